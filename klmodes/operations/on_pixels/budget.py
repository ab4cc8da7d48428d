"""The refusal of work on pixels that would take too long or too much, before it starts."""

import shlex
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from klmodes.errors import ProblemError
from klmodes.operations.base import Context, Files
from klmodes.query.signature import Values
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
        limits = context.limits
        try:
            if cost.seconds > limits.max_seconds:
                raise self._refusal(cost, _time(limits.max_seconds), "KLMODES_MAX_SECONDS")
            if cost.bytes > limits.max_memory_bytes:
                limit = _memory(limits.max_memory_bytes)
                raise self._refusal(cost, limit, "KLMODES_MAX_MEMORY_BYTES")
            context.require_fits(n_values, self.remedy)
        except ProblemError as problem:
            if not is_for_service():
                raise
            raise ProblemError(
                f"{problem.detail} Or run the command, whose limits are far higher: {self.command}"
            ) from None

    def _refusal(self, cost: "Cost", limit: str, setting: str) -> ProblemError:
        return ProblemError(
            f"This would take about {_time(cost.seconds)} on one core, in {_memory(cost.bytes)} "
            f"of memory, over the limit of {limit} ({setting}). Ask for {self.remedy}."
        )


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


def _memory(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"
