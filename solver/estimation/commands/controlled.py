"""The modes that a loop controls, which are fewer than its mirror's, from the commands' rank."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints
from solver.errors import InputError
from solver.estimation.loop.mirror import Commands
from solver.estimation.record import row_blocks
from solver.estimation.sensors.base import TYPICAL_MODEL
from solver.estimation.sensors.own_modes import ModeSensor
from solver.estimation.terms import SensorTerms
from solver.noll import noll_to_nm
from solver.pixels import Influence, PixelCovariance, Pupil, Turbulence

# Patterns with less than this share of the largest mean square are not seen on the pupil.
_UNSEEN = 1e-7
# The variance of the mirror's steps falls by far less than this from one controlled pattern to the
# next. Among the first few, a vibration can make such a fall, but not that of mere rounding.
_GAP, _ROUNDING_GAP, _FIRST_FEW = 30.0, 1e6, 4
# Modes that move this much less than the lowest ones do, for their turbulence, are not controlled.
_IDLE, _NEIGHBOURS = 0.05, 5
_MADE_TILT, _ALIKE = 0.8, 1e-3


@dataclass(frozen=True)
class ControlledModes:
    """The KL modes of the space that a loop controls, by falling variance.

    Attributes:
        influence: The mirror.
        to_commands: [actuator, mode], for modes of RMS 1.
        of_commands: [actuator, mode]. Commands times it are the coefficients of the modes.
        variances: [mode] in rad², for D/r0 = 1.
        ignored: [shape, pixel], orthonormal: piston, and tilt where the loop does not answer to it.
    """

    influence: Influence
    to_commands: Floats
    of_commands: Floats
    variances: Floats
    ignored: Floats

    def __len__(self) -> int:
        return len(self.variances)

    @property
    def has_tilt(self) -> bool:
        return len(self.ignored) == 1

    @property
    def noll(self) -> Ints:
        """The Zernike term that is about as fine as each mode."""
        return np.arange(len(self)) + len(self.ignored) + 1

    @property
    def orders(self) -> Ints:
        """About each mode's radial order. Modes of one variance may be turned into each other, and
        so share theirs.
        """
        is_first = np.append(True, self.variances[1:] < (1 - _ALIKE) * self.variances[:-1])
        return np.maximum.accumulate(noll_to_nm(self.noll)[0] * is_first)

    def coefficients(self, commands: Commands, frames: int, count: int) -> Floats:
        """[frame, mode], of the first `count` modes, in the unit of command × influence."""
        blocks = row_blocks(frames, len(self.of_commands))
        return np.vstack([commands.stored(rows) @ self.of_commands[:, :count] for rows in blocks])

    def sensor(self, count: int) -> ModeSensor:
        """One that measures the first `count` modes exactly."""
        pupil = self.influence.pupil
        values = self.influence.functions.combine(np.array(self.to_commands[:, :count])).T
        values -= (values * pupil.weights) @ self.ignored.T @ self.ignored
        in_radii = replace(pupil, pixel_scale=2 * pupil.pixel_scale / pupil.diameter, diameter=2.0)
        terms = SensorTerms.numbered(np.arange(count) + 1, self.noll[:count], None, last_zernike=0)
        return ModeSensor(in_radii, values, terms)


def controlled_modes(
    influence: Influence, commands: Commands, times: Ints, *, tilt: bool = True
) -> ControlledModes:
    """From the commands at `times`. Without `tilt`, or where the loop leaves tip and tilt to
    another mirror, the modes are free of them.
    """
    pupil, functions = influence.pupil, influence.functions
    gram, shapes = functions.gram(), _piston_and_tilts(pupil)
    overlaps = functions.overlaps((shapes * pupil.weights).T)
    steps, scatter = _second_moments(commands, times, functions.count)

    def moved(ignored: int) -> tuple[Floats, Floats]:
        """The orthonormal patterns that move, and their duals, as [actuator, pattern]."""
        products = gram - overlaps[:, :ignored] @ overlaps[:, :ignored].T
        patterns = _orthonormal(products, gram.diagonal())
        duals = products @ patterns
        sizes, axes = np.linalg.eigh(duals.T @ steps @ duals)
        axes = axes[:, ::-1][:, : _rank(sizes[::-1], len(times))]
        return patterns @ axes, duals @ axes

    patterns, duals = moved(ignored := 1 if tilt else 3)
    if tilt and ((overlaps[:, 1:].T @ patterns) ** 2).sum() / 2 < _MADE_TILT:
        patterns, duals = moved(ignored := 3)

    sigma0, gamma = TYPICAL_MODEL
    covariance = PixelCovariance(
        pupil, Turbulence(pupil.diameter, pupil.diameter / 2 / sigma0, gamma)
    )
    matrix = patterns.T @ covariance.of_sums(functions, pupil.weights) @ patterns
    # The covariance ignores piston by itself, but not the patterns' parts in tilt.
    tilts, parts = shapes[1:ignored] * pupil.weights, patterns.T @ overlaps[:, 1:ignored]
    if len(tilts):
        applied = covariance.apply(tilts)
        across = patterns.T @ functions.overlaps((applied * pupil.weights).T) @ parts.T
        matrix += parts @ tilts @ applied.T @ parts.T - across - across.T
    variances, axes = (each[..., ::-1] for each in np.linalg.eigh(matrix))
    duals = duals @ axes
    count = _moving(np.einsum("am,am->m", duals, scatter @ duals) / variances)
    return ControlledModes(
        influence, patterns @ axes[:, :count], duals[:, :count], variances[:count], shapes[:ignored]
    )


def _piston_and_tilts(pupil: Pupil) -> Floats:
    """[shape, pixel], orthonormal over the pupil."""
    roots = np.sqrt(pupil.weights)
    return np.asarray(
        np.linalg.qr(np.transpose([roots, roots * pupil.x, roots * pupil.y]))[0].T / roots
    )


def _second_moments(commands: Commands, times: Ints, width: int) -> tuple[Floats, Floats]:
    """The scatter matrices [actuator, actuator] of the steps, and of the commands themselves.

    Steps are nearly white in time and even over the modes, so they show the rank best.
    """
    steps, products, total = np.zeros((width, width)), np.zeros((width, width)), np.zeros(width)
    first = commands.at(times[:1].astype(float))
    for rows in row_blocks(len(times), width):
        now, before = (commands.at((times[rows] - back).astype(float)) for back in (0, 1))
        # A large flat would drown the products in rounding.
        block, step = now - first, now - before
        steps += step.T @ step
        products += block.T @ block
        total += block.sum(axis=0)
    return steps, products - np.outer(total, total) / len(times)


def _orthonormal(products: Floats, squares: Floats) -> Floats:
    """[actuator, pattern]. Each function counts alike, whatever its own mean square."""
    scale = np.divide(1, np.sqrt(squares), out=np.zeros(len(squares)), where=squares > 0)
    sizes, axes = np.linalg.eigh(products * np.outer(scale, scale))
    if not (seen := sizes > _UNSEEN * max(sizes[-1], 1)).any():
        raise InputError(
            "On this pupil the mirror makes nothing but piston, or tip and tilt that cannot be "
            "used. Check the mirror and the pupil.",
            "influence",
        )
    return np.asarray(scale[:, None] * axes[:, seen] / np.sqrt(sizes[seen]))


def _rank(sizes: Floats, frames: int) -> int:
    """How many of these falling variances come before the first gap."""
    sizes = np.maximum(sizes, 1e-13 * sizes[0])
    least = np.where(np.arange(1, len(sizes)) > _FIRST_FEW, _GAP, _ROUNDING_GAP)
    gaps = np.flatnonzero(sizes[:-1] > least * sizes[1:]) + 1
    # A gap at the number of frames is the record's, and not the loop's.
    return int(gaps[0]) if len(gaps) and gaps[0] < frames - 2 else len(sizes)


def _moving(ratios: Floats) -> int:
    """How many modes come before the idle ones, given their variances over the turbulence's.

    A regularised control matrix, or commands that were rounded, leave no gap in the rank.
    """
    usual = np.median(ratios[: 2 * _NEIGHBOURS])
    starts = range(_NEIGHBOURS, len(ratios))
    idle = (k for k in starts if ratios[k : k + _NEIGHBOURS].max() < _IDLE * usual)
    return next(idle, len(ratios))
