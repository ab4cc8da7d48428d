"""Terms under their opticians' names, such as `Coma X` or `5th order astigmatism at 45°`."""

import re
from dataclasses import dataclass
from functools import cached_property

from solver.noll import nm_to_noll, noll_to_nm

# The radial and azimuthal order of the lowest term of each name.
_LOWEST = {
    "piston": (0, 0),
    "tip|tilt": (1, 1),
    "(?:de)?focus": (2, 0),
    "ast|astig[a-w]*": (2, 2),
    "coma": (3, 1),
    "trefoil": (3, 3),
    "spher(?:ical)?": (4, 0),
    "(?:tetra|quadra)foil": (4, 4),
    "pentafoil": (5, 5),
}
_NAME = re.compile("(?:" + "|".join(f"({name})" for name in _LOWEST) + ")(?P<axis>[xy]?)").fullmatch
_STEPS = {"primary": 0, "pri": 0, "secondary": 1, "sec": 1, "tertiary": 2, "ter": 2}
_ORDINALS = ("st", "nd", "rd", "th")
_COSINE, _SINE = {"0", "cos"}, {"sin"}
# Words that mean the same in every maker's list. `astig x` and `vertical trefoil` do not.
_COSINE_BY_M = {1: {"x", "horizontal"}}
_SINE_BY_M = {1: {"y", "vertical", "90"}, 2: {"45", "oblique"}, 3: {"30", "90"}, 4: {"22", "45"}}
_FILLING = {
    *("at", "à", "deg", "degrees", "º", "order", "aberration", "x", "y", "cos", "sin"),
    *("horizontal", "vertical", "oblique", *_STEPS, *_ORDINALS),
}


@dataclass(frozen=True)
class Shape:
    """As much of a term as its name states."""

    n: int | None
    m: int
    """Without its sign."""
    sign: int | None
    """1 for the cosine, −1 for the sine."""
    is_habit: bool = False
    """Whether the sign is only the habit that tip is x and tilt is y."""

    @cached_property
    def noll(self) -> int | None:
        if self.n is None or self.sign is None:
            return None
        return int(nm_to_noll(self.n, self.sign * self.m))

    def fits(self, noll: int) -> bool:
        n, m = map(int, noll_to_nm(noll))
        is_turned = self.sign is not None and not self.is_habit and self.sign * m < 0
        return self.n in (None, n) and self.m == abs(m) and not is_turned


def described(words: tuple[str, ...]) -> tuple[Shape | None, tuple[str, ...]]:
    """The aberration that the words name, if any, and the words that are no part of its name."""
    found = next(((p, name) for p, word in enumerate(words) if (name := _NAME(word))), None)
    if not found:
        return None, words
    place, name = found
    n, m = next(
        orders for orders, said in zip(_LOWEST.values(), name.groups(), strict=False) if said
    )
    said, rest, ordinal = {name["axis"]}, [], None
    for p, (word, following) in enumerate(zip(words, (*words[1:], ""), strict=True)):
        if word.isdecimal() and following in _ORDINALS:
            ordinal = int(word)
        elif word in _FILLING or (word.isdecimal() and (p > place or p == 0)):
            said.add(word.lstrip("0") or "0")
        elif p != place:
            rest.append(word)
    sign = 1 if m == 0 or said & (_COSINE | _COSINE_BY_M.get(m, set())) else None
    sign = sign or (-1 if said & (_SINE | _SINE_BY_M.get(m, set())) else None)
    if sign is None and n == 1:
        is_tip = name[0] == "tip"
        sign = None if said - {""} else 1 if is_tip else -1
        return Shape(1, 1, sign, is_habit=True), tuple(rest)
    return Shape(_radial_order(n, m, said, ordinal), m, sign), tuple(rest)


def _radial_order(lowest: int, m: int, said: set[str], ordinal: int | None) -> int | None:
    if ordinal is not None:
        # Third-order coma counts the order of its rays, n + m − 1. For trefoil, makers differ.
        n = ordinal + 1 - m
        return n if "order" in said and ordinal % 2 and m < 3 and n >= lowest else None
    if said & {"1", "2", "3", "4"}:
        return None  # astig2 is the second of a pair, or of the orders
    return lowest + 2 * max(_STEPS.get(word, 0) for word in said)
