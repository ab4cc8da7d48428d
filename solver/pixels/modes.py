"""The KL modes of a pupil of pixels.

With weights w, the modes are f = v/√w for the eigenvectors v of the symmetric matrix √w K √w.
"""

import numpy as np

from solver.arguments import whole_number
from solver.arrays import Floats
from solver.errors import AccuracyError, InputError, require_range
from solver.pixels.algebra import eigenpairs
from solver.pixels.covariance import PixelCovariance
from solver.pixels.lanczos import expected_products, leading_pairs
from solver.pixels.orientation import groups, line_probes, orient
from solver.pixels.pupil import Pupil
from solver.pixels.result import ModesOnPixels, accuracy_warnings
from solver.pixels.shapes import NO_SHAPES, Shapes, constraints
from solver.pixels.turbulence import Turbulence
from solver.pixels.work import Meter, Progress, batches, cores
from solver.spelling import typed

MOST_PUPIL_MODES = 5000

# Below this share of the largest weight, a dense eigenvector has too few digits for f = v/√w.
_FAINT = 1e-10
_AT_ONCE = 32


def pupil_modes(
    pupil: Pupil,
    turbulence: Turbulence,
    n_modes: int = 20,
    *,
    first: Shapes = NO_SHAPES,
    without: Shapes = NO_SHAPES,
    maps: bool | int = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> ModesOnPixels:
    """The shapes of `first`, then the KL modes of what they and those of `without` leave.

    `maps` asks for the images of all modes, or of that many.
    """
    n_modes = whole_number("n_modes", n_modes)
    require_range("n_modes", n_modes, (1, MOST_PUPIL_MODES))
    meter = Meter(progress)
    meter.reach(0)
    with cores(workers) as threads:
        fixed = constraints(pupil, first, without)
        _require_enough_pixels(pupil, n_modes, fixed.n_excluded)
        problem = _Problem(PixelCovariance(pupil, turbulence, threads), fixed.rows)
        forced = slice(fixed.n_excluded, min(len(fixed.rows), fixed.n_excluded + n_modes))
        count = n_modes - (forced.stop - forced.start)
        solving, _ = meter.split(9, 1)
        variances, vectors = problem.solve(
            count, pupil.diameter / (2 * turbulence.outer_scale), solving
        )
        _orient(pupil, variances, vectors)
        error = problem.measure_error(variances[:count], vectors[:count])
        shape_variances = problem.covariance.variances(fixed.rows[: forced.stop] * problem.roots)
    n_maps = n_modes if maps is True else min(maps, n_modes)
    cube = np.zeros((n_maps, *pupil.shape), dtype=np.float32) if maps else None
    if cube is not None:
        for image, vector in zip(cube, (*fixed.rows[forced], *vectors[:count]), strict=False):
            image[pupil.lit] = vector / problem.roots
    meter.reach()
    return ModesOnPixels(
        variances=np.concatenate([shape_variances[forced], variances[:count]]),
        total_variance=problem.covariance.total_variance,
        without_variance=float(shape_variances[1 : forced.start].sum()),
        error_estimate=error,
        first_labels=fixed.first_labels[:n_modes],
        maps=cube,
        warnings=pupil.warnings + fixed.warnings + accuracy_warnings(error, "Ask for fewer modes."),
    )


def is_solved_densely(n_lit: int, products: int) -> bool:
    """Whether one dense eigenproblem is quicker than iteration."""
    return n_lit < 1.5 * products + 100


class _Problem:
    """√w K √w in the space that is orthogonal to the rows `excluded`."""

    def __init__(self, covariance: PixelCovariance, excluded: Floats) -> None:
        self.covariance, self.excluded = covariance, excluded
        self.roots = np.sqrt(covariance.pupil.weights)

    def apply(self, vectors: Floats) -> Floats:
        products = self.covariance.apply(vectors * self.roots)
        products *= self.roots
        if len(self.excluded) > 1:  # K has no piston
            products -= (products @ self.excluded.T) @ self.excluded
        return products

    def solve(self, count: int, sigma0: float, meter: Meter) -> tuple[Floats, Floats]:
        """`count` variances and vectors [mode, pixel], and the rest of the last one's group."""
        if not count:
            return np.empty(0), self.excluded[:0]
        found, products = None, expected_products(count, sigma0)
        if not is_solved_densely(len(self.roots) - len(self.excluded), products):
            found = leading_pairs(self.apply, self.excluded, self.roots, count, products, meter)
        variances, vectors = found or self._solve_densely(count)
        resolved = np.count_nonzero(variances > 1e-14 * self.covariance.total_variance)
        if resolved < count:
            raise AccuracyError(
                f"Only {resolved} KL modes of this mask have a variance above rounding, since its "
                "other pixels have next to no weight. Ask for fewer with `n_modes`.",
                "n_modes",
            )
        return variances, vectors

    def _solve_densely(self, count: int) -> tuple[Floats, Floats]:
        matrix = self.covariance.dense()
        matrix *= self.roots
        matrix *= self.roots[:, None]
        variances, vectors = eigenpairs(matrix, self.excluded)
        wanted = groups(variances, count)[-1].stop
        if (is_faint := self.covariance.pupil.mask[self.covariance.pupil.lit] < _FAINT).any():
            for batch in batches(int(np.sum(variances[:wanted] > 0)), _AT_ONCE):
                products = self.apply(vectors[batch])[:, is_faint]
                vectors[batch, is_faint] = products / variances[batch, None]
        return variances[:wanted], vectors[:wanted]

    def measure_error(self, variances: Floats, vectors: Floats) -> float:
        """The largest residual, as a share of the variance, of the last modes and a few others.

        It bounds the error of a variance. A correlation with an earlier mode is smaller still.
        """
        count = len(variances)
        chosen = sorted({*range(0, count, count // 4 + 1), *range(max(count - 4, 0), count)})
        residuals = self.apply(vectors[chosen]) / variances[chosen, None] - vectors[chosen]
        return float(np.linalg.norm(residuals, axis=1).max(initial=np.finfo(float).eps))


def _orient(pupil: Pupil, variances: Floats, vectors: Floats) -> None:
    probes = line_probes(pupil).multiply(1 / np.sqrt(pupil.weights)[:, None]).T.tocsr()
    on_lines = np.array([probes @ vector for vector in vectors])
    orient(pupil, vectors, groups(variances, len(variances)), on_lines, lambda some: some)


def _require_enough_pixels(pupil: Pupil, n_modes: int, n_excluded: int) -> None:
    available = pupil.n_lit - n_excluded
    if n_modes > available:
        less = "piston and the shapes of `without`" if n_excluded > 1 else "piston"
        fewer = f"{typed(n_modes=available)}, or " if available else ""
        raise InputError(
            f"n_modes = {n_modes} is more than there are: {pupil.n_lit} lit pixels, less {less}, "
            f"have {available} modes. Use {fewer}more pixels.",
            "n_modes",
        )
