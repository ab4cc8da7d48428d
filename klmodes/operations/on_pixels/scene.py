"""The former names of `pupil` and `turbulence`, until their callers have moved."""

from dataclasses import dataclass
from typing import Any, Self

from klmodes.operations.base import Files
from klmodes.operations.on_pixels import pupil, turbulence
from klmodes.operations.on_pixels.pupil import MASK, PupilQuery
from klmodes.operations.on_pixels.turbulence import PixelParameters, TurbulenceQuery, facts_of
from klmodes.operations.on_pixels.turbulence import TurbulentPupil as Scene
from klmodes.query.signature import Values

__all__ = ["MASK", "PARAMETERS", "PixelParameters", "Scene", "SceneQuery", "facts_of"]

PARAMETERS = (*pupil.PARAMETERS, *turbulence.PARAMETERS)


@dataclass(frozen=True, slots=True)
class SceneQuery:
    pupil: PupilQuery
    turbulence: TurbulenceQuery

    @classmethod
    def parse(cls, values: Values, files: Files) -> Self:
        return cls(PupilQuery.parse(values, files), TurbulenceQuery.parse(values))

    @property
    def outer_scale(self) -> float:
        return self.turbulence.outer_scale

    def build(self, reader: Any, judge: Any) -> Scene:
        return self.turbulence.over(*self.pupil.build(reader, judge))
