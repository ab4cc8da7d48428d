"""What `project` tells of the file, by route, by command and by function."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable

import klmodes
from tests.klmodes.read.files import COLUMNS, SERIES, text
from tests.klmodes.read.text_writers import zemax
from tests.server import klmodes as command

MODEL = {"sigma0": 0.1, "n_modes": 4}
LISTING = zemax([0, *SERIES[0]], "Annular")


def test_the_route_says_what_it_read_and_where_the_query_differs(server):
    reply = server.post("/v1/project?sigma0=0.1&epsilon=0.25", content=LISTING).json()
    said = {name: reply["read"][name] for name in ("format", "frames", "terms", "unit")}
    assert said == {"format": "Zemax", "frames": 1, "terms": 5, "unit": "waves"}
    assert reply["warnings"] == []
    for query, remedy in (("epsilon=0.1", "epsilon=0.25"), ("eps=0.25&basis=circular", "=annular")):
        other = server.post(f"/v1/project?sigma0=0.1&{query}", content=LISTING).json()
        assert remedy in other["warnings"][0]


def test_the_command_shows_it_without_spoiling_a_csv(tmp_path):
    (path := tmp_path / "frames.csv").write_text(text(names=[]))
    line = b"Read CSV: 60 frames of Noll 2 to 6."
    assert b"# " + line in command("project", path, "--sigma0", "0.1").stdout
    run = command("project", path, "--sigma0", "0.1", "--format", "csv")
    assert (line in run.stderr, run.stdout[:4]) == (True, b"KL1,")


def test_a_quantity_comes_back_as_one(tmp_path):
    plain = klmodes.project(SERIES, **MODEL).coefficients
    mixed = QTable({name: values * u.nm for name, values in COLUMNS.items()})
    mixed["Z4"] = mixed["Z4"].to(u.um)
    for given in (SERIES * u.nm, (SERIES * u.nm).to(u.angstrom), mixed):
        result = klmodes.project(given, **MODEL)
        np.testing.assert_allclose(result.coefficients.to_value(u.nm), plain)
    result.save(tmp_path / "kl.fits")
    assert fits.getval(tmp_path / "kl.fits", "BUNIT") == "nm"
    with pytest.raises(klmodes.InputError, match="no unit of a wavefront"):
        klmodes.project(SERIES * u.s, **MODEL)


@pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
@pytest.mark.parametrize("suffix", ["json", "csv", "fits", "h5"])
def test_a_single_frame_is_read_back_from_a_reply(suffix, tmp_path):
    there = klmodes.project(LISTING, **MODEL)
    there.save(path := tmp_path / f"kl.{suffix}")
    back = klmodes.project(path, sigma0=0.1, direction="to_zernike", max_noll=6)
    assert (back.read.frames, back.read.indices) == (1, "KL 1 to 4")
    direct = klmodes.project(there.coefficients, sigma0=0.1, direction="to_zernike", max_noll=6)
    np.testing.assert_allclose(back.coefficients, direct.coefficients)


def test_a_projection_past_the_limit_is_refused_before_the_modes_are_solved(monkeypatch):
    monkeypatch.setenv("KLMODES_MAX_VALUES", "1000")
    steps = []
    with pytest.raises(klmodes.InputError, match="1,200 values"):
        klmodes.project(
            b"1,2\n3,5\n" * 30, sigma0=0, method="solver", progress=lambda *step: steps.append(step)
        )
    assert steps == []


@pytest.mark.parametrize("direction", ["to_kl", "to_zernike"])
@pytest.mark.parametrize(
    ("shape", "said", "n_frames", "remedy"),
    [
        ((501, 1), None, 501, None),
        ((14, 1), None, 1, "single_column='frames'"),
        ((14,), None, 1, None),
        ((501,), None, 1, "single_column='frames'"),
        ((14, 1), "terms", 1, None),
        ((14, 1), "frames", 14, None),
        ((14,), "frames", 14, None),
    ],
)
def test_a_long_column_is_frames_and_a_short_one_warns(shape, said, n_frames, remedy, direction):
    column = np.random.default_rng(0).normal(size=shape)
    with warnings.catch_warnings(action="ignore", category=klmodes.InputWarning):
        result = klmodes.project(column, sigma0=0.2, direction=direction, single_column=said)
    assert len(result.coefficients) == n_frames
    assert [remedy in warning for warning in result.warnings] == [True] * bool(remedy)
