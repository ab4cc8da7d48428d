"""Eigenvalues for many queries at once. A query that fails costs only its own place."""

import json
from dataclasses import dataclass
from typing import Any, Self

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.operations.base import Context, GridState, Query, Upload
from klmodes.operations.catalogue import OPERATIONS
from klmodes.operations.common import Selection
from klmodes.query.kinds import Choice
from klmodes.query.signature import Parameter, Signature, Values
from klmodes.write.reply import Reply
from solver import InputError, Spectrum

_SIGNATURE = Signature(
    *OPERATIONS["eigenvalues"].parameters, Parameter("format", Choice(("json",)), "")
)
_FORM = 'Send {"queries": [{"sigma0": 0.16}, ...]}.'
_BYTES_PER_QUERY = 2048
# Even a solve of one mode takes as long as this many modes add to a large one.
_LEAST_WORK = 50

_Found = list[Spectrum | ProblemError | None]


class _Object(list[tuple[str, Any]]):
    """A JSON object as its pairs, so that a repeated name is seen."""


@dataclass(frozen=True, slots=True)
class BatchQuery(Query):
    queries: tuple[Selection | ProblemError, ...]

    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        queries = tuple(map(_selection, _entries(upload.data, context.limits)))
        modes = sum(query.n_modes for query in queries if isinstance(query, Selection))
        context.require_fits(4 * modes, "fewer queries or fewer n_modes in each")
        return cls(queries)

    def look_up(self, state: GridState, context: Context) -> _Found:
        found: _Found = []
        to_solve: set[Selection] = set()
        for query in self.queries:
            try:
                found.append(query.spectrum_from(state) if isinstance(query, Selection) else query)
            except ProblemError as problem:
                found.append(problem.with_traceback(None))
            if found[-1] is None and isinstance(query, Selection):
                to_solve.add(query)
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
        results: dict[Selection | ProblemError, dict[str, Any]] = {}
        for query, each in zip(self.queries, found, strict=True):
            if isinstance(each, ProblemError):
                results[query] = each.document()
            elif query not in results and isinstance(query, Selection):
                try:
                    reply = query.reply(query.resolve(each, context), "eigenvalues")
                    results[query] = reply.facts | reply.arrays
                except InputError as error:
                    results[query] = ProblemError(str(error), error.parameter).document()
        return Reply("results", {"results": [results[query] for query in self.queries]}, {})


def _entries(body: bytes, limits: Limits) -> list[Any]:
    too_many = f"the limit of {limits.max_batch_queries} queries (KLMODES_MAX_BATCH_QUERIES)"
    if len(body) > _BYTES_PER_QUERY * limits.max_batch_queries:
        raise ProblemError(
            f"The body has {len(body):,} bytes, more than fit {too_many}. Split the batch.",
            "queries",
        )
    try:
        # Numbers stay text, to meet the same checks as those in a URL.
        document = json.loads(
            body, object_pairs_hook=_Object, parse_float=str, parse_int=str, parse_constant=str
        )
    except RecursionError:
        raise ProblemError(f"The JSON nests deeper than the limit of 3 levels. {_FORM}") from None
    except ValueError as error:
        raise ProblemError(f"The body is not JSON: {error}. {_FORM}") from None
    names = [name.lower() for name, _ in document] if isinstance(document, _Object) else []
    if names != ["queries"] or type(document[0][1]) is not list:
        raise ProblemError(f"The body must hold the list queries alone. {_FORM}", "queries")
    entries: list[Any] = document[0][1]
    if len(entries) > limits.max_batch_queries:
        raise ProblemError(
            f"queries has {len(entries)} entries, over {too_many}. Split the batch.", "queries"
        )
    return entries


def _selection(entry: Any) -> Selection | ProblemError:
    if not isinstance(entry, _Object):
        return ProblemError('A query must be an object, such as {"sigma0": 0.16}.', "queries")
    pairs = [
        (name, "[...]" if isinstance(value, list) else str(value))
        for name, value in entry
        if value is not None
    ]
    try:
        return Selection.parse(_SIGNATURE.parse(pairs))
    except ProblemError as problem:
        return problem.with_traceback(None)
