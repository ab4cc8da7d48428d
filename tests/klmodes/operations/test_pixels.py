"""pupil-modes, mirror-modes and screens: their numbers, their files and their refusals."""

import csv
import io
import json
import shlex

import h5py
import numpy as np
import pytest
from PIL import Image

import klmodes
from app.cli.parser import parse_arguments
from tests.klmodes.write.test_formats import verified_fits
from tests.pixel_mirror import CUBE, LIT, MASK, POSITIONS, QUERY, TURBULENCE, X, Y, covariance_of

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")

ROUND = {"diameter": 8, "size": 16} | TURBULENCE


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def saved(result, suffix, folder):
    result.save(path := folder / f"result.{suffix}")
    return io.BytesIO(path.read_bytes())


@pytest.fixture(scope="module")
def mirror():
    return klmodes.mirror_modes(
        MASK, actuators=POSITIONS, first="tip-tilt", dead=[3.0, (7, 8)], maps=True, **QUERY
    )


def test_the_matrix_makes_orthonormal_uncorrelated_modes_of_the_stated_variance(mirror):
    maps = np.tensordot(mirror.m2c.T, CUBE, 1) * LIT
    means, covariance = covariance_of(maps)
    assert np.abs(means - np.eye(16)).max() < 1e-8
    assert np.abs(covariance[2:, 2:] - np.diag(mirror.variances[2:])).max() < 1e-8
    np.testing.assert_allclose(mirror.maps, maps, atol=1e-5)
    strokes = np.sqrt(np.diag(mirror.m2c @ covariance @ mirror.m2c.T))
    np.testing.assert_allclose(mirror.stroke, strokes, atol=1e-7)
    assert mirror.dead.tolist() == np.flatnonzero(strokes == 0).tolist() == [3, 7, 8]
    assert mirror.first_labels == ["tip", "tilt"]


def test_a_matrix_in_every_format(mirror, tmp_path):
    file = verified_fits(saved(mirror, "fits", tmp_path), tmp_path)
    header = file[0].header
    assert [header[key] for key in ("PIXSCALE", "R0", "L0", "FIRST")] == [0.1, 0.2, 10, "tip-tilt"]
    # SPECULA's M2C.restore needs these two.
    assert header["VERSION"] == 1
    assert np.array_equal(file[1].data, mirror.m2c)
    assert np.array_equal(file[0].data, mirror.m2c)
    assert np.array_equal(file["MASK"].data, MASK)
    assert np.array_equal(file["ACTUATORS"].data, POSITIONS)
    assert np.array_equal(file["STROKE"].data["stroke"], mirror.stroke)
    assert np.array_equal(file["SPECTRUM"].data["residuals"], mirror.residuals)
    assert np.array_equal(np.load(saved(mirror, "npy", tmp_path)), mirror.m2c)
    with h5py.File(saved(mirror, "h5", tmp_path)) as file:
        assert all(np.array_equal(file[name], mirror[name]) for name in file)
        assert {"m2c", "mask", "actuators", "maps"} < set(file)
        assert (file.attrs["coupling"], file["stroke"].attrs["units"]) == (0.15, "rad")
    names, *rows = csv.reader(io.TextIOWrapper(saved(mirror, "csv", tmp_path)))
    assert names[:5] == ["actuator", "x", "y", "stroke", "KL1"]
    table = np.column_stack([range(20), POSITIONS, mirror.stroke, mirror.m2c])
    assert np.array_equal(np.array(rows, float), table)
    lines = saved(mirror, "txt", tmp_path).read().decode().splitlines()
    assert lines[-17].split() == ["mode", "variance", "residual"]


def test_a_contact_sheet_shows_the_pupil_and_then_the_modes_with_y_upward(tmp_path):
    result = klmodes.mirror_modes(MASK, actuators=POSITIONS, first="tip-tilt", n_modes=3, **QUERY)
    assert result.maps is None
    sheet = np.array(Image.open(saved(result, "png", tmp_path)).convert("RGB")).astype(int)
    assert sheet.shape == (2 * (22 + 140 + 10) + 60, 10 + 400 + 10, 3)
    redness = sheet[..., 0] - sheet[..., 2]
    tip, tilt = redness[22:162, 200:380][::-10, ::10], redness[194:334, 10:190][::-10, ::10]
    assert np.corrcoef(tip[LIT], X[LIT])[0, 1] > 0.9 < np.corrcoef(tilt[LIT], Y[LIT])[0, 1]
    column, row = np.round(POSITIONS[6] / 0.1 * 10 + (90, 70)).astype(int)
    assert redness[22:162, 10:190][::-1][row, column] > 100


def test_the_colour_bar_gives_the_values_in_the_tiles(tmp_path):
    result = klmodes.screens(MASK, **QUERY)
    sheet = np.array(Image.open(saved(result, "png", tmp_path)))
    tile, bar = sheet[22:162, 10:190][::-10, ::10][MASK > 0.5], sheet[172 + 30, 10:410]
    values = result.screens[0][MASK > 0.5]
    shown = np.interp(tile, bar, np.linspace(-1, 1, len(bar))) * np.abs(values).max()
    np.testing.assert_allclose(shown, values, atol=0.06 * np.abs(values).max())


def test_pupil_modes_hold_their_images_but_not_in_text(tmp_path):
    result = klmodes.pupil_modes(MASK, n_modes=6, first_maps=X * Y, without_maps=[X, Y], **QUERY)
    means, covariance = covariance_of(np.concatenate([result.maps, [X, Y]]))
    assert np.abs(means[:6] - np.eye(6, 8)).max() < 1e-6
    np.testing.assert_allclose(covariance.diagonal()[:6], result.variances, rtol=1e-5)
    assert result.first_labels == ["map 0"]
    assert np.array_equal(
        verified_fits(saved(result, "fits", tmp_path), tmp_path)[0].data, result.maps
    )
    assert not {"maps", "mask"} & set(json.load(saved(result, "json", tmp_path)))
    assert saved(result, "csv", tmp_path).readline() == b"mode,variance,residual\r\n"
    assert klmodes.pupil_modes(MASK, maps=False, **QUERY).maps is None


def test_the_strength_is_that_of_the_common_query():
    for strength in ({}, {"seeing": 0.7, "wavelength": "2.2um", "airmass": 1.5}):
        query = {"diameter": 8, "epsilon": 0.3, "outer_scale": 25, "n_modes": 3} | strength
        ours, ideal = klmodes.pupil_modes(size=48, **query), klmodes.maps(size=48, **query)
        assert ours.variances == pytest.approx(ideal.variances, rel=0.02)
        assert np.array_equal(ours.mask > 0, ideal.maps.any(axis=0))


def test_a_telescope_sets_the_scale_and_has_petals_at_any_size(monkeypatch):
    monkeypatch.setattr("klmodes.telescopes._SAMPLES", 200)
    result = klmodes.pupil_modes(
        telescope="Magellan", size=17, first="petals", n_modes=3, diameter=8, **TURBULENCE
    )
    assert (result.parameters.diameter, result.parameters.pixel_scale) == (6.5, 6.5 / 17)
    assert len(np.unique(result.maps[:, result.mask > 0].round(4), axis=1).T) == 4
    assert result.warnings == ["`diameter` has no effect with `telescope`."]


def test_a_series_of_screens_can_be_continued(tmp_path):
    series = klmodes.screens(MASK, n_screens=3, seed=5, **QUERY)
    assert np.array_equal(
        klmodes.screens(MASK, first_screen=2, seed=5, **QUERY).screens, series.screens[2:]
    )
    assert np.array_equal(series.screens.any(axis=0), LIT)
    assert verified_fits(saved(series, "fits", tmp_path), tmp_path)[0].header["BUNIT"] == "rad"
    table = np.loadtxt(saved(series, "csv", tmp_path), "f4", delimiter=",", skiprows=1)
    assert np.array_equal(table[table[:, 0] == 1, 2:], series.screens[1])
    assert Image.open(saved(series, "png", tmp_path)).size == (420, 404)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"diameter": None}, "pupil is missing"),
        ({"actuators_across": None}, "mirror is missing"),
        ({"telescope": "vlt", "mask": MASK}, "Both `telescope` and"),
        ({"actuators": POSITIONS}, "given by both"),
        ({"mask": 0 * MASK}, "is empty"),
        ({"mask": MASK - 0.5}, "is negative"),
        ({"n_modes": 50}, "more than there are"),
        ({"actuators_across": 40}, "too coarse"),
        ({"first": "zernike:30"}, "cannot make"),
        ({"first": "focus"}, "no shape"),
        ({"dead": "all"}, "leaves no mirror"),
        ({"dead": np.eye(12, dtype=int)[5]}, "a flag for each actuator"),
        ({"dead": np.arange(12) == 5}, "a flag for each actuator"),
        ({"dead": "2-9999999"}, "counted from 0 to 11"),
        ({"r0": 1e-30}, "out of all proportion"),
        ({"outer_scale": 1e-9}, "white noise"),
        ({"actuators_across": 1000}, "KLMODES_MAX_SECONDS"),
    ],
)
def test_refusals_name_the_cause(changes, cause):
    with pytest.raises(klmodes.InputError, match=cause):
        klmodes.mirror_modes(**ROUND | {"actuators_across": 4} | changes)


def test_what_has_no_effect_or_is_implausible_gets_a_warning():
    idle = {"size": 9, "epsilon": 0.2, "kernel_pitch": 3, "actuator_scale": 2}
    result = klmodes.mirror_modes(
        MASK, actuators_across=4, pixel_scale=50, dead=[], **idle, **TURBULENCE
    )
    assert all(f"`{name}` has no effect" in " ".join(result.warnings) for name in idle)
    assert "900 m wide" in result.warnings[-1]


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (np.maximum(MASK, 0.14), "up to 0.1"),
        (np.pad(MASK, 4) + 1e-17, "background is not dark"),
        (np.pad(MASK, 4) + 0.004 * np.eye(22, 26, 25), "background is not dark"),
        (1 - np.pad(MASK, 1), "invert it"),
        (np.pad(MASK, 4), ""),
        (np.ones((20, 20)), ""),
        (np.exp(-(X**2) - Y**2), ""),
        (np.random.default_rng(0).random((20, 20)), ""),
    ],
)
def test_a_lit_background_or_an_inverted_mask_gets_a_warning(mask, words):
    warnings = klmodes.screens(mask, diameter=2, **TURBULENCE).warnings
    assert [words in each for each in warnings] == [True] * bool(words)


def test_memory_is_judged_and_progress_is_told(monkeypatch):
    steps = []
    klmodes.mirror_modes(actuators_across=4, progress=lambda *step: steps.append(step), **ROUND)
    assert steps[0][0] < steps[-1][0] == steps[-1][1]
    monkeypatch.setenv("KLMODES_MAX_MEMORY_BYTES", "1000000")
    with pytest.raises(klmodes.InputError, match=r"limit of 1 MB .* fewer pixels\.$"):
        klmodes.screens(n_screens=2000, **ROUND)


def test_the_service_takes_files_as_parts_or_as_the_body(server, mirror):
    query = QUERY | {"first": "tip-tilt", "dead": "3,7-8"}
    parts = {"mask": npy(MASK), "influence": npy(CUBE)}
    reply = server.post("/v1/mirror-modes", params=query, files=parts).json()
    np.testing.assert_allclose(reply["m2c"], mirror.m2c, atol=1e-6)
    assert reply["read"]["influence"] == "NPY (20, 14, 18), actuators first"
    assert not {"maps", "mask"} & set(reply)
    drawn = server.post("/v1/mirror-modes", params=query | {"m2c": 0, "n_maps": 2}, files=parts)
    assert "m2c" not in drawn.json()
    np.testing.assert_allclose(drawn.json()["maps"], mirror.maps[:2], atol=1e-5)
    assert drawn.json()["mask"] == MASK.tolist()
    cube = server.post("/v1/pupil-modes", params=QUERY, content=npy(MASK)).content
    assert np.load(io.BytesIO(cube)).shape == (20, 14, 18)


@pytest.mark.parametrize(
    ("route", "limit"),
    [
        ("mirror-modes?telescope=elt&size=480&actuators_across=83&dead=1,4-6", "SECONDS"),
        ("mirror-modes?diameter=8&size=160&actuators_across=52&first=tip-tilt, zernike:4", "TEXT"),
        ("pupil-modes?diameter=8&size=1024&n_modes=5000", "SECONDS"),
        ("screens?diameter=8&size=512&n_screens=500", "VALUES"),
    ],
)
def test_the_service_refuses_what_is_too_large_with_a_command_that_parses(server, route, limit):
    response = server.get(f"/v1/{route}&outer_scale=inf")
    problem, command = response.json()["detail"].split(": klmodes ")
    assert (response.status_code, limit in problem) == (422, True)
    pairs = dict(parse_arguments(shlex.split(command)).pairs)
    assert pairs == dict(response.request.url.params)
