"""Records as instruments keep them give what the same numbers give in a plain table."""

import gc
import weakref
from functools import cache

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits

import klmodes
from klmodes.operations.estimate.prepared import prepared
from solver.estimation.sensors import map_sensor
from tests.aot_files import DELAY, INDICES, SENSOR, by_axis, run, system, turbulence, written
from tests.klmodes.read.files import npy
from tests.series import frames_in_nm

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
SLOPES = {"kind": "slopes", "diameter": 1.8, "epsilon": 0.25, "unit": "rad"}
FRAMES = 600
ROWS = turbulence()[:FRAMES]
TERMS = frames_in_nm(300, seed=4)


@cache
def plain():
    return klmodes.estimate(ROWS, subapertures=SENSOR.valid, **SLOPES)


def images(rows, outside=0.0):
    """[row, 2, y, x]."""
    cube = np.full((len(rows), 2, *INDICES.shape), outside)
    cube[:, :, SENSOR.valid] = by_axis(rows)
    return cube


def assert_as_plain(found):
    assert found.r0.value == pytest.approx(plain().r0.value, rel=1e-6)
    assert found.warnings == plain().warnings


@pytest.mark.parametrize(
    ("axes", "outside"), [((0, 1, 2, 3), 0.0), ((0, 2, 3, 1), np.nan), ((2, 3, 1, 0), 0.0)]
)
def test_images_of_slopes_give_the_map_too(axes, outside):
    assert_as_plain(klmodes.estimate(images(ROWS, outside).transpose(axes), **SLOPES))


def test_a_map_chooses_among_the_cells_of_images():
    rng = np.random.default_rng(0)
    cube = images(ROWS) + ~SENSOR.valid * rng.normal(size=(FRAMES, 2, 6, 6))
    numbers = np.where(SENSOR.valid, SENSOR.count - INDICES, 0)
    found = klmodes.estimate(cube, subapertures=numbers, **SLOPES)
    wanted = klmodes.estimate(by_axis(ROWS)[..., ::-1], subapertures=numbers, **SLOPES)
    assert found.r0.value == pytest.approx(wanted.r0.value, rel=1e-6)


@pytest.mark.parametrize("form", ["rows", "images", "cells"])
def test_images_in_a_closed_loop_take_a_matrix_in_any_form(form):
    matrix = images(SENSOR.interaction.T)
    forms = {"rows": SENSOR.interaction, "images": matrix, "cells": matrix.reshape(-1, 72).T}
    loop = {"commands": run().commands[:FRAMES], "interaction": forms[form], "delay": DELAY}
    found = klmodes.estimate(images(run().slopes[:FRAMES]), **loop, **SLOPES)
    wanted = klmodes.estimate(ROWS[3:], subapertures=SENSOR.valid, **SLOPES)
    assert found.r0.value == pytest.approx(wanted.r0.value, rel=1e-6)


def test_x_and_y_come_in_two_files(server):
    x, y = np.split(ROWS, 2, axis=1)
    typed = "\n".join("".join(map(str, row)) for row in SENSOR.valid.astype(int))
    files = {"data": npy(x), "y_slopes": npy(y), "subapertures": typed}
    reply = server.post("/v1/estimate?kind=slopes&D=1.8&eps=0.25&unit=rad", files=files).json()
    assert reply["r0"]["value"] == pytest.approx(plain().r0.value, rel=1e-6)

    assert_as_plain(klmodes.estimate(x.T, y_slopes=y.T, subapertures=SENSOR.valid, **SLOPES))
    cube = images(ROWS) * u.rad
    assert_as_plain(klmodes.estimate(cube[:, 0], y_slopes=cube[:, 1].to(u.mas), **SLOPES))
    both = {"sx": x, "sy": y}
    assert_as_plain(klmodes.estimate(both, y_slopes=both, subapertures=SENSOR.valid, **SLOPES))


@pytest.mark.parametrize(
    ("data", "more", "words"),
    [
        (ROWS[:, :32], {"y_slopes": ROWS[1:, 32:]}, "same frames"),
        (ROWS[:, :32], {"y_slopes": ROWS[:, :32]}, "are the same"),
        (ROWS[:, :30], {"y_slopes": ROWS[:, 30:60]}, rf"must be \[frame, {SENSOR.count}\]"),
        (images(ROWS)[..., 1:], {"subapertures": None}, "on a square"),
        (0 * images(ROWS), {"subapertures": None}, "No slope"),
        (ROWS, {"subapertures": None}, "subapertures is missing"),
    ],
)
def test_slopes_that_do_not_go_together_are_refused(data, more, words):
    with pytest.raises(klmodes.InputError, match=words):
        klmodes.estimate(data, **SLOPES | {"subapertures": SENSOR.valid} | more)


@pytest.mark.parametrize("normalization", ["rms", "peak"])
@pytest.mark.parametrize("marker", [-999.9, 0])
def test_a_value_that_marks_missing_terms_is_as_good_as_nan(marker, normalization):
    query = {"diameter": 8, "unit": "nm", "normalization": normalization}
    marked, blank = (TERMS.astype(np.float32) for _ in range(2))
    marked[[5, 99], [3, 7]], blank[[5, 99], [3, 7]] = marker, np.nan
    found, wanted = (
        klmodes.estimate(marked, missing=marker, **query),
        klmodes.estimate(blank, **query),
    )
    assert found.frames == len(TERMS) - 2
    assert found.r0.value == pytest.approx(wanted.r0.value, rel=1e-6)


def contradictions(found):
    return [each.text for each in found.notices if each.code == "contradicts_file"]


@pytest.mark.parametrize(
    ("name", "asked", "stated"),
    [
        ("diameter", 8, 1.8),
        ("epsilon", 0.2, 0.25),
        ("frame_rate", 500, 250),
        ("airmass", 1.5, 1),
        ("delay", 2.4, 2.5),
        ("laser", True, False),
        ("closed", False, True),
    ],
)
def test_a_parameter_that_contradicts_an_aot_file_wins_with_both_values_named(name, asked, stated):
    found = klmodes.estimate(written(system(300)), **{name: asked})
    (text,) = contradictions(found)
    assert text.startswith(f"{name}={asked} was used, but the file gives {name}={stated}.")
    assert getattr(found.parameters, name, asked) == asked


def test_parameters_that_round_the_files_values_contradict_nothing():
    query = {"diameter": 1.801, "epsilon": 0.252, "airmass": 1.005, "delay": DELAY, "closed": True}
    parts = {"subapertures": SENSOR.valid, "interaction": SENSOR.interaction.T}
    assert not contradictions(klmodes.estimate(written(system(300)), **query, **parts))


def test_a_part_that_replaces_other_values_in_the_file_is_named():
    (text,) = contradictions(
        klmodes.estimate(written(system(300)), interaction=1.01 * SENSOR.interaction)
    )
    assert "interaction (64 × 45) was used" in text


def test_a_parameter_that_contradicts_a_fits_header_is_named(tmp_path):
    fits.writeto(path := tmp_path / "slopes.fits", ROWS, fits.Header({"TELDIAM": 4.2}))
    (text,) = contradictions(klmodes.estimate(path, subapertures=SENSOR.valid, **SLOPES))
    assert "diameter=1.8 was used, but the file gives diameter=4.2." in text


def test_a_unit_that_is_not_converted_is_named_in_the_refusal(tmp_path):
    fits.writeto(path := tmp_path / "maps.fits", np.ones((9, 8, 8)), fits.Header({"BUNIT": "pm"}))
    table = csv([f"Z{j} (cm)" for j in range(2, 11)], TERMS[:, :9])
    for data, kind, unit in ((path, "maps", "pm"), (table, "series", "cm")):
        with pytest.raises(klmodes.InputError, match=rf"unit is missing.*\b{unit}\b"):
            klmodes.estimate(data, kind=kind, diameter=8)


def test_the_start_is_given_in_utc():
    found = klmodes.estimate(TERMS, diameter=8, unit="nm", start="2026-03-01T20:40:00-03:00")
    assert found.parameters.start == "2026-03-01T23:40:00+00:00"


def csv(names, *columns):
    rows = (",".join(map(str, row)) for row in np.column_stack(columns))
    return "\n".join([",".join(names), *rows]).encode()


def test_a_column_of_times_gives_the_rate_the_start_and_the_dropped_frames():
    numbers = np.delete(np.arange(len(TERMS) + 10), np.arange(100, 110))
    times = np.datetime64("2026-03-01T23:40:00") + numbers * np.timedelta64(4, "ms")
    table = csv(["time", *(f"Z{j}" for j in range(2, 11))], times.astype(str), TERMS[:, :9])
    found = klmodes.estimate(table, diameter=8, unit="nm", window=0.62)
    assert found.parameters.frame_rate == pytest.approx(250)
    assert found.parameters.start == "2026-03-01T23:40:00+00:00"
    assert [window.frames for window in found.windows] == [145, 155]

    found = klmodes.estimate(table, diameter=8, unit="nm", frame_rate=500, start="2026-03-02")
    rate, start = contradictions(found)[::-1]
    assert "frame_rate=500 was used, but the file gives frame_rate=250." in rate
    assert "2026-03-02T00:00:00" in start
    assert "2026-03-01T23:40:00" in start


@pytest.mark.parametrize(
    ("pupil", "rms"),
    [
        ({}, 2.0),
        ({"normalization": "peak"}, 2.0),
        ({"epsilon": 0.5, "basis": "circular"}, 2.0),
        ({"epsilon": 0.5, "basis": "annular"}, np.sqrt((4**2 + 2**2) / 4)),
    ],
)
def test_tip_and_tilt_may_be_angles_on_the_sky(pupil, rms):
    """`rms` is that of x in metres, over the disc or the annulus of 8 m."""
    query = {"diameter": 8, "outer_scale": 25, "noise": "none"} | pupil
    arcseconds = TERMS[:, :2] * 1e-9 / rms * 206264.806
    in_nm = query | {"unit": "nm", "normalization": "rms"}
    wanted = pytest.approx(klmodes.estimate(TERMS[:, :2], **in_nm).r0.value, rel=1e-6)
    assert klmodes.estimate(arcseconds, unit="arcsec", **query).r0.value == wanted
    assert klmodes.estimate((arcseconds * u.arcsec).to(u.mas), **query).r0.value == wanted
    if "normalization" not in pupil:
        names = ["Z2 [arcsec]", "Z3 [arcsec]", *(f"Z{j} [nm]" for j in range(4, 11))]
        found = klmodes.estimate(csv(names, arcseconds, TERMS[:, 2:9]), **query)
        wanted = klmodes.estimate(TERMS[:, :9], **in_nm)
        assert found.r0.value == pytest.approx(wanted.r0.value, rel=1e-6)


def test_a_sensor_is_prepared_once_for_the_same_contents_and_only_the_last_is_kept():
    mask = np.hypot(*np.mgrid[-6:7, -6:7]) < 6.5
    first = prepared(map_sensor, mask)
    assert prepared(map_sensor, mask.copy()) is first
    kept = weakref.ref(first)
    del first
    mask[0, 6] = False
    assert prepared(map_sensor, mask).aperture.mask.sum() == mask.sum()
    gc.collect()
    assert kept() is None


def test_own_modes_behind_a_guider_are_fitted_without_any_of_their_tilt():
    pupil = {"diameter": 4, "size": 24, "r0": 0.13, "outer_scale": 20}
    mirror = klmodes.mirror_modes(actuators_across=6, maps=True, **pupil)
    lit = mirror.mask > 0
    screens = klmodes.screens(n_screens=600, **pupil).screens[:, lit].astype(float)
    planes = np.linalg.qr(np.argwhere(lit) - 11.5)[0]
    guided = screens - screens @ planes @ planes.T
    coefficients = np.linalg.lstsq(mirror.maps[:, lit].T, guided.T)[0].T
    query = {"diameter": 4, "unit": "rad", "wavelength": 500e-9, "noise": "none", "fit": "auto"}
    found = klmodes.estimate(coefficients, modes=mirror.maps, **query)
    assert (found.verdict, found.left_out_terms) == ("accepted", ["mode 1", "mode 2"])
    assert found.r0.value == pytest.approx(0.13, rel=0.05)
