"""Simulated Zernike telemetry, made from the phase spectrum alone.

Nothing here uses the solver's covariance or its Zernike terms, so it can check both.
Lengths are in pupil radii unless a unit is given; k is in cycles per radius.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from solver.arrays import Floats
from solver.noll import noll_to_nm

_BANDS_PER_OCTAVE = 12
# Below this many FFT bins a steep spectrum is summed wave by wave.
_SLOW_BINS = 8


@dataclass(frozen=True)
class Layer:
    """A frozen layer: its share of the turbulence, its speed in m/s, its heading in degrees."""

    share: float
    speed: float
    heading: float


TWO_LAYERS = (Layer(0.6, 8.0, 20.0), Layer(0.4, 20.0, 110.0))


@dataclass(frozen=True)
class Atmosphere:
    """Von Kármán turbulence seen in the annular terms 2 … max_noll, in rad. Lengths in metres."""

    diameter: float = 8.0
    r0: float = 0.15
    outer_scale: float = 25.0
    epsilon: float = 0.0
    gamma: float = 2 / 3
    max_noll: int = 36

    @property
    def noll(self) -> NDArray[np.int64]:
        return np.arange(2, self.max_noll + 1)

    @cached_property
    def covariance(self) -> Floats:
        """[term, term] in rad²: the spectrum integrated against the terms' transforms."""
        k, weights = _log_rule(1e-30, self._highest, fine_from=0.02, step=0.02)
        radial = self._radial_transforms(k)
        m = noll_to_nm(self.noll)[1]
        power = 2 * np.pi * k * weights * self._spectrum(k)
        return np.asarray((radial.T * power) @ radial * (m[:, None] == m))

    def independent_frames(self, frames: int, rng: np.random.Generator) -> Floats:
        """[frame, term], each frame from an atmosphere of its own."""
        factor = np.linalg.cholesky(self.covariance)
        return rng.standard_normal((frames, len(factor))) @ factor.T

    def blown_frames(
        self,
        frames: int,
        frame_rate: float,
        rng: np.random.Generator,
        layers: Sequence[Layer] = TWO_LAYERS,
    ) -> Floats:
        """[frame, term] of frozen layers that cross the pupil, sampled at `frame_rate` Hz."""
        series = np.zeros((frames, self.max_noll - 1))
        for layer in layers:
            step = layer.speed / frame_rate / (self.diameter / 2)
            along_x = self._blown_along_x(frames, step, rng)
            series += math.sqrt(layer.share) * along_x @ self._rotation(layer.heading)
        return series

    def _blown_along_x(self, frames: int, step: float, rng: np.random.Generator) -> Floats:
        """A sum of Gaussian waves along the wind. Those beyond Nyquist fold back, as in life."""
        period = scipy.fft.next_fast_len(2 * frames)
        spacing = 1 / (period * step)
        fast = np.arange(_SLOW_BINS, max(self._highest / spacing, _SLOW_BINS + 1), dtype=np.int64)
        folded = np.zeros((period, self.max_noll - 1), dtype=complex)
        np.add.at(folded, fast % period, self._amplitudes(fast * spacing, spacing, rng))
        series = scipy.fft.ifft(folded, axis=0, norm="forward")[:frames].real

        # Waves longer than the record add a mean, which matters without an outer scale.
        edges = np.geomspace(1e-3, _SLOW_BINS - 0.5, 48) * spacing
        slow = np.sqrt(edges[1:] * edges[:-1])
        waves = np.exp(2j * np.pi * step * np.outer(np.arange(frames), slow))
        return np.asarray(series + (waves @ self._amplitudes(slow, np.diff(edges), rng)).real)

    def _amplitudes(
        self, kx: Floats, width: float | Floats, rng: np.random.Generator
    ) -> NDArray[np.complex128]:
        """Random amplitudes [wave, term] for the ascending wavenumbers kx along the wind."""
        centres, factors = self._strip_factors
        cuts = np.searchsorted(kx, np.sqrt(centres[1:] * centres[:-1]))
        draws = rng.standard_normal((2 * len(kx), self.max_noll - 1))
        parts = [part @ f for part, f in zip(np.split(draws, 2 * cuts), factors, strict=True)]
        mixed = np.concatenate(parts)
        phase = 1j ** np.abs(noll_to_nm(self.noll)[1])
        scale = np.sqrt(2 * width * np.ones(len(kx)))[:, None]
        return np.asarray((mixed[::2] + 1j * mixed[1::2]) * scale * phase)

    @cached_property
    def _strip_factors(self) -> tuple[Floats, list[Floats]]:
        """Square roots of the terms' cross-spectrum along x, in narrow bands of kx."""
        lowest = 1e-7
        count = int(_BANDS_PER_OCTAVE * math.log2(self._highest / lowest))
        centres = np.geomspace(lowest, self._highest, count)
        ky, weights = _log_rule(1e-10, self._highest, fine_from=0.05, step=0.05)
        ky, weights = np.concatenate([-ky, ky]), np.tile(weights, 2)
        m = noll_to_nm(self.noll)[1]
        factors = []
        for kx in centres:
            k, angle = np.hypot(kx, ky), np.arctan2(ky, kx)[:, None]
            azimuthal = np.where(m < 0, np.sin(-m * angle), np.cos(m * angle))
            terms = self._radial_transforms(k) * azimuthal * np.where(m == 0, 1, math.sqrt(2))
            values, vectors = np.linalg.eigh((terms.T * weights * self._spectrum(k)) @ terms)
            factors.append((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
        return centres, factors

    def _rotation(self, degrees: float) -> Floats:
        n, m = noll_to_nm(self.noll)
        partners = (n[:, None] == n) & (m[:, None] == -m)
        angle = m * math.radians(degrees)
        return np.asarray(np.diag(np.cos(angle)) + partners * np.sin(angle))

    @property
    def _highest(self) -> float:
        """The wavenumber beyond which the terms see no power worth having."""
        order = int(noll_to_nm(self.max_noll)[0])
        return (order + 4) / (1 - self.epsilon) + 2 * self.diameter / self.outer_scale

    def _spectrum(self, k: Floats) -> Floats:
        """Φ(k), scaled so that D(r) = 2 [(8/β) Γ(2/β)]^(β/2) (r/r0)^β without an outer scale."""
        beta = 1 + self.gamma
        structure = 2 * (8 / beta * math.gamma(2 / beta)) ** (beta / 2)
        integral = -2 * np.pi ** (1 + beta) * math.gamma(-beta / 2) / math.gamma(1 + beta / 2)
        radius = self.diameter / 2
        shape = (k**2 + (radius / self.outer_scale) ** 2) ** (-1 - beta / 2)
        return np.asarray(structure / integral * (radius / self.r0) ** beta * shape)

    def _radial_transforms(self, k: Floats) -> Floats:
        """[k, term]: the mean over the annulus of radial part × J_q(2πkx)."""
        table = self._transforms_over_k
        return np.asarray(table(np.minimum(k, self._highest)) * k[:, None])

    @cached_property
    def _transforms_over_k(self) -> "scipy.interpolate.CubicSpline":
        n, m = noll_to_nm(self.noll)
        nodes, weights = np.polynomial.legendre.leggauss(int(2.5 * self._highest) + n.max() + 12)
        x = self.epsilon + (1 - self.epsilon) * (nodes + 1) / 2
        root_weights = np.sqrt(weights * x / (weights @ x))
        k = np.concatenate([[0], np.geomspace(1e-4, 0.02, 8), np.arange(0.04, self._highest, 0.03)])
        table = np.zeros((len(k), len(n)))
        for q in np.unique(np.abs(m)):
            polynomials = _orthonormal_rows(root_weights * x**q, x**2, (n.max() - q) // 2 + 1)
            bessel = scipy.special.jv(q, 2 * np.pi * np.outer(k[1:], x)) / k[1:, None]
            bessel = np.vstack([np.pi * x * (q == 1), bessel])
            mine = np.abs(m) == q
            table[:, mine] = (bessel * root_weights) @ polynomials[(n[mine] - q) // 2].T
        return scipy.interpolate.CubicSpline(k, table)


def _orthonormal_rows(first: Floats, variable: Floats, count: int) -> Floats:
    """Gram-Schmidt on first, first × variable, first × variable², …"""
    rows = np.zeros((count, len(first)))
    row = first
    for index in range(count):
        for _ in range(2):
            row = row - rows.T @ (rows @ row)
        rows[index] = row / np.linalg.norm(row)
        row = rows[index] * variable
    return rows


def _log_rule(low: float, high: float, fine_from: float, step: float) -> tuple[Floats, Floats]:
    """Gauss panels that double in width up to `fine_from`, and are 4 × step wide beyond."""
    doubling = np.geomspace(low, 4 * fine_from, int(math.log2(4 * fine_from / low)) + 1)
    edges = np.concatenate([doubling, np.arange(4 * (fine_from + step), high, 4 * step)])
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def with_vibration(
    series: Floats,
    variances: dict[int, float],
    frequency: float,
    rng: np.random.Generator,
    quality: float = 25,
) -> Floats:
    """Add a resonance of Q = `quality` near `frequency`, in cycles per frame, to some columns.

    `variances` maps a column to the variance that it gains, in rad².
    """
    shaken = series.copy()
    ratio = np.fft.rfftfreq(len(series)) / frequency
    gain = 1 / (1 - ratio**2 + 1j * ratio / quality)
    for column, variance in variances.items():
        motion = np.fft.irfft(gain * np.fft.rfft(rng.standard_normal(len(series))), len(series))
        shaken[:, column] += motion * math.sqrt(variance / motion.var())
    return shaken
