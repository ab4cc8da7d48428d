"""The command line, as a real process."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits

from klmodes.operations.catalogue import OPERATIONS
from solver import zernike_covariance
from tests.server import KLMODES, environment, klmodes


def test_the_default_is_a_readable_table():
    comment, header, *rows = (
        klmodes("eigenvalues", "--sigma0", 0.05, "--n-modes", 3).stdout.decode().splitlines()
    )
    assert "source = solver" in comment
    assert header.split() == ["mode", "m", "p", "eigenvalue", "variance"]
    assert [row.split()[:4] for row in rows[:2]] == [
        ["1", "1", "1", "0.1270639"],
        ["2", "-1", "1", "0.1270639"],
    ]


@pytest.mark.parametrize(
    "name", ["eigenvalues", "modes", "matrix", "radial", "maps", "covariance", "structure-function"]
)
def test_it_writes_the_bytes_that_the_service_sends(server, grid_path, name):
    pairs = [
        pair.split("=") for pair in OPERATIONS[name].example.split("&") if "format" not in pair
    ]
    flags = [word for key, value in pairs for word in (f"--{key.replace('_', '-')}", value)]
    finished = klmodes(name, *flags, "--format", "npy", grid=grid_path)
    assert finished.stdout == server.get(f"/v1/{name}", params=dict(pairs, format="npy")).content


def test_the_suffix_sets_the_format_and_flags_take_any_spelling(tmp_path):
    klmodes(
        "maps",
        "--D",
        8,
        "--L0=25",
        "--N_MODES",
        3,
        "--size",
        16,
        "--orthonormalize",
        "--out",
        tmp_path / "m.fits",
    )
    with fits.open(tmp_path / "m.fits") as file:
        assert (file[0].data.shape, file[0].header["ORTHONRM"]) == ((3, 16, 16), True)
    assert [each.name for each in tmp_path.iterdir()] == ["m.fits"]


def test_estimate_from_a_file_or_a_pipe(tmp_path):
    covariance = zernike_covariance(0.16) * (8 / 0.15) ** (5 / 3) * (500 / (2 * np.pi)) ** 2
    table = io.BytesIO()
    np.savetxt(table, np.random.default_rng(9).multivariate_normal(np.zeros(35), covariance, 1000))
    (tmp_path / "t.txt").write_bytes(table.getvalue())
    flags = ("--diameter", 8, "--unit", "nm")
    reply = json.loads(
        klmodes("estimate", "-", *flags, "--format", "json", input=table.getvalue()).stdout
    )
    assert reply["r0"]["value"] == pytest.approx(0.15, rel=0.02)
    assert (
        f"{reply['r0']['value']:.4g} m"
        in klmodes("estimate", tmp_path / "t.txt", *flags).stdout.decode()
    )
    refusal = klmodes("estimate", tmp_path / "t.txt", *flags, "--out", tmp_path / "t.txt")
    assert b"would be lost" in refusal.stderr
    assert (tmp_path / "t.txt").read_bytes() == table.getvalue()


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("eigenvalues", "as in --diameter 8 --outer-scale 25."),
        ("eigenvalues --sigma0 1 --out e.xlsx", "give --format"),
        ("eigenvalues --sigma0 -1", "0 to 10"),
        ("eigenvalues --sigma0 1 --sigma0 2", "repeated"),
        ("eigenvalues --sigma0 1 --nmodes 2", "Did you mean --n-modes?"),
        ("eigenvalues --sigma0 1 --method grid", "klmodes precompute"),
        ("eigenvalues --sigma0 1 --grid nowhere.h5", "No such file"),
        ("eigenvalues --sigma0 1 --out nowhere/e.csv", "Cannot write"),
        ("maps --sigma0 1 --out maps.csv", "does not offer"),
        ("estimate nowhere.csv --diameter 8 --unit nm", "nowhere.csv"),
        ("precompute --spec nowhere.toml", "Cannot read the spec"),
        ("precompute --workers 0", "1 or more"),
        ("serve --port eighty", "--port"),
        ("eigenvalue", "eigenvalues"),
    ],
)
def test_errors_are_one_line(tmp_path, arguments, word):
    finished = klmodes(*arguments.split(), cwd=tmp_path)
    (line,) = finished.stderr.decode().splitlines()
    assert finished.returncode != 0
    assert line.startswith("klmodes: error: ")
    assert word in line


def test_a_port_in_use_and_a_bad_setting_are_named(server):
    assert (
        b"Address already in use"
        in klmodes("serve", "--port", server.url.rpartition(":")[2]).stderr
    )
    assert b"KLMODES_MAX_VALUES" in klmodes("eigenvalues", "--sigma0", 0, max_values="many").stderr


def test_a_reader_that_stops_early_gets_no_traceback():
    command = f"{KLMODES} matrix --sigma0 0 --n-modes 200 --method solver | head -c 1"
    finished = subprocess.run(
        command, shell=True, env=environment(), capture_output=True, check=False
    )
    assert (finished.stdout, finished.stderr) == (b"#", b"")


@pytest.mark.parametrize("command", [[], ["estimate"]])
def test_help_has_examples_and_loads_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", KLMODES, *command, "--help"]
    finished = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "klmodes estimate " in finished.stdout.partition("example")[2]
    assert "app.cli" in finished.stderr
    assert not [
        name for name in ("numpy", "scipy", "pydantic", "fastapi") if name in finished.stderr
    ]
