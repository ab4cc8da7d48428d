"""The package as others get it: an sdist, its wheel, and the command outside the checkout."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import tarfile
import venv
from pathlib import Path

import pytest

from precompute import GridSpec
from solver import solve
from tests.server import ROOT, environment, running_server, wait_for

MAIN_JOB = "/v1/eigenvalues?diameter=8&outer_scale=25&epsilon=0.1369"
TINY_SPEC = GridSpec(sigma0=(0.1, 0.2), epsilon=(0.1369, 0.1369), n_modes=20)
PACKAGES = ("app", "klmodes", "precompute", "solver")


def output(*command, cwd):
    done = subprocess.run(
        command, cwd=cwd, env=environment(), capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """`build` makes the wheel from the sdist, which proves that the sdist is complete."""
    folder = tmp_path_factory.mktemp("dist")
    output(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def installed(dist, tmp_path_factory):
    """A new environment with the wheel, which borrows the dependencies of this one.

    Python does not read .pth files in a borrowed folder, so an editable checkout stays unseen.
    """
    folder = tmp_path_factory.mktemp("installed")
    venv.create(folder, symlinks=True)
    (wheel,) = dist.glob("*.whl")
    pip = (sys.executable, "-m", "pip", "--isolated", "--python", folder / "bin/python")
    output(*pip, "install", "--no-index", "--no-deps", wheel, cwd=folder)
    (site_packages(folder) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def site_packages(folder):
    return next(folder.glob("lib/python*/site-packages"))


@pytest.fixture(autouse=True)
def home(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    return tmp_path


def files_of_packages(root):
    return {
        Path(folder, name).relative_to(root)
        for package in PACKAGES
        for folder, _, names in os.walk(root / package)
        for name in names
        if "__pycache__" not in folder
    }


def test_the_wheel_holds_every_file_of_the_packages_and_the_default_spec(installed):
    expected = files_of_packages(ROOT) | {Path("precompute/default.toml")}
    assert files_of_packages(site_packages(installed)) == expected


def test_the_sdist_holds_no_built_grid_and_no_environment(dist):
    (sdist,) = dist.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        strays = [name for name in archive.getnames() if re.search(r"grid\.h5|/\.venv", name)]
    assert strays == []


def test_the_default_spec_is_found_without_the_checkout(installed, home):
    program = (
        "import json, sys, precompute as p;"
        "print(json.dumps([p.__file__, sys.path, p.GridSpec.load().to_toml()]))"
    )
    file, path, spec = json.loads(output(installed / "bin/python", "-c", program, cwd=home))
    assert Path(file).is_relative_to(installed)
    assert str(ROOT) not in path
    assert spec == GridSpec.load(ROOT / "data/default.toml").to_toml()


def test_the_command_builds_a_grid_in_the_users_cache_and_serves_it(installed, home):
    command, spec = installed / "bin/klmodes", home / "tiny.toml"
    spec.write_text(TINY_SPEC.to_toml())
    settings = {"data_dir": "", "build_grid": True, "spec": spec}
    with running_server(home / "work", command=[command], **settings) as server:
        wait_for(lambda: server.get("/readyz").json()["grid"] == "ready")
        reply = server.get(MAIN_JOB).json()
        solved = server.get(f"{MAIN_JOB}&method=solver").json()
        assert server.events("grid_loaded")[0]["path"] == str(home / ".cache/klmodes/grid.h5")
        assert server.get("/").content == (ROOT / "app/page/index.html").read_bytes()
        for file in (ROOT / "app/page").iterdir():
            assert server.get(f"/static/{file.name}").content == file.read_bytes()
        assert server.get("/static/plotly.min.js").status_code == 200

    expected = pytest.approx(solve(0.16, 0.1369).eigenvalues, rel=1e-6)
    assert (reply["source"], reply["eigenvalues"]) == ("grid", expected)
    assert (solved["source"], solved["eigenvalues"]) == ("solver", expected)
    flags = ["--diameter=8", "--outer-scale=25", "--epsilon=0.1369", "--format=json"]
    assert json.loads(output(command, "eigenvalues", *flags, cwd=home)) == reply
