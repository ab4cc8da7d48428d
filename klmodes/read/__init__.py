"""The one reader of users' files, for `estimate` and `project`.

A file travels once: `formats` tells what it is and makes a `Table` of it, `columns` finds the
term in each column, and `series` or `moments` makes `Terms` of that.
"""

from klmodes.read.indexing import peak_factor, to_noll
from klmodes.read.reader import read_coefficients, read_matrix, read_terms
from klmodes.read.terms import Layout, Terms

__all__ = [
    "Layout",
    "Terms",
    "peak_factor",
    "read_coefficients",
    "read_matrix",
    "read_terms",
    "to_noll",
]
