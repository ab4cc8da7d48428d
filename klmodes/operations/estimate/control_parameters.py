"""The parameters and parts of a sensor's optical gain, and of a loop that left only commands."""

import re
from dataclasses import dataclass

from klmodes.operations.base import Part
from klmodes.operations.on_pixels import mirror, pupil
from klmodes.query.kinds import Flag, Number, Schema, UnusableValueError
from klmodes.query.signature import Parameter


@dataclass(frozen=True)
class NumberOrRange:
    """One number, or two such as 0.4-0.7, as a pair (least, most). A comma may part them too."""

    item: Number

    def parse(self, text: str) -> tuple[float, float]:
        ends = re.split(r"(?<=[\d.])\s*[-–,]\s*", text)
        try:
            values = [float(self.item.parse(end)) for end in ends]
        except UnusableValueError as error:
            raise UnusableValueError(f"{error}, or a range such as 0.4-0.7") from None
        if len(values) > 2 or values[0] > values[-1]:
            raise UnusableValueError("is not a rising range: write it like 0.4-0.7")
        return values[0], values[-1]

    def schema(self) -> Schema:
        number = r"\d*\.?\d+"
        return {
            "anyOf": [self.item.schema(), {"type": "string", "pattern": f"^{number}-{number}$"}]
        }


_OPTICAL_GAIN = Parameter(
    "optical_gain",
    NumberOrRange(Number(0.01, 10)),
    "The sensor's gain on the sky over its gain in calibration: a number, or a range. By default "
    "it is unknown for a pyramid and for commands alone, and else 1.",
    example="0.4-0.7",
)
_OF_COMMANDS: tuple[Parameter | Part, ...] = (
    Parameter(
        "gain",
        Number(0.003, 2),
        "For commands: c[k] = (1 − leak) c[k − 1] + gain × error[k].",
        example=0.5,
    ),
    Parameter("leak", Number(0, 0.5), "For commands: 0 for a pure integrator.", example=0.01),
    Parameter(
        "surface",
        Flag(),
        "Whether command × influence is the mirror's surface, and so half of the wavefront. By "
        "default it is in an AOT file, and else not.",
    ),
    *(each for each in pupil.PARAMETERS if each.name not in ("diameter", "epsilon")),
    *mirror.PARAMETERS,
    *mirror.PARTS,
)
ENTRIES = (_OPTICAL_GAIN, *_OF_COMMANDS)
ONLY_FOR_COMMANDS = tuple(each.name for each in _OF_COMMANDS)
