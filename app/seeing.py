"""`/v1/seeing`: rows of a monitor's log. It is the service's alone, and no command or function."""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

from klmodes.errors import ProblemError, UnavailableError
from klmodes.monitor.log_format import LISTS, NUMBERS, VERDICTS, LogError, Row, cell_of, columns_of
from klmodes.monitor.log_reader import LogReader
from klmodes.operations.base import Context, Files, GridState, Operation, Query
from klmodes.operations.catalogue import OPERATIONS
from klmodes.operations.result import Fields, Result
from klmodes.query.kinds import Choice, Instant, Integer
from klmodes.query.signature import Parameter, Values
from klmodes.write.reply import Reply
from solver.notices import Notice
from solver.spelling import typed

# More rows than this go to a solver process, since parsing them would hold up lookups.
_LIGHT_ROWS = 200
_NOT_BEGUN = Notice(
    "no_log", "The log does not exist yet. Check that the monitor runs, and writes to this path."
)


class _Excerpt(NamedTuple):
    columns: tuple[str, ...]
    rows: list[Row]
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, slots=True)
class SeeingQuery(Query):
    log: Path
    since: datetime | None
    until: datetime | None
    last: int | None
    verdict: str | None

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        since, until = values["since"], values["until"]
        if since and until and since > until:
            raise ProblemError(
                f"since = {since.isoformat()} is after until = {until.isoformat()}. Swap them.",
                "since",
            )
        return cls(files["log"], since, until, values["last"], values["verdict"])

    def look_up(self, state: GridState, context: Context) -> _Excerpt | None:
        if (self.last or 0) > _LIGHT_ROWS:
            return None
        excerpt = self._read(_LIGHT_ROWS + 1)
        return excerpt if len(excerpt.rows) <= _LIGHT_ROWS else None

    def is_light(self, found: _Excerpt | None) -> bool:
        return found is not None

    def answer(self, found: _Excerpt | None, context: Context) -> Reply:
        width = len(columns_of(with_gamma=True))
        most = min(context.limits.max_text_values, context.limits.max_values) // width
        columns, rows, warnings = found or self._read(most + 1)
        context.require_fits(len(rows) * width, f"fewer rows, with {typed(last=most)} or `since`")
        facts: dict[str, Any] = {"now": datetime.now(UTC).isoformat(), "rows": rows}
        facts |= {"warnings": warnings} if warnings else {}
        cells = {name: [cell_of(row[name]) for row in rows] for name in columns}
        return Reply("rows", facts, {}, columns=dict(cells))

    def _read(self, most: int) -> _Excerpt:
        last = self.last and min(self.last, most)
        try:
            with LogReader(self.log) as log:
                rows = log.rows(self.since, self.until, last, self.verdict)
                return _Excerpt(log.columns, list(islice(rows, most)))
        except FileNotFoundError:
            return _Excerpt(columns_of(with_gamma=False), [], (_NOT_BEGUN,))
        except OSError as error:
            raise UnavailableError(
                f"The log {self.log} cannot be read: {error.strerror}. Check KLMODES_SEEING_LOG."
            ) from None
        except LogError as error:
            raise UnavailableError(error.detail) from None


def _type_of(column: str) -> Any:
    if column in LISTS:
        return list[str] if LISTS[column] is str else list[int]
    return (float if column in NUMBERS else str) | None


_COLUMNS = columns_of(with_gamma=True)
_ROW: Any = type(
    "SeeingRow",
    (Fields,),
    dict.fromkeys(_COLUMNS)
    | {
        "__doc__": "A row of the log, by column. An empty or unbounded number is null.",
        "__annotations__": {name: _type_of(name) for name in _COLUMNS},
        "__module__": __name__,
    },
)


class Seeing(Result):
    """Rows of the monitor's log."""

    now: str
    """The service's clock in ISO 8601, by which to tell the age of a row."""
    rows: list[_ROW]
    """The oldest comes first."""


SEEING = Operation(
    "seeing",
    "The rows of the seeing monitor's log",
    (
        Parameter("since", Instant(), "Rows from this time on, in ISO 8601; UTC by default."),
        Parameter("until", Instant(), "Rows up to this time, and including it."),
        Parameter("last", Integer(1, 10**9), "Only so many, the newest that match.", example=1),
        Parameter("verdict", Choice(VERDICTS), "Only such rows. A failed one has an `error`."),
    ),
    SeeingQuery,
    Seeing,
    example="last=10",
    formats=("json", "csv"),
)


def served_operations(seeing_log: Path | None) -> list[Operation]:
    return [*OPERATIONS.values(), *([SEEING] if seeing_log else [])]
