"""Tables with a term in each row: a name, an index, or n and m stands beside the value."""

import re
from itertools import permutations

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.indexing import HIGHEST_INDEX
from klmodes.read.meaning.choices import meant, undecided
from klmodes.read.meaning.columns import is_text
from klmodes.read.meaning.families import families_of
from klmodes.read.meaning.names import (
    DEVIATION_WORDS,
    INDEX_WORDS,
    JUDGED,
    SCHEMES,
    TERM_WORDS,
    VARIANCE_WORDS,
    by_number,
    is_clock,
    is_error,
    is_index_name,
    is_term,
    readings,
    says,
)
from klmodes.read.reading import shorten
from klmodes.read.table import Table, is_whole
from klmodes.read.units import unit_of
from solver.arrays import Floats

_RADIAL_WORDS = {"n", "radial", "order", "degree"}
_AZIMUTHAL_WORDS = {"m", "l", "azimuthal", "angular", "frequency", "freq"}
_VALUE_WORDS = {"value", "values", "val", "amplitude", "amp", *INDEX_WORDS} - TERM_WORDS
_SQUARED = re.compile(r"(?i)²|(?:\^|\*\*|sigma|rms|std|m|rad)2(?![^\W_])|sq").search
_HIGHEST_ORDER = 1000
_LONGEST_LISTING = 2000
_WIDEST = 8
_FEWEST_ROWS = 3
_FOCUS, _SPHERICAL = 4, 12  # the highest index that any numbering gives each

Labels = tuple[tuple[str, ...], list[int]]
"""The name of each row's term, and the columns that give it."""


def turn_listing(table: Table, kind: str) -> None:
    """Make a listing's terms its header. Any other table is left as it is."""
    kinds = {family.kind for family in families_of(table.names[:JUDGED])}
    if table.turned or kinds & {"zernike", "kl", "aberration"}:
        return
    if kind != "series" and not table.names:
        _turn_if_labels_are_rows(table, kind)
    # Aberrations' names state their terms in any numbering, as an index beside them does not.
    stated = {
        n.index for name in table.row_names for n in readings(name) if n.kind == "aberration"
    } - {0}
    is_stated = len(stated) == len(table.row_names) > 0
    if not (found := _paired(table) or (not is_stated and _indexed(table, kind)) or _named(table)):
        return
    names, labels = found
    others = [column for column in range(table.width) if column not in labels]
    chosen = _value_columns(table, [c for c in others if not is_text(table, c)], kind)
    title = table.name(labels[0])
    is_sure = table.names and (len(labels) > 1 or says(title, TERM_WORDS))
    if names and not is_sure and names is not table.row_names:
        places = " and ".join(map(table.column_place, labels))
        guess = f"The whole numbers in {places} were taken to say which term each row holds."
        is_like_clock = is_clock(title) and not is_index_name(title)
        table.warn_of_guess("listing_guessed", guess, warns=kind != "variances" or is_like_clock)
    table.read.ignored += tuple(map(table.column_place, sorted(set(others).difference(chosen))))
    turn_columns(table, chosen, names, kind, "its rows are named as terms")


def _turn_if_labels_are_rows(table: Table, kind: str) -> None:
    """Indices, or n and m, may stand above the values."""
    has_titles = is_text(table, 0) and not table.row_names
    *labels, values = table.values[:4, int(has_titles) :]
    if len(values) < _FEWEST_ROWS or not all(map(is_whole, labels)):
        return
    if len(labels) == 1 and is_index(labels[0]):
        is_above = kind == "variances" or (
            len(values) >= _WIDEST and _are_indices(labels[0], values)
        )
    else:
        is_above = len(labels) == 2 and not is_whole(values) and bool(pair_names(*labels))
    if is_above:
        table.turn((), columns=range(has_titles, table.width))


def turn_columns(
    table: Table, columns: list[int], names: tuple[str, ...], kind: str, reason: str = ""
) -> None:
    """`Table.turn`, with numbered columns in their order. `dataset` may have named the only one."""
    if len(columns) == 1 and meant(table.dataset, [[table.name(columns[0])]]):
        table.dataset = ""
    elif len(columns) == 1:
        refuse_deviations(table.name(columns[0]), kind)
    table.turn(names, reason, by_number(table.names, columns))


def refuse_deviations(name: str, kind: str) -> None:
    """Of coefficients, `rms` is the normalisation. Of variances, it would be their root."""
    is_root = says(name, DEVIATION_WORDS) or (kind == "variances" and says(name, {"rms"}))
    if is_root and not (says(name, VARIANCE_WORDS) or _SQUARED(name)):
        raise ProblemError(
            f"The header '{shorten(name)}' names standard deviations. "
            "Square them, and name the column 'variance'."
        )


def _named(table: Table) -> Labels | None:
    """Rows that give a name."""
    kinds = {family.kind for family in families_of(table.row_names)}
    # Beside several values, `img1` and `img2` are as likely to be frames.
    if not kinds or (kinds == {"count"} and table.width > 2):
        return None
    column = min((c for c, (_, text) in table.faults.items() if is_term(text)), default=0)
    return table.row_names, _with_counts(table, [column])


def _paired(table: Table) -> Labels | None:
    """Rows that give the radial and azimuthal orders, which leave no doubt about the numbering."""
    names = table.names[:_WIDEST]
    titled = [
        [n, m]
        for n, m in permutations(range(len(names)), 2)
        if says(names[n], _RADIAL_WORDS) and says(names[m], _AZIMUTHAL_WORDS)
    ]
    is_narrow = table.width < _WIDEST and len(table.values) >= _FEWEST_ROWS
    usual = [p for p in ([0, 1], [1, 0], [1, 2], [2, 1]) if is_narrow and max(p) < table.width - 1]
    # Two counts, such as pandas' row numbers and the index, can pass for orders, which repeat.
    usual = [pair for pair in usual if not all(is_index(table.values[:, c]) for c in pair)]
    pairs = [pair for pair in titled + usual if all(is_whole(table.values[:, c]) for c in pair)]
    for pair in pairs:
        if terms := pair_names(*table.values[:, pair].T):
            return terms, _with_counts(table, pair)
    if pairs and pairs[0] in titled and not any(says(name, TERM_WORDS) for name in names):
        raise ProblemError(
            f"The orders in {' and '.join(map(table.column_place, pairs[0]))} do not name one "
            "Zernike term in each row, once. Give m from −n to n in steps of 2, with m < 0 for "
            "the sine."
        )
    return None


def _with_counts(table: Table, labels: list[int]) -> list[int]:
    """Beside the columns that say which terms the rows are, one that counts them is no value."""
    counts = _index_columns(table) if table.names else [0]
    counts = [c for c in counts if is_index(table.values[:, c]) and len(table.values) > 1]
    return sorted({*labels, *counts})


def _index_columns(table: Table) -> list[int]:
    """The columns of whole numbers that are headed like an index, the most explicit first."""
    names = table.names[:_WIDEST]
    found = [
        c for c, name in enumerate(names) if is_index_name(name) and is_whole(table.values[:, c])
    ]
    return sorted(
        found, key=lambda c: (not says(names[c], SCHEMES), not says(names[c], TERM_WORDS))
    )


def _indexed(table: Table, kind: str) -> Labels | None:
    """Rows that give an index."""
    numbers = [c for c in range(min(table.width, _WIDEST)) if not is_text(table, c)]
    if len(numbers) < 2:
        return None
    titled = _index_columns(table)[: len(numbers) - 1]
    counts = titled or numbers[:1]
    indices, title = table.values[:, counts[0]], table.name(counts[0])
    rest = [c for c in numbers if c not in counts and not is_error(table.name(c))]
    is_listing = bool(titled) and says(title, TERM_WORDS)
    if not is_index(indices):
        if is_listing and len(rest) <= _FEWEST_ROWS:
            raise ProblemError(
                f"The indices in {table.column_place(counts[0])} repeat, or are negative. Give "
                "each term one row, or send one frame in each row, under the names Z2, Z3, …"
            )
        return None
    if is_listing or kind == "series" or 0 in table.faults:
        pass
    elif kind == "variances":
        is_listing = bool(titled) or (len(rest) <= 1 < len(indices) and not is_error(title))
    elif titled:
        is_listing = len(rest) <= 1  # beside several values, a plain `index` counts frames
    elif rest and not is_clock(title):
        # Frames are counted from 0 or 1, or from wherever the log began.
        is_few = len(rest) == 1 or (len(rest) <= _FEWEST_ROWS and 2 <= indices[0] <= _FOCUS)
        is_listing = is_few and _are_indices(indices, table.values[:, rest[0]])
        if not (is_listing or table.names or is_whole(table.values)) and table.width == 2 <= len(
            indices
        ):
            remedy = (
                "If the first column holds the terms' indices, head the columns `j` and `value`."
            )
            table.warn_of_guess("listing_guessed", "Each row was read as a frame.", remedy)
    if not is_listing:
        return None
    is_row_number = table.names and not title and indices[0] == 0  # as pandas writes it
    return () if is_row_number else index_names(
        title, indices, "KL" if kind == "modes" else "Z"
    ), counts


def _are_indices(indices: Floats, values: Floats) -> bool:
    """Whether, with no header to say so, these are indices and values rather than two terms.

    A term in whole nanometres, or a counter, is told from them by beginning high or leaving gaps.
    """
    count, lowest, highest = len(indices), indices.min(), indices.max()
    is_rising = bool(np.all(np.diff(indices) > 0))
    is_dense = highest - lowest < (5 if is_rising else 2) * count
    is_enough = (is_rising and count >= _WIDEST) or (count >= _FEWEST_ROWS and not is_whole(values))
    return bool(is_dense and is_enough and lowest <= _SPHERICAL and highest <= _LONGEST_LISTING)


def _value_columns(table: Table, columns: list[int], kind: str) -> list[int]:
    """One column of values, or one for each frame."""
    if not columns:
        raise ProblemError("The table has names but no numbers. Add a column of values.")
    if not table.names or not 1 < len(columns) < JUDGED:
        return columns
    names = table.names
    if len(asked := meant(table.dataset, [[names[column]] for column in columns])) == 1:
        return [columns[asked[0]]]
    numbered = {c for c in columns if re.search(r"\d", names[c]) and not unit_of(names[c])}
    if kind == "variances" and (said := [c for c in columns if says(names[c], VARIANCE_WORDS)]):
        columns = said
    else:
        columns = [c for c in columns if not is_error(names[c])] or columns
        columns = [c for c in columns if c in numbered or not is_clock(names[c])] or columns
        columns = [c for c in columns if says(names[c], _VALUE_WORDS)] or columns
    if 1 < len(columns) <= _WIDEST and not numbered.issuperset(columns):
        held = "a term in each row, and several columns that could be its value"
        raise undecided(held, (shorten(names[c]) for c in columns), names[columns[0]])
    return columns


def is_index(values: np.ndarray) -> bool:
    if len(values) > HIGHEST_INDEX or not is_whole(values) or values.min() < 0:
        return False
    return values.max() <= HIGHEST_INDEX and len(np.unique(values)) == len(values)


def index_names(title: str, indices: Floats, prefix: str) -> tuple[str, ...]:
    """The terms of these indices, in the numbering that their title states, if it does."""
    stated = (
        f"{word.capitalize()} " for word in (*SCHEMES, "kl", "z", "zernike") if says(title, {word})
    )
    prefix = next(stated, prefix)
    return tuple(f"{prefix}{index:.0f}" for index in indices)


def pair_names(radial: Floats, azimuthal: Floats) -> tuple[str, ...]:
    """The terms of these whole orders, or none unless each pair is a term and none repeats."""
    n, m = radial.astype(np.int64), azimuthal.astype(np.int64)
    are_terms = np.all((abs(m) <= n) & ((n - m) % 2 == 0) & (n < _HIGHEST_ORDER))
    is_distinct = are_terms and is_index(n * (n + 1) + m)
    return tuple(f"Z({a},{b})" for a, b in zip(n, m, strict=True)) if is_distinct else ()
