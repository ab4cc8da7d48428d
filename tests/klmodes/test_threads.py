"""klmodes in a program with threads. Each test is such a program, in a fresh interpreter."""

import subprocess
import sys
import textwrap

import pandas as pd
import pytest

from tests.klmodes.read.files import fits_file, named, npy, telemetry

PRELUDE = """
import sys, threading, time, warnings
from concurrent.futures import ThreadPoolExecutor
import klmodes
warnings.simplefilter("ignore", klmodes.InputWarning)

def together(*calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return [each.result() for each in [pool.submit(call) for call in calls]]

def estimate(path):
    return klmodes.estimate(path, diameter=8, unit="nm", outer_scale=25).read.frames

def project(path):
    return klmodes.project(path, sigma0=0.2, n_modes=3, method="solver").read.frames
"""


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    folder, series = tmp_path_factory.mktemp("host"), telemetry(200, 9)
    (folder / "run.fits").write_bytes(fits_file(series))
    (folder / "run.npy").write_bytes(npy(series))
    pd.DataFrame(named(series)).to_parquet(folder / "run.parquet")

    def run(script):
        command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
        assert not done.returncode, done.stderr

    return run


def test_overlapping_calls_give_blas_back_its_threads(host):
    host("""
        import os, scipy.linalg, threadpoolctl
        os.environ["OMP_NUM_THREADS"] = "1"
        # On a thread that ends, since threadpoolctl lets no other change what a live one has set.
        together(lambda: threadpoolctl.threadpool_limits(3))
        first_in, second_in, first_out = (threading.Event() for _ in range(3))
        steps = []  # at which the first call had BLAS limited

        def counts():
            return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

        def screens(entered, go_on):
            def progress(done, total):
                steps.extend([done] * (counts() != {3}))
                if [done] == steps[:1]:
                    entered.set()
                    assert go_on.wait(60)
            pupil = {"diameter": 8, "outer_scale": 25, "r0": 0.2, "size": 16}
            klmodes.screens(**pupil, n_screens=4, progress=progress)

        def first():
            screens(first_in, second_in)
            first_out.set()

        with ThreadPoolExecutor(2) as pool:
            second = pool.submit(lambda: first_in.wait(30) and screens(second_in, first_out))
            pool.submit(first).result(), second.result()
            assert second_in.is_set()
            assert counts() == {3}, counts()
            with threadpoolctl.threadpool_limits(2):  # the program is in charge again
                assert counts() == {2}
    """)


def test_first_calls_from_several_threads_never_meet_in_an_import(host):
    """A deadlock is a matter of chance, but two threads within one package are not."""
    host("""
        PACKAGES = ("numpy.", "scipy.", "astropy.", "h5py.", "solver.estimation.", "solver.pixels.")
        met = set()

        def loading(frame):
            while frame:
                if frame.f_code.co_name == "<module>" and "__path__" in frame.f_globals:
                    yield frame.f_globals["__name__"] + "."
                frame = frame.f_back

        def watch(event, arguments):
            # This thread asks for a module of a package that another is still loading.
            if event == "import" and arguments[0].startswith(PACKAGES):
                for thread, frame in sys._current_frames().items():
                    if thread != threading.get_ident():
                        met.update(p for p in loading(frame) if arguments[0].startswith(p))

        sys.addaudithook(watch)
        frames = together(
            lambda: estimate("run.fits"),
            lambda: project("run.parquet"),
            lambda: estimate("run.parquet"),
            lambda: project("run.fits"),
            lambda: klmodes.maps(sigma0=0.2, n_modes=3, size=16, method="solver"),
            lambda: klmodes.pupil_modes(diameter=8, outer_scale=25, size=24, n_modes=5),
        )
        assert frames[:4] == [200] * 4
        assert not met, met
    """)


def test_a_file_is_read_while_another_thread_is_within_an_import(host):
    host("""
        import os
        within, read, forks = threading.Event(), threading.Event(), []
        sys.addaudithook(lambda event, _: event == "os.fork" and forks.append(event))

        class SlowFinder:
            def find_spec(self, name, path, target=None):
                if name.startswith("pandas.") and not within.is_set():
                    within.set()
                    read.wait(100)

        def reading():
            assert within.wait(60)
            try:
                return project("run.parquet")
            finally:
                read.set()

        import numpy, threadpoolctl
        project("run.npy")
        together(lambda: threadpoolctl.threadpool_limits(1))
        # A finder runs under the lock of all imports, so it must give that up to wait.
        import _imp
        wait = read.wait
        read.wait = lambda seconds: (_imp.release_lock(), wait(seconds), _imp.acquire_lock())
        sys.meta_path.insert(0, SlowFinder())
        assert together(lambda: __import__("pandas"), reading)[1] == 200
        assert not forks
    """)


def test_calls_leave_the_state_of_the_process_as_it_was(host):
    host("""
        import gc, logging, os, signal
        import numpy as np

        def state():
            root = logging.root
            return {
                "filters": list(warnings.filters),
                "environment": dict(os.environ),
                "folder": os.getcwd(),
                "signals": [signal.getsignal(number) for number in signal.Signals],
                "logging": (root.level, [*root.handlers], root.manager.disable),
                "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
                "imports": ([*sys.path], [*sys.meta_path]),
                "others": (gc.isenabled(), gc.get_freeze_count(), threading.active_count()),
            }

        calls = [lambda name=name: estimate(name) for name in ("run.npy", "run.fits")]
        together(*calls)  # libraries add filters for their own warnings as they load
        before, swaps = state(), []

        # To swap the filters even for a moment loses or keeps those of other threads.
        class Watched(warnings.catch_warnings):
            def __enter__(self):
                caller = sys._getframe(1).f_globals["__name__"]
                swaps.extend([caller] * caller.startswith(("klmodes", "solver", "precompute")))
                return super().__enter__()

        warnings.catch_warnings = Watched
        together(*calls * 2)
        assert state() == before
        assert not swaps, swaps
    """)
