"""The reader of tables under its released name. It lives in `klmodes.read`."""

from dataclasses import replace

import klmodes.read
from klmodes.limits import Limits
from klmodes.read import Layout, Terms, peak_factor, read_coefficients, read_matrix, to_noll
from klmodes.read.source import Source
from solver.arrays import frozen

__all__ = [
    "Layout",
    "Terms",
    "peak_factor",
    "read_coefficients",
    "read_matrix",
    "read_terms",
    "to_noll",
]


def read_terms(data: Source, layout: Layout, limits: Limits) -> Terms:
    """Measurements to estimate from, in double precision whatever the file's is."""
    terms = klmodes.read.read_terms(data, layout, limits)
    return replace(terms, values=frozen(terms.values.astype(float, copy=False)))
