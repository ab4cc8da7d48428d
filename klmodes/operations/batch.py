"""Eigenvalues for many queries at once. A query that fails costs only its own place."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import solver
from klmodes.errors import ProblemError, as_problem
from klmodes.limits import Limits
from klmodes.operations.base import (
    Context,
    Files,
    GridState,
    Operation,
    Part,
    Query,
    Request,
)
from klmodes.operations.common import (
    Eigenvalues,
    Selection,
)
from klmodes.operations.eigenvalues import EigenvaluesQuery
from klmodes.operations.result import (
    Fields,
    Result,
)
from klmodes.query import parameters
from klmodes.query.kinds import Choice
from klmodes.query.python_values import parse_keywords
from klmodes.query.signature import Parameter, Signature, Values
from klmodes.write.reply import Reply
from solver.notices import Notice
from solver.spelling import spelled_as

_SIGNATURE = Signature(*parameters.COMMON, Parameter("format", Choice(("json",)), ""))
_FORM = 'Send {"queries": [{"sigma0": 0.16}, ...]}.'
_BYTES_PER_QUERY = 2048
# Even a solve of one mode takes as long as this many modes add to a large one.
_LEAST_WORK = 50

_Found = list["solver.Spectrum | ProblemError | None"]


class Problem(Fields):
    """An error, after RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    """The cause, and what would work."""
    parameter: str | None = None
    """The parameter at fault, where there is one."""


class Batch(Result):
    """For each query in turn, its eigenvalues or its error."""

    results: list[Eigenvalues | Problem]


class _JsonPairs(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a repeated name is seen."""


class _Entry(NamedTuple):
    selection: Selection
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, slots=True)
class BatchQuery(Query):
    entries: tuple[_Entry | ProblemError, ...]

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        entries = tuple(map(_entry, _queries(files["data"], context.limits)))
        modes = sum(each.selection.n_modes for each in entries if isinstance(each, _Entry))
        context.require_fits(4 * modes, "fewer queries or fewer n_modes in each")
        return cls(entries)

    def look_up(self, state: GridState, context: Context) -> _Found:
        found: _Found = []
        to_solve: set[Selection] = set()
        for entry in self.entries:
            if isinstance(entry, ProblemError):
                found.append(entry)
                continue
            try:
                found.append(entry.selection.spectrum_from(state))
            except ProblemError as problem:
                found.append(problem.with_traceback(None))
            if found[-1] is None:
                to_solve.add(entry.selection)
        work = sum(max(query.n_modes, _LEAST_WORK) for query in to_solve)
        if work > context.limits.max_batch_modes:
            raise ProblemError(
                f"The batch needs {work:,} modes from the solver, counting at least {_LEAST_WORK} "
                f"for a query, over the limit of {context.limits.max_batch_modes:,} "
                "(KLMODES_MAX_BATCH_MODES). Split it.",
                "queries",
            )
        return found

    def is_light(self, found: _Found) -> bool:
        return all(each is not None for each in found)

    def answer(self, found: _Found, context: Context) -> Reply:
        answers: dict[_Entry | ProblemError, dict[str, Any]] = {}
        for entry, each in zip(self.entries, found, strict=True):
            if isinstance(each, ProblemError):
                answers[entry] = each.document()
            elif entry not in answers and isinstance(entry, _Entry):
                request = Request(EigenvaluesQuery(entry.selection), entry.warnings)
                try:
                    reply = request.reply(each, context)
                    answers[entry] = reply.facts | reply.arrays
                except ProblemError as problem:
                    answers[entry] = problem.document()
        results = [answers[entry] for entry in self.entries]
        return Reply("results", {"results": results}, {}, failures=_failures(results))


def _failures(results: list[dict[str, Any]]) -> str:
    failed = [(place, each["detail"]) for place, each in enumerate(results, 1) if "detail" in each]
    if not failed:
        return ""
    place, detail = failed[0]
    return f"{len(failed)} of {len(results)} queries failed. The first is number {place}: {detail}"


def _queries(data: Any, limits: Limits) -> list[Any]:
    """Those of a JSON file, or of the same document or its list in Python."""
    if isinstance(data, str | os.PathLike):
        try:
            data = Path(data).read_bytes()
        except (OSError, ValueError) as error:
            raise ProblemError(f"Cannot read the queries: {error}.", "data") from None
    too_many = f"the limit of {limits.max_batch_queries} queries (KLMODES_MAX_BATCH_QUERIES)"
    if isinstance(data, bytes):
        if len(data) > _BYTES_PER_QUERY * limits.max_batch_queries:
            raise ProblemError(
                f"The body has {len(data):,} bytes, more than fit {too_many}. Split the batch.",
                "queries",
            )
        data = _json_queries(data)
    elif isinstance(data, Mapping) and list(data) == ["queries"]:
        data = data["queries"]
    elif hasattr(data, "to_dict"):
        data = data.to_dict("records")
    if not isinstance(data, list | tuple):
        raise ProblemError(f"The body must hold the list queries alone. {_FORM}", "queries")
    if len(data) > limits.max_batch_queries:
        raise ProblemError(
            f"queries has {len(data)} entries, over {too_many}. Split the batch.", "queries"
        )
    return list(data)


def _json_queries(body: bytes) -> list[Any] | None:
    try:
        # Numbers stay text, to meet the same checks as those in a URL.
        document = json.loads(
            body, object_pairs_hook=_JsonPairs, parse_float=str, parse_int=str, parse_constant=str
        )
    except RecursionError:
        raise ProblemError(f"The JSON nests deeper than the limit of 3 levels. {_FORM}") from None
    except ValueError as error:
        raise ProblemError(f"The body is not JSON: {error}. {_FORM}") from None
    names = [name.lower() for name, _ in document] if isinstance(document, _JsonPairs) else []
    return document[0][1] if names == ["queries"] and type(document[0][1]) is list else None


def _entry(query: Any) -> _Entry | ProblemError:
    try:
        # A query in a batch is written alike for the service and the command.
        with spelled_as("keywords" if isinstance(query, Mapping) else "query"):
            values = _values(query)
            return _Entry(Selection.parse(values), tuple(values.warnings))
    except solver.InputError as error:
        return as_problem(error).with_traceback(None)


def _values(query: Any) -> Values:
    if isinstance(query, Mapping):
        return parse_keywords(_SIGNATURE, query)
    if not isinstance(query, _JsonPairs):
        raise ProblemError('A query must be an object, such as {"sigma0": 0.16}.', "queries")
    return _SIGNATURE.parse(
        (name, "[...]" if isinstance(value, list) else str(value))
        for name, value in query
        if value is not None
    )


def _document() -> tuple[dict[str, Any], Any]:
    query = {
        "type": "object",
        "properties": {each.name: each.schema() for each in parameters.COMMON},
    }
    queries = {"type": "array", "items": {"$ref": "#/components/schemas/BatchQuery"}}
    schema = {"type": "object", "required": ["queries"], "properties": {"queries": queries}}
    return (
        schema | {"$defs": {"BatchQuery": query}},
        {"queries": [{"sigma0": 0.16}, {"diameter": 8, "outer_scale": 25, "n_modes": 5}]},
    )


_QUERIES = Part(
    "data",
    'JSON of the form {"queries": [{"sigma0": 0.16}, ...]}. In Python, that list will do.',
    required=True,
    example="examples/queries.json",
    document=_document,
)
BATCH = Operation(
    "batch",
    "Eigenvalues for many queries at once",
    (),
    BatchQuery,
    Batch,
    example="",
    formats=("json",),
    parts=(_QUERIES,),
    uses_grid=True,
    has_table=False,
)
