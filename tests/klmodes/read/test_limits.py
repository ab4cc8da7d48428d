import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from klmodes.errors import ProblemError, TooLargeError
from klmodes.limits import Limits
from klmodes.read.binary import isolation
from klmodes.read.table import Table
from tests.klmodes.read.files import SERIES, WRITERS, assert_series, read
from tests.klmodes.read.oversized import REFUSED, TOO_LARGE


@pytest.fixture(scope="module")
def outcomes():
    command = [sys.executable, "-m", "tests.klmodes.read.oversized"]
    root = Path(__file__).parents[3]
    return json.loads(subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=True).stdout)


@pytest.mark.parametrize("name", TOO_LARGE)
def test_what_is_too_large_is_refused_under_a_memory_cap(outcomes, name):
    status, detail = outcomes[name]
    assert status == 413, detail
    assert "the limit of" in detail
    assert "KLMODES_MAX_BODY_BYTES" in detail or name == "one line"


@pytest.mark.parametrize("name", REFUSED)
def test_what_would_swell_is_refused_under_a_memory_cap(outcomes, name):
    status, detail = outcomes[name]
    assert status == 422, detail


def isolated(reader):
    return isolation.read_isolated("HDF5", reader, 0, Limits(max_body_bytes=2**20))


def test_a_library_that_crashes_costs_only_its_file():
    with pytest.raises(ProblemError, match="crashed"):
        isolated(lambda: os.kill(os.getpid(), signal.SIGSEGV))


def test_a_library_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr(isolation, "_LEAST_SECONDS", 1)
    with pytest.raises(ProblemError, match="limit of 1 s"):
        isolated(lambda: any(iter(int, 1)))


def test_a_library_cannot_take_memory_far_beyond_the_limit():
    with pytest.raises(TooLargeError, match="KLMODES_MAX_BODY_BYTES"):
        isolated(lambda: Table(np.empty((2**27, 1))[:1]))


def test_threads_read_side_by_side_and_leave_no_process_behind():
    before = set(psutil.Process().children())
    with ThreadPoolExecutor(4) as pool:
        for terms in pool.map(read, [WRITERS[f](SERIES) for f in ("hdf5", "fits", "mat")] * 3):
            assert_series(terms)
    assert set(psutil.Process().children()) <= before
