"""A simulated Shack-Hartmann sensor under frozen layers, and a loop closed on it.

The turbulence is a sum of plane waves drawn from the phase spectrum. A mean gradient is an integral
of the phase around the outline of the lit part (Gauss's theorem), which is taken along its true
lines and arcs. So there are no pixels, and nothing here uses the solver's covariances.
Lengths are in metres, wavenumbers in cycles per metre, and slopes in radians on the sky.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from benchmarks.simulate import TWO_LAYERS, Layer
from solver.arrays import Floats, Ints

ARCSEC = math.radians(1 / 3600)

_METRES_PER_RAD = 500e-9 / (2 * math.pi)
_SPECTRUM_CONSTANT = 0.0228956
_COUPLING = 0.15
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
_CYCLES_PER_SUBAPERTURE = 4
_WAVES_AT_ONCE = 512


@dataclass(frozen=True)
class _Probes:
    """The mean phases over rectangles of one `size` (x, y), around `centres` [probe, (x, y)].

    `weights` [slope, probe] makes slopes of them.
    """

    size: tuple[float, float]
    centres: Floats
    weights: "scipy.sparse.csr_array[np.float64]"


@dataclass(frozen=True)
class ShackHartmann:
    """`across` subapertures span the diameter, with a mirror's actuators at their corners.

    Those lit by at least `least_lit` are used, row by row. If `clipped`, one on the rim measures
    the mean gradient over its lit part, and otherwise over its whole square. If `filtered`, a
    square field stop of λ/d keeps out all waves shorter than two subapertures.
    """

    diameter: float = 8.0
    across: int = 10
    epsilon: float = 0.0
    least_lit: float = 0.5
    clipped: bool = True
    filtered: bool = False

    @property
    def side(self) -> float:
        return self.diameter / self.across

    @cached_property
    def valid(self) -> NDArray[np.bool_]:
        """[y, x]: the subapertures that are used."""
        return np.asarray(self._lit_shares >= self.least_lit)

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
        matrix = np.zeros((2 * self.count, len(self.actuators)))
        for probes in self._probes:
            offsets = probes.centres.T[:, :, None] - self.actuators.T[:, None, :]
            x, y = map(self._profile, offsets, probes.size)
            matrix += probes.weights @ (x * y)
        return matrix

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
        crossing = [_turns(np.outer(p.centres @ normal, sideways)) for p in self._probes]

        folded = np.zeros((2 * self.count, period), dtype=np.complex64)
        count, block = math.ceil(highest / spacing), min(_WAVES_AT_ONCE, period)
        for first in range(0, count, block):
            bins = np.arange(first, min(first + block, count))
            along = (bins + 0.5) * spacing
            k = wind[:, None, None] * along + normal[:, None, None] * sideways[:, None]
            k = k.astype(np.float32)
            power = (k[0] ** 2 + k[1] ** 2 + outer_scale**-2) ** (-11 / 6)
            if self.filtered:
                power *= (np.abs(k) < 0.5 / self.side).all(axis=0)
            draws = rng.standard_normal((*power.shape, 2), np.float32).view(np.complex64)[..., 0]
            waves = draws * np.sqrt(power * (2 * spacing * widths[:, None]).astype(np.float32))
            for probes, phases in zip(self._probes, crossing, strict=True):
                blur = math.prod(np.sinc(k[a] * size) for a, size in enumerate(probes.size) if size)
                means = phases @ (waves * blur) * _turns(np.outer(probes.centres @ wind, along))
                folded[:, bins % period] += probes.weights.astype(np.float32) @ means
        series = scipy.fft.fft(folded, overwrite_x=True)[:, :frames]
        return np.asarray((series * _turns(-0.5 * np.arange(frames) / period)).real.T, dtype=float)

    def _profile(self, distance: Floats, length: float = 0.0) -> Floats:
        """An actuator's Gaussian along one axis, as a mean over `length`."""
        width = self.side / math.sqrt(-math.log(_COUPLING))
        if not length:
            return np.asarray(np.exp(-((distance / width) ** 2)))
        low, high = (scipy.special.erf((distance + end * length) / width) for end in (-0.5, 0.5))
        return np.asarray((high - low) * width * math.sqrt(math.pi) / 2 / length)

    @cached_property
    def _outlines(self) -> tuple[Floats, Floats, Ints]:
        """Gauss nodes [node, (x, y)] around the lit part of every square, the outward normal times
        the length that each stands for, and its square's place in the map, counted row by row.
        """
        lines = (np.arange(self.across + 1) - self.across / 2) * self.side
        outer, inner = self.diameter / 2, self.epsilon * self.diameter / 2
        points, normals = [], []
        for radius, sign in ((outer, 1), (inner, -1))[: 1 + bool(inner)]:
            crossings = np.arccos(lines[np.abs(lines) < radius] / radius)
            quarters = np.arange(4) * np.pi / 2
            cuts = np.unique((quarters[:, None] + np.append(crossings, 0)).round(12) % (2 * np.pi))
            angles, lengths = _gauss_rule(cuts, np.append(cuts[1:], cuts[0] + 2 * np.pi))
            outward = np.column_stack([np.cos(angles), np.sin(angles)])
            points.append(radius * outward)
            normals.append(sign * radius * lengths[:, None] * outward)
        for line in lines:
            far, near = (math.sqrt(max(r**2 - line**2, 0)) for r in (outer, inner))
            for ends in ((near, far), (-far, -near)):
                along, lengths = _gauss_rule(lines[:-1].clip(*ends), lines[1:].clip(*ends))
                for order, sign in itertools.product((1, -1), repeat=2):
                    points.append(np.column_stack([line + 0 * along, along][::order]))
                    normals.append(np.column_stack([sign * lengths, 0 * along][::order]))
        point, normal = np.concatenate(points), np.concatenate(normals)
        inside = point - 1e-9 * self.side * np.sign(normal)
        column, row = (np.searchsorted(lines, inside) - 1).T
        return point, normal, row * self.across + column

    @cached_property
    def _lit_shares(self) -> Floats:
        points, normals, squares = self._outlines
        areas = np.bincount(squares, points[:, 0] * normals[:, 0], self.across**2)
        return areas.reshape(self.across, -1) / self.side**2

    @cached_property
    def _probes(self) -> list[_Probes]:
        """The sides of the whole subapertures, and points around the others."""
        shares, places = self._lit_shares[self.valid], np.argwhere(self.valid)[:, ::-1]
        is_cut = (shares < 1 - 1e-9) & self.clipped
        whole = np.flatnonzero(~is_cut)

        def probes(size: tuple[float, float], at: Floats, slopes: Ints, weights: Floats) -> _Probes:
            centres, which = np.unique(at.round(12), axis=0, return_inverse=True)
            shape = (2 * self.count, len(centres))
            entries = weights, (slopes, which.ravel())  # NumPy 2.0.0 gives a column
            return _Probes(size, centres, scipy.sparse.csr_array(entries, shape))

        found = []
        for axis, size in enumerate([(0.0, self.side), (self.side, 0.0)]):
            middles = [places[whole] + end * np.eye(2)[axis] for end in (-0.5, 0.5)]
            at = (np.concatenate(middles) - (self.across - 1) / 2) * self.side
            weights = np.repeat([-1, 1], len(whole)) / self.side
            found.append(probes(size, at, np.tile(whole + axis * self.count, 2), weights))
        points, normals, squares = self._outlines
        rim = np.isin(squares, np.flatnonzero(self.valid)[is_cut])
        owners = np.searchsorted(np.flatnonzero(self.valid), squares[rim])
        weights = (normals[rim].T / (shares[owners] * self.side**2)).ravel()
        slopes = np.concatenate([owners, owners + self.count])
        return [*found, probes((0.0, 0.0), np.tile(points[rim], (2, 1)), slopes, weights)]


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


def _gauss_rule(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The nodes and weights on all those intervals that are not empty."""
    kept = ends - starts > 1e-6
    halves = (ends - starts)[kept, None] / 2
    return (starts[kept, None] + halves * (_NODES + 1)).ravel(), (halves * _NODE_WEIGHTS).ravel()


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
