"""The one reader of users' files. `reader` starts on a table, and `images` on a plain array.

A table travels once: `formats` tells what the `source` is, `text` or `binary` decodes it, `stored`
chooses among its arrays to leave one `Table`, and `meaning` makes `Terms` of that.
`pupil_files`, `influence` and `telemetry` read masks, mirrors and AOT files. A library that trusts
its input runs in the `sandbox`. Imports point one way, which import-linter checks.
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
