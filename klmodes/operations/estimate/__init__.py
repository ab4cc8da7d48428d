"""r0, the outer scale and the wind from measured wavefronts.

`parameters` and `fields` declare the query and the reply. Each of `zernike`, `own_modes`, `slopes`,
`maps`, `commands` and `aot` makes an `EstimateInput` of one kind of data, `closed_loop` resolves a
loop's mirrors, and `work` hands that to the solver.
"""

from dataclasses import dataclass, field
from typing import Any, Self

from klmodes.errors import ProblemError
from klmodes.operations.base import Context, Files, Operation, Query
from klmodes.operations.estimate.fields import Estimate
from klmodes.operations.estimate.parameters import PARAMETERS, PARTS
from klmodes.query.signature import Values
from klmodes.write.estimate_rows import estimate_rows
from klmodes.write.reply import Columns, Reply
from solver.notices import Notice, listed


@dataclass(frozen=True, slots=True)
class EstimateQuery(Query):
    """What is needed depends on what the file states, so the checks come with the work."""

    values: dict[str, Any]
    given: frozenset[str]
    files: dict[str, Any] = field(repr=False)
    """The work lets go of the data's bytes once it has read them, so a query is answered once."""
    warnings: tuple[Notice, ...] = ()
    """About the values. The request adds them to the reply, and the CSV's rows need them too."""

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        if values["command_sign"] == 0:
            raise ProblemError("command_sign = 0 is no sign: use 1 or -1.", "command_sign")
        return cls(dict(values), frozenset(values.given), dict(files), tuple(values.warnings))

    def answer(self, found: None, context: Context) -> Reply:
        from klmodes.operations.estimate.given import Given
        from klmodes.operations.estimate.work import estimate
        from klmodes.read.reading import reading_lines

        given = Given(self.values, self.given, self.files, context.limits, context.progress)
        facts = estimate(given)
        if "common_notices" in facts:
            facts["common_notices"][:0] = [notice.code for notice in self.warnings]
        rows = estimate_rows(facts | listed([*self.warnings, *facts["warnings"]]))
        columns: Columns = {name: [row[name] for row in rows] for name in rows[0]}
        return Reply("estimate", facts, {}, columns=columns, remarks=reading_lines(facts["read"]))


ESTIMATE = Operation(
    "estimate",
    "r0, the outer scale and the wind from measured wavefronts",
    PARAMETERS,
    EstimateQuery,
    Estimate,
    example="diameter=8&unit=nm",
    formats=("json", "csv"),
    parts=PARTS,
)
