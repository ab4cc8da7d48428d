"""A closed loop gives back the open loop that it was simulated from, or says why it cannot."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.loops_simulator import ARCSEC, ShackHartmann, close_loop
from solver.arrays import frozen
from solver.errors import InputError
from solver.estimation.loop.mirror import LoopMirror
from solver.estimation.loop.pseudo_open_loop import PseudoOpenLoop

SENSOR = ShackHartmann(diameter=4, across=5, clipped=False)
MATRIX = SENSOR.interaction
FRAMES = 1200
CLEAN = frozen(SENSOR.blown_slopes(FRAMES, 500, np.random.default_rng(4)))
NOISY = frozen(CLEAN + 0.1 * ARCSEC * np.random.default_rng(5).standard_normal(CLEAN.shape))
MEASURED, COMMANDS = map(frozen, close_loop(NOISY, MATRIX, SENSOR.control(0.4), delay=2.5))


def loop_of(measured=MEASURED, commands=COMMANDS, matrix=MATRIX, delay=2.5, numbers=None, **stated):
    return PseudoOpenLoop.identify(
        measured, [LoopMirror(commands, matrix, delay, **stated)], numbers
    )


def error_of(loop, truth=NOISY, first=0):
    """The RMS error of the open loop, over its own RMS. A constant does not count."""
    series, numbers = loop.rebuild()
    return (series - truth[numbers - first]).std(axis=0).mean() / truth.std()


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    truth=st.sampled_from(["clean", "noisy"]),
    signs=st.tuples(*[st.sampled_from([1, -1])] * 2),
    lag=st.integers(-3, 5),
    delay=st.floats(1, 3),
    gain=st.floats(0.05, 0.45),
    leak=st.floats(0.98, 1),
    threshold=st.sampled_from([0.05, 0.5]),
    unit=st.sampled_from([1e-9, 1, 1e12]),
)
def test_every_convention_gives_the_same_open_loop(
    truth, signs, lag, delay, gain, leak, threshold, unit
):
    truth = {"clean": CLEAN, "noisy": NOISY}[truth][:400]
    measured, commands = close_loop(truth, MATRIX, SENSOR.control(gain, threshold), delay, leak)
    stored = signs[0] * unit * (commands[8 - lag : 392 - lag] + 1e-6)
    loop = loop_of(measured[8:392], stored, signs[1] * MATRIX.T / unit, delay)
    (finding,) = loop.conventions
    assert (finding.sign, finding.lag) == (signs[0] * signs[1], lag)
    assert finding.gain == pytest.approx(gain, rel=0.1)
    assert error_of(loop, truth, -8) < 1e-9
    assert loop.warnings == ()


def test_the_finding_is_put_in_words():
    (finding,) = loop_of(MEASURED[1:], -COMMANDS[:-1], sign=-1).conventions
    assert finding.description == (
        "The mirror subtracts interaction × commands from the measurements (assumed). Row k of the "
        "commands was made from frame k − 1 (found), so with a delay of 2.5, row k − 1.5 acts on "
        "frame k."
    )


@pytest.mark.parametrize("truth", [CLEAN, NOISY], ids=["clean", "noisy"])
def test_modal_gains_and_a_regularised_control_matrix(truth, rng):
    modes = np.linalg.qr(MATRIX @ rng.standard_normal((MATRIX.shape[1], 25)))[0]
    ridge = 0.03 * np.linalg.norm(MATRIX, 2) ** 2 * np.eye(MATRIX.shape[1])
    control = np.linalg.solve(MATRIX.T @ MATRIX + ridge, MATRIX.T)
    control = control @ (modes * rng.uniform(0.05, 0.55, 25)) @ modes.T
    loop = loop_of(*close_loop(truth, MATRIX, control, 2.5))
    assert error_of(loop, truth) < 1e-9
    assert loop.warnings == ()


def test_a_square_matrix_is_read_the_way_that_the_data_show(windy, rng):
    truth, matrix = windy[:600, :14], np.linalg.qr(rng.standard_normal((14, 14)))[0]
    measured, commands = close_loop(truth, matrix, 0.4 * matrix.T)
    for way in (matrix, matrix.T):
        assert error_of(loop_of(measured, commands, way, 2), truth) < 1e-9


def test_two_mirrors_each_have_their_own_conventions():
    tilts = np.kron(np.eye(2), np.ones((SENSOR.count, 1)))
    to_tilts = np.linalg.pinv(tilts)
    control = np.vstack(
        [SENSOR.control() @ (np.eye(len(tilts)) - tilts @ to_tilts), 0.2 * to_tilts]
    )
    measured, commands = close_loop(NOISY, np.hstack([MATRIX, tilts]), control)
    mirrors = [LoopMirror(commands[1:, :-2], MATRIX, 2), LoopMirror(-commands[:-1, -2:], tilts, 2)]
    loop = PseudoOpenLoop.identify(measured[1:], mirrors)
    assert [(f.sign, f.lag) for f in loop.conventions] == [(1, 0), (-1, 1)]
    assert error_of(loop, first=-1) < 1e-9

    assert error_of(loop_of(measured, commands, np.hstack([MATRIX, tilts]), 2)) < 1e-9
    commands[:, -2:] *= -1
    with pytest.raises(InputError, match="joins two mirrors"):
        loop_of(measured, commands, np.hstack([MATRIX, tilts]), 2)


def test_dropped_frames(rng):
    kept = np.flatnonzero((rng.random(FRAMES) > 0.1) & (np.arange(FRAMES) // 100 != 5))
    loop = loop_of(MEASURED[kept], COMMANDS[kept], numbers=kept + 10**12)
    numbers = loop.rebuild()[1] - 10**12
    assert set(kept) - set(numbers) >= {600, 601, 602} & set(kept)
    assert len(numbers) > len(kept) - 12
    assert error_of(loop, first=10**12) < 0.05


def test_every_other_frame_shows_the_sign_but_not_the_lag():
    measured, commands = close_loop(CLEAN, MATRIX, SENSOR.control(), 2.5)
    record = {"measured": measured[::2], "commands": -commands[::2], "numbers": range(0, FRAMES, 2)}
    with pytest.raises(InputError, match="command_lag=0"):
        loop_of(**record)
    loop = loop_of(**record, lag=0)
    assert (loop.conventions[0].sign, loop.conventions[0].found) == (-1, ("sign",))
    assert error_of(loop, CLEAN) < 0.01
    assert "one frame in 2" in loop.warnings[0]


def test_missing_and_dead_values_spoil_nothing_else():
    measured, commands = np.ma.array(MEASURED, copy=True), np.pad(COMMANDS, [(0, 0), (0, 1)])
    measured[:, 0], measured[:, 1], measured[50, 5], measured[70, 9] = np.nan, 0, np.ma.masked, -999
    commands[:, -1], commands[100:110, 3] = np.nan, np.nan
    series, numbers = loop_of(measured, commands, np.pad(MATRIX, [(0, 0), (0, 1)])).rebuild()
    assert np.isnan(series[:, 0]).all()
    assert not series[:, 1].any()
    assert np.isnan(series[numbers == 50, 5])
    assert sorted(set(range(3, FRAMES)) - set(numbers)) == list(range(102, 113))
    assert series[80:, 2:] == pytest.approx(NOISY[numbers[80:], 2:], abs=1e-15)


def test_an_extra_delay_is_the_same_as_a_longer_one():
    loop = loop_of()
    (later, numbers), (longer, others) = (
        loop.altered(0.5).rebuild(),
        loop_of(delay=3).rebuild(),
    )
    assert np.array_equal(numbers, others)
    assert np.array_equal(later, longer)


def test_a_loop_seen_in_few_terms_adds_what_those_terms_make_of_the_measurements(rng):
    commands, mix = COMMANDS.copy(), rng.standard_normal((len(MATRIX), 5))
    commands[100, 3] = np.nan
    loop, numbers = loop_of(commands=commands), np.arange(10, 200)
    in_terms = loop.seen_as(lambda rows: rows @ mix).altered(0.5, 2).added(numbers)
    wanted = 2 * loop_of(commands=commands, delay=3).added(numbers) @ mix
    assert in_terms == pytest.approx(wanted, abs=1e-12 * np.abs(wanted).max())


def test_a_large_matrix_is_applied_in_single_precision_with_no_harm(monkeypatch):
    monkeypatch.setattr("solver.estimation.loop.pseudo_open_loop._MOST_IN_DOUBLE", 0)
    assert 1e-9 < error_of(loop_of()) < 1e-6


def test_commands_stored_with_the_frame_that_they_act_on_may_have_no_delay():
    measured, commands = close_loop(NOISY, MATRIX, SENSOR.control(), delay=2)
    loop = loop_of(measured[2:], commands[:-2], delay=0)
    assert error_of(loop, first=-2) < 1e-9
    assert "that is delay=2" in loop.warnings[0]


def test_commands_that_stand_still_are_an_open_loop():
    loop = loop_of(NOISY, np.ones_like(COMMANDS) * 1e-7)
    assert error_of(loop) < 1e-9
    assert "stand still" in loop.warnings[0]


def test_a_first_row_of_zeros_hides_nothing():
    measured, commands = close_loop(CLEAN, MATRIX, SENSOR.control(), 2.5)
    loop = loop_of(measured, np.vstack([0 * commands[0], commands[:-1]]))
    assert (loop.conventions[0].lag, loop.warnings) == (1, ())


def test_a_loop_that_closes_late_is_found():
    measured, commands = NOISY.copy(), np.zeros_like(COMMANDS)
    measured[900:], commands[900:] = MEASURED[900:], COMMANDS[900:]
    assert loop_of(measured, commands).conventions[0].gain == pytest.approx(0.4, rel=0.05)


X, Y = np.split(MATRIX, 2)
SPARSE = {"measured": MEASURED[::6], "commands": COMMANDS[::6], "numbers": range(0, FRAMES, 6)}


@pytest.mark.parametrize(
    ("change", "parameter", "words"),
    [
        ({"matrix": np.vstack([Y, X])}, "interaction", "exchanged"),
        ({"matrix": np.vstack([X, -Y])}, "interaction", "other sign"),
        ({"matrix": np.hstack([X, Y]).reshape(MATRIX.shape)}, "interaction", "it alternates"),
        ({"matrix": MATRIX * 1e6}, "interaction", r"gain of 4e\+05"),
        ({"matrix": MATRIX * 1e-6}, "interaction", "gain of 4e-07"),
        ({"matrix": np.roll(MATRIX, 9, axis=1)}, "command_sign", "order"),
        ({"commands": np.roll(COMMANDS, 100, axis=0)}, "command_sign", "same frame"),
        ({"commands": np.diff(COMMANDS, axis=0, prepend=0)}, "command", "steps"),
        ({"measured": NOISY}, "commands", "open-loop already"),
        ({"measured": MEASURED[:20], "commands": COMMANDS[:20]}, "command_sign", "too few"),
        (SPARSE, "command_sign", "one frame in 6"),
    ],
)
def test_data_that_show_no_such_loop_are_refused_unless_all_is_stated(change, parameter, words):
    with pytest.raises(InputError, match=words) as refusal:
        loop_of(**change)
    assert refusal.value.parameter.startswith(parameter)
    assert loop_of(**change, sign=1, lag=0).warnings


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"delay": 1.5}, "with delay=2.5 in place of 1.5"),
        ({"delay": 3.5}, "with delay=2.5 in place of 3.5"),
        ({"matrix": 2 * MATRIX}, "multiplied by about 0.5"),
        ({"matrix": MATRIX / 2}, "multiplied by about 2"),
        ({"matrix": MATRIX / 10}, "too small"),
        ({"sign": -1}, "as command_sign=1&command_lag=0 says"),
        ({"lag": 1}, "as command_sign=1&command_lag=0 says"),
        ({"delay": 0.5}, "no loop has a delay below 1"),
    ],
)
def test_a_description_that_the_data_dispute_gets_a_warning(change, words):
    assert words in " ".join(loop_of(**change).warnings)


def test_a_gain_that_no_loop_survives_shows_without_noise():
    measured, commands = close_loop(CLEAN, MATRIX, SENSOR.control(0.45), 2.5)
    assert "would oscillate" in loop_of(measured, commands, 2 * MATRIX).warnings[0]


@pytest.mark.parametrize(
    ("change", "parameter"),
    [
        ({"delay": None}, "delay"),
        ({"delay": -1}, "delay"),
        ({"delay": np.nan}, "delay"),
        ({"sign": 0}, "command_sign"),
        ({"lag": 0.5}, "command_lag"),
        ({"matrix": MATRIX[1:]}, "interaction"),
        ({"matrix": 0 * MATRIX}, "interaction"),
        ({"matrix": np.where(MATRIX.max() == MATRIX, np.nan, MATRIX)}, "interaction"),
        ({"commands": COMMANDS[1:]}, "commands"),
        ({"commands": COMMANDS * np.nan}, "commands"),
        ({"measured": MEASURED[0]}, "data"),
        ({"numbers": np.zeros(FRAMES)}, "frame_numbers"),
    ],
)
def test_bad_input_names_its_parameter(change, parameter):
    with pytest.raises(InputError) as refusal:
        loop_of(**change)
    assert refusal.value.parameter == parameter


def test_a_long_record_is_copied_once_and_keeps_its_precision():
    measured, commands = (np.tile(x.astype(np.float32), (250, 1)) for x in (MEASURED, COMMANDS))
    loop = loop_of(measured, commands)
    tracemalloc.start()
    series, _ = loop.rebuild()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert series.dtype == np.float32
    assert peak < 1.6 * measured.nbytes
