"""The command line, as a real process."""

import io
import json
import os
import pty
import subprocess
import sys
import termios

import numpy as np
import pytest
from astropy.io import fits

from tests import series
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
    table = io.BytesIO()
    np.savetxt(table, series.frames_in_nm(1000, seed=9))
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
        ("eigenvalues --sigma0 -1e-3", "0 to 10"),
        ("monitor --follow nowhere", "name the log, as in --out seeing.csv"),
        ("monitor . --window 5 nowhere", "Cannot read nowhere"),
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
        ("eigenvalues --sigma0 1 --zenith 30", "unknown. See klmodes eigenvalues --help."),
        ("eigenvalues n_modes=2", "Did you mean --n-modes 2?"),
        ("estimate a.csv --diameter 8 --unit nm --out a.png --plot ./a.png --format json", "both"),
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


@pytest.mark.parametrize("command", [[], ["estimate"], ["monitor"]])
def test_help_has_examples_and_loads_no_heavy_library(command):
    arguments = [sys.executable, "-X", "importtime", KLMODES, *command, "--help"]
    finished = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert f"klmodes {''.join(command) or 'estimate'} " in finished.stdout.partition("example")[2]
    assert "app.cli" in finished.stderr
    assert not [
        name for name in ("numpy", "scipy", "pydantic", "fastapi") if name in finished.stderr
    ]


def test_quoted_text_is_not_reworded_as_flags():
    finished = klmodes("eigenvalues", "--sigma0", 0, "--order", "a n_modes=3&order=noll")
    assert b"'a n_modes=3&order=noll'" in finished.stderr


def test_a_batch_with_a_failure_gives_its_results_and_fails():
    finished = klmodes("batch", "-", input=b'{"queries": [{"sigma0": 0}, {"sigma0": 11}]}')
    assert len(json.loads(finished.stdout)["results"]) == 2
    assert finished.returncode == 2
    assert b"1 of 2 queries failed. The first is number 2: sigma0 = 11" in finished.stderr


def test_out_keeps_a_files_permissions_and_its_links(tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.touch()
    target.chmod(0o604)
    link.symlink_to(target)
    klmodes("eigenvalues", "--sigma0", 0, "--out", link)
    assert link.is_symlink()
    assert (target.stat().st_mode & 0o777, target.read_text()[:4]) == (0o604, "mode")


@pytest.mark.parametrize("on_terminal", [True, False])
def test_a_bar_shows_only_on_a_terminal_and_with_a_total(on_terminal):
    program = """
import sys
from klmodes.progress import progress_bar
with progress_bar("working", "step", delay=0) as report:
    print("total unknown", file=sys.stderr)
    report and report(3, 7)
"""
    ours, theirs = pty.openpty() if on_terminal else os.pipe()
    if on_terminal:
        termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([sys.executable, "-c", program], stderr=theirs, check=True)
    shown = os.read(ours, 9999)
    os.close(ours)
    os.close(theirs)
    assert shown.startswith(b"total unknown")
    assert (b"/7" in shown) == on_terminal
