"""The child that decodes a file harms neither the machine nor the program that asked."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

from klmodes.errors import ProblemError, TooLargeError
from klmodes.limits import OWN_MACHINE, Limits
from klmodes.read.images import open_arrays
from klmodes.read.sandbox import children, isolation
from tests.klmodes.read.files import SERIES, WRITERS, assert_series, read


@pytest.fixture(params=["a fork", "the server"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(children, "has_other_threads", lambda: request.param == "the server")


@pytest.fixture
def by_server(monkeypatch):
    monkeypatch.setattr(children, "has_other_threads", lambda: True)


def isolated(work, *arguments, types=(), size=0, limits=None):
    limits = limits or Limits(max_body_bytes=2**20)
    return isolation.read_isolated("HDF5", partial(work, *arguments), size, limits, types)


def run(script, **options):
    command = [sys.executable, "-X", "dev", "-c", script]
    return subprocess.run(command, capture_output=True, check=True, timeout=100, **options)


def spin():
    any(iter(int, 1))


def take(n_numbers):
    return np.empty(n_numbers)[:1]


def has_ended(pid):
    return not psutil.wait_procs([psutil.Process(pid)] if psutil.pid_exists(pid) else [], 30)[1]


def test_a_library_that_crashes_costs_only_its_file(either_way):
    with pytest.raises(ProblemError, match="crashed"):
        isolated(signal.raise_signal, signal.SIGSEGV)
    assert isolated(abs, -1) == 1


def test_a_library_that_never_ends_is_stopped(monkeypatch, by_server):
    monkeypatch.setattr(isolation, "_LEAST_SECONDS", 1)
    with pytest.raises(ProblemError, match="limit of 1 s"):
        isolated(spin)


def test_a_library_cannot_take_memory_far_beyond_the_limit(either_way):
    with pytest.raises(TooLargeError, match="KLMODES_MAX_BODY_BYTES"):
        isolated(take, 2**27)


def test_a_small_file_cannot_fill_the_memory_under_a_vast_limit():
    with pytest.raises(TooLargeError):
        isolated(take, 2**28, size=1000, limits=OWN_MACHINE)


def test_threads_read_side_by_side():
    with ThreadPoolExecutor(4) as pool:
        for terms in pool.map(read, [WRITERS[f](SERIES) for f in ("hdf5", "fits", "mat")] * 3):
            assert_series(terms)


def test_each_file_has_a_child_of_its_own_which_is_not_left_behind(either_way):
    first, second = isolated(os.getpid), isolated(os.getpid)
    assert len({first, second, os.getpid()}) == 3
    assert has_ended(first)
    assert has_ended(second)


def test_one_server_lasts_for_all_files_and_is_replaced_if_it_dies(by_server):
    server = isolated(os.getppid)
    assert isolated(os.getppid) == server != os.getpid()
    os.kill(server, signal.SIGKILL)
    os.waitid(os.P_PID, server, os.WEXITED | os.WNOWAIT)
    assert isolated(os.getppid) not in (server, os.getpid())


@dataclass
class Facts:
    slopes: np.ndarray
    others: dict


def test_plain_facts_and_arrays_come_back_as_they_were(either_way):
    slopes = np.asfortranarray(SERIES, ">f4")[::2]
    others = {"delay": np.float32(1.5), "lit": np.eye(3, dtype=bool), "names": ("a", None)}
    facts = isolated(Facts, slopes, others, types=(Facts,))
    assert facts.slopes.dtype.itemsize == 4
    assert np.array_equal(facts.slopes, slopes)
    np.testing.assert_equal(facts.others, others)
    with pytest.raises(pickle.UnpicklingError, match="Facts is not a plain value"):
        isolated(Facts, slopes, others)


def test_a_library_cannot_reach_the_network(either_way):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/"
        with pytest.raises(ProblemError, match="never followed"):
            isolated(urllib.request.urlopen, url, None, 1)


def test_the_child_holds_none_of_the_programs_files_open(either_way):
    reading_end, writing_end = os.pipe()
    with open_arrays(WRITERS["hdf5"](SERIES), Limits(), "data"):
        os.close(writing_end)
        os.set_blocking(reading_end, False)
        assert os.read(reading_end, 1) == b""
    os.close(reading_end)


def test_a_file_may_be_named_by_its_descriptor(either_way, tmp_path):
    (tmp_path / "run.h5").write_bytes(WRITERS["hdf5"](SERIES))
    with (tmp_path / "run.h5").open("rb") as stream:
        assert_series(read(Path(f"/dev/fd/{stream.fileno()}")))


@pytest.mark.parametrize("has_threads", [False, True])
def test_a_program_with_habits_of_its_own_is_not_disturbed(has_threads):
    script = f"""if True:
        import atexit, signal, socket, threading, warnings
        from functools import partial
        from klmodes.limits import Limits
        from klmodes.read.sandbox.isolation import read_isolated
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        socket.setdefaulttimeout(1e-9)
        warnings.simplefilter("error")
        atexit.register(print, "end")
        print("start", end=" ")
        if {has_threads}:
            threading.Thread(target=threading.Event().wait, daemon=True).start()
        noisy = "__import__('warnings').warn('odd') or print('noise', flush=True) or 42"
        print(read_isolated("FITS", partial(eval, noisy), 0, Limits()), end=" ")
    """
    done = run(script)
    assert (done.stdout, done.stderr) == (b"start 42 end\n", b"")
