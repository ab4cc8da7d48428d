"""The common query: a turbulence model, a pupil, a list of modes, and grid or solver."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import solver
from klmodes.errors import ProblemError, UnavailableError
from klmodes.operations.base import Context, GridState, Query
from klmodes.operations.result import Fields, Indices, Result, Row
from klmodes.query.signature import MissingParameterError, Values
from klmodes.write.reply import Array, Reply
from solver.spelling import typed
from solver.turbulence import SIGMA0_RANGE, r0_at_airmass, r0_at_wavelength, r0_from_seeing

if TYPE_CHECKING:
    from precompute import Grid
    from solver import Modes, Spectrum

VLT = "diameter=8&outer_scale=25&epsilon=0.1369"

_Found = TypeVar("_Found", bound="Spectrum")
_PLAUSIBLE_STRENGTH = (1e-100, 1e100)


class Parameters(Fields):
    """The model that was used."""

    sigma0: float
    epsilon: float
    gamma: float
    d_over_r0: float
    """Diameter over the Fried parameter at the wavelength; 1 unless r0 or seeing is given."""
    wavelength: float | None = None
    """Metres, where r0 or seeing is given."""
    airmass: float | None = None
    """Where it is not 1. d_over_r0 is along that line of sight."""


class Eigenvalues(Result):
    """What every reply about the modes of a round pupil holds, one entry for each mode."""

    parameters: Parameters
    source: Literal["grid", "solver"]
    error_estimate: float
    """Upper estimate of the largest relative eigenvalue error."""
    eigenvalues: Row
    """Mathar's λ², a pure number."""
    variances: Row
    """Of each mode's coefficient, in rad²."""
    m: Indices
    """Azimuthal order: above 0 cosine, below 0 sine."""
    p: Indices
    """Rank within one m, from 1."""


def fried_parameter(values: Values) -> float | None:
    """r0 in metres at the query's wavelength and airmass, from `r0` or `seeing`."""
    r0, seeing, gamma = values["r0"], values["seeing"], values["gamma"]
    if r0 is None and seeing is None:
        return None
    if r0 is not None and seeing is not None:
        raise ProblemError(f"r0 = {r0} and seeing = {seeing} are both given. Give one.", "r0")
    at_zenith = r0_at_wavelength(r0 or r0_from_seeing(seeing), values["wavelength"], gamma)
    return r0_at_airmass(at_zenith, values["airmass"], gamma)


@dataclass(frozen=True, slots=True)
class Model:
    """The turbulence and the pupil."""

    sigma0: float
    epsilon: float
    gamma: float
    d_over_r0: float
    wavelength: float | None  # of the variances, where they are scaled to a given r0
    airmass: float = 1.0

    @classmethod
    def parse(cls, values: Values) -> Self:
        sigma0, r0, diameter = _sigma0(values), fried_parameter(values), values["diameter"]
        if r0 is None:
            reason = "without `r0` or `seeing`, so the variances are for D/r0 = 1"
            values.warn_if_given("wavelength", "airmass", reason=reason)
            if diameter and values["sigma0"] is not None:
                values.warn_if_given("diameter", reason=f"beside `sigma0` and {reason}")
            return cls(sigma0, values["epsilon"], values["gamma"], 1.0, None)
        name = "r0" if values["r0"] else "seeing"
        if diameter is None:
            raise ProblemError(
                f"{name} = {values[name]} needs diameter: give it, in metres.", "diameter"
            )
        strength = diameter / r0 if r0 else math.inf
        if not _PLAUSIBLE_STRENGTH[0] < strength < _PLAUSIBLE_STRENGTH[1]:
            raise ProblemError(
                f"{name} = {values[name]} and diameter = {diameter} give D/r0 = {strength:g}: "
                "use values that keep it between 1e-100 and 1e100.",
                name,
            )
        sight = values["wavelength"], values["airmass"]
        return cls(sigma0, values["epsilon"], values["gamma"], strength, *sight)

    def parameters(self) -> dict[str, Any]:
        parameters = {
            "sigma0": self.sigma0,
            "epsilon": self.epsilon,
            "gamma": self.gamma,
            "d_over_r0": self.d_over_r0,
        }
        if self.wavelength:
            parameters["wavelength"] = self.wavelength
        if self.airmass != 1:
            parameters["airmass"] = self.airmass
        return parameters


def _sigma0(values: Values) -> float:
    sigma0, diameter, outer_scale = values["sigma0"], values["diameter"], values["outer_scale"]
    if sigma0 is not None:
        if outer_scale is not None:
            raise ProblemError(
                f"sigma0 = {sigma0} and outer_scale = {outer_scale} are both given. "
                "Give sigma0, or else diameter and outer_scale.",
                "sigma0",
            )
        return float(sigma0)
    if diameter is None or outer_scale is None:
        missing = "diameter" if outer_scale else "outer_scale" if diameter else "sigma0"
        raise MissingParameterError(
            f"{missing} is missing. Give sigma0, or else diameter and outer_scale, as in "
            f"{typed(diameter=8, outer_scale=25)}. Kolmogorov turbulence is {typed(sigma0=0)} or "
            f"{typed(outer_scale='inf')}.",
            missing,
        )
    ratio: float = diameter / 2 / outer_scale
    if ratio > SIGMA0_RANGE[1]:
        raise ProblemError(
            f"outer_scale = {outer_scale} with diameter = {diameter} gives sigma0 = {ratio:.8g}, "
            f"over {SIGMA0_RANGE[1]:g}: use {diameter / 2 / SIGMA0_RANGE[1]:g} metres or more.",
            "outer_scale",
        )
    return ratio


@dataclass(frozen=True, slots=True)
class Selection:
    """Which modes, and from where."""

    model: Model
    n_modes: int
    order: Literal["variance", "noll"]
    method: str

    @classmethod
    def parse(cls, values: Values) -> Self:
        return cls(Model.parse(values), values["n_modes"], values["order"], values["method"])

    def spectrum_from(self, state: GridState) -> "Spectrum | None":
        """The eigenvalues, or None where they are the solver's to give."""
        grid, model = self._grid(state), self.model
        if grid is None:
            return None
        return grid.spectrum(model.sigma0, model.epsilon, n_modes=self.n_modes, order=self.order)

    def modes_from(self, state: GridState) -> "Modes | None":
        """The modes, or None where they are the solver's to give."""
        from precompute import GridError

        grid, model = self._grid(state), self.model
        if grid is None:
            return None
        try:
            return grid.modes(model.sigma0, model.epsilon, n_modes=self.n_modes, order=self.order)
        except (GridError, OSError):
            return self.modes_from(GridState(None, "the grid file is being overwritten"))

    def resolve(self, found: _Found | None, context: Context) -> "_Found | Modes":
        """What the grid gave, or else the solver's answer."""
        model = self.model
        return found or solver.solve(
            model.sigma0,
            model.epsilon,
            gamma=model.gamma,
            n_modes=self.n_modes,
            order=self.order,
            progress=context.progress,
        )

    def reply(self, spectrum: "Spectrum", main: str, **arrays: Array) -> Reply:
        """The reply that every mode query gives, with further arrays."""
        m, p, eigenvalues = spectrum.m, spectrum.p, spectrum.eigenvalues
        variances = spectrum.variances(self.model.d_over_r0)
        return Reply(
            main,
            {
                "parameters": self.model.parameters(),
                "source": spectrum.source,
                "error_estimate": spectrum.error_estimate,
            },
            {"eigenvalues": eigenvalues, "variances": variances, "m": m, "p": p, **arrays},
            columns={
                "mode": range(1, len(m) + 1),
                "m": m,
                "p": p,
                "eigenvalue": eigenvalues,
                "variance": variances,
            },
        )

    def _grid(self, state: GridState) -> "Grid | None":
        grid, model = state.grid, self.model
        if self.method == "solver":
            return None
        if grid and grid.covers(
            model.sigma0, model.epsilon, gamma=model.gamma, n_modes=self.n_modes
        ):
            return grid
        if self.method == "auto":
            return None
        if grid is None:
            raise UnavailableError(
                f"method = grid cannot be served now, as {state.absence}. Try again later, or use "
                f"{typed(method='auto')}.",
                "method",
            )
        raise ProblemError(
            f"method = grid cannot serve sigma0 = {model.sigma0}, epsilon = {model.epsilon}, "
            f"gamma = {model.gamma:.10g}, n_modes = {self.n_modes}. The grid covers "
            f"{grid.coverage()}. Use {typed(method='auto')}.",
            "method",
        )


@dataclass(frozen=True, slots=True)
class ShapeQuery(Query):
    """A query that needs the modes' coefficients."""

    selection: Selection

    def look_up(self, state: GridState, context: Context) -> "Modes | None":
        return self.selection.modes_from(state)
