"""What a table's columns are, decided here alone and from the whole header.

The terms are one family of names. Where there is none, they are the columns that are left once
clocks, remarks and errors are set aside.
"""

from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.cells import is_timestamp
from klmodes.read.errors import WrongBasisError
from klmodes.read.indexing import peak_factor
from klmodes.read.meaning import numbering
from klmodes.read.meaning.choices import undecided
from klmodes.read.meaning.clocks import runs_like_clock
from klmodes.read.meaning.families import Family, families_of, named_families
from klmodes.read.meaning.names import VARIANCE_WORDS, is_clock, is_error, is_term, readings, says
from klmodes.read.reading import listing, shorten
from klmodes.read.size import check_term_count
from klmodes.read.table import Table, TimeColumn, is_whole
from klmodes.read.terms import TO_ESTIMATE, Layout
from klmodes.read.units import units_in_names, without_sky_angle
from solver.spelling import typed

Columns = np.recarray[Any, Any]
"""A record for each term, by rising Noll index: its column's `position`, and what `Terms` keeps."""

_FIELDS = [("position", int), ("noll", int), ("label", int), ("file_order", int), ("scale", float)]
_MOST_OTHER_COLUMNS = 1000
_MOST_CLOCKS = 3
_SIDES = {"zernike": "zernike", "aberration": "zernike", "kl": "kl"}


def term_columns(table: Table, layout: Layout, limits: Limits) -> Columns:
    if table.width > limits.max_terms + _MOST_OTHER_COLUMNS:
        check_term_count(table.width, limits, "If the columns are frames, transpose the table. ")
    if layout.kind in TO_ESTIMATE:
        _set_angles_apart(table)
    family = _term_family(table, layout.kind)
    if family and numbering.states_terms(family, layout):
        names = numbering.by_name(table, family, layout)
    else:
        names = numbering.by_place(table, _steps(table, family, layout), layout)
    noll, labels = numbering.indices(table, names, layout)
    _note_ignored(table, sorted(set(range(table.width)).difference(names)))
    is_kept = (noll > 1) | (layout.kind == "modes")  # piston is the one term that is never used
    positions, noll, labels = (array[is_kept] for array in (np.array(list(names)), noll, labels))
    check_term_count(len(noll), limits)
    table.require_numbers(positions.tolist())
    table.read.normalization = table.read.normalization or layout.normalization
    if table.read.normalization != layout.normalization:
        table.warn(
            "normalization_in_file",
            f"The file states that its terms have {table.read.normalization} 1, and was read so, "
            "whatever `normalization` says.",
        )
    scale = peak_factor(noll) if table.read.normalization == "peak" else np.ones(len(noll))
    # Z10, Z11, Z2 is the order of a sort, not that of the user's noise list or response matrix.
    header = [table.names[column] for column in positions if table.names]
    is_sorted = header and header in (sorted(header), sorted(header, key=str.lower))
    order = np.argsort(np.argsort(labels)) if is_sorted else np.arange(len(noll))
    columns = np.rec.fromarrays([positions, noll, labels, order, scale], _FIELDS)
    columns.sort(order="noll")
    return columns


def _set_angles_apart(table: Table) -> None:
    """Move an angle from the names of tip and tilt to their units, so that they join the others."""
    angles = [c for c, n in enumerate(table.names) if without_sky_angle(n) != n and is_term(n)]
    if not 0 < len(angles) <= 2:
        return
    terms = [(n.kind, n.index, n.before) for name in table.names for n in readings(name)[:1]]
    own = [readings(table.names[column])[0] for column in angles]
    if all(0 < n.index <= 3 and terms.count((n.kind, n.index, n.before)) == 1 for n in own):
        names, units = list(table.names), list(table.units or [""] * table.width)
        for c in angles:
            names[c], units[c] = without_sky_angle(names[c]), units_in_names([names[c]])[0]
        table.names, table.units = tuple(names), tuple(units)


def _term_family(table: Table, kind: str) -> Family | None:
    """The columns that are named as the terms."""
    every, asked = families_of(table.names), named_families(table.names, table.dataset)
    if table.dataset and not asked:
        if len(every) > 1 or table.read.array:
            sets = f" Its sets of columns are {listing(shorten(f.label) for f in every)}."
            detail = f"The file has no dataset '{shorten(table.dataset)}'.{sets * bool(every)}"
            raise ProblemError(detail, "dataset")
        table.warn("no_effect", "`dataset` was ignored, because the file holds one table.")
    side, families = "kl" if kind == "modes" else "zernike", asked or every
    own = [family for family in families if _SIDES.get(family.kind, side) == side]
    if len(own) < len(families) and not any(family.kind in _SIDES for family in own):
        stranger = next(family for family in families if family.kind in _SIDES)
        raise wrong_side(f"The header of {table.column_place(min(stranger.members))} says", kind)
    if not own:
        return None
    said = [f for f in own if kind == "variances" and says(f.label, VARIANCE_WORDS)]
    best, *others = said or own
    if rivals := [family for family in others if family.contests(best)]:
        shown = (
            f"{shorten(f.label)} ({len(f)} columns, from {shorten(table.names[min(f.members)])})"
            for f in (best, *rivals)
        )
        raise undecided("several sets of columns that could be the terms", shown, best.label)
    if not asked and (labels := [shorten(f.label) for f in own if f is not best and len(f) > 1]):
        table.guess(
            f"The columns {shorten(best.label)} were taken for the terms. `dataset` can choose "
            f"{listing(labels)}."
        )
    return best


def wrong_side(evidence: str, kind: str) -> WrongBasisError:
    found, needed = ("Zernike terms", "KL modes")[:: 1 if kind == "modes" else -1]
    remedy = typed(direction="to_kl" if kind == "modes" else "to_zernike")
    return WrongBasisError(
        f"{evidence} that the columns are {found}, where {needed} are needed. "
        f"Send those, or project these with {remedy}."
    )


def _steps(table: Table, family: Family | None, layout: Layout) -> dict[int, int]:
    """For columns that do not name their terms: how many terms each lies after the first."""
    has_frames = layout.kind not in ("variances", "covariance")
    if not family or family.kind == "aberration":
        # A name that is not known may stand among the aberrations.
        span = range(min(family.members), max(family.members) + 1) if family else range(table.width)
        kept = [
            c for c in span if not (any(table.names) and _is_aside(table, c, family, has_frames))
        ]
        return {column: step for step, column in enumerate(_trimmed(table, kept, has_frames))}
    numbers = {column: name.index for column, name in family.members.items()}
    if len(set(numbers.values())) < len(numbers):
        raise ProblemError(f"Two columns of {shorten(family.label)} have one number. Rename one.")
    positions = _trimmed(table, sorted(numbers, key=numbers.__getitem__), has_frames)
    lowest = numbers[positions[0]]
    if lowest > max(positions[0] + 1, 2) and layout.first_index is None:
        raise ProblemError(
            f"The numbers in the header begin at {table.column_place(positions[0])}, and may "
            f"or may not be the terms' indices. Set {typed(first_index=lowest)} if they are, "
            "or else the first term's true index.",
            "first_index",
        )
    return {column: numbers[column] - lowest for column in positions}


def _is_aside(table: Table, column: int, family: Family | None, has_frames: bool) -> bool:
    if family and column in family.members:
        return False
    if has_frames and (_is_clock(table, column) or is_error(table.names[column])):
        return True
    kinds = _SIDES if family else ("zernike", "kl")
    return any(found.kind in kinds for found in readings(table.names[column]))


def _is_clock(table: Table, column: int) -> bool:
    name = table.name(column)
    return is_clock(name) or not (name or column)  # pandas gives its index no name


def _trimmed(table: Table, positions: list[int], has_frames: bool) -> list[int]:
    """These columns without the remarks and clocks at either end."""
    for end, inward in ((0, 1), (-1, -1)):
        while positions and is_text(table, positions[end]):
            column = positions.pop(end)
            text = table.faults[column][1]
            if any(map(str.isdigit, text)) and not is_timestamp(text):
                table.warn_of_guess(
                    "ignored_columns", f"The text in {table.column_place(column)} was ignored."
                )
        nearest = positions[::inward][: _MOST_CLOCKS + 1] if has_frames else []
        # A table in which everything rises is a made-up one, not a row of clocks.
        terms = (p for p, c in enumerate(nearest) if not runs_like_clock(table.values[:, c]))
        for _ in range(next(terms, 0)):
            column = positions.pop(end)
            if not is_whole(
                times := table.values[:, column].astype(float)
            ):  # or it may be a counter
                table.times.append(TimeColumn(table.name(column), times))
            table.warn_of_guess(
                "clock_guessed",
                f"The values in {table.column_place(column)} rise steadily, so they "
                "were taken for a time or a counter, not a term.",
            )
    if not positions:
        table.require_numbers(table.faults)
        raise ProblemError("The file has no column of coefficients. Name them Z2, Z3, and so on.")
    return positions


def is_text(table: Table, column: int) -> bool:
    """Whether the column holds times or words. Numbers that are badly written are neither."""
    if column not in table.faults or not np.isnan(table.values[:, column]).all():
        return False
    text = table.faults[column][1]
    return is_timestamp(text) or text in "=:" or (text[:1].isalpha() and len(table.values) > 1)


def _note_ignored(table: Table, others: list[int]) -> None:
    """List these columns, with one warning about those that hold numbers and are no clocks."""
    table.read.ignored += tuple(map(table.column_place, others))
    named = (c for c in others if table.names and not _is_clock(table, c))
    if shown := listing(
        table.column_place(c) for c in named if not np.isnan(table.values[:, c]).all()
    ):
        table.warn("ignored_columns", f"Ignored, as the header names no term there: {shown}.")
