"""What the code imports, what pyproject.toml declares, and what the image's lock files pin."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import uvicorn
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.server import ROOT

DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT, EXTRAS = DECLARED["project"], DECLARED["project"]["optional-dependencies"]
FOR_USERS = PROJECT["dependencies"] + [
    line for name, lines in EXTRAS.items() if name != "dev" for line in lines
]
PACKAGES = ("app", "klmodes", "precompute", "solver")
SOURCES = [file.read_text() for name in PACKAGES for file in (ROOT / name).rglob("*.py")]


def imported_modules():
    for node in (node for source in SOURCES for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def test_every_library_that_is_imported_is_declared_with_a_floor():
    floored = {canonicalize_name(Requirement(line).name) for line in FOR_USERS if ">=" in line}
    assert len(floored) == len(FOR_USERS)
    libraries = {name.partition(".")[0] for name in imported_modules()}
    libraries -= {*sys.stdlib_module_names, *PACKAGES, "_klmodes_launcher"}
    # pydantic pins its own core exactly.
    libraries -= {"pydantic_core"}
    sources = packages_distributions()
    undeclared = [
        name for name in libraries if floored.isdisjoint(map(canonicalize_name, sources[name]))
    ]
    assert "starlette" in libraries
    assert undeclared == []


def test_only_public_names_of_uvicorn_are_used():
    assert not re.findall(r"from uvicorn\b|import uvicorn\.", "".join(SOURCES))
    used = set(re.findall(r"\buvicorn\.(\w+)", "".join(SOURCES)))
    assert used
    assert used <= set(uvicorn.__all__)


@pytest.mark.parametrize(
    ("file", "wanted"),
    [
        (
            "requirements.txt",
            PROJECT["dependencies"] + EXTRAS["parquet"] + DECLARED["dependency-groups"]["image"],
        ),
        ("build-requirements.txt", DECLARED["build-system"]["requires"]),
    ],
)
def test_a_lock_file_pins_what_is_declared_and_names_no_place(file, wanted):
    """If this fails after a change of pyproject.toml, run `make lock`."""
    assert f"--requirement {file}" in (ROOT / "Dockerfile").read_text()
    lines = (ROOT / "deploy" / file).read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[\w-]+==[\w.]+( ; [^/@]+)?", line)] == []
    pins = [line.partition(" ")[0].split("==") for line in lines]
    for requirement in map(Requirement, wanted):
        versions = [
            version for name, version in pins if name == canonicalize_name(requirement.name)
        ]
        assert versions, requirement
        assert all(version in requirement.specifier for version in versions), requirement
