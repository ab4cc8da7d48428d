"""A table's term columns, with all that is known of them."""

from dataclasses import dataclass, replace

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.indexing import TITLES, peak_factor
from klmodes.read.meaning import header, numbering
from klmodes.read.reading import Reading, names_text, runs_text
from klmodes.read.size import check_term_count
from klmodes.read.table import Table, listing, shorten
from klmodes.read.terms import Layout, Terms
from klmodes.read.units import unit_of
from solver.arrays import Floats, Ints, frozen

_MOST_OTHER_COLUMNS = 1000


@dataclass(frozen=True)
class Columns:
    """A table's term columns, by rising Noll index."""

    table: Table
    positions: Ints
    noll: Ints
    labels: Ints
    file_order: Ints
    scale: Floats
    n_file_terms: int
    title: str
    """The name of the numbering of `labels`."""
    normalization: str = "rms"
    numbered_by: str = "file"

    def only(self, kept: np.ndarray) -> "Columns":
        return replace(
            self,
            positions=self.positions[kept],
            noll=self.noll[kept],
            labels=self.labels[kept],
            file_order=self.file_order[kept],
            scale=self.scale[kept],
        )

    def terms(self, values: Floats, frames: Ints | None = None) -> Terms:
        table, unit = self.table, self._stated_unit()
        names = [table.names[c] for c in self.positions[np.argsort(self.labels)] if table.names]
        read = Reading(
            format=table.format,
            array=shorten(table.array, 200) or None,
            frames=None if frames is None else len(frames),
            terms=len(self.noll),
            indices=f"{self.title} {runs_text(self.labels.tolist())}",
            columns=names_text(names) or None,
            unit=unit,
            wavelength=table.wavelength,
            normalization=self.normalization,
            basis=table.basis or None,
            epsilon=table.epsilon,
            ignored=tuple(table.notes.ignored),
            guessed=tuple(table.notes.guessed),
        )
        return Terms(
            noll=self.noll,
            values=frozen(values),
            labels=self.labels,
            file_order=self.file_order,
            scale=self.scale,
            frame_numbers=np.empty(0, dtype=np.int64) if frames is None else frames,
            warnings=tuple(table.notes.warnings),
            n_file_terms=self.n_file_terms,
            stated_unit=unit,
            is_quantity=table.is_quantity and unit is not None,
            numbered_by=self.numbered_by,
            read=read,
        )

    def _stated_unit(self) -> str | None:
        """The one unit that the terms' columns give, or else the rest of the file."""
        table = self.table
        said = [
            (c, texts[c]) for texts in (table.names, table.units) if texts for c in self.positions
        ]
        units = {unit: table.column_place(c) for c, text in said if (unit := unit_of(text))}
        if len(units) > 1:
            places = listing(f"{unit} in {place}" for unit, place in units.items())
            raise ProblemError(f"The file gives several units: {places}. Convert all to one unit.")
        return next(iter(units), None) or unit_of(table.unit)


def zernike_columns(table: Table, layout: Layout, limits: Limits) -> Columns:
    _check_width(table, limits)
    family = header.term_family(table, "zernike", layout)
    if family and numbering.states_terms(family, layout):
        positions, numbered_by = list(family.members), "file"
        noll, labels = numbering.by_name(table, family, layout)
    else:
        steps = header.term_steps(table, family, layout)
        positions, numbered_by = list(steps), "guess" if layout.first_index is None else "query"
        noll, labels = numbering.by_place(table, steps, layout)
    header.note_ignored(table, positions)
    if not (family and all(name.scheme or name.shape for name in family.members.values())):
        numbering.check_numbering(table, layout.indexing)
    if 1 in noll:
        table.notes.ignored.append(f"piston in {table.column_place(positions[noll.argmin()])}")
    if noll.max() == 1:
        raise ProblemError("The file holds only piston. Send terms from tip onward.")
    normalization = table.normalization or layout.normalization
    if normalization != layout.normalization:
        table.notes.warnings.append(
            f"The file states that its terms have {normalization} 1, and was read so, whatever "
            "`normalization` says."
        )
    scale = peak_factor(noll) if normalization == "peak" else np.ones(len(noll))
    found = (array[noll > 1] for array in (np.array(positions), noll, labels, scale))
    columns = _sorted(table, TITLES[layout.indexing], limits, *found)
    return replace(columns, normalization=normalization, numbered_by=numbered_by)


def mode_columns(table: Table, limits: Limits) -> Columns:
    """The columns of a table of KL coefficients, which are modes 1 to N."""
    _check_width(table, limits)
    layout = Layout(first_index=1)
    family = header.term_family(table, "kl", layout)
    if family and family.kind != "count":
        numbers = {column: name.index for column, name in family.members.items()}
    else:
        numbers = header.term_steps(table, family, layout)
        table.notes.guess(
            f"The file does not name its modes, so they were read as 1 to {len(numbers)}."
        )
    modes = np.array(list(numbers.values()))
    modes += modes.min() == 0
    if sorted(modes) != list(range(1, len(modes) + 1)):
        raise ProblemError(
            f"The header names the modes {listing(modes)}. "
            "Give every KL mode from 1 on, once, with zeros for those that you lack."
        )
    header.note_ignored(table, list(numbers))
    found = (np.array(list(numbers)), modes, modes, np.ones(len(modes)))
    return _sorted(table, "KL", limits, *found)


def _sorted(table: Table, title: str, limits: Limits, *found: np.ndarray) -> Columns:
    positions, noll, labels, scale = found
    check_term_count(len(noll), limits)
    table.require_numbers(positions.tolist())
    # Z10, Z11, Z2 is the order of a sort, not that of the user's noise list or response matrix.
    names = [table.names[column] for column in positions if table.names]
    is_alphabetical = names and names in (sorted(names), sorted(names, key=str.lower))
    order = np.argsort(np.argsort(labels)) if is_alphabetical else np.arange(len(noll))
    columns = Columns(table, positions, noll, labels, order, scale, len(noll), title)
    return columns.only(np.argsort(noll))


def _check_width(table: Table, limits: Limits) -> None:
    width = table.values.shape[1]
    if width > limits.max_terms + _MOST_OTHER_COLUMNS:
        check_term_count(width, limits, "If the columns are frames, transpose the table. ")
