"""Zernike coefficients to KL coefficients, and back."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from klmodes.errors import ProblemError
from klmodes.operations.base import Context, GridState, Upload
from klmodes.operations.common import Selection, ShapeQuery
from klmodes.operations.layout import layout_of
from klmodes.query.parameters import N_MODES
from klmodes.query.signature import Values
from klmodes.read import Layout, Terms, peak_factor, read_coefficients, to_noll
from klmodes.read.indexing import PISTON, from_noll
from klmodes.write.reply import Array, Reply
from solver import Modes
from solver.arrays import Floats, Ints
from solver.modes import Basis


@dataclass(frozen=True, slots=True)
class ProjectQuery(ShapeQuery):
    upload: Upload
    layout: Layout
    to_kl: bool
    basis: Basis
    max_noll: int | None
    modes_are_counted: bool  # n_modes is to come from the table's columns

    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        to_kl = values["direction"] == "to_kl"
        if not to_kl and values["basis"] == "circular" and values["epsilon"] > 0:
            raise ProblemError(
                "basis = circular is ill-posed for to_zernike with epsilon > 0: the circular "
                "terms are far from independent on an annulus. Use basis=annular.",
                "basis",
            )
        if to_kl and values["max_noll"]:
            raise ProblemError(
                f"max_noll = {values['max_noll']} applies to direction=to_zernike. With to_kl the "
                "table's own terms are used, so leave it out.",
                "max_noll",
            )
        if upload.response is not None:
            raise ProblemError("A response matrix has no use here. Send the part data alone.")
        counted = not to_kl and values["n_modes"] is None
        n_modes = values["n_modes"] or (1 if counted else N_MODES.default)
        selection = Selection.parse(values | {"n_modes": n_modes})
        layout = layout_of(values)
        return cls(selection, upload, layout, to_kl, values["basis"], values["max_noll"], counted)

    def look_up(self, state: GridState, context: Context) -> Modes | None:
        selection = self.selection
        if self.modes_are_counted and state.grid:
            # The table has not been read yet, so take all that it might need.
            n_modes = min(state.grid.spec.n_modes, context.limits.max_terms)
            selection = replace(selection, n_modes=n_modes)
        return selection.modes_from(state)

    def answer(self, found: Modes | None, context: Context) -> Reply:
        # The Zernike side's numbering and scale describe the table only on the way to KL.
        layout = self.layout if self.to_kl else Layout(dataset=self.layout.dataset)
        table = read_coefficients(self.upload.data, layout, context.limits, zernike=self.to_kl)
        if self.to_kl:
            modes = self.selection.resolve(found, context)
            noll, labels = table.noll, np.arange(1, len(modes.m) + 1)
        else:
            modes = self._modes_of_columns(len(table.noll), found, context)
            noll, labels = self._output_terms(modes)
        context.require_fits(len(table.values) * len(labels), "fewer frames, modes or terms")
        context.require_fits(len(modes.m) * int(noll.max()), "fewer modes or terms", is_reply=False)
        annular = modes.matrix(int(noll.max()))[:, noll - 2]
        arrays: dict[str, Array] = {
            "coefficients": self._transform(table, modes, noll, annular),
            "noll": noll,
            "captured": np.minimum(np.vecdot(annular, annular), 1),
        }
        if table.frame_numbers[-1] >= len(table.values):
            arrays["frames"] = table.frame_numbers
        reply = self.selection.reply(modes, "coefficients", **arrays)
        direction = "to_kl" if self.to_kl else "to_zernike"
        reply.facts.update(direction=direction, basis=self.basis, warnings=table.warnings)
        reply.column_names = ("KL" if self.to_kl else "Z", labels)
        return reply

    def _transform(self, table: Terms, modes: Modes, noll: Ints, annular: Floats) -> Floats:
        if self.to_kl and self.basis == "circular":
            return table.values @ modes.matrix(int(noll.max()), "circular")[:, noll - 2].T
        if self.to_kl:
            return table.values @ annular.T
        is_peak = self.layout.normalization == "peak"
        return table.values @ (annular / peak_factor(noll) if is_peak else annular)

    def _modes_of_columns(self, columns: int, found: Modes | None, context: Context) -> Modes:
        selection = self.selection
        if not self.modes_are_counted and columns != selection.n_modes:
            raise ProblemError(
                f"n_modes = {selection.n_modes}, but the table has {columns} KL columns. "
                f"Use n_modes={columns}, or leave it out.",
                "n_modes",
            )
        if found and columns <= len(found.m):
            names = ("eigenvalues", "m", "p", "coefficients")
            return replace(found, **{name: getattr(found, name)[:columns] for name in names})
        if found and selection.method == "grid":
            raise ProblemError(
                f"method = grid cannot serve the table's {columns} modes, as the grid holds "
                f"{len(found.m)}. Use method=auto.",
                "method",
            )
        return replace(selection, n_modes=columns).resolve(None, context)

    def _output_terms(self, modes: Modes) -> tuple[Ints, Ints]:
        """Noll indices and own indices of a run of terms, without gaps, in the user's numbering."""
        indexing = self.layout.indexing
        needed = np.arange(2, (self.max_noll or modes.enough_noll()) + 1)
        first = max(self.layout.first_index or 0, PISTON[indexing] + 1)
        labels = np.arange(first, from_noll(needed, indexing).max() + 1)
        if len(labels) == 0:
            raise ProblemError(
                f"first_index = {first} lies beyond the last term. Lower it, or raise max_noll.",
                "first_index",
            )
        return to_noll(labels, indexing), labels
