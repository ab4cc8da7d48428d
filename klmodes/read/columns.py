"""Which term each column of a table holds."""

from dataclasses import dataclass, replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read import named, unnamed
from klmodes.read.indexing import LAST_CLASSIC_FRINGE, peak_factor, to_noll
from klmodes.read.size import check_term_count
from klmodes.read.table import Table, listing
from klmodes.read.terms import Layout, Terms
from solver.arrays import Floats, Ints, frozen

_MOST_OTHER_COLUMNS = 1000


@dataclass(frozen=True)
class Columns:
    """A table's term columns, by rising Noll index."""

    positions: Ints
    noll: Ints
    labels: Ints
    file_order: Ints
    scale: Floats
    n_file_terms: int
    warnings: tuple[str, ...]
    stated_unit: str | None = None

    def only(self, kept: np.ndarray) -> "Columns":
        return replace(
            self,
            positions=self.positions[kept],
            noll=self.noll[kept],
            labels=self.labels[kept],
            file_order=self.file_order[kept],
            scale=self.scale[kept],
        )

    def terms(self, values: Floats, warnings: list[str], frames: Ints | None = None) -> Terms:
        return Terms(
            noll=self.noll,
            values=frozen(values),
            labels=self.labels,
            file_order=self.file_order,
            scale=self.scale,
            frame_numbers=np.empty(0, dtype=np.int64) if frames is None else frames,
            warnings=(*self.warnings, *warnings),
            n_file_terms=self.n_file_terms,
            stated_unit=self.stated_unit,
        )


def zernike_columns(table: Table, layout: Layout, limits: Limits) -> Columns:
    _check_width(table, limits)
    warnings = list(table.warnings)
    found = named.terms_of_family(table, "zernike") or named.indexed_terms(table, layout)
    if found:
        positions = list(found)
        noll, labels = named.indices(table, found, layout)
        warnings += named.ignored(table, positions)
        if 1 in noll and layout.first_index is None:
            piston = table.column_place(positions[noll.tolist().index(1)])
            warnings.append(f"The term in {piston} is piston, and was ignored.")
    else:
        positions = unnamed.term_positions(table, layout.kind == "series", warnings)
        labels = unnamed.first_index(table, positions, layout) + np.arange(len(positions))
        noll = to_noll(labels, layout.indexing)
        warnings += unnamed.assumed_order(table, positions, labels, layout)
    unit = named.stated_unit(table, positions)
    if layout.indexing == "fringe" and LAST_CLASSIC_FRINGE in labels:
        is_classic = noll[labels == LAST_CLASSIC_FRINGE][0] == 79
        term = "(12, 0), which ends the classic set" if is_classic else "(6, 6), as in a longer set"
        warnings.append(f"Fringe term 37 was read as (n, m) = {term}.")
    kept = noll > 1
    if not kept.any():
        raise ProblemError("The file holds only piston. Send terms from tip onward.")
    scale = peak_factor(noll) if layout.normalization == "peak" else np.ones(len(noll))
    used = np.array(positions)[kept]
    columns = _sorted(table, used, noll[kept], labels[kept], scale[kept], warnings, limits)
    return replace(columns, stated_unit=unit)


def mode_columns(table: Table, limits: Limits) -> Columns:
    """The columns of a table of KL coefficients, which are modes 1 to N."""
    _check_width(table, limits)
    warnings = list(table.warnings)
    if found := named.terms_of_family(table, "kl") or named.numbered_alike(table):
        positions, modes = list(found), np.array([name.index for name in found.values()])
        modes += modes.min() == 0
        if sorted(modes) != list(range(1, len(modes) + 1)):
            raise ProblemError(
                f"The header names the modes {listing(name.index for name in found.values())}. "
                "Give every KL mode from 1 on, once, with zeros for those that you lack."
            )
        warnings += named.ignored(table, positions)
    else:
        positions = unnamed.term_positions(table, True, warnings)
        modes = np.arange(1, len(positions) + 1)
    return _sorted(table, np.array(positions), modes, modes, np.ones(len(modes)), warnings, limits)


def _sorted(
    table: Table,
    positions: Ints,
    noll: Ints,
    labels: Ints,
    scale: Floats,
    warnings: list[str],
    limits: Limits,
) -> Columns:
    check_term_count(len(noll), limits)
    table.require_numbers(positions.tolist())
    columns = Columns(
        positions, noll, labels, np.arange(len(noll)), scale, len(noll), tuple(warnings)
    )
    return columns.only(np.argsort(noll))


def _check_width(table: Table, limits: Limits) -> None:
    width = table.values.shape[1]
    if width > limits.max_terms + _MOST_OTHER_COLUMNS:
        check_term_count(width, limits, "If the columns are frames, transpose the table. ")
