"""The grid that users get, held to the promised accuracy over all of its ranges.

Its 500 modes take a minute of both cores, so without --whole-grid only the first 128 are built.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

from precompute import Grid, GridSpec
from solver import solve
from tests.reference import APPENDIX_SIGMA0, CASES, appendix_error, case_errors, differences
from tests.server import klmodes

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def default_grid(tmp_path_factory, pytestconfig):
    folder, spec = tmp_path_factory.mktemp("default"), GridSpec.load()
    if not pytestconfig.getoption("--whole-grid"):
        spec = replace(spec, n_modes=128)
    (folder / "spec.toml").write_text(spec.to_toml())
    built = klmodes("precompute", "--spec", folder / "spec.toml", data_dir=folder)
    assert built.returncode == 0, built.stderr
    assert built.stderr == b""
    return Grid.open(folder / "grid.h5")


def test_coverage_and_size(default_grid):
    assert GridSpec.load() == GridSpec((0, 2), (0, 0.65), 500, 2 / 3)
    assert default_grid.describe()["bytes"] <= 150e6 * default_grid.spec.n_modes / 500


def test_appendix_of_the_paper(default_grid):
    assert (
        max(appendix_error(default_grid.modes(each, n_modes=30)) for each in APPENDIX_SIGMA0) < 1e-7
    )


def test_reference_modes(default_grid):
    covered = [c for c in CASES if default_grid.covers(c["sigma0"], c["epsilon"], gamma=c["gamma"])]
    assert len(covered) == 8
    order = (math.isqrt(8 * default_grid.spec.n_modes + 9) - 3) // 2  # the last that is whole
    n_modes = (order + 1) * (order + 2) // 2 - 1
    for case in covered:
        modes = default_grid.modes(case["sigma0"], case["epsilon"], n_modes=n_modes, order="noll")
        held = [
            mode for mode in case["modes"] if mode["first_order"] + 2 * (mode["p"] - 1) <= order
        ]
        eigenvalue_error, coefficient_error = case_errors(modes, held)
        assert eigenvalue_error <= modes.error_estimate <= 1e-6
        assert coefficient_error <= 1e-5


def random_points(most):
    random = np.random.default_rng(2)
    points = random.uniform((0, 0), (2, 0.65), (200, 2))
    points[:40, 0] = 10 ** random.uniform(-9, -2, 40)
    points[30:70, 1] = random.uniform(0, 0.05, 40)
    points[70:90, 0], points[80:100, 1] = [0, 2] * 10, [0, 0, 0.65, 0.65] * 5
    sizes = random.permutation(
        [most] * 100 + random.integers(1, most, 50).tolist() + [24, 128] * 25
    )
    return zip(
        points.tolist(),
        sizes.tolist(),
        ["variance", "variance", "noll", "variance"] * 50,
        strict=True,
    )


def test_200_random_points_against_the_solver(default_grid):
    for point, n_modes, order in random_points(default_grid.spec.n_modes):
        modes = default_grid.modes(*point, n_modes=n_modes, order=order)
        eigenvalue_error, coefficient_error = differences(
            modes, solve(*point, n_modes=n_modes, order=order)
        )
        assert eigenvalue_error <= modes.error_estimate <= 1e-6, point
        assert coefficient_error <= 1e-5, point
