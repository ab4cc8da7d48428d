"""The one reader of users' files, for `estimate` and `project`.

A file travels once: `formats` tells what it is and makes a `Table` of it, `columns` finds the
term in each column, and `series` or `moments` makes `Terms` of that.
"""

from app.tables.indexing import peak_factor, to_noll
from app.tables.reader import read_coefficients, read_matrix, read_terms
from app.tables.terms import Layout, Terms

__all__ = [
    "Layout",
    "Terms",
    "peak_factor",
    "read_coefficients",
    "read_matrix",
    "read_terms",
    "to_noll",
]
