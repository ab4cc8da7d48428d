"""How a mirror is mounted against the pupil."""

from dataclasses import dataclass

import numpy as np
import scipy

from solver.arrays import Floats


@dataclass(frozen=True, slots=True)
class Mounting:
    """From the mirror's own coordinates to the pupil's: a flip, a rotation and then a shift."""

    flip: str | None = None  # x or y: the coordinate that changes its sign
    rotation: float = 0.0  # degrees, from +x toward +y
    shift: tuple[float, float] = (0.0, 0.0)  # metres

    @property
    def matrix(self) -> Floats:
        """The flip and the rotation, whose inverse is their transpose. Right angles are exact."""
        cos, sin = scipy.special.cosdg(self.rotation), scipy.special.sindg(self.rotation)
        signs = [-1.0 if self.flip == axis else 1.0 for axis in "xy"]
        return np.asarray(np.array([[cos, -sin], [sin, cos]]) * signs)

    def place(self, points: Floats) -> Floats:
        """[…, (x, y)] in metres on the mirror, as the same in the pupil."""
        return np.asarray(points @ self.matrix.T + self.shift)

    def about(self, centre: tuple[float, float]) -> "Mounting":
        """The same for a mirror whose own origin stands at this point until it is shifted."""
        shift = self.shift[0] + centre[0], self.shift[1] + centre[1]
        return Mounting(self.flip, self.rotation, shift)


UPRIGHT = Mounting()
