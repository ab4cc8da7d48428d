"""What one fit shows of tip and tilt that are not the atmosphere's."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.estimation.goodness import student_to_normal
from solver.estimation.sample import Sample
from solver.estimation.scatter import Scatter
from solver.estimation.tangent import Tangent

# No sensor's gain is known better.
_LEAST_GAIN_ERROR = 0.03
_WITNESSES, _FEWEST_WAVES = 7, 8


class TiltSigns(NamedTuple):
    """`gain` and `added` are the `tilt_scores`, and `dip` and `drift` the `slow_signs`."""

    gain: float
    added: float
    dip: float
    drift: float


def tilt_scores(sample: Sample, tangent: Tangent, scatter: Scatter, held: Container[str]) -> Floats:
    """Normal deviates for a gain of tip and tilt above 1, and for a motion that adds to them.

    Each is one step of Fisher scoring, in which the unknowns that are `held` take no part. The
    variance of tilt tells them, and so does its covariance with coma, whatever the outer scale.
    """
    tilt, covariance, picks = sample.terms.tilt, tangent.covariance, sample.term_vectors
    makes = picks if sample.is_diagonal else sample.shapes.shape_vectors.T
    with_others = picks[:, tilt].T @ (covariance - sample.noise.covariance)
    scaled = makes[:, tilt] @ with_others
    added = makes[:, tilt] @ with_others @ picks[:, tilt] @ makes[:, tilt].T
    forms = np.array(
        [
            tangent.with_unknown("tilt", change + change.T, sample.groups, held).influence[-1]
            for change in (scaled, added)
        ]
    )
    steps = np.tensordot(forms, sample.covariance - covariance)
    variances, dof = scatter.of_forms(forms)
    if (lasting := sample.sensor.variance_errors(sample.terms)) is not None:
        by_term = np.diagonal(picks.T @ covariance @ forms @ makes, axis1=1, axis2=2)
        variances = variances + ((by_term * lasting) ** 2).sum(axis=1)
    steps[np.abs(steps) < _LEAST_GAIN_ERROR] = 0
    return student_to_normal(steps / np.sqrt(np.maximum(variances, 1e-300)), dof)


def slow_signs(sample: Sample) -> tuple[float, float]:
    """The fall in deviance that a high-pass filter in tip and tilt gives, and the power of their
    slowest wave over that of the next ones.
    """
    record, count = sample.of_terms, len(sample.terms.tilt)
    if record is None or record.is_uncorrelated:
        return 0.0, 0.0
    terms = np.arange(min(count + _WITNESSES, record.width))
    tilt, others = np.zeros((2, record.waves - 1))
    for term, power in enumerate(record.wave_powers(terms)):
        if term < count:
            tilt += power[1:] + np.finfo(float).tiny
        else:
            others += power[1:] - sample.term_noise[term]
    # Up to the wave where the next terms have half their power, open-loop tilt is flat or falls.
    below = np.cumsum(others)
    if (half := int(np.argmax(below >= below[-1] / 2)) + 1) < _FEWEST_WAVES:
        return 0.0, 0.0
    is_shaken = any(place < count for place in sample.vibrations)
    ends = [end for end in (half, half // 3) if end >= _FEWEST_WAVES and not is_shaken]
    dip = max((_high_pass_gain(tilt[:end]) for end in ends), default=0.0)
    # A very slow layer makes all terms drift.
    own, usual = (power[0] / np.abs(power[1:_FEWEST_WAVES]).mean() for power in (tilt, others))
    return dip * count / 2, float(own / max(usual, 1))


def _high_pass_gain(power: Floats) -> float:
    """How much a first-order high-pass filter lowers Whittle's deviance of two terms' `power`."""
    waves = np.arange(1, len(power) + 1) / len(power)
    corners = np.append(0, 2.0 ** np.arange(-5, 1))[:, None]
    models = 1 / (1 + waves**2) / (1 + (corners / waves) ** 2)
    deviances = 2 * (
        np.log(models).sum(axis=1) + len(power) * np.log((power / models).mean(axis=1))
    )
    return float(deviances[0] - deviances.min())
