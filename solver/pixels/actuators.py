"""Where a mirror's actuators stand: [actuator, (x, y)] in metres from the image's centre."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from solver.arguments import numbers, whole_number
from solver.arrays import Floats
from solver.errors import InputError, require_range
from solver.notices import Notice
from solver.pixels.pupil import Pupil
from solver.pixels.turbulence import Turbulence
from solver.pixels.work import batches
from solver.spelling import typed

ACTUATORS_ACROSS_RANGE = (2, 1000)
# A mirror is off centre by more than a pitch, kept between these shares of the diameter.
_OFF_CENTRE = (0.02, 0.1)


def grid_positions(pupil: Pupil, actuators_across: int) -> Floats:
    """A square grid of pitch D/(n − 1), row by row, as far as half a pitch beyond the rim.

    Where a pupil has corners outside the circle of its diameter, the grid covers them too.
    """
    across = whole_number("actuators_across", actuators_across)
    require_range("actuators_across", across, ACTUATORS_ACROSS_RANGE)
    pitch, centre = pupil.diameter / (across - 1), grid_centre(pupil)
    steps = np.arange(across) - (across - 1) / 2
    is_used = steps[:, None] ** 2 + steps**2 <= (across / 2) ** 2
    x, y = (pupil.x - centre[0]) / pitch, (pupil.y - centre[1]) / pitch
    in_corner = np.hypot(x, y) > across / 2 + pupil.pixel_scale / pitch
    if in_corner.any():
        corners = scipy.spatial.KDTree(np.column_stack([x, y])[in_corner])
        grid = np.stack(np.meshgrid(steps, steps), axis=-1)
        is_used |= np.isfinite(corners.query(grid, p=math.inf, distance_upper_bound=0.501)[0])
    rows, columns = np.nonzero(is_used)
    return np.asarray(np.column_stack([steps[columns], steps[rows]]) * pitch + centre)


def grid_centre(pupil: Pupil) -> tuple[float, float]:
    """(x, y) of the point on which a grid or a map of actuators is centred."""
    # A grey rim may light one more pixel on one side, which does not put the pupil off centre.
    x, y = (each if abs(each) >= 0.75 * pupil.pixel_scale else 0.0 for each in pupil.centre)
    return x, y


def checked_positions(positions: ArrayLike) -> Floats:
    places = numbers("actuators", positions, "m")
    if places.ndim != 2 or places.shape[1] != 2 or len(places) < 2:
        raise InputError(
            f"The positions have the shape {places.shape}: give x and y of two or more actuators.",
            "actuators",
        )
    if len(broken := np.flatnonzero(~np.isfinite(places).all(axis=1))):
        raise InputError(
            f"Actuator {broken[0]}, counted from 0, has no finite position. Give it one, and list "
            "it in `dead` if it must get no command.",
            "actuators",
        )
    return places


def find_pitch(positions: Floats) -> float:
    """The median distance to the nearest neighbour. Two actuators in one place are refused."""
    distances, neighbours = scipy.spatial.KDTree(positions).query(positions, k=2)
    pitch = float(np.median(distances[:, 1]))
    span = np.ptp(positions, axis=0).max()
    if len(twins := np.flatnonzero(distances[:, 1] <= max(0.01 * pitch, 1e-6 * span))):
        one = twins[0]
        other = next(each for each in neighbours[one] if each != one)
        more = f", and {len(twins) - 2} more share a place" if len(twins) > 2 else ""
        raise InputError(
            f"Actuators {one} and {other}, counted from 0, are in one place{more}. "
            "List each actuator once.",
            "actuators",
        )
    return pitch


def placement_warnings(
    pupil: Pupil, positions: Floats, pitch: float, actuator_scale: float
) -> tuple[Notice, ...]:
    """Judges how the actuators lie on the pupil and on its pixels, and refuses what cannot work."""
    pixels = np.column_stack([pupil.x, pupil.y])
    distances, _ = scipy.spatial.KDTree(positions).query(pixels, distance_upper_bound=1.5 * pitch)
    covered = float(pupil.weights @ np.isfinite(distances))
    span, samples = np.ptp(positions, axis=0).max(), pitch / pupil.pixel_scale
    warnings = []
    if covered < 0.9 or span > 2 * pupil.diameter:
        fault = f"reach {covered:.0%} of the pupil" if covered < 0.9 else "mostly miss the pupil"
        text = (
            f"The actuators {fault}: they span {span:.4g} m, and it spans {pupil.diameter:.4g} m. "
            + _placement_remedy(pupil, positions, actuator_scale)
        )
        warnings.append(Notice("actuators_miss_pupil", text))
        if covered < 0.05 or pitch > pupil.diameter or samples < 1:
            raise InputError(text, "actuator_scale")
    else:
        warnings += centring_warnings(pupil, _middle(positions), pitch)
    if samples < 2 - 1e-9:
        size = round(3 * pupil.diameter / pitch)
        text = (
            f"The pixels are too coarse for the actuators: a pitch of {pitch:.4g} m is only "
            f"{samples:.3g} pixels, so the modes need not hold between the pixels. Use a pupil "
            f"of {size} pixels across or more ({typed(size=size)} where there is no mask)."
        )
        warnings.append(Notice("coarse_pixels", text))
        if samples < 1:
            raise InputError(text, "size")
    return tuple(warnings)


def centring_warnings(pupil: Pupil, middle: Floats, pitch: float = math.inf) -> tuple[Notice, ...]:
    """Whether the actuators' `middle` (x, y) is off the pupil's centre."""
    x, y = middle - pupil.centre
    if (share := math.hypot(x, y) / pupil.diameter) <= 1.01 * np.clip(
        pitch / pupil.diameter, *_OFF_CENTRE
    ):
        return ()
    text = (
        f"The middle of the actuators lies ({x:.3g}, {y:.3g}) m from the pupil's centre, which is "
        f"{share:.0%} of its diameter, so modes may be lost. Unless the mirror is mounted so, "
    )
    remedy = (
        "move its positions back with `actuator_shift`" if pitch < math.inf else "check the mask"
    )
    return (Notice("actuators_off_centre", f"{text}{remedy}."),)


def _middle(positions: Floats) -> Floats:
    return np.asarray((positions.min(axis=0) + positions.max(axis=0)) / 2)


def _placement_remedy(pupil: Pupil, positions: Floats, actuator_scale: float) -> str:
    span = np.ptp(positions, axis=0).max()
    middle = _middle(positions)
    scale = f"{actuator_scale * pupil.diameter / span:.4g}"
    remedy = (
        f"Positions times `actuator_scale` are metres: {typed(actuator_scale=scale)} would make "
        "the spans equal."
    )
    if np.abs(middle - pupil.centre).max() > 0.1 * span:
        x, y = middle / actuator_scale
        remedy += (
            f" They count from the image's centre, but their middle is at ({x:.4g}, {y:.4g}). "
            "`actuator_shift` moves them, in metres."
        )
    return remedy


def extrapolation(known: Floats, wanted: Floats, turbulence: Turbulence) -> Floats:
    """E [wanted, known]: the best linear estimate of the phase at some places from that at others.

    This is ordinary kriging. Each row adds up to 1, so that the unknown piston does not matter.
    """
    system = np.ones((len(known) + 1, len(known) + 1))
    system[:-1, :-1] = scipy.spatial.distance.squareform(
        _structure(scipy.spatial.distance.pdist(known), turbulence)
    )
    targets = np.ones((len(known) + 1, len(wanted)))
    targets[:-1] = _structure(scipy.spatial.distance.cdist(known, wanted), turbulence)
    system[-1] = system[:, -1] = targets[-1] = scale = system.max()
    # A trace of noise shares the weight between functions that have one centre.
    np.fill_diagonal(system, -1e-12 * scale)
    factors = scipy.linalg.lu_factor(system.T, overwrite_a=True)
    weights: Floats = scipy.linalg.lu_solve(factors, targets)[:-1].T
    return weights


def _structure(separations: Floats, turbulence: Turbulence) -> Floats:
    """D_φ in place, and in pieces, since it takes several arrays of its argument's size."""
    flat = separations.reshape(-1)
    for batch in batches(len(flat), 2**18):
        flat[batch] = turbulence.structure(flat[batch])
    return separations
