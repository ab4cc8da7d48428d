"""The job: other specs, a killed job, a full disk, a missed promise, scripts and locks."""

import errno
import fcntl
import os
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import astropy.units as u
import numpy as np
import psutil
import pytest

import precompute.plan
from precompute import GridError, GridSpec, build_grid
from precompute.lock import build_lock
from solver import solve
from tests.reference import DATA, differences
from tests.server import KLMODES, ROOT, alive, environment, wait_for

SPEC = GridSpec((0.0, 0.5), (0.1, 0.3), 30)
POINT = GridSpec((0.16, 0.16), (0.1, 0.1), 3)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return build_grid(tmp_path_factory.mktemp("local") / "grid.h5", SPEC)


@pytest.fixture
def job(tmp_path):
    """The command that replaces an old grid by that of SPEC."""
    (tmp_path / "spec.toml").write_text(SPEC.to_toml())
    shutil.copy(DATA / "format-1.h5", tmp_path / "grid.h5")
    return [KLMODES, "precompute", "--spec", tmp_path / "spec.toml", "--out", tmp_path / "grid.h5"]


def old_grid_is_whole(folder):
    return (folder / "grid.h5").read_bytes() == (DATA / "format-1.h5").read_bytes()


@pytest.mark.parametrize(
    "spec",
    [
        GridSpec((0.0, 1.0), (0.2, 0.2), 12, 0.95),
        GridSpec((0.0, 10.0), (0.0, 0.0), 12, 0.05),
        GridSpec((0.16, 0.16), (0.5, 0.95), 12),
    ],
)
def test_other_specs_keep_the_promise(tmp_path, spec):
    grid = build_grid(tmp_path / "grid.h5", spec)
    random = np.random.default_rng(4)
    for share in [*random.uniform(0, 1, 8), 1e-3, 1e-12]:
        point = [low + (high - low) * share for low, high in (spec.sigma0, spec.epsilon)]
        modes = grid.modes(*point, n_modes=12)
        eigenvalue_error, coefficient_error = differences(
            modes, solve(*point, gamma=spec.gamma, n_modes=12)
        )
        assert eigenvalue_error <= max(modes.error_estimate, 1e-9)
        assert coefficient_error <= 1e-5


def test_a_killed_job_leaves_the_old_grid_and_no_process_and_resumes(tmp_path, job, local):
    process = psutil.Popen([*job, "--workers", "1"], env=environment(), stderr=subprocess.DEVNULL)
    wait_for(lambda: len(list(tmp_path.glob("grid.h5.work/*.npz"))) >= 6)
    workers = process.children(recursive=True)
    process.kill()
    process.wait()
    wait_for(lambda: not alive(workers))
    assert old_grid_is_whole(tmp_path)
    *whole, cut = sorted(
        tmp_path.glob("grid.h5.work/*.npz"), key=lambda file: file.stat().st_mtime_ns
    )
    cut.write_bytes(cut.read_bytes()[:100])
    written = [file.stat().st_mtime_ns for file in whole]

    def progress(done, planned):
        assert [file.stat().st_mtime_ns for file in whole] == written

    assert build_grid(tmp_path / "grid.h5", SPEC, progress=progress).checksum == local.checksum
    assert not (tmp_path / "grid.h5.work").exists()


@pytest.mark.parametrize("room", [2_000, 400_000])
def test_a_job_that_runs_out_of_room_leaves_the_old_grid(tmp_path, job, room):
    """The smaller limit stops the first finished line, and the larger the grid file itself."""
    finished = subprocess.run(
        job,
        env=environment(),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert finished.returncode == 2
    assert "Cannot write the grid" in finished.stderr
    assert "Traceback" not in finished.stderr
    assert old_grid_is_whole(tmp_path)


def test_a_grid_that_misses_the_promise_is_not_published(tmp_path, monkeypatch):
    monkeypatch.setattr(precompute.plan, "_is_rough", lambda parts: False)
    with pytest.raises(GridError, match="misses the promised accuracy"):
        build_grid(tmp_path / "grid.h5", GridSpec((0.0, 2.0), (0.0, 0.0), 12, 0.95))
    assert not (tmp_path / "grid.h5").exists()


@pytest.mark.parametrize("way", ["script", "stdin"])
def test_a_script_needs_no_main_guard_and_its_modules_hide_nothing(tmp_path, way):
    """The modules appear once the script has imported ours, so only its workers could meet them."""
    script = (
        "import pathlib, precompute\n"
        "for name in 'app', 'solver', 'precompute', 'klmodes':\n"
        "    pathlib.Path(name + '.py').write_text('raise SystemExit(9)')\n"
        f"print(precompute.build_grid('grid.h5', precompute.{POINT!r}, workers=1).spec.n_modes)\n"
    )
    (tmp_path / "job.py").write_text(script)
    finished = subprocess.run(
        [sys.executable, "job.py" if way == "script" else "-"],
        input=script,
        cwd=tmp_path,
        env=environment() | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "3\n", "")


def test_a_killed_worker_is_named_with_its_signal(tmp_path):
    def progress(done, planned):
        for child in psutil.Process().children():
            if "precompute.local_workers" in " ".join(child.cmdline()):
                child.terminate()

    with pytest.raises(GridError, match="worker process was killed by SIGTERM"):
        build_grid(tmp_path / "grid.h5", POINT, workers=1, progress=progress)


@pytest.mark.parametrize("failure", [None, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_second_job_waits_for_the_first_even_without_flock(
    tmp_path, monkeypatch, caplog, failure
):
    def flock(*_):
        raise OSError(failure, os.strerror(failure))

    def second_job():
        with build_lock(tmp_path / "grid.h5"):
            return "held"

    if failure:
        monkeypatch.setattr(fcntl, "flock", flock)
    with ThreadPoolExecutor() as threads:
        with build_lock(tmp_path / "grid.h5"):
            second = threads.submit(second_job)
            wait_for(lambda: f"Another job is building {tmp_path}" in caplog.text)
            assert not second.done()
        assert second.result() == "held"


def test_a_lock_that_cannot_be_opened_is_named(tmp_path):
    (tmp_path / "grid.h5.lock").mkdir()
    with pytest.raises(GridError, match=r"Is a directory \(.*grid\.h5\.lock\)"):
        build_grid(tmp_path / "grid.h5", POINT)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("sigma0 = [0, 1", "not TOML"),
        ("sigma0 = [0, 1]\nepsilon = 0", "'n_modes' is missing"),
        ("sigma = [0, 1]\nepsilon = 0\nn_modes = 5", "'sigma' is unknown"),
        ("sigma0 = [1, 0]\nepsilon = 0\nn_modes = 5", "runs backwards"),
        ("sigma0 = [0, 11]\nepsilon = 0\nn_modes = 5", "use 0 to 10"),
        ("sigma0 = [0, 1, 2]\nepsilon = 0\nn_modes = 5", "not a range"),
        ("sigma0 = [0, nan]\nepsilon = 0\nn_modes = 5", "not a number"),
        ("sigma0 = 1\nepsilon = 0\nn_modes = 'many'", "not a whole number"),
    ],
)
def test_bad_specs_are_explained(text, complaint):
    with pytest.raises(GridError, match=complaint):
        GridSpec.from_toml(text)


def test_the_spec_for_a_cluster_loads():
    assert GridSpec.load(ROOT / "data/elt.toml").n_modes == 10_000


def test_a_spec_takes_numbers_as_the_solver_does():
    spec = GridSpec([0, Fraction(1, 2)], 25 * u.percent, 3, Fraction(2, 3))
    assert spec == GridSpec((0.0, 0.5), (0.25, 0.25), 3)
