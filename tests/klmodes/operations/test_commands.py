"""Estimates from a mirror's commands, of simulated loops whose turbulence is known."""

import io
import math
from functools import cache

import aotpy
import numpy as np
import pytest

import klmodes
from benchmarks.commands_simulator import Conditions, shack_hartmann_plant
from benchmarks.loops_simulator import ShackHartmann
from benchmarks.simulate import Layer
from benchmarks.wind import effective_speed
from tests import aot_files

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")

SENSOR, MODES = ShackHartmann(diameter=2, across=7, epsilon=0.2), 35
AIR = Conditions(0.12, 10.0, (Layer(0.6, 8, 10), Layer(0.4, 14, 120)), 4000, 400.0)
LOOP = {"gain": 0.4, "leak": 0.02, "delay": 2}
OPTICAL_GAIN = 0.4
METRES = 500e-9 / (2 * math.pi)


@cache
def plant():
    return shack_hartmann_plant(SENSOR, MODES, AIR, np.random.default_rng(3))


@cache
def commands(optical_gain=OPTICAL_GAIN):
    noise = np.random.default_rng(0).normal(0, 0.03, plant().seen.shape)
    return plant().commands(optical_gain, **LOOP, noise=noise)


def estimate(data, **changes):
    query = plant().keywords | LOOP | {"diameter": 2}
    return klmodes.estimate(data, **query | changes)


@cache
def usual():
    return estimate(commands(), frame_rate=AIR.frame_rate, spectra=True)


@cache
def turbulence():
    """What the record itself holds: the sensor's own modes with no loop."""
    maps = np.tensordot(plant().to_commands.T, plant().influence, 1)
    maps -= maps[:, plant().pupil].mean(axis=1)[:, None, None]
    query = {"unit": "rad", "wavelength": 500e-9, "diameter": 2, "fit": "1-14"}
    query |= {"modes": maps, "mask": plant().pupil}
    return klmodes.estimate(plant().seen, **query), query


def codes(found):
    return [notice.code for notice in found.notices]


def holds(interval, value):
    return interval.low < value < interval.high


def test_the_intervals_hold_the_truth_at_an_unknown_optical_gain():
    found, wind = usual(), effective_speed(AIR.layers)
    assert (found.verdict, codes(found)) == ("accepted", ["mirror_calibration"])
    assert holds(found.r0, AIR.r0)
    assert holds(found.outer_scale, AIR.outer_scale)
    assert holds(found.wind_speed, wind)
    assert holds(found.tau0, 0.314 * AIR.r0 / wind)
    assert len(found.terms) == found.control.trusted_modes < MODES / 2
    assert found.control.controlled_modes == MODES
    assert 0.5 < found.systematic_share.r0 < 1


def test_a_stated_optical_gain_narrows_the_interval_around_the_open_loop():
    found = estimate(commands(), optical_gain=OPTICAL_GAIN)
    assert found.r0.value == pytest.approx(turbulence()[0].r0.value, rel=0.03)
    assert usual().r0.low < found.r0.low < AIR.r0 < found.r0.high < usual().r0.high
    assert found.systematic_share.r0 < usual().systematic_share.r0


def test_the_residual_lacks_the_slow_turbulence():
    spectra = usual().spectra
    left = np.array(spectra.residual) / spectra.measured
    # At zero frequency a loop leaves leak / (leak + κ) of the amplitude, and at the top nearly all.
    assert np.median(left[:, 0]) == pytest.approx((0.02 / 0.18) ** 2, rel=0.6)
    assert np.median(left[:, -1]) == pytest.approx(1, abs=0.3)


def test_commands_given_as_coefficients_are_noticed():
    sound, query = turbulence()
    found = klmodes.estimate(commands() @ np.linalg.pinv(plant().to_commands).T, **query)
    assert found.r0.value > 1.1 * sound.r0.value
    assert found.verdict != "accepted"
    assert "kind='commands'" in found.warnings[codes(found).index("commands_as_series")]
    assert "commands_as_series" not in codes(sound)


def as_maps():
    cells = np.rint(SENSOR.actuators / SENSOR.side + SENSOR.across / 2).astype(int)
    cube, occupied = np.zeros((AIR.frames, 8, 8)), np.zeros((8, 8), dtype=int)
    cube[:, cells[:, 1], cells[:, 0]], occupied[cells[:, 1], cells[:, 0]] = commands(), 1
    return cube, occupied


FORMS = {
    "maps beside the functions": lambda: (as_maps()[0], {}),
    "maps and a map": lambda: (
        as_maps()[0],
        {"influence": None, "actuators": as_maps()[1], "coupling": 0.15},
    ),
    "turned, with a flat": lambda: ((commands() + np.arange(commands().shape[1])).T, {}),
    "the surface in um": lambda: (
        commands() * METRES * 1e6 / 2,
        {"unit": "um", "wavelength": None, "surface": True},
    ),
    "modes": lambda: (
        commands() @ np.linalg.pinv(plant().to_commands).T,
        {"influence": None, "modes": turbulence()[1]["modes"]},
    ),
    "rounded": lambda: (np.round(commands(), 2), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_commands_gives_the_same(form):
    data, changes = FORMS[form]()
    found = estimate(data, **changes)
    assert found.r0.value == pytest.approx(usual().r0.value, rel=0.005)
    assert found.control.controlled_modes == MODES


def test_a_coupling_that_is_only_the_default_is_warned_of():
    assert "coupling_assumed" in codes(estimate(commands(), influence=None, actuators=as_maps()[1]))


def test_gaps_and_an_open_stretch_are_left_out():
    data = commands().copy()
    data[:300], data[2000:2020, 5] = 0, np.nan
    found = estimate(data)
    assert {"loop_open", "incomplete_frames"} <= set(codes(found))
    assert found.verdict == "accepted"
    assert found.r0.value == pytest.approx(usual().r0.value, rel=0.03)


def test_a_loop_without_tilt_gives_r0_from_the_other_modes():
    gains = np.append([0, 0], np.full(MODES - 2, OPTICAL_GAIN))
    found = estimate(plant().commands(gains, **LOOP), optical_gain=OPTICAL_GAIN, outer_scale=10)
    assert (found.verdict, found.control.controlled_modes) == ("accepted", MODES - 2)
    assert found.r0.value == pytest.approx(AIR.r0, rel=0.05)


@pytest.mark.parametrize(
    ("data", "changes", "code"),
    [
        (lambda: commands(0.1), {}, "saturated_sensor"),
        (lambda: commands(0.2), {"optical_gain": 1}, "loop_contradicts_data"),
        (lambda: np.clip(commands(), -6, 6), {}, "clipped_commands"),
    ],
)
def test_a_loop_that_is_not_as_described_is_not_accepted(data, changes, code):
    found = estimate(data(), **changes)
    assert found.verdict != "accepted"
    assert code in codes(found)


def test_each_window_has_wide_intervals_too():
    for window in estimate(commands(), frame_rate=AIR.frame_rate, window=5).windows:
        assert holds(window.r0, AIR.r0)
        assert window.systematic_share.r0 > 0.3


def test_all_that_is_missing_is_asked_for_at_once():
    with pytest.raises(ValueError, match="6 things are needed") as refusal:
        klmodes.estimate(commands(), kind="commands")
    for name in ("diameter", "influence", "gain", "leak", "delay", "unit", "surface"):
        assert name in str(refusal.value)


@pytest.mark.parametrize(
    ("data", "changes", "words"),
    [
        (lambda: commands()[:, 1:], {}, "but the mirror has 52 actuators"),
        (lambda: 0 * commands(), {}, "a closed loop in 0 of their 4000 frames"),
        (lambda: commands()[:20], {}, "50 are needed"),
        (commands, {"optical_gain": "0.7-0.4"}, "not a rising range"),
        (commands, {"optical_gain": "high"}, "or a range such as"),
        (commands, {"fit": "1-50"}, "between 1 and 35"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, changes, words):
    with pytest.raises(ValueError, match=words):
        estimate(data(), **changes)


def test_the_service_takes_commands(server):
    def npy(array):
        np.save(stream := io.BytesIO(), array)
        return stream.getvalue()

    parts = {"data": commands(), "influence": plant().influence, "mask": plant().pupil}
    query = LOOP | {"kind": "commands", "unit": "rad", "wavelength": 500e-9, "diameter": 2}
    files = {name: npy(array) for name, array in parts.items()}
    reply = server.post("/v1/estimate", params=query, files=files).json()
    assert reply["r0"]["low"] == pytest.approx(usual().r0.low)
    assert reply["control"]["optical_gain"] == [0.25, 1]


def pyramid():
    """A file that says all. Its signals are the slopes of the errors that the loop answered."""
    night, values = aot_files.system(), commands() * METRES / 2
    steps = (values - 0.98 * np.roll(values, 1, axis=0)) / 0.4
    loop, telescope = night.loops[0], night.main_telescope
    telescope.enclosing_diameter, telescope.obstruction_diameter = 2.0, 0.4
    loop.input_sensor = aotpy.Pyramid(
        "Pyramid",
        source=loop.input_sensor.source,
        n_sides=4,
        dimensions=2,
        n_valid_subapertures=SENSOR.count,
        measurements=aotpy.Image("Signals", aot_files.by_axis(-steps @ SENSOR.interaction.T)),
    )
    loop.time, loop.framerate, loop.delay = None, AIR.frame_rate, 2.0
    loop.commands = aotpy.Image("Commands", values, "m")
    loop.interaction_matrix = aotpy.Image("IM", aot_files.by_subaperture(SENSOR.interaction).copy())
    loop.time_filter_num = aotpy.Image("Numerator", np.array([[0.4]]))
    loop.time_filter_den = aotpy.Image("Denominator", np.array([[1, -0.98]]))
    mirror = loop.commanded_corrector
    mirror.n_valid_actuators = len(SENSOR.actuators)
    mirror.influence_function = aotpy.Image("Influence", plant().influence.copy(), "m")
    mirror.actuator_coordinates = [aotpy.Coordinates(*place) for place in SENSOR.actuators]
    return night, loop


@pytest.mark.parametrize(
    "lacking", [["interaction_matrix"], ["time_filter_num", "time_filter_den"]], ids=str
)
def test_a_pyramid_s_file_needs_its_filter_or_its_interaction_matrix(lacking):
    night, loop = pyramid()
    for name in lacking:
        setattr(loop, name, None)
    found = klmodes.estimate(aot_files.written(night))
    assert (found.verdict, codes(found)) == ("accepted", ["mirror_calibration"])
    assert (found.control.gain, found.control.leak) == pytest.approx((0.4, 0.02), rel=1e-3)
    assert found.r0.value == pytest.approx(usual().r0.value, rel=0.005)


def test_tilt_is_left_out_where_another_mirror_takes_it_and_a_second_mirror_is_refused():
    def with_loop(kind, **more):
        night, loop = pyramid()
        mirror = kind("Other", telescope=night.main_telescope, **more)
        moves = aotpy.Image("Moves", commands()[:, :2].copy())
        night.loops.append(
            aotpy.ControlLoop(
                "Second", input_sensor=loop.input_sensor, commanded_corrector=mirror, commands=moves
            )
        )
        return aot_files.written(night)

    found = klmodes.estimate(with_loop(aotpy.TipTiltMirror))
    assert (found.control.controlled_modes, "tilt_unknown" in codes(found)) == (MODES - 2, True)
    assert holds(found.r0, AIR.r0)
    with pytest.raises(ValueError, match="share the turbulence"):
        klmodes.estimate(with_loop(aotpy.DeformableMirror, n_valid_actuators=2))


def test_a_file_as_papyrus_writes_it_is_refused_once():
    night, loop = pyramid()
    loop.commanded_corrector.influence_function = None
    loop.time_filter_den = loop.delay = loop.commands.unit = None
    file = aot_files.written(night)
    with pytest.raises(ValueError, match=r"2 things.*coupling=0\.15.*unit.*`leak` or `delay`"):
        klmodes.estimate(file)
    found = klmodes.estimate(file, coupling=0.15, unit="m")
    assert "coupling_assumed" not in codes(found)
    assert (list(found.control.delay), "delay_assumed" in codes(found)) == ([1, 3], True)
    assert holds(found.r0, AIR.r0)


@pytest.mark.parametrize("lacking", ["measurements", "subaperture_mask"])
def test_a_shack_hartmann_file_without_usable_slopes_takes_the_commands(lacking):
    night = aot_files.system()
    loop = night.loops[0]
    setattr(loop.input_sensor, lacking, None)
    # That simulator's commands are metres of wavefront.
    functions = aot_files.SENSOR.influence(36) / 2
    loop.commanded_corrector.influence_function = aotpy.Image("Influence", functions, "m")
    found = klmodes.estimate(aot_files.written(night), gain=0.4, leak=0.005)
    assert (found.parameters.kind, "slopes_unused" in codes(found)) == ("commands", True)
    assert holds(found.r0, aot_files.R0)


def test_the_optical_gain_of_a_shack_hartmann_sensor_is_taken_out():
    night = aot_files.system(1000)
    sound = klmodes.estimate(aot_files.written(night))
    night.loops[0].input_sensor.measurements.data *= 0.5
    file = aot_files.written(night)
    assert klmodes.estimate(file, optical_gain=0.5).r0.value == pytest.approx(sound.r0.value)
    found = klmodes.estimate(file, optical_gain=(0.48, 0.8))
    assert found.verdict == "accepted"
    assert found.r0.low < sound.r0.low < sound.r0.high < found.r0.high
