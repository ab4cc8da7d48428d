"""Frame counters that contradict sound timestamps, as aotpy's translators write them."""

import aotpy
import numpy as np
import pytest

import klmodes
from klmodes.read.telemetry.timing import on_frames_of, timing_of
from tests.aot_files import FRAME_RATE, R0, system, written

FRAMES = np.arange(400)


def clock(counts, frames, rate=FRAME_RATE, jitter=0.03):
    late = np.random.default_rng(len(frames)).normal(0, jitter, len(frames))
    stamps = 1.7e9 + (frames + late) / rate
    return aotpy.Time(
        f"From {counts[0]}", frame_numbers=list(counts * 1.0), timestamps=list(stamps)
    )


@pytest.mark.parametrize("ratio", [1.25, 1.5, 2.5, 10 / 3, 4])
@pytest.mark.parametrize("stated", [None, 400])
def test_a_slow_loop_that_is_counted_by_a_fast_one_drops_no_frame(ratio, stated):
    timing = timing_of(clock(np.floor(FRAMES * ratio), FRAMES, 400), len(FRAMES), stated)
    assert timing.frame_rate == pytest.approx(400, rel=1e-3)
    assert (timing.frame_numbers.tolist(), timing.stride, timing.warnings) == ([*FRAMES], 1, ())


@pytest.mark.parametrize("has_stamps", [True, False])
def test_such_a_loop_still_shows_the_frames_that_it_did_drop(has_stamps):
    kept = np.r_[0:200, 204:400]
    time = clock(np.floor(kept * 2.5), kept, 400)
    time.timestamps *= has_stamps
    assert np.array_equal(timing_of(time, len(kept), None).frame_numbers, kept)


def test_the_rate_of_the_fast_loop_is_not_taken_for_the_slow_one_s():
    timing = timing_of(clock(np.floor(FRAMES * 2.5), FRAMES, 400), len(FRAMES), 1000)
    assert (timing.frame_rate, timing.stride) == (pytest.approx(400, rel=1e-3), 1)


def test_a_counter_that_leaps_or_misses_a_gap_gives_way_to_sound_timestamps_only():
    leaping = FRAMES + 50 * (FRAMES > 200)
    assert timing_of(clock(leaping, FRAMES), 400, None).frame_numbers[-1] == 399
    assert timing_of(clock(FRAMES, leaping), 400, None).frame_numbers[-1] == 449
    one_lost = FRAMES + (FRAMES > 200)
    jittery = clock(one_lost, one_lost + np.random.default_rng(0).uniform(0, 0.8, 400), jitter=0)
    assert np.array_equal(timing_of(jittery, 400, None).frame_numbers, one_lost)


@pytest.mark.parametrize("apart", [-50, -3, 3, 50, 399])
def test_commands_that_are_counted_apart_go_by_their_timestamps(apart):
    commands = aotpy.Image("Commands", FRAMES[:, None])
    placed = on_frames_of(commands, clock(FRAMES + apart, FRAMES + 0.3), clock(FRAMES, FRAMES), 400)
    assert np.array_equal(placed[:, 0], FRAMES)


def test_counters_that_drift_apart_at_a_dropped_frame_give_way_too():
    kept = np.delete(FRAMES, 150)
    theirs, ours = clock(FRAMES, FRAMES + 0.3), clock(FRAMES[:-1], kept)
    assert np.array_equal(
        on_frames_of(aotpy.Image("C", FRAMES[:, None]), theirs, ours, 399)[:, 0], kept
    )


def test_a_shared_counter_holds_where_the_commands_are_stamped_late():
    commands = aotpy.Image("Commands", FRAMES[:, None])
    placed = on_frames_of(commands, clock(FRAMES, FRAMES + 1.4), clock(FRAMES, FRAMES), 400)
    assert np.array_equal(placed[:, 0], FRAMES)


def test_r0_comes_back_from_counters_fifty_apart():
    night = system()
    loop, frames = night.loops[0], np.arange(2500)
    loop.time = None
    loop.input_sensor.measurements.time = clock(frames + 1000, frames)
    loop.commands.time = clock(frames + 1050, frames + 0.3)
    result = klmodes.estimate(written(night))
    assert (result.verdict, result.r0.value) == ("accepted", pytest.approx(R0, rel=0.06))
