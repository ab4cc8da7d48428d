"""What an AOT file says about one wavefront sensor and the mirrors that it sees."""

from dataclasses import dataclass

from klmodes.read.arrays import Array
from solver.arrays import Floats, Ints
from solver.notices import Notice


@dataclass(frozen=True)
class Corrector:
    """The mirror of one loop. What the file does not say is None."""

    loop: str
    commands: Array | None = None
    """[frame, actuator], on the sensor's frames. A frame that was not recorded is NaN."""
    interaction: Floats | None = None
    """[slope, actuator], from the unit of the commands to that of the slopes."""
    to_modes: Floats | None = None
    """[mode, actuator], from the unit of the commands to that of the modal coefficients."""
    delay: float | None = None
    is_tip_tilt: bool = False
    closed: bool = True


@dataclass(frozen=True)
class Controller:
    """The chosen loop's control law. What the file does not say is None."""

    numerators: Floats | None = None
    """[mode or 1, coefficient], of the time filter. The first coefficient is the loop's gain."""
    denominators: Floats | None = None
    control_matrix: Array | None = None
    """[actuator, signal]."""
    modes_to_commands: Array | None = None
    """[actuator, mode]."""
    optical_gain: tuple[float, float] | None = None
    """The least and the greatest that the file gives for the sensor."""


@dataclass(frozen=True)
class MirrorShape:
    """What the chosen loop's commands do to the mirror. What the file does not say is None."""

    influence: Array | None = None
    """[actuator, y, x]."""
    metres_per_unit: float | None = None
    """Of the surface, for a command of 1 times an influence of 1."""
    positions: Floats | None = None
    """[actuator, (x, y)]."""
    pupil: Array | None = None
    """[y, x]: the mirror's own mask, or else the telescope's."""


@dataclass(frozen=True, kw_only=True)
class Recording:
    """What the file does not say is None. Slopes are all x, then all y."""

    array: str
    slopes: Array
    """[frame, slope], in the file's unit. A pyramid's signals go one dimension after another."""
    unit: str | None
    radians_per_unit: float | None = None
    """The angle on the sky of one unit of slope."""
    subapertures: Ints | None = None
    """[y, x]: each subaperture's index, or -1."""
    to_modes: Floats | None = None
    """[mode, slope], which takes the place of `subapertures` in files like NAOMI's."""
    modes: Array | None = None
    """[mode, y, x], the shapes that `to_modes` refers to."""
    metres_per_mode_unit: float | None = None
    correctors: tuple[Corrector, ...]
    """The chosen loop's own comes first."""
    laser: bool
    tilt_is_offloaded: bool
    diameter: float | None
    obstruction: float | None
    """The diameter of the central obscuration. Both are in metres."""
    elevation: float | None
    """In degrees."""
    frame_rate: float | None
    frame_numbers: Ints | None
    """From 0, counting the frames that were dropped."""
    stride: int
    """The loop's own frames for each recorded one."""
    start: str | None
    """UTC, in ISO 8601."""
    has_outside_images: bool
    ignored: tuple[str, ...]
    warnings: tuple[Notice, ...] = ()
    is_pyramid: bool = False
    wavelength: float | None = None
    """The sensor's, in metres."""
    controller: Controller | None = None
    mirror: MirrorShape | None = None
    """These two are read where they are asked for, or the slopes cannot be used as they stand."""

    @property
    def has_slopes(self) -> bool:
        """If not, `slopes` has no columns, and the frames are those of the commands."""
        return bool(self.slopes.size)
