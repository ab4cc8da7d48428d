"""Do the measured variances differ from the model's by more than chance?"""

from dataclasses import dataclass

import numpy as np
import scipy

from solver.arrays import Floats
from solver.estimation.matrices import variances_along
from solver.estimation.result import ChiSquareTest
from solver.estimation.sample import Sample
from solver.estimation.scatter import VarianceErrors
from solver.estimation.tangent import Tangent

_SMALLEST_P = 1e-200
# A smaller excess is as likely to be the sensor's gain as a vibration.
_NOTABLE_RATIO = 1.3
_MOST_CULPRITS = 12


@dataclass(frozen=True, slots=True)
class Comparison:
    """`ratios` are measured over model variances; `slopes` [variance, unknown] are ∂ log model."""

    ratios: Floats
    slopes: Floats

    @property
    def dof(self) -> int:
        return len(self.slopes) - len(self.slopes.T)


def compare(sample: Sample, tangent: Tangent, vectors: Floats, free: list[str]) -> Comparison:
    """The variances along the columns of `vectors`. Only the `free` unknowns absorb misfit."""
    model = variances_along(vectors, tangent.covariance)
    slopes = [variances_along(vectors, tangent.derivatives[tangent.names.index(n)]) for n in free]
    measured = np.maximum(variances_along(vectors, sample.covariance), 1e-30 * model)
    return Comparison(measured / model, np.array(slopes).T / model[:, None])


def goodness_of_fit(comparison: Comparison, errors: VarianceErrors) -> ChiSquareTest | None:
    """The sum of squared residuals, put on the scale of χ² by Satterthwaite's two moments.

    In frozen flow the modes see the same eddies, so their residuals are correlated and the sum
    scatters more than χ² does. The correlation is too noisy to invert, but its moments are not.
    """
    if (dof := comparison.dof) < 1:
        return None
    basis = _orthonormal(comparison.slopes / errors.relative[:, None])
    scores = _normal_scores(comparison.ratios, errors.relative)
    total = (student_to_normal(scores - basis @ (basis.T @ scores), errors.dof) ** 2).sum()
    mean, squares = _residual_moments(basis, errors, dof)
    scaled, effective_dof = total * mean / squares, mean**2 / squares

    p_value = max(float(scipy.special.chdtrc(effective_dof, scaled)), _SMALLEST_P)
    beyond = max(scaled - scipy.special.chdtri(effective_dof, _SMALLEST_P), 0)
    statistic = float(scipy.special.chdtri(dof, p_value) + beyond)
    return ChiSquareTest(statistic, dof, float(scipy.special.chdtrc(dof, statistic)))


def frames_from_scatter(comparison: Comparison, errors: VarianceErrors) -> float:
    """The number of independent frames at which the variances scatter as much as they do here."""
    basis, logs = _orthonormal(comparison.slopes), np.log(comparison.ratios)
    squares = ((logs - basis @ (basis.T @ logs)) ** 2).sum()
    mean = _residual_moments(basis, errors, comparison.dof)[0]
    # The model itself is good to seven digits only.
    return float(2 / max(squares / mean, 1e-12))


def excess_terms(
    comparison: Comparison, errors: VarianceErrors, level: float, *, errors_are_known: bool
) -> dict[int, float]:
    """Terms with more variance than the others imply, each with its ratio, the worst first.

    The chance of naming a sound term is about `level`. Terms are set aside one by one, since each
    drags the fit toward itself and so hides the others.
    """
    logs, count = np.log(comparison.ratios), len(comparison.ratios)
    weighted = comparison.slopes / errors.relative[:, None]
    scores, kept = logs / errors.relative, np.ones(count, dtype=bool)
    suspects: list[int] = []
    confirmed = 0
    while len(suspects) < min(_MOST_CULPRITS, comparison.dof - 1, count / 3):
        basis = _orthonormal(weighted * kept[:, None])
        residuals = (scores - basis @ (basis.T @ scores)) * kept
        freedom = np.maximum(1 - (basis**2).sum(axis=1), 1e-9)
        student, dof = residuals / np.sqrt(freedom), errors.dof
        if not errors_are_known:
            dof = np.full(count, comparison.dof - len(suspects) - 1.0)
            student /= np.sqrt(np.maximum(residuals @ residuals - student**2, 1e-12) / dof)
        notable = residuals / freedom * errors.relative > np.log(_NOTABLE_RATIO)
        if not notable.any():
            break
        normal = student_to_normal(student, dof) * notable
        suspects.append(worst := int(np.argmax(normal)))
        kept[worst] = False
        if scipy.special.ndtr(-normal[worst]) < level / count / len(suspects):
            confirmed = len(suspects)
    culprits = suspects[:confirmed]
    sound = ~np.isin(np.arange(count), culprits)
    shift = comparison.slopes @ np.linalg.lstsq(weighted[sound], scores[sound])[0]
    ratios = np.exp(np.minimum(logs - shift, 300))
    return {term: float(ratios[term]) for term in culprits if ratios[term] > _NOTABLE_RATIO}


def _orthonormal(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns)[0], dtype=np.float64)


def _normal_scores(ratios: Floats, relative_errors: Floats) -> Floats:
    """Wilson and Hilferty: the cube root of a sample variance is nearly normal."""
    return np.asarray(3 * (np.cbrt(ratios) - 1) / relative_errors + relative_errors / 3)


def student_to_normal(student: Floats, dof: Floats) -> Floats:
    """The normal deviate that is as improbable as Student's t (Wallace's approximation)."""
    dof = np.minimum(dof, 1e12)
    return np.asarray(np.sign(student) * np.sqrt((dof - 0.5) * np.log1p(student**2 / dof)))


def _residual_moments(basis: Floats, errors: VarianceErrors, dof: int) -> tuple[float, float]:
    """tr A and tr A² for the covariance A of the residuals that `basis` leaves."""
    half = errors.correlation - basis @ (basis.T @ errors.correlation)
    covariance = half - half @ basis @ basis.T
    mean, squares = max(float(np.trace(covariance)), 1e-9), float((covariance**2).sum())
    if np.isfinite(waves := errors.correlation_dof):
        # Chance alone gives a measured correlation a mean square of 1/ν.
        squares = (squares - mean**2 / waves) * waves / (waves - 1)
    return mean, max(squares, mean**2 / dof)
