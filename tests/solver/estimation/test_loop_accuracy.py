"""From closed-loop telemetry to r0, L0 and the wind: small versions of the benchmarks."""

import numpy as np
import pytest

from benchmarks import loops_hcipy
from benchmarks.loops import System
from benchmarks.loops_simulator import ShackHartmann
from benchmarks.wind import Case, Errors
from solver import pixels
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import slope_sensor

SYSTEM = System(ShackHartmann(1.8, 5, 0.2), seconds=4, rate=500)


def test_loops_of_any_convention_give_back_their_turbulence():
    trials = SYSTEM.trials(12)
    assert all(trial.is_identified and not trial.is_doubted for trial in trials)
    r0 = Errors.of([(trial.result.r0, trial.r0) for trial in trials])
    assert abs(r0.bias) < 1.5
    assert r0.coverage > 90
    assert Errors.of([(t.result.outer_scale, t.outer_scale) for t in trials]).coverage > 90
    wind = Errors.of([(trial.result.wind_speed, trial.wind) for trial in trials])
    assert (wind.null, abs(wind.bias) < 5, wind.scatter < 8) == (0, True, True)


def test_a_closed_loop_without_its_commands_is_noticed(rng):
    result = SYSTEM.fit(SYSTEM.record(rng).measured)
    assert "closed-loop" in " ".join(result.warnings)


def test_the_coherence_time_of_a_zernike_series():
    wind, tau0 = Case(rate=50, noise=0.3).run("tau0", 4)
    assert wind.null == tau0.null == 0
    assert abs(tau0.bias) < 3
    assert tau0.scatter < 5


def test_hcipys_diffractive_loop_agrees_with_an_ideal_sensor_on_the_same_screens():
    loop, results = loops_hcipy.run(100)
    assert (loop.conventions[0].sign, loop.conventions[0].lag) == (1, 0)
    diffractive, ideal = results.values()
    assert diffractive.r0.value == pytest.approx(ideal.r0.value, rel=0.08)
    assert ideal.r0.low < loops_hcipy.R0 < ideal.r0.high


def test_a_long_record_shows_the_diffraction_of_hcipys_spots_and_allows_for_it():
    """The screens are made faint for the sensor, as a closed loop makes them."""
    bench, faint = loops_hcipy.Bench(), 1e-3
    square = pixels.Pupil.from_mask(np.ones(bench.grid.shape), diameter=1.8)
    screens = pixels.screens(square, pixels.Turbulence(0.12, 15), 250, 0).reshape(250, -1)
    metres = screens.astype(float) * 500e-9 / (2 * np.pi)
    spots, ideal = (
        estimate_with(slope_sensor(bench.valid, epsilon=0.25), slopes, diameter=1.8, noise="none")
        for slopes in (
            [bench.slopes(faint * each) / faint for each in metres],
            [bench.ideal_slopes(each) for each in metres],
        )
    )
    assert spots.r0.value < 0.96 * ideal.r0.value
    assert spots.r0_with_diffraction.value == pytest.approx(ideal.r0_with_diffraction.value, 0.01)
    assert "spots are centred in a small field" in " ".join(spots.warnings)
