import numpy as np
import pytest

from benchmarks.estimation import STANDARD
from solver.arrays import frozen


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def windy():
    """30 s of two layers at 100 Hz: D = 8 m, r0 = 0.15 m, L0 = 25 m, terms 2 to 36."""
    return frozen(STANDARD.blown_frames(3000, 100, np.random.default_rng(2)))


@pytest.fixture(scope="session")
def snapshots():
    """1000 independent frames of the same atmosphere."""
    return frozen(STANDARD.independent_frames(1000, np.random.default_rng(3)))
