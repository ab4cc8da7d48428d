"""Zernike coefficients to KL coefficients, and back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import solver
from klmodes.errors import ProblemError
from klmodes.operations.base import (
    Context,
    Files,
    GridState,
    Operation,
    Part,
)
from klmodes.operations.common import (
    VLT,
    Eigenvalues,
    Selection,
    ShapeQuery,
)
from klmodes.operations.layout import LAYOUT, Read, basis_warnings, layout_of
from klmodes.operations.result import (
    Indices,
    Row,
    Rows,
)
from klmodes.query import parameters
from klmodes.query.kinds import Choice
from klmodes.query.signature import Parameter, Values
from klmodes.write.reply import Array, Reply
from solver.spelling import typed

if TYPE_CHECKING:
    from klmodes.read import Layout, Terms
    from solver.arrays import Floats, Ints

_PARAMETERS = (
    *parameters.MODEL,
    replace(
        parameters.N_MODES,
        default=None,
        description="Number of modes: 20 by default, or with to_zernike the table's columns.",
    ),
    parameters.ORDER,
    parameters.METHOD,
    Parameter(
        "direction",
        Choice(("to_kl", "to_zernike")),
        "From Zernike coefficients to KL coefficients, or back.",
        default="to_kl",
    ),
    parameters.BASIS,
    replace(parameters.MAX_NOLL, description=f"For to_zernike. {parameters.MAX_NOLL.description}"),
    *LAYOUT,
    Parameter(
        "single_column",
        Choice(("frames", "terms")),
        "What the rows are, where the table is one column that names no term. By default over 500 "
        "rows are frames, and fewer are the terms of one frame, as a list with one axis is.",
        example="frames",
    ),
)


class Project(Eigenvalues):
    """The eigenvalues, and the coefficients of each frame."""

    coefficients: Rows
    """[frame, mode or term], in the unit of the table. In Python, a Quantity if that was one."""
    noll: Indices
    """Noll index of each Zernike term."""
    captured: Row
    """Share of each mode's square in the annular terms."""
    direction: str
    basis: str
    frames: Indices | None = None
    """Each row's position in the table that was sent, from 0, if dropped frames have shifted it."""
    read: Read

    @classmethod
    def _of(cls, reply: Reply, formats: tuple[str, ...]) -> Self:
        result = super()._of(reply, formats)
        if isinstance(reply, _QuantityReply):
            from astropy.units import Unit

            result.coefficients = result.coefficients << Unit(reply.unit("coefficients"))
        return result


class _QuantityReply(Reply):
    """The reply to an astropy object, whose unit the result must carry."""


@dataclass(frozen=True, slots=True)
class ProjectQuery(ShapeQuery):
    data: Any = field(repr=False)
    layout: Layout
    to_kl: bool
    basis: Literal["annular", "circular"]
    max_noll: int | None
    modes_are_counted: bool  # n_modes is to come from the table's columns

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        to_kl = values["direction"] == "to_kl"
        if not to_kl and values["basis"] == "circular" and values["epsilon"] > 0:
            raise ProblemError(
                "basis = circular is ill-posed for to_zernike with epsilon > 0: the circular "
                f"terms are far from independent on an annulus. Use {typed(basis='annular')}.",
                "basis",
            )
        if to_kl and values["max_noll"]:
            raise ProblemError(
                f"max_noll = {values['max_noll']} applies to {typed(direction='to_zernike')}. With "
                "to_kl the table's own terms are used, so leave it out.",
                "max_noll",
            )
        counted = not to_kl and values["n_modes"] is None
        values["n_modes"] = values["n_modes"] or (1 if counted else parameters.N_MODES.default)
        selection, data = Selection.parse(values), files["data"]
        layout = replace(layout_of(values), single_column=values["single_column"])
        return cls(selection, data, layout, to_kl, values["basis"], values["max_noll"], counted)

    def look_up(self, state: GridState, context: Context) -> solver.Modes | None:
        selection = self.selection
        if self.modes_are_counted and state.grid:
            # The table has not been read yet, so take all that it might need.
            n_modes = min(state.grid.spec.n_modes, context.limits.max_terms)
            selection = replace(selection, n_modes=n_modes)
        return selection.modes_from(state)

    def answer(self, found: solver.Modes | None, context: Context) -> Reply:
        import numpy as np

        from klmodes.read import read_coefficients
        from klmodes.read.reading import reading_lines

        table = read_coefficients(self.data, self.layout, context.limits, zernike=self.to_kl)

        def require_room(columns: int, n_modes: int, max_noll: int) -> None:
            context.require_fits(len(table.values) * columns, "fewer frames, modes or terms")
            context.require_fits(n_modes * max_noll, "fewer modes or terms", is_reply=False)

        if self.to_kl:
            noll, labels = table.noll, np.arange(1, self.selection.n_modes + 1)
            require_room(len(labels), len(labels), int(noll.max()))
            modes = self.selection.resolve(found, context)
        else:
            modes = self._modes_of_columns(len(table.noll), found, context)
            noll, labels = self._output_terms(modes)
            require_room(len(labels), len(modes.m), int(noll.max()))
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
        warnings = (*table.warnings, *basis_warnings(table, self.basis, modes.epsilon))
        reply.facts.update(direction=direction, basis=self.basis, warnings=warnings)
        reply.facts["read"] = read = table.read.as_dict()
        kind = _QuantityReply if table.is_quantity else Reply
        return kind(
            reply.main,
            reply.facts,
            reply.arrays,
            units={"coefficients": (table.stated_unit or "").replace("²", "2")},
            column_names=("KL" if self.to_kl else "Z", labels),
            remarks=reading_lines(read),
        )

    def _transform(self, table: Terms, modes: solver.Modes, noll: Ints, annular: Floats) -> Floats:
        from klmodes.read import peak_factor

        if self.to_kl and self.basis == "circular":
            return table.values @ modes.matrix(int(noll.max()), "circular")[:, noll - 2].T
        if self.to_kl:
            return table.values @ annular.T
        is_peak = self.layout.normalization == "peak"
        return table.values @ (annular / peak_factor(noll) if is_peak else annular)

    def _modes_of_columns(
        self, columns: int, found: solver.Modes | None, context: Context
    ) -> solver.Modes:
        selection = self.selection
        if not self.modes_are_counted and columns != selection.n_modes:
            raise ProblemError(
                f"n_modes = {selection.n_modes}, but the table has {columns} KL columns. "
                f"Use {typed(n_modes=columns)}, or leave it out.",
                "n_modes",
            )
        if found and columns <= len(found.m):
            names = ("eigenvalues", "m", "p", "coefficients")
            return replace(found, **{name: getattr(found, name)[:columns] for name in names})
        if found and selection.method == "grid":
            raise ProblemError(
                f"method = grid cannot serve the table's {columns} modes, as the grid holds "
                f"{len(found.m)}. Use {typed(method='auto')}.",
                "method",
            )
        return replace(selection, n_modes=columns).resolve(None, context)

    def _output_terms(self, modes: solver.Modes) -> tuple[Ints, Ints]:
        """Noll indices and own indices of a run of terms, without gaps, in the user's numbering."""
        import numpy as np

        from klmodes.read.indexing import PISTON, from_noll, to_noll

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


PROJECT = Operation(
    "project",
    "Zernike coefficients to KL coefficients, or back",
    _PARAMETERS,
    ProjectQuery,
    Project,
    example=f"{VLT}&n_modes=5",
    parts=(
        Part(
            "data",
            "A table [frame, term or mode].",
            required=True,
            example="examples/telemetry.csv",
        ),
    ),
    uses_grid=True,
)
