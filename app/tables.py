"""The reader of tables under its released name. It lives in `klmodes.read`."""

from klmodes.read import (
    Layout,
    Terms,
    peak_factor,
    read_coefficients,
    read_matrix,
    read_terms,
    to_noll,
)

__all__ = [
    "Layout",
    "Terms",
    "peak_factor",
    "read_coefficients",
    "read_matrix",
    "read_terms",
    "to_noll",
]
