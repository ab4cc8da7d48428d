"""Which of a record's faults is the likeliest cause, and which only follow from it.

One fault trips many checks. A wrong delay, say, puts a hump into every term's spectrum, and so
passes for vibration too. Each check reports what it sees, and the table here decides what is said.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from solver.estimation.result import Estimate, Verdict
from solver.notices import Notice

_FROM_BEST: tuple[Verdict, ...] = ("accepted", "untested", "rejected")


@dataclass(frozen=True, slots=True)
class Cause:
    """The codes of the notices that it `explains`, and the best `verdict` that it allows."""

    explains: tuple[str, ...] = ()
    verdict: Verdict = "accepted"


_MISFIT = ("misfit", "inexact_slopes")
_TERMS = ("vibration", "excess_power", *_MISFIT)

# By the code of its notice, the likeliest first.
CAUSES = {
    "wrong_numbering": Cause(_TERMS),
    "wrong_delay": Cause(_TERMS),
    "wrong_interaction": Cause(_TERMS),
}


def ranked(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """The causes in their order, and then all other notices in theirs, but for what follows."""
    ranks = {code: rank for rank, code in enumerate(CAUSES)}
    kept: list[Notice] = []
    explained: set[str] = set()
    for notice in sorted(notices, key=lambda notice: ranks.get(notice.code, len(ranks))):
        if notice.code not in explained:
            kept.append(notice)
            explained.update(CAUSES.get(notice.code, Cause()).explains)
    return tuple(kept)


def with_notices(result: Estimate, notices: Iterable[Notice]) -> Estimate:
    """The estimate with more notices, and without the warnings and the blame that they explain."""
    warnings = ranked([*notices, *result.warnings])
    named = {term for notice in warnings for term in notice.terms}
    verdicts = [CAUSES[notice.code].verdict for notice in warnings if notice.code in CAUSES]
    return replace(
        result,
        warnings=warnings,
        at_fault=tuple(term for term in result.at_fault if term in named),
        verdict=max([result.verdict, *verdicts], key=_FROM_BEST.index),
    )
