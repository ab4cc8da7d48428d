"""The README and the manual: commands run, links lead somewhere, and replies are real.

Blocks marked `sh` or `python` are run. Those marked `console` set up or keep running, and are not.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from klmodes.operations.catalogue import OPERATIONS
from tests import series
from tests.server import ROOT, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


@pytest.fixture
def run(tmp_path, server, grid_path):
    """Runs a block in a folder that holds `telemetry.csv`, `grid.h5` and the examples."""
    series.write_csv(tmp_path / "telemetry.csv")
    shutil.copy(grid_path, tmp_path / "grid.h5")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    # Without this, curl would count the service's refusal as success.
    (tmp_path / ".curlrc").write_text('fail\nnoproxy = "*"\n')
    variables = environment(data_dir=tmp_path) | {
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
