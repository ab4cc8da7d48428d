"""r0 and the outer scale from a file of measured wavefronts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import solver
from klmodes.errors import ProblemError
from klmodes.operations.base import (
    Context,
    Files,
    Operation,
    Part,
    Query,
)
from klmodes.operations.layout import LAYOUT, layout_of
from klmodes.operations.result import (
    Fields,
    Indices,
    Interval,
    Result,
    Row,
    Unbounded,
)
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer, Number, NumberList, Ranges
from klmodes.query.signature import Parameter, Values
from klmodes.query.units import HERTZ, Unit
from klmodes.write.reply import Reply
from solver.spelling import typed
from solver.turbulence import REFERENCE_WAVELENGTH

if TYPE_CHECKING:
    from klmodes.read import Layout, Terms
    from solver.arrays import Floats, Ints

_PARAMETERS = (
    replace(parameters.DIAMETER, required=True),
    Parameter(
        "unit",
        Choice(("rad", "waves", "m", "um", "nm")),
        "Unit of the wavefront: rad, waves, m, um or nm. rad and waves need wavelength.",
        example="nm",
        required=True,
    ),
    replace(
        parameters.WAVELENGTH, default=None, description="Of the unit rad or waves, in metres."
    ),
    parameters.EPSILON,
    replace(
        parameters.BASIS,
        default=None,
        description="Required if epsilon > 0: annular terms, or ordinary circular ones that were "
        "fitted by least squares over the annulus.",
    ),
    replace(
        parameters.GAMMA,
        kind=replace(parameters.GAMMA_KIND, words=("fit",)),
        description=f"{parameters.GAMMA.description} fit estimates it.",
    ),
    Parameter(
        "kind",
        Choice(("series", "variances", "covariance")),
        "What the file holds: a series [frame, term], variances, or a covariance.",
        default="series",
    ),
    *LAYOUT,
    Parameter("fit", Ranges(), "The terms to use, by default all.", example="4-10,12-36"),
    Parameter(
        "frame_rate",
        replace(parameters.POSITIVE, unit=HERTZ),
        "In Hz, for reporting times.",
        example=250,
    ),
    Parameter(
        "n_frames",
        Integer(2, 10**12),
        "Independent frames behind variances or a covariance.",
        example=1000,
    ),
    Parameter(
        "noise",
        NumberList(Number(0, unit=Unit("{unit}2", "in unit²")), words=("auto", "none")),
        "Sensor noise: auto, none, or variances in unit², one for all terms or one for each.",
        default="auto",
    ),
    replace(
        parameters.OUTER_SCALE, description="Holds the outer scale at this many metres, or at inf."
    ),
    Parameter(
        "test_outer_scale",
        parameters.LENGTH_OR_INF,
        "An outer scale to test, in metres. inf asks whether the data are Kolmogorov.",
        example="inf",
    ),
    replace(
        parameters.AIRMASS, description="Of the observation. r0 and seeing are reported at zenith."
    ),
    Parameter(
        "confidence", Number(0.01, 0.999999), "Of the intervals.", example=0.68, default=0.95
    ),
)
_METRES = {"m": 1.0, "um": 1e-6, "nm": 1e-9}
_PASSED_ON = (
    "diameter",
    "epsilon",
    "kind",
    "n_frames",
    "frame_rate",
    "outer_scale",
    "test_outer_scale",
    "airmass",
    "confidence",
)


class GoodnessOfFit(Fields):
    statistic: float
    dof: int
    p_value: float


class OuterScaleTest(Fields):
    outer_scale: Unbounded
    p_value: float


class ModeVariances(Fields):
    """KL variances in rad² at 500 nm."""

    m: Indices
    p: Indices
    measured: Row
    model: Row


class Estimate(Result):
    """r0 and outer_scale are in metres and seeing in arcseconds, at zenith and 500 nm."""

    r0: Interval
    outer_scale: Interval
    seeing: Interval
    gamma: Interval | None = None
    confidence: float
    goodness_of_fit: GoodnessOfFit | None
    test: OuterScaleTest | None = None
    frames: int | None
    effective_frames: int | None
    """So many independent frames would fix r0 as well."""
    duration: float | None = None
    """Seconds, given frame_rate."""
    correlation_time: float | None = None
    """Seconds for each effective frame, given frame_rate."""
    modes: ModeVariances
    noll: Indices
    """Noll index of each term that was used."""
    noise: Row
    """The noise variance of each term in `noll`, in rad² at 500 nm."""


@dataclass(frozen=True, slots=True)
class EstimateQuery(Query):
    files: Files = field(repr=False)
    layout: Layout
    unit: str
    radians_per_unit: float  # at 500 nm
    noise: str | tuple[float, ...]
    options: dict[str, Any]

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        if values["basis"] is None and values["epsilon"] > 0:
            raise ProblemError(
                f"epsilon = {values['epsilon']:g} needs basis: annular for Mahajan's terms, or "
                "circular for ordinary Zernike terms fitted over the annulus.",
                "basis",
            )
        options = {name: values[name] for name in _PASSED_ON}
        options["basis"] = values["basis"] or "annular"
        options["gamma"] = None if values["gamma"] == "fit" else values["gamma"]
        radians = 2 * math.pi * _metres_per_unit(values) / REFERENCE_WAVELENGTH
        layout = replace(layout_of(values), fit=values["fit"])
        return cls(files, layout, values["unit"], radians, values["noise"], options)

    def answer(self, found: None, context: Context) -> Reply:
        import numpy as np

        from klmodes.read import read_terms

        terms = read_terms(self.files["data"], self.layout, context.limits)
        # The work grows with the highest order, however few terms there are.
        if terms.noll.max() > 2 * context.limits.max_terms:
            raise ProblemError(
                f"The file's last term is Noll {terms.noll.max()}, beyond twice the limit of "
                f"{context.limits.max_terms} terms (KLMODES_MAX_TERMS). Check first_index and the "
                "headers, or leave the high terms out."
            )
        is_series = self.layout.kind == "series"
        with np.errstate(over="ignore"):
            phase = terms.values * self.radians_per_unit ** (1 if is_series else 2)
            noise = self._noise(terms)
        result = solver.estimate(
            phase,
            terms.noll,
            fit=self._fitted_terms(terms),
            noise=noise,
            response=self._response(terms, context),
            frame_numbers=terms.frame_numbers if is_series else None,
            labels=terms.labels,
            **self.options,
        ).as_dict()
        result["warnings"] = [*self._unit_warnings(terms), *terms.warnings, *result["warnings"]]
        result["confidence"] = self.options["confidence"]
        return Reply("estimate", result, {})

    def _unit_warnings(self, terms: Terms) -> list[str]:
        kind, stated = self.layout.kind, terms.stated_unit
        read_as = self.unit if kind == "series" else f"{self.unit}²"
        # Variances are often headed by the unit of their terms.
        if stated in (None, self.unit, read_as):
            return []
        suspect = "`kind`" if stated == f"{self.unit}²" else "`unit`"
        return [
            f"The file gives its unit as {stated}, but it was read as {read_as}, because unit = "
            f"{self.unit} and kind = {kind}. If the file is right, correct {suspect}."
        ]

    def _fitted_terms(self, terms: Terms) -> Ints | None:
        import numpy as np

        from klmodes.read.indexing import PISTON

        if self.layout.fit is None:
            return None
        dead_terms = terms.n_file_terms - len(terms.noll)
        chosen = np.zeros(len(terms.noll), dtype=bool)
        for first, last in self.layout.fit:
            first = max(first, PISTON[self.layout.indexing] + 1)
            inside = (terms.labels >= first) & (terms.labels <= last)
            if last - first + 1 > inside.sum() + dead_terms:
                raise ProblemError(
                    f"fit = {first}-{last} names terms that the file does not hold. Its terms lie "
                    f"between {terms.labels.min()} and {terms.labels.max()}.",
                    "fit",
                )
            chosen |= inside
        return terms.noll[chosen]

    def _noise(self, terms: Terms) -> str | Floats:
        import numpy as np

        if isinstance(self.noise, str):
            return self.noise
        if len(self.noise) not in (1, terms.n_file_terms):
            raise ProblemError(
                f"noise has {len(self.noise)} variances, but the file has {terms.n_file_terms} "
                "terms after piston. Give one for each, or one for all.",
                "noise",
            )
        variances: Floats = np.broadcast_to(self.noise, terms.n_file_terms)[terms.file_order]
        return variances * (terms.scale * self.radians_per_unit) ** 2

    def _response(self, terms: Terms, context: Context) -> Floats | None:
        import numpy as np

        from klmodes.read import peak_factor, read_matrix

        if "response" not in self.files:
            return None
        matrix = read_matrix(self.files["response"], context.limits)
        if len(matrix) != terms.n_file_terms:
            raise ProblemError(
                f"response has {len(matrix)} rows, but the data have {terms.n_file_terms} terms "
                "after piston. Give a matrix [measured term, true Noll term from 2].",
                "response",
            )
        response = matrix[terms.file_order] * terms.scale[:, None]
        if self.layout.normalization == "peak":
            response /= peak_factor(np.arange(2, matrix.shape[1] + 2))
        return response


def _metres_per_unit(values: Values) -> float:
    unit, wavelength = values["unit"], values["wavelength"]
    if unit in _METRES:
        values.warn_if_given("wavelength", reason=f"on data in {unit}: r0 is reported at 500 nm")
        return _METRES[unit]
    if wavelength is None:
        raise ProblemError(
            f"unit = {unit} needs wavelength, in metres, as in {typed(wavelength='500e-9')}.",
            "wavelength",
        )
    return float(wavelength if unit == "waves" else wavelength / (2 * math.pi))


ESTIMATE = Operation(
    "estimate",
    "r0 and the outer scale from measured wavefronts",
    _PARAMETERS,
    EstimateQuery,
    Estimate,
    example="diameter=8&unit=nm",
    formats=("json",),
    parts=(
        Part("data", "The measurements.", required=True, example="coefficients.csv"),
        Part("response", "The sensor's matrix [measured term, true Noll term from 2]."),
    ),
)
