"""Estimates from AOT files of simulated loops, whose open loop and atmosphere are known."""

import csv
import io
import json
from dataclasses import replace
from functools import cache

import aotpy
import numpy as np
import pytest
from astropy.io import fits
from galsim.zernike import Zernike
from PIL import Image

import klmodes
from benchmarks.loops_simulator import ARCSEC, ShackHartmann, close_loop
from examples import make_night
from tests.aot_files import (
    DELAY,
    INDICES,
    OUTER_SCALE,
    R0,
    SENSOR,
    WIND,
    by_axis,
    by_subaperture,
    run,
    system,
    turbulence,
    written,
)
from tests.server import ROOT
from tests.server import klmodes as command

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
NIGHT = ROOT / "examples/night.fits"


def estimate(night, **keywords):
    return klmodes.estimate(written(night), **keywords)


def refusal(night, **keywords):
    with pytest.raises(klmodes.InputError) as raised:
        estimate(night, **keywords)
    return raised.value


@cache
def open_loop_r0(fit="all"):
    """From the simulation's own open loop, which no mirror has touched."""
    pupil = {"diameter": 1.8, "epsilon": 0.25, "subapertures": SENSOR.valid}
    return klmodes.estimate(turbulence()[3:], kind="slopes", unit="rad", fit=fit, **pupil).r0.value


def test_a_file_that_says_all_needs_no_parameter():
    night = system()
    night.main_telescope.elevation = 30.0
    found = klmodes.estimate(aotpy.AOTFITSReader(io.BytesIO(written(night))).get_system())
    assert found.r0.value == pytest.approx(R0 * 2 ** (3 / 5), rel=0.03)
    assert found.r0.value == pytest.approx(open_loop_r0() * 2 ** (3 / 5), rel=1e-6)
    assert found.outer_scale.low < OUTER_SCALE < found.outer_scale.high
    assert found.wind_speed.value == pytest.approx(WIND, rel=0.15)
    assert found.tau0.value == pytest.approx(0.314 * found.r0.value / found.wind_speed.value, 2e-3)
    assert (found.verdict, found.warnings, found.read.format) == ("accepted", [], "AOT")


@pytest.mark.parametrize(("sign", "lag"), [(-1, 0), (1, 1)])
def test_the_sign_and_the_stored_frame_are_found_and_told(sign, lag):
    night = system()
    night.loops[0].commands.data = sign * np.roll(run().commands, lag, axis=0)
    found = estimate(night)
    (mirror,) = found.loop.mirrors
    assert (mirror.sign, mirror.lag, mirror.found) == (sign, lag, ["sign", "lag"])
    assert found.r0.value == pytest.approx(open_loop_r0(), rel=1e-3)


def test_one_refusal_lists_all_that_is_missing_and_parameters_supply_it():
    night = system()
    loop, telescope = night.loops[0], night.main_telescope
    loop.input_sensor.measurements.unit = "pix"
    loop.interaction_matrix = loop.input_sensor.subaperture_mask = loop.delay = None
    telescope.enclosing_diameter = telescope.obstruction_diameter = telescope.elevation = None
    detail = str(refusal(night))
    for name in ("diameter", "slope_scale", "subapertures", "interaction", "delay"):
        assert f"{name} is missing" in detail
    assert "`epsilon`" in detail
    parts = {"subapertures": SENSOR.valid, "interaction": SENSOR.interaction.T}
    given = {"diameter": 1.8, "epsilon": 0.25, "slope_scale": 1 / ARCSEC, **parts}
    found = estimate(night, delay=DELAY, **given)
    assert found.r0.value == pytest.approx(open_loop_r0(), rel=1e-6)
    assert ["airmass was taken as 1" in each for each in found.warnings] == [True]

    later = estimate(system(), delay=DELAY + 0.5, airmass=1)
    assert later.r0.value == pytest.approx(
        found.r0.value * (1 + found.loop.r0_shift.longer), rel=1e-6
    )
    assert later.r0.value != pytest.approx(found.r0.value, rel=2e-3)


def test_actuators_are_never_fitted_as_zernike_terms():
    held = fits.open(io.BytesIO(written(system(40))))
    with pytest.raises(klmodes.InputError, match="cannot be fitted as Zernike terms"):
        klmodes.estimate(held, dataset="COMMANDS", diameter=1.8, unit="m")


def test_a_loop_marked_closed_without_commands_is_judged_by_its_slopes():
    night = system()
    night.loops[0].commands = None
    assert "closed=False if the loop was open" in str(refusal(night))
    night.loops[0].input_sensor.measurements.data = by_axis(turbulence()[3:])
    night.loops[0].time = None
    found = estimate(night)
    assert found.r0.value == pytest.approx(open_loop_r0(), rel=1e-6)
    assert "holds no commands" in found.warnings[0]


def test_a_map_of_wholly_lit_subapertures_keeps_its_empty_margin():
    night, optics = system(), replace(SENSOR, least_lit=0.999)
    night.loops[0].closed, sensor = False, night.loops[0].input_sensor
    sensor.measurements.data = by_axis(turbulence())[..., optics.valid[SENSOR.valid]]
    sensor.subaperture_mask.data = np.where(optics.valid, INDICES, -1)
    found = estimate(night)
    assert found.r0.value == pytest.approx(open_loop_r0(), rel=0.04)
    assert "empty margin" in " ".join(found.warnings)


def test_dropped_frames_do_not_shift_the_commands():
    night, kept = system(), np.flatnonzero(np.arange(2500) % 500 < 493)
    sensor = night.loops[0].input_sensor
    time = aotpy.Time("Sensor time", frame_numbers=(70_000 + kept).tolist())
    sensor.measurements = aotpy.Image("Slopes", by_axis(run().slopes[kept]), "rad", time)
    found = estimate(night)
    assert found.r0.value == pytest.approx(open_loop_r0(), rel=0.01)
    assert found.wind_speed.value == pytest.approx(WIND, rel=0.15)
    assert "dropped 28 of 2493 frames" in found.warnings[0]


def test_the_delay_of_a_thinned_record_counts_the_loops_own_frames():
    night = system()
    loop = night.loops[0]
    for image in (loop.commands, loop.input_sensor.measurements):
        image.data = image.data[::2]
    time = loop.time
    time.timestamps, time.frame_numbers = time.timestamps[::2], time.frame_numbers[::2]
    found = estimate(night, command_sign=1, command_lag=0)
    assert (found.parameters.frame_rate, found.loop.mirrors[0].delay) == (125, DELAY)
    assert "roughly" in found.warnings[0]
    assert found.r0.value == pytest.approx(R0, rel=0.03)
    assert found.wind_speed.value == pytest.approx(WIND, rel=0.15)


def with_tip_tilt_mirror():
    """The deformable mirror does not correct the mean slopes. A mirror of its own does."""
    tilt = np.kron(np.eye(2), np.ones((SENSOR.count, 1)))
    mean = np.linalg.pinv(tilt)
    rest = np.eye(len(tilt)) - tilt @ mean
    control = np.vstack([0.4 * np.linalg.pinv(rest @ SENSOR.interaction, 0.05), 0.3 * mean])
    both = np.hstack([SENSOR.interaction, tilt])
    slopes, commands = close_loop(turbulence(), both, control, DELAY)
    night = system()
    main = night.loops[0]
    main.input_sensor.measurements.data, main.commands.data = by_axis(slopes), commands[:, :-2]
    night.loops.append(
        replace(
            main,
            uid="TT",
            commanded_corrector=aotpy.TipTiltMirror("TTM", telescope=night.main_telescope),
            commands=aotpy.Image("TT commands", -commands[:, -2:]),
            interaction_matrix=aotpy.Image("TT IM", by_subaperture(tilt)),
            delay=None,
        )
    )
    return night


def test_a_tip_tilt_mirror_is_added_back_or_else_tip_and_tilt_are_left_out():
    night = with_tip_tilt_mirror()
    found = estimate(night)
    assert [mirror.sign for mirror in found.loop.mirrors] == [1, -1]
    assert found.r0.value == pytest.approx(open_loop_r0(), rel=1e-6)
    night.loops[1].interaction_matrix = None
    found = estimate(night)
    assert (found.noll[0], found.verdict) == (4, "accepted")
    assert found.r0.value == pytest.approx(open_loop_r0("4-48"), rel=0.01)
    assert "Tip and tilt were left out" in found.warnings[0]


def test_a_lasers_tip_and_tilt_are_not_the_atmospheres():
    night = system()
    sensor = night.loops[0].input_sensor
    sensor.source, night.loops[0].closed = aotpy.SodiumLaserGuideStar("LGS"), False
    jitter = np.random.default_rng(0).standard_normal((2500, 2, 1)) * ARCSEC
    sensor.measurements.data = by_axis(turbulence()) + jitter
    found = estimate(night)
    assert (found.noll[0], found.verdict, found.loop) == (4, "accepted", None)
    assert found.r0.value == pytest.approx(open_loop_r0("4-48"), rel=0.01)
    assert "cone" in " ".join(found.warnings)


def naomi():
    """14 Zernike modes in micrometres on 12 subapertures, with no map, unit or delay."""
    sensor = ShackHartmann(diameter=1.8, across=4)
    x, y = np.meshgrid(*[(np.arange(64) - 31.5) * 1.8 / 64] * 2)
    lit = np.hypot(x, y) < 0.9
    terms = [Zernike(np.eye(16)[noll], R_outer=0.9) for noll in range(2, 16)]

    def mean_slopes(gradient):
        sums, light = (v.reshape(4, 16, 4, 16).sum((1, 3)) for v in (gradient(x, y) * lit, lit))
        return sums[sensor.valid] / light[sensor.valid]

    poked = 1e-6 * np.array([[*mean_slopes(z.gradX), *mean_slopes(z.gradY)] for z in terms]).T
    to_modes, to_commands = np.linalg.pinv(poked), np.random.default_rng(1).normal(size=(40, 14))
    slopes, modal = close_loop(turbulence(sensor), poked, 0.4 * to_modes, DELAY)
    night, pixel = system(), 0.375 * ARCSEC
    night.main_telescope.obstruction_diameter = None
    loop = night.loops[0]
    loop.input_sensor.subaperture_mask = loop.interaction_matrix = loop.delay = None
    loop.input_sensor.measurements = aotpy.Image("Gradients", by_axis(slopes / pixel))
    loop.commands = aotpy.Image("DM positions", -modal @ to_commands.T)
    loop.measurements_to_modes = aotpy.Image("CM", by_axis(to_modes * pixel))
    loop.commands_to_modes = aotpy.Image("DM2M", np.linalg.pinv(to_commands))
    loop.modes = aotpy.Image("Modes", np.array([z(x, y) * lit for z in terms]))
    return night


def test_modal_matrices_take_the_place_of_a_map():
    night = naomi()
    detail = str(refusal(night))
    assert [f"{name} is missing" in detail for name in ("unit", "delay", "subapertures")] == [
        1,
        1,
        0,
    ]
    found = estimate(night, unit="um", delay=DELAY)
    assert (found.verdict, found.noll.tolist()) == ("accepted", list(range(2, 16)))
    assert found.r0.value == pytest.approx(R0, rel=0.04)
    night.loops[0].modes = None
    guessed = estimate(night, unit="um", delay=DELAY)
    assert guessed.r0.value == pytest.approx(found.r0.value, rel=1e-3)
    assert "taken to be Noll 2 to 15" in guessed.read.guessed[0]


def test_the_example_gives_its_night_by_command_and_by_route(server, tmp_path):
    flags = ("--window", 10, "--plot", "night.png", "--out", "night.json")
    assert command("estimate", NIGHT, *flags, cwd=tmp_path).returncode == 0
    assert Image.open(tmp_path / "night.png").width > 1500
    windows = json.loads((tmp_path / "night.json").read_text())["windows"]
    sent = server.post("/v1/estimate?window=10&format=csv", content=NIGHT.read_bytes())
    rows = list(csv.DictReader(sent.text.splitlines()))
    assert [float(row["start"]) for row in rows] == [0, 10, 20, 30]
    assert [float(row["end"]) for row in rows] == [10, 20, 30, 40]
    assert [float(row["tau0"]) for row in rows] == pytest.approx(
        [w["tau0"]["value"] for w in windows]
    )
    middles = np.linspace(make_night.FIRST_R0, make_night.LAST_R0, 9)[1::2]
    assert [float(row["r0"]) for row in rows] == pytest.approx(middles, rel=0.04)


def test_the_example_is_what_its_script_makes():
    slopes, _ = make_night.simulate()
    shipped = fits.getdata(NIGHT, "SLOPES").reshape(slopes.shape)
    assert shipped == pytest.approx(slopes, abs=1e-3 * slopes.std())


def test_commands_are_not_projected_as_zernike_terms():
    with pytest.raises(klmodes.InputError, match="AOT file"):
        klmodes.project(NIGHT, sigma0=0.1, dataset="COMMANDS")
