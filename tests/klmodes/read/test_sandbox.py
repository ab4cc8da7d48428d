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

import numpy as np
import psutil
import pytest

from klmodes.errors import ProblemError, TooLargeError
from klmodes.limits import OWN_MACHINE, Limits
from klmodes.read.images import open_arrays
from klmodes.read.sandbox import isolation
from tests.klmodes.read.files import SERIES, WRITERS, assert_series, read


def isolated(reader, *types):
    return isolation.read_isolated("HDF5", reader, 0, Limits(max_body_bytes=2**20), types)


def test_a_library_that_crashes_costs_only_its_file():
    with pytest.raises(ProblemError, match="crashed"):
        isolated(lambda: os.kill(os.getpid(), signal.SIGSEGV))


def test_a_library_that_never_ends_is_stopped(monkeypatch):
    monkeypatch.setattr(isolation, "_LEAST_SECONDS", 1)
    with pytest.raises(ProblemError, match="limit of 1 s"):
        isolated(lambda: any(iter(int, 1)))


def test_a_library_cannot_take_memory_far_beyond_the_limit():
    with pytest.raises(TooLargeError, match="KLMODES_MAX_BODY_BYTES"):
        isolated(lambda: np.empty(2**27)[:1])


def test_a_small_file_cannot_fill_the_memory_under_a_vast_limit():
    with pytest.raises(TooLargeError):
        isolation.read_isolated("HDF5", lambda: np.empty(2**28)[:1], 1000, OWN_MACHINE)


def test_threads_read_side_by_side_and_leave_no_process_behind():
    before = set(psutil.Process().children())
    with ThreadPoolExecutor(4) as pool:
        for terms in pool.map(read, [WRITERS[f](SERIES) for f in ("hdf5", "fits", "mat")] * 3):
            assert_series(terms)
    assert set(psutil.Process().children()) <= before


@dataclass
class Facts:
    slopes: np.ndarray
    others: dict


def test_plain_facts_and_arrays_come_back_as_they_were():
    slopes = np.asfortranarray(SERIES, ">f4")[::2]
    others = {"delay": np.float32(1.5), "lit": np.eye(3, dtype=bool), "names": ("a", None)}
    facts = isolated(lambda: Facts(slopes, others), Facts)
    assert facts.slopes.dtype.itemsize == 4
    assert np.array_equal(facts.slopes, slopes)
    np.testing.assert_equal(facts.others, others)
    with pytest.raises(pickle.UnpicklingError, match="Facts is not a plain value"):
        isolated(lambda: Facts(slopes, others))


def test_a_library_cannot_reach_the_network():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/"
        with pytest.raises(ProblemError, match="never followed"):
            isolated(lambda: urllib.request.urlopen(url, timeout=1).read())


def test_the_child_holds_none_of_the_programs_files_open():
    reading_end, writing_end = os.pipe()
    with open_arrays(WRITERS["hdf5"](SERIES), Limits(), "data"):
        os.close(writing_end)
        os.set_blocking(reading_end, False)
        assert os.read(reading_end, 1) == b""
    os.close(reading_end)


def test_a_program_with_habits_of_its_own_is_not_disturbed():
    script = """if True:
        import atexit, signal, socket, sys, warnings
        from klmodes.limits import Limits
        from klmodes.read.sandbox.isolation import read_isolated
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        socket.setdefaulttimeout(1e-9)
        warnings.simplefilter("error")
        atexit.register(print, "end")
        print("start", end=" ")
        def work():
            warnings.warn("odd")
            print("noise", flush=True)
            return 42
        print(read_isolated("FITS", work, 0, Limits()), end=" ")
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert (run.stdout, run.stderr) == (b"start 42 end\n", b"")


def test_reading_does_not_hang_another_threads_matrix_products():
    script = """if True:
        import sys, threading, numpy as np, threadpoolctl
        from klmodes.limits import Limits
        from klmodes.read import read_matrix
        threadpoolctl.threadpool_limits(2)
        forks, done, square = [], threading.Event(), np.ones((300, 300))
        sys.addaudithook(lambda event, _: event == "os.fork" and forks.append(event))
        def multiply():
            while not done.wait(0.01):
                square @ square
        threading.Thread(target=multiply).start()
        try:
            print(read_matrix(sys.stdin.buffer, Limits()).tolist(), forks)
        finally:
            done.set()
    """
    command, data = [sys.executable, "-c", script], WRITERS["hdf5"](SERIES)
    run = subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True, timeout=100)
    assert run.stdout.decode() == f"{SERIES.tolist()} []\n"
