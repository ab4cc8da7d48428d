"""The manual's recipes, run against the packages that they are for.

Blocks marked `py` run in an environment of those packages, each after those before it, and the
others in ours. The last step is that system's function in `recipe_checks.py`.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.report import Outcome, print_outcomes

_ROOT = Path(__file__).parent.parent
_ENVIRONMENT = _ROOT / ".venv-recipes"
_PEERS_PYTHON = _ENVIRONMENT / "bin/python"
# soapy would bring all of Qt, and shesha an old NumPy, so the first line has what they import.
_INSTALLS = (
    "specula==1.1.0 oopao==1.0.0 pyrtcao==2.1.0 aotools aenum docopt h5py pandas rich tabulate",
    "--no-deps soapy==0.15.0 shesha==5.5.0.post2",
)
_CHECKS = _ROOT / "benchmarks/recipe_checks.py"
# Some of these packages work in single precision.
_TOLERANCE = 1e-4


def run() -> list[Outcome]:
    _install()
    sections = re.split(r"^## ", (_ROOT / "docs/recipes.md").read_text(), flags=re.MULTILINE)
    outcomes = []
    for name, _, text in (section.partition("\n") for section in sections[1:]):
        with tempfile.TemporaryDirectory() as folder:
            error = _follow(name.lower(), text, Path(folder))
        work, measured = f"the recipe for {name}", f"off by {error:.0e}"
        outcomes.append(Outcome(work, measured, f"{_TOLERANCE:.0e}", error < _TOLERANCE))
    return outcomes


def _install() -> None:
    stamp = _ENVIRONMENT / "installed.txt"
    if stamp.exists() and stamp.read_text() == str(_INSTALLS):
        return
    subprocess.run([sys.executable, "-m", "venv", "--clear", _ENVIRONMENT], check=True)
    for packages in _INSTALLS:
        install = [str(_PEERS_PYTHON), "-m", "pip", "install", "--quiet", "--no-compile"]
        subprocess.run([*install, *packages.split()], check=True)
    stamp.write_text(str(_INSTALLS))


def _follow(system: str, text: str, folder: Path) -> float:
    shutil.copytree(_ROOT / "examples", folder / "examples")
    shutil.copy(_CHECKS, folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def call(*command: str | Path) -> str:
        settings = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
        done = subprocess.run(
            command, cwd=folder, env=settings, capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(f"The recipe for {system} failed:\n{done.stderr}")
        return done.stdout

    theirs, has_run = "import recipe_checks\n", True
    if system == "compass":
        theirs += "supervisor = recipe_checks.compass_without_a_gpu()\n"
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL):
        if language == "py":
            theirs, has_run = theirs + code, False
        elif language == "yaml":
            (folder / "settings.yaml").write_text(code)
        else:
            if not has_run:
                call(_PEERS_PYTHON, "-c", theirs)
            call(sys.executable if language == "python" else "bash", "-c", code)
            has_run = True
    checked = call(_PEERS_PYTHON, "-c", f"{theirs}print(recipe_checks.{system}(globals()))")
    return float(checked.splitlines()[-1])


if __name__ == "__main__":
    print_outcomes(run())
