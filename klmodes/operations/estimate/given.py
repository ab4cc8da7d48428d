"""A query for an estimate, with the warnings and the missing inputs that turn up as it is read."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from itertools import permutations
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.operations.estimate.control_parameters import ONLY_FOR_COMMANDS
from klmodes.query.signature import MissingParameterError
from klmodes.read.arrays import Array
from klmodes.read.images import Image, read_array
from klmodes.read.size import shape_text
from klmodes.read.timing import Timing
from solver.notices import Notice
from solver.spelling import part, typed

# Each kind of input takes some of these. All others apply to every kind.
_SPECIAL = (
    *("wavelength", "epsilon", "basis", "indexing", "normalization", "first_index", "response"),
    *("slope_order", "slope_scale", "subapertures", "mask", "modes", "loop", "closed"),
    *("y_slopes", "spatial_filter", *ONLY_FOR_COMMANDS),
)
_KEYWORDS = {
    "diameter": ("DIAMETER", "TELDIAM"),
    "epsilon": ("EPSILON",),
    "airmass": ("AIRMASS",),
    "wavelength": ("WAVELEN", "WAVELENGTH"),
}
# A user may round what the file states by this share, or by so much of these.
_ROUNDING = 0.005
_ABSOLUTE_ROUNDING = {"epsilon": 0.005, "airmass": 0.01, "delay": 0.01}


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
    timing: Timing = field(default_factory=Timing)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.named or name in self.files

    def get(self, name: str, stated: Any) -> Any:
        """A parameter beats what the file states, with a warning. None is stated by no file."""
        self.compare(name, stated)
        return self.values[name] if name in self.named else stated

    def compare(self, name: str, stated: Any) -> None:
        """Warn if the query contradicts what the file states."""
        if name not in self.named or stated is None or _agree(name, self[name], stated):
            return
        ours, theirs = (typed(**{name: _shown(value)}) for value in (self[name], stated))
        self.warn(
            "contradicts_file",
            f"{ours} was used, but the file gives {theirs}. If the file is right, the results are "
            "wrong: leave that parameter out, or give the file's value.",
        )

    def note_data(self, header: Mapping[str, object], timing: Timing) -> None:
        """Take up what the file of the data states beside its numbers."""
        self.timing = timing
        self.warnings += timing.warnings
        self.require_rate_for_windows(timing.frame_rate)
        for name, keywords in _KEYWORDS.items():
            stated = next((header[key] for key in keywords if key in header), None)
            if isinstance(stated, int | float) and not isinstance(stated, bool):
                # Other programs give their wavelengths in units of their own.
                self.compare(name, None if name == "wavelength" and stated > 0.1 else stated)

    def check_part(self, name: str, values: Array, stated: Array | None) -> None:
        """Warn if a part takes the place of an array in the file that holds other numbers."""
        if stated is not None and not _same_numbers(values, stated):
            self.warn(
                "contradicts_file",
                f"{self._spelt(name)} ({shape_text(values.shape)}) was used, but the file holds "
                f"other values of its own ({shape_text(stated.shape)}). If the file is right, "
                "leave that one out.",
            )

    def with_gaps(self, values: Array) -> Array:
        """The data with NaN for the value `missing`. Tables of terms come so from the reader."""
        if (marker := self["missing"]) is None:
            return values
        with np.errstate(over="ignore"):
            gaps = (values == marker) | (values == np.float32(marker))
        precise = values.astype(np.result_type(values, np.float32), copy=False)
        return np.where(gaps, np.nan, precise) if gaps.any() else values

    def image(self, name: str, *axes: int, names: Sequence[str] = ()) -> Image:
        """The array of a part, with one of these numbers of axes."""
        dataset = self["dataset"] if name == "data" else None
        source = self.files[name]
        image = read_array(source, self.limits, name, axes=axes, names=names, dataset=dataset)
        self.warnings += image.warnings
        if name == "data":
            self.note_data(image.header, image.timing)
        return image

    def mask(self) -> Any:
        return self.image("mask", 2, names=["pupil"]).values if "mask" in self else None

    def diameter(self, stated: float | None = None) -> float:
        if not (diameter := self.get("diameter", stated)):
            self.lacks("diameter", f"the pupil's diameter in metres, as in {typed(diameter=8)}")
        return float(diameter or 0)

    def require_rate_for_windows(self, stated: float | None = None) -> None:
        uses = [name for name in ("window", "spectra") if self[name]]
        if uses and self.get("frame_rate", stated) is None:
            example = typed(frame_rate=500)
            self.lacks("frame_rate", f"the frames a second, for `{uses[0]}`, as in {example}")

    def warn(self, code: str, text: str) -> None:
        if text not in self.warnings:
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
        if "unit" in self.missing:
            unknown = (x for x in self.warnings if x.code == "unknown_unit" and x not in remark)
            detail = " ".join([detail, *unknown])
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


def _agree(name: str, asked: Any, stated: Any) -> bool:
    if isinstance(asked, datetime):
        return bool(abs((asked - stated).total_seconds()) <= 1)
    if isinstance(asked, bool | str):
        return bool(asked == stated)
    return math.isclose(asked, stated, rel_tol=_ROUNDING, abs_tol=_ABSOLUTE_ROUNDING.get(name, 0))


def _shown(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, bool | str):
        return value
    rounded = float(f"{value:.5g}")
    return int(rounded) if rounded.is_integer() else rounded


def _same_numbers(values: Array, stated: Array) -> bool:
    """Whether they are equal, with the axes in any order."""
    return values.size == stated.size and any(
        np.allclose(values.transpose(axes).reshape(stated.shape), stated, 1e-4, 0, equal_nan=True)
        for axes in permutations(range(values.ndim))
    )
