"""A query for an estimate, with the warnings and the missing inputs that turn up as it is read."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.query.signature import MissingParameterError
from klmodes.read.images import Image, read_array
from solver.notices import Notice
from solver.spelling import part, typed

# Each kind of input takes some of these. All others apply to every kind.
_SPECIAL = (
    *("wavelength", "epsilon", "basis", "indexing", "normalization", "first_index", "response"),
    *("slope_order", "slope_scale", "subapertures", "mask", "modes", "loop", "closed"),
)


@dataclass
class Given:
    values: dict[str, Any]
    named: frozenset[str]
    """The parameters that the query names, as opposed to those left at their defaults."""
    files: dict[str, Any]
    limits: Limits
    progress: Callable[[int, int], None] | None = None
    warnings: list[Notice] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.named or name in self.files

    def get(self, name: str, stated: Any) -> Any:
        """A parameter beats what the file states."""
        return self.values[name] if name in self.named else stated

    def image(self, name: str, *axes: int, names: Sequence[str] = ()) -> Image:
        """The array of a part, with one of these numbers of axes."""
        dataset = self["dataset"] if name == "data" else None
        source = self.files[name]
        image = read_array(source, self.limits, name, axes=axes, names=names, dataset=dataset)
        self.warnings += image.warnings
        return image

    def mask(self) -> Any:
        return self.image("mask", 2, names=["pupil"]).values if "mask" in self else None

    def diameter(self, stated: float | None = None) -> float:
        if not (diameter := self.get("diameter", stated)):
            self.lacks("diameter", f"the pupil's diameter in metres, as in {typed(diameter=8)}")
        return float(diameter or 0)

    def require_rate_for_windows(self, stated: float | None = None) -> None:
        if "window" in self and self.get("frame_rate", stated) is None:
            example = typed(frame_rate=500)
            self.lacks("frame_rate", f"the frames a second, for `window`, as in {example}")

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Notice(code, text))

    def takes_only(self, *names: str, of: str) -> None:
        self.ignore(*(name for name in _SPECIAL if name not in names), reason=f"on {of}")

    def ignore(self, *names: str, reason: str) -> None:
        """Say of each that was given that it has no effect."""
        for name in filter(self.__contains__, names):
            self.warn("no_effect", f"{self._spelt(name)} has no effect {reason}.")

    def refuse(self, *names: str, reason: str) -> None:
        """Refuse what suggests that the data are not what the query says."""
        for name in filter(self.__contains__, names):
            raise ProblemError(f"{self._spelt(name)} {reason}.", name)

    def lacks(self, name: str, wanted: str, cause: str = "") -> None:
        """Note something that is needed. `wanted` continues "give …"."""
        self.missing[name] = f"{cause or f'{name} is missing'}: give {wanted}"

    def require_complete(self, remark: str = "") -> None:
        if self.missing:
            raise self.refusal(remark)

    def refusal(self, remark: str = "") -> ProblemError:
        """One refusal that lists all that is missing."""
        first, count = next(iter(self.missing)), len(self.missing)
        detail = f"{self.missing[first]}."
        if count > 1:
            items = (f"({n}) {text}." for n, text in enumerate(self.missing.values(), 1))
            detail = f"{count} things are needed. {' '.join(items)}"
        return MissingParameterError(f"{detail} {remark}".strip(), first)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """A file's fault joins the list of what is missing, so that one more try can be enough."""
        try:
            yield
        except ProblemError as problem:
            if problem.status == ProblemError.status:
                self.require_complete(problem.detail)
            raise

    def _spelt(self, name: str) -> str:
        text = part(name) if name in self.files else f"`{name}`"
        return text[0].upper() + text[1:]
