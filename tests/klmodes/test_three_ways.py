"""Every operation gives the same numbers by route, by command and by function."""

import io
import json
import shutil
import subprocess
import sys
from collections.abc import Mapping
from urllib.parse import parse_qsl

import numpy as np
import pytest

import klmodes
from klmodes.operations.catalogue import OPERATIONS
from solver.spelling import flag
from tests.server import ROOT, running_server
from tests.server import klmodes as command

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")


def assert_same(python, sent, place):
    """`sent` is JSON. Warnings spell parameters for their reader, so only their codes count."""
    if isinstance(sent, dict):
        assert isinstance(python, Mapping), place
        assert len(python.get("warnings", ())) == len(sent.get("warnings", ())), place
        for name in sent.keys() - {"warnings", "text"}:
            field = python[name] if isinstance(python, dict) else getattr(python, name)
            assert_same(field, sent[name], f"{place}.{name}")
    elif isinstance(sent, list):
        assert len(python) == len(sent), place
        for ours, theirs in zip(python, sent, strict=True):
            assert_same(ours, theirs, place)
    elif sent is None:
        assert python is None or python == np.inf, place
    elif isinstance(sent, str | bool):
        assert python == sent, place
    else:
        assert python == pytest.approx(sent, rel=1e-9, abs=1e-12), place


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=list(OPERATIONS))
def test_route_command_and_function_agree(operation, server, grid_path, tmp_path):
    query = {name: text for name, text in parse_qsl(operation.example) if name != "format"}
    files = [ROOT / part.example for part in operation.parts if part.required]
    flags = [word for name, text in query.items() for word in (flag(name), text)]
    grid = {"grid": grid_path} if operation.uses_grid else {}
    result = getattr(klmodes, operation.function_name)(*files, **query, **grid)

    def both(form):
        method, body = ("POST", files[0].read_bytes()) if files else ("GET", None)
        sent = server.http.request(
            method, operation.path, params=query | {"format": form}, content=body
        )
        printed = command(operation.name, *files, *flags, "--format", form, grid=grid_path)
        assert (sent.status_code, printed.returncode) == (200, 0), (sent.text, printed.stderr)
        return sent.content, printed.stdout

    if operation.formats[0] == "json":
        for text in both("json"):
            assert_same(result, json.loads(text), operation.name)
    else:
        result.save(tmp_path / "saved.npy")
        for content in both("npy"):
            saved = np.load(tmp_path / "saved.npy")
            np.testing.assert_allclose(np.load(io.BytesIO(content)), saved, atol=1e-6)
    assert len(repr(result).splitlines()) < 30


NEW_OPERATION = """
from dataclasses import dataclass

from klmodes.operations.base import Operation, Query
from klmodes.operations.result import Result, Row
from klmodes.query.parameters import DIAMETER
from klmodes.write.reply import Reply


class Rim(Result):
    halves: Row
    whole: float


@dataclass(frozen=True)
class RimQuery(Query):
    diameter: float

    @classmethod
    def parse(cls, values, files, context):
        return cls(values["diameter"])

    def answer(self, found, context):
        import numpy as np

        halves = np.full(2, self.diameter / 2)
        return Reply("halves", {"whole": self.diameter}, {"halves": halves})


RIM = Operation("rim", "Two radii", (DIAMETER,), RimQuery, Rim, example="diameter=8")
"""


def test_a_new_operation_takes_one_module_and_one_line(tmp_path):
    for package in ("app", "klmodes", "precompute", "solver", "data"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.h5*"))
    shutil.copy(ROOT / "_klmodes_launcher.py", tmp_path)
    (tmp_path / "klmodes/operations/rim.py").write_text(NEW_OPERATION)
    catalogue = tmp_path / "klmodes/operations/catalogue.py"
    line = "from klmodes.operations.rim import RIM\n"
    catalogue.write_text(catalogue.read_text().replace("\nOPERATIONS =", f"{line}\nOPERATIONS ="))

    def python(*arguments):
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, text=True)

    assert python("-c", "import klmodes; print(klmodes.rim(D='50cm').halves)") == "[0.25 0.25]\n"
    assert python("-m", "app", "rim", "--diameter", "3").split()[-1] == "1.5"
    with running_server(tmp_path, command=(sys.executable, "-m", "app")) as server:
        assert server.get("/v1/rim?D=3").json() == {"whole": 3, "halves": [1.5, 1.5]}
        for form in ("csv", "npy", "fits", "hdf5"):
            assert server.get(f"/v1/rim?D=3&format={form}").status_code == 200, form
        assert (
            "halves"
            in server.get("/openapi.json").json()["components"]["schemas"]["Rim"]["properties"]
        )
