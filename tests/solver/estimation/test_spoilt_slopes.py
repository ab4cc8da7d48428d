"""Slopes as real sensors spoil them: each fault is named with its size, or does no harm."""

import re

import numpy as np
import pytest

from benchmarks import spoilt
from benchmarks.loops_simulator import ShackHartmann
from solver import pixels
from solver.estimation.markers import marker_warnings
from solver.estimation.measurements import measurements_of
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import map_sensor, slope_sensor
from solver.estimation.sensors.curl import twist_correlation
from solver.estimation.settings import FitSettings

OPTICS = spoilt.TELESCOPES[1]
RECORD = spoilt.sound_record(OPTICS, 1)
SLOPES, NOISE = RECORD.slopes, RECORD.noise


def run(slopes, **options):
    sensor = slope_sensor(OPTICS.valid, epsilon=OPTICS.epsilon)
    return estimate_with(sensor, slopes, diameter=OPTICS.diameter, frame_rate=200, **options)


@pytest.fixture(scope="module")
def sound():
    return run(SLOPES + NOISE)


def turned(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]]) @ SLOPES


UNEVEN = np.random.default_rng(4).permutation(np.linspace(-1, 1, OPTICS.count)) * 3**0.5


@pytest.mark.parametrize(
    ("slopes", "code", "size"),
    [
        (turned(20), "turned_axes", pytest.approx(20, abs=2)),
        (turned(-70), "turned_axes", pytest.approx(-70, abs=2)),
        (SLOPES * [[1], [1.25]], "unequal_gains", pytest.approx(1.25, abs=0.06)),
        (SLOPES * [[1], [0.7]], "unequal_gains", pytest.approx(0.7, abs=0.04)),
        (SLOPES * (1 + 0.2 * UNEVEN), "uneven_gains", pytest.approx(20, abs=7)),
    ],
    ids=range(5),
)
def test_a_fault_of_the_sensor_is_the_only_warning_and_has_its_size(slopes, code, size):
    result = run(slopes + NOISE)
    (warning,) = result.warnings
    assert (result.verdict, warning.code, result.at_fault) == ("rejected", code, ())
    assert float(re.search(r"-?[\d.]+\d", warning)[0]) == size


@pytest.mark.parametrize(
    ("name", "verdict", "codes"),
    [
        ("sound, gains that scatter by 3%", "accepted", ()),
        ("soft saturation at 1.5 to 4 RMS", "rejected", ("saturation",)),
        ("each frame's mean removed", "rejected", ("weak_tilt",)),
        ("a guider of 0.5 to 10 Hz", "rejected", ("weak_tilt",)),
        ("a unit wrong by 1000", "rejected", ("wrong_unit",)),
    ],
)
@pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
def test_the_library_names_the_cause(name, verdict, codes):
    trial = spoilt.run(name, OPTICS, 1, None)
    assert (trial.verdict, trial.codes) == (verdict, codes)


@pytest.mark.parametrize(
    "name",
    [
        "y mirrored or first, noise 0.7 to 1.5",
        "2% missing, in a closed loop",
        "each frame's mean removed",
    ],
)
@pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
def test_the_library_mends_what_can_be_mended(name):
    trial = spoilt.run(name, OPTICS, 1, "auto")
    assert (trial.verdict, trial.is_wrong) == ("accepted", False)
    assert "incomplete_frames" not in trial.codes


def test_a_vibration_is_no_fault_of_the_sensor():
    shake = 3 * SLOPES.std() * np.sin(0.9 * np.arange(len(SLOPES)))[:, None, None] * [[1], [0]]
    assert [each.code for each in run(SLOPES + NOISE + shake).warnings] == ["vibration"]


@pytest.mark.parametrize("noise", [0, 0.7, 2])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_x_is_told_from_y_under_any_noise(rng, noise, is_shuffled):
    optics = ShackHartmann(8, 10, clipped=False)
    slopes = optics.blown_slopes(1500, 50, rng).reshape(1500, 2, -1)
    slopes += noise * slopes.std() * rng.normal(size=slopes.shape)
    slopes = rng.permutation(slopes) if is_shuffled else slopes
    slopes[100], slopes[7, 0, 5] = -999, np.nan
    indices = np.where(optics.valid, optics.valid.cumsum().reshape(10, 10) - 1, -1)
    assert twist_correlation(slopes, indices) > 0.55
    assert twist_correlation(slopes * [[1], [-1]], indices) < -0.55
    assert twist_correlation(slopes[:, ::-1], indices) == 0
    assert abs(twist_correlation(slopes.reshape(1500, -1, 2).swapaxes(1, 2), indices)) < 0.3


@pytest.mark.parametrize("burst", [1, 8, 100])
def test_dropouts_cost_no_frames_and_leave_no_bias(sound, rng, burst):
    holes = np.repeat(rng.random((len(SLOPES) // burst, 1, OPTICS.count)) < 0.02, burst, axis=0)
    data = np.where(holes, np.nan, SLOPES + NOISE)
    result = run(data)
    assert (result.verdict, result.frames) == ("accepted", len(SLOPES))
    assert [each.code for each in result.warnings] == ["filled_dropouts"]
    assert result.r0.value == pytest.approx(sound.r0.value, rel=0.01)
    assert result.wind_speed.value == pytest.approx(sound.wind_speed.value, rel=0.02)
    assert np.mean(result.noise) == pytest.approx(np.mean(sound.noise), rel=0.06)
    assert np.isnan(data).sum() == 2 * holes.sum()


def test_masked_dropouts_beside_lost_frames_in_any_unit(sound, rng):
    holes = rng.random(SLOPES.shape) < 0.02
    holes[500:600] = True
    result = run(np.ma.array(1e12 * (SLOPES + NOISE) + 1e7, mask=holes), scale=1e-12)
    assert (result.verdict, result.frames) == ("accepted", len(SLOPES) - 100)
    assert result.r0.value == pytest.approx(sound.r0.value, rel=0.01)


def test_too_many_dropouts_are_rejected(rng):
    result = run(np.where(rng.random(SLOPES.shape) < 0.25, np.nan, SLOPES + NOISE))
    assert (result.verdict, result.warnings[0].code) == ("rejected", "many_dropouts")


def test_pixels_that_drop_out_keep_their_frames(rng):
    pupil = pixels.Pupil.round(4, 0, 20)
    cube = pixels.screens(pupil, pixels.Turbulence(0.15, 25), 400)
    holed = np.where(rng.random(cube.shape) < 0.02, np.nan, cube)
    whole, result = (estimate_with(map_sensor(pupil.mask), x, diameter=4) for x in (cube, holed))
    assert result.frames == 400
    assert result.r0.value == pytest.approx(whole.r0.value, rel=0.005)


def test_chance_in_short_records_is_not_taken_for_a_fault_of_the_sensor():
    sensor = slope_sensor(OPTICS.valid, epsilon=OPTICS.epsilon)
    for length in (50, 200, 500):
        for part in np.split(SLOPES + NOISE, len(SLOPES) // length)[:20]:
            assert measurements_of(sensor, part, FitSettings(OPTICS.diameter)).warnings == ()


@pytest.mark.parametrize("marker", [0, -999.9])
def test_a_marker_of_missing_slopes_is_named_where_the_query_does_not(marker):
    slopes = ((SLOPES + NOISE) * 206265).astype(np.float32)
    slopes[np.random.default_rng(0).random(slopes.shape) < 0.04] = marker
    result = run(slopes, scale=1 / 206265)
    assert result.verdict != "accepted"
    assert result.warnings[0].code == "missing_unnamed"
    assert f"missing={marker}." in result.warnings[0]


def test_rounded_clipped_masked_and_dead_values_are_no_markers():
    slopes = (SLOPES + NOISE) / SLOPES.std()
    masked = np.ma.masked_equal(np.where(NOISE.std() < NOISE, -999, slopes), -999)
    dead = slopes * (np.arange(OPTICS.count) % 3 > 0)
    for series in (np.rint(slopes).astype(np.int16), np.minimum(slopes, 1), masked, dead):
        assert not list(marker_warnings(series, is_closed_loop=False))
