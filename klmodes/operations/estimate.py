"""r0 and the outer scale from a file of measured wavefronts."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

import solver
from klmodes.errors import ProblemError
from klmodes.operations.base import Context, Query, Upload
from klmodes.operations.layout import layout_of
from klmodes.query.signature import Values
from klmodes.read import Layout, Terms, peak_factor, read_matrix, read_terms
from klmodes.read.indexing import PISTON
from klmodes.write.reply import Reply
from solver.arrays import Floats, Ints
from solver.turbulence import REFERENCE_WAVELENGTH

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


@dataclass(frozen=True, slots=True)
class EstimateQuery(Query):
    upload: Upload
    layout: Layout
    unit: str
    radians_per_unit: float  # at 500 nm
    noise: str | tuple[float, ...]
    options: dict[str, Any]

    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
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
        return cls(upload, layout, values["unit"], radians, values["noise"], options)

    def answer(self, found: None, context: Context) -> Reply:
        terms = read_terms(self.upload.data, self.layout, context.limits)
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
        if self.upload.response is None:
            return None
        matrix = read_matrix(self.upload.response, context.limits)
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
        return _METRES[unit]
    if wavelength is None:
        raise ProblemError(
            f"unit = {unit} needs wavelength, in metres, as in wavelength=500e-9.", "wavelength"
        )
    return float(wavelength if unit == "waves" else wavelength / (2 * math.pi))
