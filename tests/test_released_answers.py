"""What a release answered to sound inputs, later ones answer too. A list of names cannot show that.

`python -m tests.test_released_answers COMMIT` records a release's answers, by running its service.
"""

import json
import math
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pytest

from tests.server import ROOT, running_server

FOLDER = ROOT / "tests/data/releases"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
RECORDED = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
# Prose for people, and the rounding errors of one machine.
FREE_TO_CHANGE = {"warnings", "notices", "read", "description", "error_estimate"}


def ask(server, case):
    if "get" in case:
        return server.get(f"/v1/{case['get']}")
    parts = case.keys() - {"post", "wrong_in"}
    files = {name: (FOLDER / "inputs" / case[name]).read_bytes() for name in parts}
    body = {"content": files["data"]} if parts == {"data"} else {"files": files}
    return server.post(f"/v1/{case['post']}", **body)


def leaves(answer, path=""):
    """Each value by its path. A list's length is one of them, but an object may gain fields."""
    if isinstance(answer, dict):
        for name in answer.keys() - FREE_TO_CHANGE:
            yield from leaves(answer[name], f"{path}/{name}")
    elif isinstance(answer, list):
        yield f"{path}/length", len(answer)
        for place, item in enumerate(answer):
            yield from leaves(item, f"{path}/{place}")
    else:
        yield path, answer


def agree(old, new):
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-4, abs_tol=1e-6)
    return old == new


@pytest.mark.parametrize("name", CASES)
def test_a_released_answer_stands(server, name):
    releases = [each for each in RECORDED if name in RECORDED[each]]
    assert releases, "No release has answered this case."
    reply = ask(server, CASES[name])
    assert reply.status_code == 200, reply.text
    now = dict(leaves(reply.json()))
    for release in releases:
        pairs = [
            (path, old, now.get(path, "gone")) for path, old in leaves(RECORDED[release][name])
        ]
        assert [pair for pair in pairs if not agree(*pair[1:])] == [], release


def record(commit):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        with running_server(folder, command=(sys.executable, "-m", "app")) as server:
            version = server.get("/openapi.json").json()["info"]["version"]
            sound = {
                n: case for n, case in CASES.items() if version not in case.get("wrong_in", ())
            }
            replies = {name: ask(server, case) for name, case in sound.items()}
    lines = [f'"{name}": {reply.text}' for name, reply in replies.items() if reply.is_success]
    (FOLDER / f"{version}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"{version} refused:", *(name for name, reply in replies.items() if reply.is_error))


if __name__ == "__main__":
    record(sys.argv[1])
