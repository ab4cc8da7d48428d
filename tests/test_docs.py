"""The README and the manual: commands run, links lead somewhere, and replies are real.

Blocks marked `sh` or `python` are run. Those marked `console` set up or keep running, and are not.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from app.cli.parser import build_parser
from klmodes.operations.catalogue import OPERATIONS
from tests.server import ROOT, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "CHANGELOG.md"]
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


@pytest.fixture
def run(tmp_path, server, grid_path):
    """Runs a block among the files of a fresh clone, once `make serve` has built a grid there."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(ROOT / "data", tmp_path / "data", ignore=shutil.ignore_patterns("*.h5*"))
    shutil.copy(grid_path, tmp_path / "data/grid.h5")
    # Without this, curl would count the service's refusal as success.
    (tmp_path / ".curlrc").write_text('fail\nnoproxy = "*"\n')
    variables = environment(data_dir=tmp_path / "data") | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "CURL_HOME": str(tmp_path),
    }

    def run_block(language, code):
        code = code.replace("localhost:8000", server.url.removeprefix("http://"))
        finished = subprocess.run(
            [*INTERPRETERS[language], code],
            cwd=tmp_path,
            env=variables,
            capture_output=True,
            check=False,
        )
        assert finished.returncode == 0, (code, finished.stdout[-500:], finished.stderr[-2000:])
        return finished.stdout

    return run_block


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, *INTERPRETERS)], ids=lambda page: page.name
)
def test_commands_succeed(page, run):
    for block in blocks(page, *INTERPRETERS):
        run(*block)


def test_the_tutorial_runs_and_draws_the_pictures_that_it_holds(tmp_path):
    def pictures(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return sum("image/png" in output.get("data", {}) for output in outputs)

    stored = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    command = [sys.executable, "-m", "jupyter", "execute", "--output", tmp_path / "run.ipynb"]
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    variables = environment(data_dir=tmp_path) | path
    subprocess.run([*command, ROOT / "docs/tutorial.ipynb"], env=variables, check=True)
    assert pictures(nbformat.read(tmp_path / "run.ipynb", as_version=4)) == pictures(stored) > 3


def test_the_examples_in_the_commands_help_name_files_of_a_fresh_clone():
    parser = build_parser()
    (commands,) = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    examples = " ".join(each.epilog for each in (parser, *commands.choices.values()))
    inputs = re.findall(r"(?<!--out )(?<!--plot )(?<!\S)[\w/]+\.[a-z]\w+", examples)
    assert "examples/telemetry.csv" in inputs
    assert [name for name in inputs if not (ROOT / name).exists()] == []


def test_the_manual_lists_the_code_of_every_notice_and_no_other():
    packages = ("app", "klmodes", "precompute", "solver")
    source = "".join(file.read_text() for name in packages for file in (ROOT / name).rglob("*.py"))
    cells = re.findall(r"^\| (.*?) \|", (ROOT / "docs/notices.md").read_text(), re.MULTILINE)
    listed = re.findall(r"`(\w+)`", "".join(cells))
    codes = set(re.findall(r'(?:\bNotice|\.warn|\.warn_of_guess)\(\s*"(\w+)",', source))
    assert len(codes) > 100
    assert sorted(codes - set(listed)) == []
    assert [code for code in listed if f'"{code}"' not in source] == []


def test_the_readmes_reply_is_real(run):
    shown = json.loads(blocks(PAGES[0], "json")[0][1])
    real = json.loads(run(*blocks(PAGES[0], "sh")[0]))
    assert list(shown) == list(real)
    assert shown["source"] == real["source"]
    for name in ("parameters", "eigenvalues", "variances", "m", "p"):
        assert shown[name] == pytest.approx(real[name], rel=1e-6)


def test_the_recipe_for_reading_a_grid_gives_the_services_mode(run, grid):
    printed = run(*blocks(ROOT / "docs/grid.md", "python")[-1]).split()
    modes = grid.modes(0.16, 0.1369, n_modes=1)
    assert list(map(float, printed)) == pytest.approx(
        [modes.eigenvalues[0], *modes.coefficients[0, :3]], abs=1e-6
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    for target in re.findall(r"(?:`|^|\$ )make ([a-z-]+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()


def test_every_route_and_parameter_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES[1:])
    for operation in OPERATIONS.values():
        assert operation.path in manual
        assert [each.name for each in operation.signature() if f"`{each.name}`" not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_whole(page):
    """A stray line, such as a mark of a merge, or a bare | in a cell breaks a table in silence."""
    for table in re.findall(r"^\|.*?(?=\n\n|\Z)", page.read_text(), re.MULTILINE | re.DOTALL):
        bars = {len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines()}
        assert len(bars) == 1, table
