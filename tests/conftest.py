"""A small grid, and a real server on it, shared by all tests."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

from precompute import Grid, GridSpec
from precompute.build import build_while_locked
from precompute.lock import build_lock
from tests.server import running_server

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SMALL_SPEC = GridSpec(sigma0=(0.0, 1.0), epsilon=(0.0, 0.4), n_modes=60)


def pytest_addoption(parser):
    parser.addoption(
        "--whole-grid", action="store_true", help="test all the modes of the default grid"
    )


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """One folder for all processes of a test run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def grid_path(shared_folder):
    path = shared_folder / "small.h5"
    with build_lock(path):
        if not path.exists():
            build_while_locked(path, SMALL_SPEC, None, None, None)
    return path


@pytest.fixture(scope="session")
def grid(grid_path):
    return Grid.open(grid_path)


@pytest.fixture(scope="session")
def server(tmp_path_factory, grid_path):
    with running_server(tmp_path_factory.mktemp("server"), "--grid", grid_path) as running:
        yield running
