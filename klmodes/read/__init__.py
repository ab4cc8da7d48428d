"""The one reader of users' files, for `estimate` and `project`.

A file travels once: `formats` tells what it is and makes a `Table` of it, `columns` finds the
term in each column, and `series` or `moments` makes `Terms` of that.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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


def __getattr__(name: str) -> Any:
    """Load these on first use, so that `source` can be imported without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from klmodes.read import indexing, reader, terms

    return (vars(indexing) | vars(terms) | vars(reader))[name]
