import json
import subprocess
import sys
from pathlib import Path

import pytest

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
