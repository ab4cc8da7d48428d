"""A closed loop that is described wrongly, or recorded with faults, is told for what it is."""

from functools import cache

import numpy as np
import pytest

import klmodes
from benchmarks.loops_simulator import ShackHartmann, close_loop
from tests.aot_files import DELAY, FRAME_RATE, LAYERS, OUTER_SCALE, R0, SENSOR, run, turbulence

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
LOOP = {
    "kind": "slopes",
    "diameter": 1.8,
    "epsilon": 0.25,
    "unit": "rad",
    "subapertures": SENSOR.valid,
    "interaction": SENSOR.interaction,
    "delay": DELAY,
    "frame_rate": FRAME_RATE,
}


def estimate(slopes, commands, **more):
    return klmodes.estimate(slopes, commands=commands, **LOOP | more)


def codes(found):
    return [notice.code for notice in found.notices]


@cache
def sound():
    return estimate(run().slopes, run().commands)


@cache
def without_noise():
    """No noise shows this loop's delay, so only the fit can."""
    rng = np.random.default_rng(1)
    slopes = SENSOR.blown_slopes(2500, FRAME_RATE, rng, R0, OUTER_SCALE, LAYERS)
    return close_loop(slopes, SENSOR.interaction, SENSOR.control(), DELAY)


def test_a_wrong_delay_is_named_first_and_no_term_is_blamed_or_left_out():
    found = estimate(*without_noise(), delay=1, fit="auto", window=5)
    assert (found.verdict, codes(found)[0]) == ("rejected", "wrong_delay")
    assert "delay=2.5 in place of 1 " in found.warnings[0]
    assert (found.at_fault, found.left_out_terms) == ([], [])
    assert not {"vibration", "excess_power", "misfit"} & set(codes(found))
    assert [(each.verdict, codes(each)[0]) for each in found.windows] == [
        ("rejected", "wrong_delay")
    ] * 2


def test_a_delay_that_is_too_long_is_named_though_a_smaller_error_fits_worse():
    sensor, rng = ShackHartmann(2.5, 9, 0.3), np.random.default_rng(4)
    slopes = sensor.blown_slopes(3000, 300, rng, 0.08, 18.0)
    slopes += 0.2 * slopes.std() * rng.normal(size=slopes.shape)
    control = 0.35 * np.linalg.pinv(sensor.interaction, 0.03)
    query = {"subapertures": sensor.valid, "interaction": sensor.interaction, "epsilon": 0.3}
    loop = close_loop(slopes, sensor.interaction, control, 2.3, 0.99)
    found = estimate(*loop, **query, diameter=2.5, delay=4)
    assert codes(found) == ["wrong_delay"]
    assert "delay=2.5 in place of 4 " in found.warnings[0]


def test_a_wrong_scale_of_the_matrix_is_not_taken_for_a_wrong_delay():
    found = estimate(*without_noise(), interaction=SENSOR.interaction / 1.4)
    assert (found.verdict, codes(found)[0]) == ("rejected", "wrong_interaction")
    assert "multiplied by about 1.4 " in found.warnings[0]


def test_a_true_vibration_is_not_blamed_on_the_loop():
    shaking = np.outer(np.sin(0.9 * np.arange(2500)), SENSOR.interaction @ SENSOR.actuators.prod(1))
    open_loop = turbulence() + shaking * turbulence().std() / shaking.std()
    found = estimate(*close_loop(open_loop, SENSOR.interaction, SENSOR.control(), DELAY))
    assert codes(found)[0] == "vibration"
    assert found.at_fault[0] == "Z5"


def opened(rows, kind):
    """The loop is open in these rows, in one of the ways that recorders show it."""
    slopes, commands = run().slopes.copy(), run().commands + 3e-6
    slopes[rows] = turbulence()[rows]
    if kind == "zeros":
        commands[rows] = 0
    elif kind == "held":
        commands[rows] = commands[rows][0]
    return slopes, commands


@pytest.mark.parametrize(
    ("rows", "words", "kind"),
    [
        (slice(8), "closes at the start", "zeros"),
        (slice(8), "closes at the start", "computed but not sent"),
        (slice(-300, None), "opens at the end", "held"),
        (slice(-300, None), "opens at the end", "computed but not sent"),
    ],
)
def test_frames_before_the_loop_closes_or_after_it_opens_are_left_out(rows, words, kind):
    found = estimate(*opened(rows, kind))
    assert (found.verdict, codes(found)) == ("accepted", ["loop_open"])
    assert words in found.warnings[0]
    assert 0 <= sound().frames - len(run().slopes[rows]) - found.frames < 25
    assert found.r0.value == pytest.approx(sound().r0.value, rel=0.02)


def test_one_row_of_zeros_before_the_mirror_takes_its_flat_is_no_glitch():
    commands = run().commands + 3e-5
    commands[0] = 0
    found = estimate(run().slopes, commands)
    assert (found.verdict, codes(found)) == ("accepted", ["loop_open"])


def test_one_wild_frame_at_the_start_is_still_a_glitch():
    slopes = run().slopes.copy()
    slopes[4] = 1e-3
    assert codes(estimate(slopes, run().commands))[0] == "wild_frames"


def test_the_spectra_of_a_loop_add_up_to_the_variances_of_open_loop_and_residual():
    found = estimate(run().slopes, run().commands, spectra=True)
    open_loop, residual = (
        klmodes.estimate(slopes, **LOOP | {"interaction": None, "delay": None}, spectra=True)
        for slopes in (turbulence()[3:], run().slopes[3:])
    )
    assert open_loop.spectra.residual is None
    assert found.spectra.measured == pytest.approx(open_loop.spectra.measured, rel=1e-5)
    assert found.spectra.residual == pytest.approx(residual.spectra.measured, rel=1e-5)


def test_slopes_that_drop_out_in_a_closed_loop_cost_no_frames():
    rng = np.random.default_rng(0)
    gaps = np.tile(rng.random((2500, SENSOR.count)) < 0.02, 2)
    slopes = np.where(gaps, 0, run().slopes)
    found = estimate(slopes, run().commands, missing=0)
    assert found.verdict == "accepted"
    assert found.frames >= 0.99 * sound().frames
    assert found.loop.mirrors[0].gain == pytest.approx(0.4, rel=0.1)
    assert found.r0.value == pytest.approx(sound().r0.value, rel=0.01)


def test_a_marker_of_missing_slopes_is_asked_for_and_then_serves():
    gaps = np.random.default_rng(0).random(run().slopes.shape) < 0.03
    slopes = np.where(gaps, -999, run().slopes)
    with pytest.raises(ValueError, match="missing=-999"):
        estimate(slopes, run().commands)
    found = estimate(slopes, run().commands, missing=-999)
    assert found.r0.value == pytest.approx(sound().r0.value, rel=0.02)
