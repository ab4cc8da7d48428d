"""The chosen threshold on many mirrors, and how far gains and pistons move its residual."""

import numpy as np

from benchmarks.report import print_table
from solver.arrays import Floats
from solver.pixels import grid_positions
from tests.solver.pixels.mirrors import KINDS, PUPIL, best_residual, gaussians, solve, square

_N_SEEDS = 30
_MIRRORS = {
    "Gaussians, coupling 0.3": KINDS["plain"],
    "the same with a stage": KINDS["stage"],
    "the same with gains from 1 to 30": KINDS["gains"],
    "the same with pistons": KINDS["pistons"],
    "bimorph": KINDS["bimorph"],
    "membrane": KINDS["membrane"],
    "segments, tilts in µrad": KINDS["segments 1e-06"],
    "Gaussians, coupling 0.55": KINDS["broad"],
    "Gaussians, coupling 0.8": gaussians(grid_positions(PUPIL, 9), 1, 0.8),
    "7 × 7 on a square of 1.2 D": gaussians(square(7, 9.6), 1.6, 0.15),
}


def _row(name: str, cube: Floats) -> list[object]:
    usual, chosen, free = solve(cube, threshold=1e-3), solve(cube), solve(cube, free_piston=True)
    random, heights = np.random.default_rng(0), np.ptp(cube, axis=(1, 2), keepdims=True)
    by_gains = by_pistons = 0.0
    for seed in range(_N_SEEDS):
        shares = random.random(heights.shape)
        scaled = solve(cube * (100**shares if seed % 2 else 1 + 99 * shares))
        raised = solve(cube + random.normal(0, 3 * heights), free_piston=True)
        by_gains = max(by_gains, abs(scaled.residuals[-1] / chosen.residuals[-1] - 1))
        by_pistons = max(by_pistons, abs(raised.residuals[-1] / free.residuals[-1] - 1))
    cuts = (f"{each.n_available}: {each.residuals[-1]:.2f}" for each in (usual, chosen))
    return [name, *cuts, f"{best_residual(cube):.2f}", f"{by_gains:.1%}", f"{by_pistons:.1%}"]


if __name__ == "__main__":
    header = ("Mirror", "At 10⁻³", "Chosen", "Best", "Gains", "Pistons")
    print_table(header, [_row(*each) for each in _MIRRORS.items()])
