"""Lists of whole numbers that say which terms a file holds, as the names of those terms."""

import numpy as np

from klmodes.read.indexing import HIGHEST_INDEX
from klmodes.read.names import SCHEMES, words_of
from klmodes.read.table import is_whole
from solver.arrays import Floats

TERM_WORDS = {"j", "z", "zernike", "zern", "term", "terms", "mode", "modes", "kl", *SCHEMES}
_COUNT_WORDS = {
    *("index", "indices", "idx", "ind", "i", "k", "n"),
    *("order", "no", "nr", "number", "num", "id"),
}
_HIGHEST_ORDER = 1000


def is_index(values: np.ndarray) -> bool:
    if not is_whole(values) or values.min() < 0:
        return False
    return values.max() <= HIGHEST_INDEX and len(np.unique(values)) == len(values)


def is_index_name(name: str) -> bool:
    return (TERM_WORDS | _COUNT_WORDS).issuperset(words_of(name))


def index_names(header: str, indices: Floats, prefix: str) -> tuple[str, ...]:
    """The terms of these indices, in the numbering that their header states, if it does."""
    stated = sorted({*SCHEMES, "kl", "z", "zernike"}.intersection(words_of(header)))
    stated.sort(key=lambda word: word not in SCHEMES)
    prefix = f"{stated[0].capitalize()} " if stated else prefix
    return tuple(f"{prefix}{index:.0f}" for index in indices)


def pair_names(radial: Floats, azimuthal: Floats) -> tuple[str, ...]:
    """The terms of these whole orders, or none unless each pair is a term and none repeats."""
    n, m = radial.astype(np.int64), azimuthal.astype(np.int64)
    if not np.all((abs(m) <= n) & ((n - m) % 2 == 0) & (n < _HIGHEST_ORDER)):
        return ()
    is_distinct = is_index(n * (n + 1) + m)
    return tuple(f"Z({a},{b})" for a, b in zip(n, m, strict=True)) if is_distinct else ()


def names_beside(lists: dict[str, Floats]) -> tuple[str, ...]:
    """The terms of an array's columns, from lists such as `ansi_index`, or `n` and `m`."""
    lists = {name.lower(): values for name, values in lists.items() if is_whole(values)}
    if "n" in lists and "m" in lists and (names := pair_names(lists["n"], lists["m"])):
        return names
    indices = (n for n in lists if TERM_WORDS.intersection(words_of(n)) and is_index(lists[n]))
    return next((index_names(name, lists[name], "") for name in indices), ())
