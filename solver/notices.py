"""A warning that programs can filter on, since they must never look into its words."""

from collections.abc import Iterable
from typing import Any, Self, SupportsInt


class Notice(str):
    """The text of a warning, with a stable `code` and the terms or actuators that it is about.

    It is a string, so a list of notices is also a list of warnings. `terms` are named as in the
    reply's `terms`, and `actuators` are rows of the mode-to-command matrix, counted from 0.
    """

    code: str
    terms: tuple[str, ...]
    actuators: tuple[int, ...]

    def __new__(
        cls, code: str, text: str, terms: Iterable[str] = (), actuators: Iterable[SupportsInt] = ()
    ) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        notice.terms, notice.actuators = tuple(terms), tuple(map(int, actuators))
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.text, self.terms, self.actuators)

    @property
    def text(self) -> str:
        return str(self)

    def reworded(self, text: str) -> Self:
        """The same notice in other words, such as with the name of its file in front."""
        return type(self)(self.code, text, self.terms, self.actuators)

    def as_dict(self) -> dict[str, Any]:
        about = {"terms": list(self.terms), "actuators": list(self.actuators)}
        return {"code": self.code, "text": self.text} | about


def listed(warnings: Iterable[Notice]) -> dict[str, list[Any]]:
    """The fields `warnings` and `notices` of a reply."""
    notices = list(warnings)
    return {
        "warnings": [each.text for each in notices],
        "notices": [each.as_dict() for each in notices],
    }
