"""A mixture of frozen layers and white noise, fitted to band spectra, and its mean of v^p."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from solver.arrays import Floats
from solver.estimation.wind.spectra import BandSpectra

# How far the model may be off: in one band, and in the strength of a whole group of terms.
_BAND_ERROR, _GROUP_ERROR = 0.05, 0.1
# Fast bands with less than this share of the largest f^p × power say nothing of the mean, and
# are where real spectra stray most from frozen flow. There is one share for each round of the fit.
_FAINT = (0.2, 0.05, 0.03, 0.03)
# A band this many standard errors above its neighbours holds a vibration.
_SPIKE = 4.0
_TIE = 1e3
_SEARCH_STEP, _SEARCH_RANGE = 0.02, 2.5


@dataclass(frozen=True)
class Mixture:
    """A weighted least-squares problem, design @ amounts ≈ target, and its answer `amounts` ≥ 0.

    The first amounts are the layers' strengths, and `moments` their v^p. The others are noises.
    The mean's variance is `dispersion` times that which independent terms would give.
    """

    design: Floats
    target: Floats
    moments: Floats
    amounts: Floats
    dispersion: float = 1.0

    @property
    def strengths(self) -> Floats:
        return self.amounts[: len(self.moments)]

    @property
    def mean(self) -> float:
        return float(self.strengths @ self.moments / self.strengths.sum())

    @property
    def rests_on_an_end(self) -> bool:
        """Whether the slowest or the fastest layer makes most of the mean, which may lie beyond."""
        parts = self.strengths * self.moments
        return bool(max(parts[0], parts[-1]) > parts.sum() / 2)

    def gradient(self, mean: float) -> Floats:
        """Of the mean's logarithm, by the amounts. Mixtures with this `mean` are normal to it."""
        of_layers = (self.moments / mean - 1) / self.strengths.sum()
        return np.pad(of_layers, (0, len(self.amounts) - len(of_layers)))

    def limit(self, direction: int, deviations: float) -> float:
        """The mean below (−1) or above (1) the best at which the profile of χ² has risen by so
        many standard deviations. It is 0 or inf if it never does.
        """
        least, inside, outside = self._misfit(self.mean), (0.0, 0.0), None
        distance = _SEARCH_STEP
        for _ in range(12):
            misfit = self._misfit(self.mean * math.exp(direction * distance))
            rise = math.sqrt(max(misfit - least, 0) / self.dispersion)
            if abs(rise - deviations) < 0.03 * deviations:
                break
            if rise > deviations:
                outside = distance, rise
            elif distance > _SEARCH_RANGE:
                return math.inf if direction > 0 else 0.0
            else:
                inside = distance, rise
            if outside is None:
                distance *= min(1.2 * deviations / max(rise, 1e-9), 4)
            else:
                share = (deviations - inside[1]) / (outside[1] - inside[1])
                distance = inside[0] + min(max(share, 0.2), 0.8) * (outside[0] - inside[0])
        return self.mean * math.exp(direction * distance)

    def _misfit(self, mean: float) -> float:
        """The least χ² of the mixtures that have this mean."""
        return _solve(
            np.vstack([self.design, _TIE * self.gradient(mean)]), np.append(self.target, 0)
        )[1]


def fit_mixture(
    spectra: BandSpectra, layers: Floats, moments: Floats, sizes: Floats, exponent: float
) -> Mixture | None:
    """Fit `layers` [group, band, layer], and one noise for each group of `sizes` terms.

    `moments` holds each layer's speed to the power `exponent`. None if there is no turbulence.
    """
    power, count = spectra.power, len(moments)
    noises = np.eye(len(power))[:, None, :] * spectra.noise[:, None]
    columns = np.concatenate([layers * spectra.passed[:, None], noises], axis=2)
    relative = np.sqrt(2 / np.outer(sizes, spectra.counts) + _BAND_ERROR**2)
    leverage = np.diff(spectra.edges ** (exponent + 1))

    # Errors in proportion to the data start the fit below any vibration.
    model, turbulence = power, np.minimum.accumulate(power, axis=1)
    for share in _FAINT:
        faint = share * np.maximum.accumulate(turbulence * leverage, axis=1) / leverage
        errors = np.hypot(relative * model, faint)
        errors *= np.maximum(_excess(power, model) / (_SPIKE * errors), 1) ** 2
        whitening = _whitening(errors, turbulence)
        design = (whitening @ columns).reshape(-1, columns.shape[2])
        target = (whitening @ power[..., None]).ravel()
        amounts = _solve(design, target)[0]
        if not amounts[:count].any():
            return None
        model, turbulence = columns @ amounts, columns[..., :count] @ amounts[:count]

    mixture = Mixture(design, target, moments, amounts)
    # Spectra that frozen layers fit badly leave the mean less certain, too.
    misfit = max(float(np.mean((design @ amounts - target) ** 2)), 1.0)
    return replace(mixture, dispersion=misfit * _dispersion(mixture, spectra, whitening))


def _excess(power: Floats, model: Floats) -> Floats:
    """Each band's power beyond what the bands beside it, or the other groups, lead one to expect.

    An excess over the model that is broad and in all groups is a layer that the model lacks.
    """
    beside = scipy.ndimage.median_filter(power, size=(1, 5), mode="mirror")
    others = model * np.maximum(np.median(power / model, axis=0), 1)
    return np.asarray(power - np.minimum(beside, others))


def _whitening(errors: Floats, turbulence: Floats) -> Floats:
    """[group, band, band]: C^(−1/2), for independent errors plus one in the group's strength."""
    common = _GROUP_ERROR * turbulence / errors
    squares = (common**2).sum(axis=1)[:, None, None]
    shrink = 1 / (1 + squares + np.sqrt(1 + squares))
    outer = common[:, :, None] * common[:, None, :]
    return np.asarray((np.eye(errors.shape[1]) - shrink * outer) / errors[:, None, :])


def _dispersion(mixture: Mixture, spectra: BandSpectra, whitening: Floats) -> float:
    """The variance of the mean as the record shows it, over that which the weights assume.

    One layer moves all the terms together, so they are not independent. Different frequencies are,
    and the squares of their effects on the mean add up to its variance.
    """
    used = mixture.amounts > 0
    norms = np.linalg.norm(mixture.design[:, used], axis=0)
    inverse = np.linalg.pinv(mixture.design[:, used] / norms, rcond=1e-6)
    influence = (mixture.gradient(mixture.mean)[used] / norms) @ inverse
    of_bands = np.einsum("gb,gbc->gc", influence.reshape(len(whitening), -1), whitening)
    counts = spectra.counts
    of_waves = np.repeat(of_bands / np.sqrt(counts * (counts - 1)), counts, axis=1)
    effects = (of_waves * (spectra.waves - np.repeat(spectra.power, counts, axis=1))).sum(axis=0)
    return max(float(effects @ effects / max(influence @ influence, np.finfo(float).tiny)), 1.0)


def _solve(design: Floats, target: Floats) -> tuple[Floats, float]:
    """Non-negative least squares, and its χ²."""
    norms = np.linalg.norm(design, axis=0) + np.finfo(float).tiny
    amounts, residual = scipy.optimize.nnls(design / norms, target, maxiter=100 * len(norms))
    return amounts / norms, float(residual**2)
