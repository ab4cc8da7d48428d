"""The one type of reply."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

Array: TypeAlias = "NDArray[Any]"
Chunk = bytes | memoryview

_UNITS = {"variances": "rad2", "variance": "rad2", "covariance": "rad2", "separation": "m"}


@dataclass(slots=True)
class Reply:
    main: str  # names the array that a format of a single array carries
    facts: dict[str, Any]  # all that is not an array
    arrays: dict[str, Array]
    units: dict[str, str] = field(default_factory=dict)  # beyond those that the names imply
    column_names: tuple[str, Array] | None = None  # prefix and numbers, for a table of frames
    failures: str = ""  # which of the things asked for it lacks, which the command must not hide
    remarks: Sequence[str] = ()  # sentences for a person, which the command shows

    def unit(self, name: str) -> str:
        """An array's unit as FITS writes it, or "" for a pure number."""
        return self.units.get(name) or _UNITS.get(name, "")

    def flat_facts(self) -> dict[str, Any]:
        """The facts without their grouping, for a file's header."""
        flat: dict[str, Any] = {}
        for name, fact in self.facts.items():
            if name != "read":  # which describes the input, not the file that is written
                flat |= fact if isinstance(fact, dict) else {name: fact}
        return flat
