"""Terms under their opticians' names, such as `Coma X` or `5th order astigmatism at 45°`."""

import re
from itertools import pairwise

from solver.noll import nm_to_noll

Words = tuple[str, ...]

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
_HIGHEST_ORDER = 40
_STEPS = {"primary": 0, "pri": 0, "secondary": 1, "sec": 1, "tertiary": 2, "ter": 2}
_ORDINALS = ("st", "nd", "rd", "th")
# By m, the words that mean the same in every maker's list. `astig x` and `vertical trefoil` do not.
_COSINE = {1: {"x", "horizontal"}}
_SINE = {1: {"y", "vertical", "90"}, 2: {"45", "oblique"}, 3: {"30", "90"}, 4: {"22", "45"}}
_FILLING = {
    *("at", "à", "deg", "degrees", "º", "order", "aberration", "x", "y", "cos", "sin"),
    *("horizontal", "vertical", "oblique", *_STEPS, *_ORDINALS),
}


def described(words: Words) -> tuple[int, tuple[int, ...], Words]:
    """The Noll term that the words name or 0, all terms that they allow, and the other words."""
    found = next(((p, name) for p, word in enumerate(words) if (name := _NAME(word))), None)
    if not found:
        return 0, (), words
    place, name = found
    lowest, m = next(nm for nm, said in zip(_LOWEST.values(), name.groups(), strict=False) if said)
    said, rest, ordinal = {name["axis"]} - {""}, [], None
    for p, (word, following) in enumerate(pairwise((*words, ""))):
        if word.isdecimal() and following in _ORDINALS:
            ordinal = int(word)
        elif word in _FILLING or (word.isdecimal() and (p > place or p == 0)):
            said.add(word.lstrip("0") or "0")
        elif p != place:
            rest.append(word)
    is_cosine = m == 0 or said & {"0", "cos", *_COSINE.get(m, ())}
    signed = [m] if is_cosine else [-m] if said & {"sin", *_SINE.get(m, ())} else [m, -m]
    terms = tuple(int(nm_to_noll(n, q)) for n in _orders(lowest, m, said, ordinal) for q in signed)
    if lowest == 1 and not said:  # that tip is x and tilt is y is only a habit
        return 2 if name[0] == "tip" else 3, terms, tuple(rest)
    return terms[0] if len(terms) == 1 else 0, terms, tuple(rest)


def _orders(lowest: int, m: int, said: set[str], ordinal: int | None) -> list[int]:
    every = list(range(lowest, _HIGHEST_ORDER, 2))
    if ordinal is not None:
        # Third-order coma counts the order of its rays, n + m − 1. For trefoil, makers differ.
        return [n] if "order" in said and m < 3 and (n := ordinal + 1 - m) in every else every
    if said & {"1", "2", "3", "4"} and lowest > 1:
        return every  # astig2 is the second of a pair, or of the orders
    return [every[max((_STEPS.get(word, 0) for word in said), default=0)]]
