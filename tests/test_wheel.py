"""The package as others get it: an sdist, its wheel, and the command outside the checkout."""

import json
import os
import re
import subprocess
import sys
import tarfile
import venv
from pathlib import Path

import numpy
import pytest

from precompute import GridSpec
from solver import solve
from tests import series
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


def install(folder, requirement):
    """A new environment with klmodes, which borrows the dependencies of this one.

    Python does not read .pth files in a borrowed folder, so an editable checkout stays unseen.
    """
    venv.create(folder, symlinks=True)
    pip = (sys.executable, "-m", "pip", "--isolated", "install", "--no-index", "--no-deps")
    options = ("--no-build-isolation", "--ignore-installed", "--prefix", folder)
    output(*pip, *options, requirement, cwd=folder)
    script = folder / "bin/klmodes"
    script.write_text(f"#!{folder}/bin/python\n" + script.read_text().partition("\n")[2])
    libraries = Path(numpy.__file__).parent.parent
    (site_packages(folder) / "borrowed.pth").write_text(str(libraries))
    return folder


@pytest.fixture(scope="module")
def installed(dist, tmp_path_factory):
    (wheel,) = dist.glob("*.whl")
    return install(tmp_path_factory.mktemp("installed"), wheel)


@pytest.fixture(scope="module")
def from_git(dist, tmp_path_factory):
    """The sdist stands for a clone, so that work that is not yet committed is tested too."""
    folder = tmp_path_factory.mktemp("git")
    with tarfile.open(next(dist.glob("*.tar.gz"))) as archive:
        archive.extractall(folder, filter="data")
    (clone,) = folder.iterdir()
    # In a git worktree this is a file, which would lead the commit below into the real repository.
    (clone / ".git").unlink(missing_ok=True)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=all"]):
        output(*git, *step, cwd=clone)
    return install(folder / "environment", f"git+{clone.as_uri()}")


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
    expected = files_of_packages(ROOT) | {
        Path("precompute/default.toml"),
        Path("app/page/night.fits"),
    }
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


SCRIPT = """
import app, klmodes
print(app.OWNER)
print(klmodes.modes(sigma0=0.05, n_modes=3).eigenvalues[0])
print(klmodes.estimate("night.csv", diameter=8, unit="nm").r0.value)
"""


@pytest.mark.parametrize("way", ["installed", "from_git"])
def test_a_script_works_beside_its_own_app(request, way, home):
    (home / "app.py").write_text("OWNER = 'user'")
    (home / "script.py").write_text(SCRIPT)
    series.write_csv(home / "night.csv")
    python = request.getfixturevalue(way) / "bin/python"
    owner, eigenvalue, r0 = output(python, "script.py", cwd=home).split()
    # The eigenvalue is the first of the paper's appendix.
    assert (owner, float(eigenvalue)) == ("user", pytest.approx(0.1270639, abs=1e-7))
    assert float(r0) == pytest.approx(0.15, rel=0.03)


@pytest.mark.parametrize("name", ["solver.py", "precompute/__init__.py"])
def test_a_module_that_hides_ours_is_named_and_not_run(installed, home, name):
    (home / name).parent.mkdir(exist_ok=True)
    (home / name).write_text("raise SystemExit")
    with pytest.raises(AssertionError, match=f"ImportError: {home / name} hides klmodes"):
        output(installed / "bin/python", "-c", "import klmodes", cwd=home)


def test_the_command_and_its_children_ignore_modules_that_hide_ours(installed, home, monkeypatch):
    for package in PACKAGES:
        (home / f"{package}.py").write_text("raise SystemExit(9)")
    monkeypatch.setenv("PYTHONPATH", str(home))
    (home / "tiny.toml").write_text(TINY_SPEC.to_toml())
    settings = {"build_grid": True, "spec": home / "tiny.toml"}
    with running_server(
        home, "--workers", 2, command=[installed / "bin/klmodes"], **settings
    ) as server:
        assert server.get(f"{MAIN_JOB}&method=solver").json()["source"] == "solver"
        wait_for(lambda: server.get(MAIN_JOB).json()["source"] == "grid")
