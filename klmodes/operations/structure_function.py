"""The structure function of the phase or of the refractive index."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.base import Context, Query, Upload
from klmodes.operations.common import fried_parameter
from klmodes.query.signature import Values
from klmodes.write.reply import Reply
from solver import index_structure_function, phase_structure_function
from solver.structure import finite_layer_factor, r0_of_layer
from solver.turbulence import c_n, layer_factor, two_c_phi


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
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        context.require_fits(len(values["separation"]), "fewer separations")
        if values["finite_layer"] and values["quantity"] == "index":
            raise ProblemError(
                "finite_layer = true applies to the phase: leave it out, or use quantity=phase.",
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
        separation, gamma = np.array(self.separation), self.gamma
        arrays = {"separation": separation}
        parameters = {"quantity": self.quantity, "gamma": gamma, "outer_scale": self.outer_scale}
        with np.errstate(all="ignore"):
            if self.quantity == "index":
                parameters["cn2"] = self.strength
                arrays["values"] = index_structure_function(
                    separation, self.strength, self.outer_scale, gamma=gamma
                )
            else:
                parameters |= {"r0_at_wavelength": self.strength, "wavelength": self.wavelength}
                arrays["values"] = phase_structure_function(
                    separation,
                    self.strength,
                    self.outer_scale,
                    gamma=gamma,
                    thickness=self.thickness,
                )
        if not np.isfinite(arrays["values"]).all():
            raise _overflow()
        if math.isfinite(self.thickness):
            parameters["thickness"] = self.thickness
            arrays["g_finite"] = finite_layer_factor(separation, self.thickness, gamma)
        constants = {"c_n": c_n(gamma), "g": layer_factor(gamma), "two_c_phi": two_c_phi(gamma)}
        units = {"values": "rad2"} if self.quantity == "phase" else {}
        return Reply("values", {"parameters": parameters, "constants": constants}, arrays, units)


def _strength(values: Values) -> float:
    cn2, thickness = values["cn2"], values["thickness"]
    if values["quantity"] == "index":
        if cn2 is None:
            raise ProblemError("quantity = index needs cn2, as in cn2=1e-16.", "cn2")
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
        try:
            r0 = r0_of_layer(cn2, thickness, values["wavelength"], values["gamma"])
        except ArithmeticError:
            raise _overflow() from None
    if not 0 < r0 < math.inf:
        raise _overflow()
    return r0


def _overflow() -> ProblemError:
    return ProblemError(
        "These values overflow a double. Check that separation, outer_scale, r0 and thickness are "
        "in metres, and cn2 in m^(-gamma)."
    )
