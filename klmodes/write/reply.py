"""The one type of reply. Its fields tell every format all that it needs to know."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

Array: TypeAlias = "NDArray[Any]"
Columns: TypeAlias = "dict[str, Array | Sequence[Any]]"
Chunk = bytes | memoryview

_NAMES_BY_UNIT = {
    "rad2": "variance variances covariance residual residuals total_variance without_variance "
    "unseen_variance",
    "m": "separation wavelength diameter pixel_scale outer_scale r0 r0_at_wavelength thickness "
    "pitch actuators",
    "rad": "stroke largest_stroke screens",
    "arcsec": "seeing",
}
_UNITS = {name: unit for unit, names in _NAMES_BY_UNIT.items() for name in names.split()}
# The facts in these groups go by their own names alone.
_PLAIN_GROUPS = ("parameters", "constants")


@dataclass(frozen=True, slots=True)
class Sheet:
    """What a PNG shows."""

    images: Array  # [image, y, x]
    labels: Sequence[str]
    mask: Array  # [y, x], from 0 to 1
    pupil_label: str = ""  # with one, the mask itself leads the sheet
    points: "Array | None" = None  # [point, (column, row)] to mark on it


@dataclass(slots=True)
class Reply:
    main: str  # names the array that a format of a single array carries
    facts: dict[str, Any]  # all that is not an array
    arrays: dict[str, Array]
    units: dict[str, str] = field(default_factory=dict)  # beyond those that the names imply
    columns: Columns = field(default_factory=dict)  # of a table, before the main array's own
    column_names: tuple[str, Array] | None = None  # prefix and numbers of the main array's columns
    summary: "Columns | None" = None  # a shorter table for people
    not_in_json: tuple[str, ...] = ()  # the arrays that JSON leaves out
    sheet: Sheet | None = None
    failures: str = ""  # which of the things asked for it lacks, which the command must not hide
    remarks: Sequence[str] = ()  # sentences for a person, which the command shows

    def unit(self, name: str) -> str:
        """The unit of an array, a column or a fact."""
        return self.units.get(name) or unit_of(name)

    def flat_facts(self) -> dict[str, Any]:
        """The facts for a header: numbers, text, the list of `warnings` and their codes."""
        return dict(_flattened(self.facts, ""))


def unit_of(name: str) -> str:
    """The unit that a name implies, as FITS writes it, or "" for a pure number."""
    return _UNITS.get(name, "")


def _flattened(facts: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, fact in facts.items():
        if isinstance(fact, Mapping):
            yield from _flattened(fact, prefix if name in _PLAIN_GROUPS else f"{prefix}{name}_")
        elif prefix + name == "warnings":
            yield name, [_encodable(warning) for warning in fact]
        elif prefix + name == "notices":
            if fact:
                yield name, " ".join(notice["code"] for notice in fact)
        elif isinstance(fact, list | tuple) or getattr(fact, "ndim", 0) > 0:
            if len(fact):
                yield prefix + name, _encodable(", ".join(map(str, fact)))
        elif fact is not None:
            yield prefix + name, _encodable(fact) if isinstance(fact, str) else fact


def _encodable(text: str) -> str:
    """Text from a user's file may hold line ends, NUL or lone surrogates, which are escaped."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
