"""The refusal of work on pixels that would take too long or too much, before it starts."""

import shlex
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.operations.base import Context, Files
from klmodes.query.signature import Values
from klmodes.read.memory import require_memory
from solver.spelling import flag, is_for_service

if TYPE_CHECKING:
    from solver.pixels import Cost

_LONGEST_QUOTE = 60


@dataclass(frozen=True, slots=True)
class Budget:
    command: str  # that does the same work outside the service
    remedy: str  # what to ask for in its place

    @classmethod
    def of(cls, operation: str, values: Values, files: Files, remedy: str) -> Self:
        words = ["klmodes", operation, *(f"{flag(name)} FILE" for name in files)]
        words += [f"{flag(n)} {_word(v)}" for n, v in values.given.items() if n != "format"]
        return cls(" ".join([*words, f"--out {operation}.fits"]), remedy)

    def require(self, cost: "Cost", n_values: int, context: Context) -> None:
        """Refuse this cost, or a reply of so many values, if it is past a limit."""
        try:
            require_cost(cost, context.limits, self.remedy)
            context.require_fits(n_values, self.remedy)
        except ProblemError as problem:
            if not is_for_service():
                raise
            raise ProblemError(
                f"{problem.detail} Or run the command, whose limits are far higher: {self.command}"
            ) from None


def require_cost(cost: "Cost", limits: Limits, remedy: str) -> None:
    """Refuse work that is past the limit on time or on memory. `remedy` continues "Ask for …"."""
    if cost.seconds > limits.max_seconds:
        raise ProblemError(
            f"This would take about {_time(cost.seconds)} on one core, over the limit of "
            f"{_time(limits.max_seconds)} (KLMODES_MAX_SECONDS). Ask for {remedy}."
        )
    require_memory(cost.bytes, "This", f"Ask for {remedy}.", limits)


def _word(value: object) -> str:
    if isinstance(value, tuple):  # of numbers, or of ranges (first, last)
        ranges = (item if isinstance(item, tuple) else (item,) for item in value)
        value = ",".join("-".join(map(str, dict.fromkeys(ends))) for ends in ranges)
    text = str(value).lower() if isinstance(value, bool) else str(value)
    text = text.removesuffix(".0") if isinstance(value, float) else text
    return shlex.quote(text) if len(text) <= _LONGEST_QUOTE else "…"


def _time(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.3g} s" if seconds < 10 else f"{seconds:.0f} s"
