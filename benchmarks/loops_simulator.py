"""A simulated Shack-Hartmann sensor under frozen layers, and a loop closed on it.

The turbulence is a sum of plane waves drawn from the phase spectrum. Each wave's mean gradient over
a square is known exactly, so there are no pixels, and nothing here uses the solver's covariances.
Lengths are in metres, wavenumbers in cycles per metre, and slopes in radians on the sky.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from benchmarks.simulate import TWO_LAYERS, Layer
from solver.arrays import Floats

ARCSEC = math.radians(1 / 3600)

_METRES_PER_RAD = 500e-9 / (2 * math.pi)
_SPECTRUM_CONSTANT = 0.0228956
_COUPLING = 0.15
_CELLS_ACROSS = 4
_CYCLES_PER_SUBAPERTURE = 4
_WAVES_AT_ONCE = 512


@dataclass(frozen=True)
class _Squares:
    """Squares of one size. `shares` [subaperture, square] makes subapertures of them."""

    side: float
    centres: Floats
    shares: "scipy.sparse.csr_array[np.float32]"


@dataclass(frozen=True)
class ShackHartmann:
    """`across` subapertures span the diameter, with a mirror's actuators at their corners.

    Those lit by at least `least_lit` are used, row by row. If `clipped`, one on the rim measures
    the mean gradient over its lit part, and otherwise over its whole square.
    """

    diameter: float = 8.0
    across: int = 10
    epsilon: float = 0.0
    least_lit: float = 0.5
    clipped: bool = True

    @property
    def side(self) -> float:
        return self.diameter / self.across

    @cached_property
    def valid(self) -> NDArray[np.bool_]:
        """[y, x]: the subapertures that are used."""
        return np.asarray(self._lit_cells.mean(axis=(2, 3)) >= self.least_lit)

    @property
    def count(self) -> int:
        return int(self.valid.sum())

    @cached_property
    def actuators(self) -> Floats:
        """[actuator, (x, y)]."""
        corners = scipy.signal.convolve2d(self.valid, np.ones((2, 2))) > 0
        return np.asarray((np.argwhere(corners)[:, ::-1] - self.across / 2) * self.side)

    def influence(self, size: int) -> Floats:
        """[actuator, y, x]: the wavefront of a unit command, on `size` pixels across."""
        pixels = _centres(size) * self.diameter / size
        x, y = (self._profile(pixels - at[:, None]) for at in self.actuators.T)
        return y[:, :, None] * x[:, None, :]

    @cached_property
    def interaction(self) -> Floats:
        """[slope, actuator] in rad per metre of wavefront. All x slopes come before all y."""
        width = self.side / math.sqrt(-math.log(_COUPLING))
        matrix = np.zeros((2, self.count, len(self.actuators)))
        for squares in self._squares:
            offsets = squares.centres.T[:, :, None] - self.actuators.T[:, None, :]
            low, high = offsets - squares.side / 2, offsets + squares.side / 2
            rise = self._profile(high) - self._profile(low)
            area = scipy.special.erf(high / width) - scipy.special.erf(low / width)
            gradients = rise * area[::-1] * width * math.sqrt(math.pi) / 2 / squares.side**2
            matrix += [squares.shares @ gradient for gradient in gradients]
        return matrix.reshape(2 * self.count, -1)

    def control(self, gain: float = 0.4, threshold: float = 0.05) -> Floats:
        """[actuator, slope]: least squares, without singular values below `threshold` × the top."""
        return gain * np.linalg.pinv(self.interaction, rcond=threshold)

    def blown_slopes(
        self,
        frames: int,
        frame_rate: float,
        rng: np.random.Generator,
        r0: float = 0.15,
        outer_scale: float = 25.0,
        layers: Sequence[Layer] = TWO_LAYERS,
    ) -> Floats:
        """[frame, slope] in open loop and without noise. r0 is along the line of sight."""
        slopes = np.zeros((frames, 2 * self.count))
        for layer in layers:
            strength = math.sqrt(_SPECTRUM_CONSTANT * layer.share) * r0 ** (-5 / 6)
            step, heading = layer.speed / frame_rate, math.radians(layer.heading)
            slopes += strength * self._layer(frames, step, heading, outer_scale, rng)
        slopes *= _METRES_PER_RAD
        return slopes

    def _layer(
        self, frames: int, step: float, heading: float, outer_scale: float, rng: np.random.Generator
    ) -> Floats:
        """Gradients of a phase of spectrum (k² + 1/L0²)^(−11/6) that moves by `step` a frame.

        The waves are evenly spaced along the wind, so one FFT sums them for all frames. The layer
        repeats only well after the record's end.
        """
        margin = max(4 * self.diameter, 2 * min(outer_scale, 100))
        period = scipy.fft.next_fast_len(frames + math.ceil(margin / step))
        spacing, highest = 1 / (period * step), _CYCLES_PER_SUBAPERTURE / self.side
        sideways, widths = _rule_across_the_wind(highest, self.diameter)
        wind = np.array([math.cos(heading), math.sin(heading)])
        normal = np.array([-wind[1], wind[0]])
        crossing = [_turns(np.outer(s.centres @ normal, sideways)) for s in self._squares]

        folded = np.zeros((2, self.count, period), dtype=np.complex64)
        count, block = math.ceil(highest / spacing), min(_WAVES_AT_ONCE, period)
        for first in range(0, count, block):
            bins = np.arange(first, min(first + block, count))
            along = (bins + 0.5) * spacing
            k = wind[:, None, None] * along + normal[:, None, None] * sideways[:, None]
            k = k.astype(np.float32)
            power = (k[0] ** 2 + k[1] ** 2 + outer_scale**-2) ** (-11 / 6)
            draws = rng.standard_normal((*power.shape, 2), np.float32).view(np.complex64)[..., 0]
            waves = draws * np.sqrt(power * (2 * spacing * widths[:, None]).astype(np.float32))
            for squares, phases in zip(self._squares, crossing, strict=True):
                blurred = 2j * np.pi * waves * np.sinc(k * squares.side).prod(axis=0)
                shifts = _turns(np.outer(squares.centres @ wind, along))
                for axis in range(2):
                    gradients = phases @ (blurred * k[axis]) * shifts
                    folded[axis][:, bins % period] += squares.shares @ gradients
        series = scipy.fft.fft(folded.reshape(-1, period), overwrite_x=True)[:, :frames]
        return np.asarray((series * _turns(-0.5 * np.arange(frames) / period)).real.T, dtype=float)

    def _profile(self, distance: Floats) -> Floats:
        return np.asarray(_COUPLING ** ((distance / self.side) ** 2))

    @cached_property
    def _lit_cells(self) -> Floats:
        """[y, x, cell's y, cell's x]: the lit share of each small cell of each subaperture."""
        points = 8
        size = self.across * _CELLS_ACROSS * points
        radius = np.hypot(*np.meshgrid(*[_centres(size) * 2 / size] * 2))
        lit = (radius <= 1) & (radius >= self.epsilon)
        cells = lit.reshape((self.across, _CELLS_ACROSS, points) * 2).mean(axis=(2, 5))
        return np.asarray(cells.transpose(0, 2, 1, 3))

    @cached_property
    def _squares(self) -> list[_Squares]:
        """The whole subapertures, and the lit cells of the others."""
        centres = (np.argwhere(self.valid)[:, ::-1] - (self.across - 1) / 2) * self.side
        cells = self._lit_cells[self.valid]
        is_cut = (cells.min(axis=(1, 2)) < 1) & self.clipped
        whole = scipy.sparse.csr_array(np.eye(self.count, dtype=np.float32)[:, ~is_cut])
        owner, y, x = np.nonzero(cells * is_cut[:, None, None])
        shares = (cells / cells.sum(axis=(1, 2), keepdims=True))[owner, y, x].astype(np.float32)
        cut = scipy.sparse.csr_array(
            (shares, (owner, np.arange(len(owner)))), shape=(self.count, len(owner))
        )
        small = self.side / _CELLS_ACROSS
        offsets = _centres(_CELLS_ACROSS)[np.column_stack([x, y])] * small
        return [
            _Squares(self.side, centres[~is_cut], whole),
            _Squares(small, centres[owner] + offsets, cut),
        ]


def close_loop(
    open_loop: Floats, interaction: Floats, control: Floats, delay: float = 2.0, leak: float = 0.995
) -> tuple[Floats, Floats]:
    """The measurements [frame, measurement] and commands [frame, actuator] of an integrator.

        measured[k] = open_loop[k] + interaction @ commands[k − delay]
        commands[k] = leak × commands[k − 1] − control @ measured[k]

    `open_loop` holds the sensor's noise too. `delay` is 1 or more, and a fraction of a frame mixes
    two commands. The loop has settled by the first frame: it starts on the record run backwards.
    """
    settling = min(100, len(open_loop) - 1)
    measured = np.concatenate([open_loop[settling:0:-1], open_loop])
    whole, fraction = int(delay), delay % 1
    commands = np.zeros((len(measured), len(control)))
    for k in range(whole + 1, len(measured)):
        shape = (1 - fraction) * commands[k - whole] + fraction * commands[k - whole - 1]
        measured[k] += interaction @ shape
        commands[k] = leak * commands[k - 1] - control @ measured[k]
    return measured[settling:], commands[settling:]


def _centres(count: int) -> Floats:
    return np.arange(count, dtype=float) - (count - 1) / 2


def _turns(cycles: Floats) -> NDArray[np.complex64]:
    """exp(2πi × cycles), in single precision for speed."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.asarray(np.cos(angles) + 1j * np.sin(angles))


def _rule_across_the_wind(highest: float, diameter: float) -> tuple[Floats, Floats]:
    """Wavenumbers and their widths: 1/(2D) apart, and closer near 0, where the spectrum peaks."""
    spacing, closest = 1 / (2 * diameter), 0.02
    steps = np.arange(-math.ceil(highest / spacing) - 8, math.ceil(highest / spacing) + 8) + 0.5
    # The map asinh(c sinh u) is smooth, so the midpoint rule keeps its accuracy.
    u: Floats = steps / 2
    stretched = closest * np.sinh(u)
    widths = spacing * closest * np.cosh(u) / np.hypot(1, stretched)
    return 2 * spacing * np.arcsinh(stretched), widths
