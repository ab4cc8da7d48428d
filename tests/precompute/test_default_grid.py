"""The grid that users get, built whole and held to the promised accuracy."""

import numpy as np
import pytest

from precompute import Grid, GridSpec
from solver import solve
from tests.reference import APPENDIX_SIGMA0, CASES, appendix_error, case_errors, differences
from tests.server import klmodes

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def default_grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    built = klmodes("precompute", data_dir=folder)
    assert built.returncode == 0, built.stderr
    assert built.stderr == b""
    return Grid.open(folder / "grid.h5")


def test_coverage_and_size(default_grid):
    assert default_grid.spec == GridSpec((0, 2), (0, 0.65), 500, 2 / 3)
    assert default_grid.describe()["bytes"] <= 150e6


def test_appendix_of_the_paper(default_grid):
    assert (
        max(appendix_error(default_grid.modes(each, n_modes=30)) for each in APPENDIX_SIGMA0) < 1e-7
    )


def test_reference_modes(default_grid):
    covered = [c for c in CASES if default_grid.covers(c["sigma0"], c["epsilon"], gamma=c["gamma"])]
    assert len(covered) == 8
    for case in covered:
        modes = default_grid.modes(case["sigma0"], case["epsilon"], n_modes=495, order="noll")
        held = [mode for mode in case["modes"] if mode["first_order"] + 2 * (mode["p"] - 1) <= 30]
        eigenvalue_error, coefficient_error = case_errors(modes, held)
        assert eigenvalue_error <= modes.error_estimate <= 1e-6
        assert coefficient_error <= 1e-5


def random_points():
    random = np.random.default_rng(2)
    points = random.uniform((0, 0), (2, 0.65), (200, 2))
    points[:40, 0] = 10 ** random.uniform(-9, -2, 40)
    points[30:70, 1] = random.uniform(0, 0.05, 40)
    points[70:90, 0], points[80:100, 1] = [0, 2] * 10, [0, 0, 0.65, 0.65] * 5
    sizes = random.permutation([500] * 100 + random.integers(1, 500, 50).tolist() + [24, 128] * 25)
    return zip(
        points.tolist(),
        sizes.tolist(),
        ["variance", "variance", "noll", "variance"] * 50,
        strict=True,
    )


def test_200_random_points_against_the_solver(default_grid):
    for point, n_modes, order in random_points():
        modes = default_grid.modes(*point, n_modes=n_modes, order=order)
        eigenvalue_error, coefficient_error = differences(
            modes, solve(*point, n_modes=n_modes, order=order)
        )
        assert eigenvalue_error <= modes.error_estimate <= 1e-6, point
        assert coefficient_error <= 1e-5, point
