"""A loop's control law, from its filter or from its signals."""

import numpy as np
import pytest
import scipy

from solver.estimation.commands.integrator import Integrator, of_filter, of_signals


@pytest.mark.parametrize(
    ("numerator", "denominator", "gain", "leak"),
    [
        ([0.5], [1, -0.99], 0.5, 0.01),
        ([0, 0.5], [-0.99, 1], 0.5, 0.01),
        ([-1, 0, 0], [2, -2, 0], 0.5, 0),
        ([0.3, 0.2], [1, -0.5, -0.5], 0.5 / 1.5, 0),
        ([0.5], [0.99], 0.5, None),
        ([0.5], [0, 0], 0.5, None),
        ([0.5], [1, 0.99], 0.5, None),
    ],
)
def test_a_filter_is_the_integrator_that_it_equals_at_low_frequencies(
    numerator, denominator, gain, leak
):
    found = of_filter(np.array([numerator], float), np.array([denominator], float))
    assert (found.gain[0], found.leak) == (pytest.approx(gain), pytest.approx(leak))


@pytest.mark.parametrize("lag", [-2, 0, 3])
def test_signals_show_the_modal_gains_and_the_leak(lag):
    rng, gains = np.random.default_rng(0), np.array([0.6, 0.4, 0.2])
    response, signals = rng.normal(size=(8, 3)), rng.normal(size=(500, 8))
    commands = scipy.signal.lfilter(
        [1], [1, -0.97], -gains * (signals @ np.linalg.pinv(response).T), 0
    )
    found = of_signals(np.roll(signals, lag, 0), response, commands, np.eye(3), np.arange(500))
    assert (*found.gain, found.leak) == pytest.approx((*gains, 0.03))
    assert of_signals(signals[::-1], response, commands, np.eye(3), np.arange(500)) == Integrator()
