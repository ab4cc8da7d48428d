"""What a run of the monitor gives back."""

from __future__ import annotations

import math
import os
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from klmodes.errors import ProblemError
from klmodes.monitor.log_format import (
    LISTS,
    NUMBERS,
    UNITS,
    VERDICTS,
    Row,
    cell_of,
    csv_line,
    utc_array,
    verdict_of,
)
from solver.lazy import import_in_turn
from solver.notices import Notice, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Night(Sequence[Row]):
    """The log's rows of the files that were asked for, in order of time. Each row is a dict.

    Attributes:
        accepted, rejected, untested, failed: The numbers of files. One with windows counts
            under the best verdict among them.
        median_seeing: Of the accepted rows, in arcseconds at zenith and 500 nm, or else NaN.
        new_files: How many files this run took up. The others were in the log already.
        columns: The names of the log's columns.
        warnings, notices: Those of this run, with one of each kind from its files.
    """

    def __init__(
        self,
        columns: Sequence[str],
        rows: Iterable[Row],
        new_files: int,
        warnings: Iterable[Notice],
        keep_rows: bool = True,
    ) -> None:
        import statistics

        self.columns, self.new_files = tuple(columns), new_files
        self.warnings, self.notices = listed(warnings).values()
        self._rows: list[Row] = []
        ranks: dict[str, int] = {}
        seeings, n_estimates = array("d"), 0
        for row in rows:
            rank = VERDICTS.index(verdict_of(row))
            ranks[row["file"]] = min(rank, ranks.get(row["file"], rank))
            n_estimates += bool(row["verdict"])
            if row["verdict"] == "accepted":
                seeings.append(row["seeing"])
            if keep_rows:
                self._rows.append(row)
        counts = Counter(ranks.values())
        self.accepted, self.rejected, self.untested, self.failed = (counts[n] for n in range(4))
        self._n_accepted, self._n_estimates = len(seeings), n_estimates
        self.median_seeing = statistics.median(seeings) if seeings else math.nan

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        return self._rows[index]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Night) and self._rows == other._rows

    def __repr__(self) -> str:
        return "\n".join([f"Night: {self.summary()}", *(f"Warning: {w}" for w in self.warnings)])

    def summary(self) -> str:
        """The counts of files and the median seeing, as a line for people."""
        counts = {name: getattr(self, name) for name in VERDICTS}
        total = sum(counts.values())
        new = f" ({self.new_files} new)" * (self.new_files < total)
        listing = ", ".join(f"{n} {name}" for name, n in counts.items() if n or name != "untested")
        median = f"Median seeing {self.median_seeing:.3f} arcsec, at zenith and 500 nm."
        seeing = median if self.accepted else "There is no accepted seeing."
        if self._n_estimates > total - self.failed:
            listing += f"; {self._n_accepted} of {self._n_estimates} windows accepted"
        return f"{total} file{'s' * (total != 1)}{new}: {listing}. {seeing}"

    def to_table(self) -> Any:
        """An astropy Table with units. `utc` is a Time, and what is not known is masked."""
        import_in_turn("astropy.table")
        from astropy.table import MaskedColumn, Table
        from astropy.time import Time

        table = Table()
        for name, values in self._arrays().items():
            if name == "utc":
                table[name] = Time(values.astype(str), format="isot", scale="utc")
            else:
                table[name] = MaskedColumn(values, unit=UNITS.get(name))
        return table

    def to_pandas(self) -> Any:
        """A DataFrame. `utc` has its zone, and what is not known is missing."""
        if not find_spec("pandas"):
            raise ProblemError("A DataFrame needs pandas. Install it with: pip install pandas")
        table = self.to_table()
        table["utc"] = [0] * len(table)  # astropy cannot convert a Time of no rows
        frame = table.to_pandas().assign(utc=utc_array(self._rows))
        return frame.assign(utc=frame["utc"].dt.tz_localize("UTC"))

    def __astropy_table__(self, cls: Any, copy: bool, **options: Any) -> Any:
        return cls(self.to_table(), copy=False, **options)

    def plot(self, ax: Axes | None = None, quantity: str = "seeing") -> Any:
        """Seeing, outer scale and coherence time against UTC, as the three axes of a new figure.

        Given Matplotlib axes, it draws `quantity` alone on them, and returns them.
        """
        from klmodes.monitor.plot import plot_night

        return plot_night(self._rows, ax, quantity)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as a log of their own (.csv), or draw them (.png, .pdf or .svg)."""
        if Path(path).suffix.lower() == ".csv":
            from klmodes.write.saving import save

            save(Path(path), (csv_line(self.columns, row) for row in (None, *self._rows)))
        else:
            from klmodes.monitor.plot import save_night

            save_night(self._rows, Path(path))

    def _arrays(self) -> dict[str, Any]:
        import numpy as np

        arrays: dict[str, Any] = {}
        for name in self.columns:
            cells = [row[name] for row in self._rows]
            if name == "utc":
                arrays[name] = utc_array(self._rows)
            elif name in NUMBERS:
                numbers = np.array(
                    [cell or 0 for cell in cells], float if NUMBERS[name] is float else int
                )
                arrays[name] = np.ma.array(numbers, mask=[cell is None for cell in cells])
            else:
                texts = np.array([*map(cell_of, cells)], str)
                arrays[name] = np.ma.array(texts, mask=(texts == "") & (name not in LISTS))
        return arrays
