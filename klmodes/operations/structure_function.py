"""The structure function of the phase or of the refractive index."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import solver
from klmodes.errors import ProblemError
from klmodes.operations.base import (
    Context,
    Files,
    Operation,
    Query,
)
from klmodes.operations.common import (
    fried_parameter,
)
from klmodes.operations.result import (
    Fields,
    Result,
    Row,
)
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Flag, Number, NumberList
from klmodes.query.signature import Parameter, Values
from klmodes.query.units import METRES, Unit
from klmodes.write.reply import Reply
from solver.spelling import typed
from solver.turbulence import c_n, layer_factor, two_c_phi

_PARAMETERS = (
    Parameter(
        "separation",
        NumberList(Number(0, unit=METRES)),
        "Comma-separated separations in metres.",
        example="0.1,1,3",
        required=True,
    ),
    replace(
        parameters.OUTER_SCALE,
        default=math.inf,
        description="Outer scale in metres; inf by default.",
    ),
    parameters.GAMMA,
    Parameter(
        "quantity",
        Choice(("phase", "index")),
        "phase needs r0, seeing, or cn2 and thickness. index needs cn2.",
        default="phase",
    ),
    parameters.R0,
    parameters.SEEING,
    Parameter(
        "cn2",
        replace(parameters.POSITIVE, unit=Unit("m**(-{gamma})", "in m^(-gamma)")),
        "Structure constant Cn², in m^(-gamma).",
        example=1e-16,
        doubt=lambda cn2: "is implausibly large. Check its power of ten" if cn2 > 1e-9 else None,
    ),
    Parameter("thickness", parameters.LENGTH, "Height of the layer in metres.", example=1000),
    parameters.WAVELENGTH,
    parameters.AIRMASS,
    Parameter(
        "finite_layer",
        Flag(),
        "Integrate over a layer of the given thickness, not an infinitely thick one.",
        default=False,
    ),
)


class Constants(Fields):
    """The paper's constants at this gamma."""

    c_n: float
    """In the index spectrum c_n Cn² (f² + 1/L0²)^(−(gamma + 3)/2)."""
    g: float
    """In a thick layer's Kolmogorov structure function g k² h Cn² P^(1 + gamma)."""
    two_c_phi: float
    """In the Kolmogorov structure function two_c_phi (P/r0)^(1 + gamma)."""


class StructureFunction(Result):
    """The mean square difference between two points, at each separation."""

    parameters: dict[str, float | str | None]
    constants: Constants
    separation: Row
    """Metres."""
    values: Row = field()  # type: ignore[assignment]
    """rad² for the phase; a pure number for the index."""
    g_finite: Row | None = None
    """For a finite layer, the Kolmogorov factor g(h/P) at each separation."""


@dataclass(frozen=True, slots=True)
class StructureFunctionQuery(Query):
    separation: tuple[float, ...]
    outer_scale: float
    gamma: float
    quantity: str
    strength: float  # Cn² for the index; r0 at the wavelength for the phase
    wavelength: float
    thickness: float  # infinite unless the layer is finite

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        context.require_fits(len(values["separation"]), "fewer separations")
        if values["finite_layer"] and values["quantity"] == "index":
            raise ProblemError(
                "finite_layer = true applies to the phase: leave it out, or use "
                f"{typed(quantity='phase')}.",
                "finite_layer",
            )
        if values["finite_layer"] and values["thickness"] is None:
            raise ProblemError("finite_layer = true needs thickness, in metres.", "thickness")
        return cls(
            values["separation"],
            values["outer_scale"],
            values["gamma"],
            values["quantity"],
            _strength(values),
            values["wavelength"],
            values["thickness"] if values["finite_layer"] else math.inf,
        )

    def is_light(self, found: None) -> bool:
        return math.isinf(self.thickness)

    def answer(self, found: None, context: Context) -> Reply:
        import numpy as np

        from solver.structure import finite_layer_factor

        separation, gamma = np.array(self.separation), self.gamma
        arrays = {"separation": separation}
        stated = {"quantity": self.quantity, "gamma": gamma, "outer_scale": self.outer_scale}
        with np.errstate(all="ignore"):
            if self.quantity == "index":
                stated["cn2"] = self.strength
                arrays["values"] = solver.index_structure_function(
                    separation, self.strength, self.outer_scale, gamma=gamma
                )
            else:
                stated |= {"r0_at_wavelength": self.strength, "wavelength": self.wavelength}
                arrays["values"] = solver.phase_structure_function(
                    separation,
                    self.strength,
                    self.outer_scale,
                    gamma=gamma,
                    thickness=self.thickness,
                )
        if not np.isfinite(arrays["values"]).all():
            raise _overflow()
        if math.isfinite(self.thickness):
            stated["thickness"] = self.thickness
            arrays["g_finite"] = finite_layer_factor(separation, self.thickness, gamma)
        constants = {"c_n": c_n(gamma), "g": layer_factor(gamma), "two_c_phi": two_c_phi(gamma)}
        units = {"values": "rad2"} if self.quantity == "phase" else {}
        return Reply("values", {"parameters": stated, "constants": constants}, arrays, units)


def _strength(values: Values) -> float:
    cn2, thickness = values["cn2"], values["thickness"]
    if values["quantity"] == "index":
        if cn2 is None:
            raise ProblemError(f"quantity = index needs cn2, as in {typed(cn2=1e-16)}.", "cn2")
        unused = ("r0", "seeing", "thickness", "wavelength", "airmass")
        values.warn_if_given(*unused, reason="on the structure function of the index")
        return float(cn2)
    r0 = fried_parameter(values)
    if r0 is not None and cn2 is not None:
        raise ProblemError(f"cn2 = {cn2:g} is given as well as r0 or seeing. Give one.", "cn2")
    if r0 is None:
        if cn2 is None or thickness is None:
            raise ProblemError(
                "quantity = phase needs r0 or seeing, or else both cn2 and thickness.",
                "r0" if cn2 is None else "thickness",
            )
        from solver.structure import r0_of_layer

        values.warn_if_given("airmass", reason="with `cn2`: give the path's length as `thickness`")
        try:
            r0 = r0_of_layer(cn2, thickness, values["wavelength"], values["gamma"])
        except ArithmeticError:
            raise _overflow() from None
    elif not values["finite_layer"]:
        values.warn_if_given("thickness", reason="beside `r0` or `seeing`, without `finite_layer`")
    if not 0 < r0 < math.inf:
        raise _overflow()
    return r0


def _overflow() -> ProblemError:
    return ProblemError(
        "These values overflow a double. Check that separation, outer_scale, r0 and thickness are "
        "in metres, and cn2 in m^(-gamma)."
    )


STRUCTURE_FUNCTION = Operation(
    "structure-function",
    "The structure function of phase or refractive index",
    _PARAMETERS,
    StructureFunctionQuery,
    StructureFunction,
    example="separation=0.1,1,3&outer_scale=25&r0=0.15",
)
