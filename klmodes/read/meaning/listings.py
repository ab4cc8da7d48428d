"""Tables with a term in each row: a name, an index, or n and m stands beside the value."""

import re
from dataclasses import replace
from itertools import permutations

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.meaning.families import families_of
from klmodes.read.meaning.header import is_text
from klmodes.read.meaning.names import (
    DEVIATION_WORDS,
    INDEX_WORDS,
    SCHEMES,
    TERM_WORDS,
    VARIANCE_WORDS,
    by_number,
    index_names,
    is_clock,
    is_error,
    is_index,
    is_index_name,
    is_term,
    pair_names,
    readings,
    words_of,
)
from klmodes.read.table import Table, is_whole, listing, shorten
from klmodes.read.units import unit_of
from solver.arrays import Floats
from solver.spelling import typed

_RADIAL_WORDS = {"n", "radial", "order", "degree"}
_AZIMUTHAL_WORDS = {"m", "l", "azimuthal", "angular", "frequency", "freq"}
_VALUE_WORDS = {"value", "values", "val", "amplitude", "amp", *INDEX_WORDS} - TERM_WORDS
_SQUARED = re.compile(r"(?i)²|(?:\^|\*\*|sigma|rms|std|m|rad)2(?![^\W_])|sq").search
_WIDEST = 8
_FEWEST_ROWS = 3
_FOCUS = 4
_JUDGED = 200

Labels = tuple[tuple[str, ...], list[int]]
"""The name of each row's term, and the columns that give it."""


def turned_listing(table: Table, kind: str, side: str = "zernike") -> Table | None:
    """A listing with its terms as the header, or None if the table is no listing.

    `kind` is series, variances, covariance, or frames: those to project, where one is usual.
    """
    kinds = {family.kind for family in families_of(table.names[:_JUDGED])}
    if kind == "covariance" or kinds & {"zernike", "kl", "aberration"}:
        return None
    if _has_row_of_indices(table, kind):
        table = table.transposed()
    said = [set(words_of(name)) for name in table.names[:_WIDEST]]
    found = _paired(table, said)
    if not found and not _are_explicit(table.row_names):
        found = _indexed(table, said, kind, side)
    found = found or _named(table, said)
    if not found:
        return None
    names, label_columns = found
    others = [c for c in range(table.values.shape[1]) if c not in label_columns]
    chosen = _value_columns(table, [c for c in others if not is_text(table, c)], kind)
    is_sure = said and (len(label_columns) > 1 or said[label_columns[0]] & TERM_WORDS)
    if names and not is_sure and names is not table.row_names:
        title = table.names[label_columns[0]] if said else ""
        is_like_clock = is_clock(title) and not is_index_name(title)
        places = " and ".join(map(table.column_place, label_columns))
        guess = f"The whole numbers in {places} were taken to say which term each row holds."
        table.notes.guess(guess, is_doubtful=kind != "variances" or is_like_clock)
    table.notes.ignored.extend(map(table.column_place, sorted(set(others).difference(chosen))))
    return as_rows(table, chosen, names, kind)


def _has_row_of_indices(table: Table, kind: str) -> bool:
    n_rows, width = table.values.shape
    if n_rows != 2 or width < 3 or table.names or kind == "series":
        return False
    return is_index(table.values[0]) and (
        kind == "variances" or (width >= _WIDEST and _is_plain(*table.values))
    )


def _is_plain(indices: Floats, values: Floats) -> bool:
    """Whether, with no header to say so, these are indices and values rather than two terms."""
    is_long_run = len(indices) >= _WIDEST and bool(np.all(np.diff(indices) > 0))
    return is_long_run or (len(indices) >= _FEWEST_ROWS and not is_whole(values))


def as_rows(table: Table, columns: list[int], names: tuple[str, ...], kind: str) -> Table:
    """These columns as the rows of a table with this header, numbered ones in their order."""
    table.require_numbers(columns)
    columns = by_number(table.names, columns) if table.names else columns
    first, dataset = columns[0], table.unused_dataset
    name = table.names[first] if table.names else ""
    if len(columns) == 1 and words_of(name) != words_of(dataset):
        refuse_deviations(name, kind)
    is_run = all(column == place for place, column in enumerate(columns, first))
    return replace(
        table,
        values=table.values[:, slice(first, columns[-1] + 1) if is_run else columns].T,
        names=names,
        row_names=(),
        units=(),
        faults={},
        unit=unit_of(name) or (table.units[first] if table.units else "") or table.unit,
        unused_dataset="" if words_of(name) == words_of(dataset) else dataset,
        turned=not table.turned,
        skipped_columns=first,
    )


def refuse_deviations(name: str, kind: str) -> None:
    """Of coefficients, `rms` is the normalisation. Of variances, it would be their root."""
    words = set(words_of(name))
    is_root = words & DEVIATION_WORDS or (kind == "variances" and "rms" in words)
    if is_root and not (words & VARIANCE_WORDS or _SQUARED(name)):
        raise ProblemError(
            f"The header '{shorten(name)}' names standard deviations. "
            "Square them, and name the column 'variance'."
        )


def _named(table: Table, said: list[set[str]]) -> Labels | None:
    """Rows that give a name. A column that counts them is then no value."""
    kinds = {family.kind for family in families_of(table.row_names)}
    # Beside several values, `img1` and `img2` are as likely to be frames.
    if not kinds or (kinds == {"count"} and table.values.shape[1] > 2):
        return None
    counts = _index_columns(table, said) if said else [0]
    counts = [c for c in counts if is_index(table.values[:, c]) and len(table.row_names) > 1]
    return table.row_names, sorted({_label_column(table), *counts})


def _label_column(table: Table) -> int:
    return min((c for c, (_, text) in table.faults.items() if is_term(text)), default=0)


def _are_explicit(names: tuple[str, ...]) -> bool:
    """Whether each name states its term in any numbering, as an index beside it does not."""
    shapes = {found.shape and found.shape.noll for name in names for found in readings(name)}
    return bool(names) and len(shapes - {None}) == len(names)


def _paired(table: Table, said: list[set[str]]) -> Labels | None:
    """Rows that give the radial and azimuthal orders, which leave no doubt about the numbering."""
    n_rows, width = table.values.shape
    named = [
        [n, m]
        for n, m in permutations(range(len(said)), 2)
        if said[n] & _RADIAL_WORDS and said[m] & _AZIMUTHAL_WORDS
    ]
    usual = [[0, 1], [1, 0], [1, 2], [2, 1]] if width < _WIDEST and n_rows >= _FEWEST_ROWS else []
    pairs = named + [pair for pair in usual if max(pair) < width - 1]
    pairs = [pair for pair in pairs if all(is_whole(table.values[:, column]) for column in pair)]
    for pair in pairs:
        if names := pair_names(*table.values[:, pair].T):
            counts = _index_columns(table, said) if said else range(min(pair))
            return names, sorted({*pair, *(c for c in counts if is_index(table.values[:, c]))})
    if pairs and pairs[0] in named and not any(words & TERM_WORDS for words in said):
        raise ProblemError(
            f"The orders in {' and '.join(map(table.column_place, pairs[0]))} do not name one "
            "Zernike term in each row, once. Give m from −n to n in steps of 2, with m < 0 for "
            "the sine."
        )
    return None


def _index_columns(table: Table, said: list[set[str]]) -> list[int]:
    """The columns of whole numbers that are headed like an index, the most explicit first."""
    found = [column for column in range(len(said)) if is_index_name(table.names[column])]
    found = [column for column in found if is_whole(table.values[:, column])]
    return sorted(found, key=lambda c: (not said[c] & SCHEMES.keys(), not said[c] & TERM_WORDS))


def _indexed(table: Table, said: list[set[str]], kind: str, side: str) -> Labels | None:
    """Rows that give an index."""
    numbers = [c for c in range(min(table.values.shape[1], _WIDEST)) if not is_text(table, c)]
    titled = _index_columns(table, said)[: len(numbers) - 1]
    counts = titled or numbers[: len(numbers) > 1]
    if not counts:
        return None
    indices, title = table.values[:, counts[0]], table.names[counts[0]] if said else ""
    rest = [c for c in numbers if c not in counts and not (said and is_error(table.names[c]))]
    is_sure = bool(titled and said[counts[0]] & TERM_WORDS)
    if not is_index(indices):
        if is_sure and len(rest) <= _FEWEST_ROWS:
            raise ProblemError(
                f"The indices in {table.column_place(counts[0])} repeat, or are negative. Give "
                "each term one row, or send one frame in each row, under the names Z2, Z3, …"
            )
        return None
    if is_sure:
        is_listing = True
    elif kind == "series" or 0 in table.faults:
        is_listing = False
    elif kind == "variances":
        is_listing = bool(titled) or (len(rest) <= 1 < len(indices) and not is_error(title))
    elif titled:
        is_listing = len(rest) <= 1  # beside several values, a plain `index` counts frames
    else:
        # Frames are counted from 0 or 1, or from wherever the log began.
        is_few = len(rest) == 1 or (1 < len(rest) <= _FEWEST_ROWS and 2 <= indices[0] <= _FOCUS)
        is_listing = is_few and not is_clock(title) and _is_plain(indices, table.values[:, rest[0]])
    if not is_listing:
        is_pair = kind == "frames" and not said and table.values.shape == (2, 2)
        if is_pair and not is_whole(table.values):
            table.notes.doubt(
                "The two rows were read as two frames of two terms.",
                "If the first column holds the terms' indices, head the columns `j` and `value`.",
            )
        return None
    if said and not title and indices[0] == 0:
        return (), counts  # pandas' own row numbers
    return index_names(title, indices, "KL" if side == "kl" else "Z"), counts


def _value_columns(table: Table, columns: list[int], kind: str) -> list[int]:
    """One column of values, or one for each frame."""
    if not columns:
        raise ProblemError("The table has names but no numbers. Add a column of values.")
    if not table.names or not 1 < len(columns) < _JUDGED:
        return columns
    said = {column: words_of(table.names[column]) for column in columns}
    if asked := [c for c in columns if said[c] and said[c] == words_of(table.unused_dataset)]:
        return asked[:1]
    is_numbered = {c: any(map(str.isdigit, said[c])) and not unit_of(table.names[c]) for c in said}
    if kind == "variances" and (named := [c for c in said if VARIANCE_WORDS & set(said[c])]):
        columns = named
    else:
        plain = [c for c in columns if not is_error(table.names[c])] or columns
        plain = [c for c in plain if is_numbered[c] or not is_clock(table.names[c])] or plain
        columns = [c for c in plain if _VALUE_WORDS & set(said[c])] or plain
    if 1 < len(columns) <= _WIDEST and not all(is_numbered[column] for column in columns):
        names = [shorten(table.names[column]) for column in columns]
        raise ProblemError(
            f"Each row holds a term, and several columns could be its value: {listing(names)}. "
            f"Choose one with `dataset`, as in {typed(dataset=names[0])}.",
            "dataset",
        )
    return columns
