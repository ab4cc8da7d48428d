"""What is understood of AOT files, in the forms that real systems write."""

import gzip
import socket
from dataclasses import replace

import aotpy
import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.formats import recording_or_source
from klmodes.read.telemetry.recording import Recording
from klmodes.read.telemetry.timing import on_frames_of, timing_of
from tests.aot_files import INDICES, SENSOR, by_subaperture, run, system, written

FRAMES = 40
SLOPES, COMMANDS = run().slopes[:FRAMES], run().commands[:FRAMES]


@pytest.fixture
def night():
    return system(FRAMES)


def read(night, loop=None):
    return recording_or_source(written(night), loop, Limits())


def second_sensor(night, kind=aotpy.ShackHartmann, **fields):
    main = night.loops[0]
    sensor = kind(
        "Other WFS",
        source=main.input_sensor.source,
        n_valid_subapertures=4,
        measurements=aotpy.Image("Other slopes", np.ones((FRAMES, 2, 4))),
        **fields,
    )
    return aotpy.ControlLoop(
        "Other", input_sensor=sensor, commanded_corrector=main.commanded_corrector
    )


def tip_tilt(night, telescope):
    mirror = aotpy.TipTiltMirror("TTM", telescope=telescope)
    commands = aotpy.Image("TT commands", COMMANDS[:, :2].copy())
    return replace(
        night.loops[0],
        uid="TT",
        commanded_corrector=mirror,
        commands=commands,
        interaction_matrix=None,
    )


def test_a_file_that_says_all_is_read_whole(night, tmp_path):
    (tmp_path / "night.gz").write_bytes(gzip.compress(written(night)))
    for found in (read(night), recording_or_source(tmp_path / "night.gz", None, Limits())):
        (mirror,) = found.correctors
        assert np.array_equal(found.slopes, SLOPES)
        assert np.array_equal(found.subapertures, INDICES)
        assert np.array_equal(mirror.commands, COMMANDS)
        assert np.array_equal(mirror.interaction, SENSOR.interaction)
        assert (found.diameter, found.obstruction, found.frame_rate) == (1.8, 0.45, 250)
        assert (mirror.delay, found.radians_per_unit, found.warnings) == (2.5, 1, ())
        assert found.ignored == ("the recorded atmospheric parameters",)


def test_other_files_are_not_taken_for_aot(tmp_path):
    fits.writeto(tmp_path / "plain.fits", SLOPES)
    for source in (tmp_path / "plain.fits", b"AOT-VERS= 1,2\n3,4\n", SLOPES):
        assert not isinstance(recording_or_source(source, None, Limits()), Recording)


@pytest.mark.parametrize(
    ("slopes", "commands", "interaction", "radians", "factor"),
    [
        ("Pixels", "microns", "pix/m", 2e-6, 1e-6),
        ("arcsec", "nm", "rad/um", 4.8481368e-6, 206.264806),
        ("pix", "m", "rad/m", 2e-6, 5e5),
        (None, None, None, None, 1),
        ("ADU counts", "V", "1/V", None, 1),
    ],
)
def test_stated_units_are_made_to_agree(night, slopes, commands, interaction, radians, factor):
    loop = night.loops[0]
    loop.input_sensor.detector.pixel_scale = 2e-6
    loop.input_sensor.measurements.unit = slopes
    loop.commands.unit, loop.interaction_matrix.unit = commands, interaction
    found = read(night)
    assert found.radians_per_unit == pytest.approx(radians)
    assert found.correctors[0].interaction == pytest.approx(SENSOR.interaction * factor)


@pytest.mark.parametrize(
    "cells", [INDICES + (INDICES >= 0), SENSOR.valid * 1], ids=["from 1", "0 and 1"]
)
def test_maps_that_stray_from_the_standard_are_understood(night, cells):
    night.loops[0].input_sensor.subaperture_mask.data = cells
    assert np.array_equal(read(night).subapertures, INDICES)


@pytest.mark.parametrize("needed", [True, False])
def test_no_path_or_url_in_a_file_is_followed(night, tmp_path, monkeypatch, needed):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    loop = night.loops[0]
    fits.writeto("commands.fits", COMMANDS)
    loop.commands = aotpy.FITSFileImage("commands.fits")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        remote = aotpy.FITSURLImage("commands.fits")
        remote.name, remote.url = "REMOTE", f"http://127.0.0.1:{listener.getsockname()[1]}/a.fits"
        if needed:
            loop.input_sensor.measurements = remote
            with pytest.raises(ProblemError, match="another file or a URL, which is never opened"):
                read(night)
        else:
            loop.input_sensor.detector.dark = remote
            found = read(night)
            assert found.correctors[0].commands is None
            assert "images in other files" in found.ignored
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_several_sensors_need_a_choice(night):
    night.loops.append(second_sensor(night))
    with pytest.raises(ProblemError, match=r"'Main' \(0\), 'Other' \(1\).*loop=0") as refusal:
        read(night)
    assert refusal.value.parameter == "loop"
    assert [read(night, loop).array for loop in ("main", "1")] == ["SLOPES", "OTHER SLOPES"]
    with pytest.raises(ProblemError, match=r"no loop '7'.*'Other' \(1\)"):
        read(night, "7")


def test_a_pyramid_is_passed_over_for_a_shack_hartmann_sensor(night):
    night.loops.append(second_sensor(night, aotpy.Pyramid, n_sides=4, dimensions=2))
    assert "loop 'Other'" in read(night).ignored
    del night.loops[0]
    night.wavefront_sensors = []
    assert read(night).is_pyramid


def test_a_tip_tilt_mirror_joins_the_loop_unless_it_steers_a_laser(night):
    night.loops.insert(0, tip_tilt(night, night.main_telescope))
    assert [each.loop for each in read(night).correctors] == ["'Main'", "'TT'"]
    launch = aotpy.LaserLaunchTelescope("LLT")
    night.loops[0].commanded_corrector.telescope = launch
    star = aotpy.SodiumLaserGuideStar("LGS", laser_launch_telescope=launch)
    night.loops[1].input_sensor.source = star
    found = read(night)
    assert (found.laser, len(found.correctors)) == (True, 1)


def test_an_offload_of_tilt_is_noticed(night):
    moved = tip_tilt(night, night.main_telescope)
    night.loops.append(
        aotpy.OffloadLoop(
            "Offload",
            commanded_corrector=moved.commanded_corrector,
            input_corrector=night.loops[0].commanded_corrector,
            commands=moved.commands,
        )
    )
    assert read(night).tilt_is_offloaded
    with pytest.raises(ProblemError, match="has no sensor"):
        read(night, "Offload")


def test_a_matrix_that_was_updated_is_averaged_with_a_warning(night):
    matrix = by_subaperture(SENSOR.interaction)
    night.loops[0].interaction_matrix.data = np.stack([0.98 * matrix, 1.02 * matrix])
    found = read(night)
    assert found.correctors[0].interaction == pytest.approx(SENSOR.interaction)
    assert "up to 2.0% from its mean" in found.warnings[0]


def test_an_image_of_the_wrong_shape_is_named(night):
    night.loops[0].interaction_matrix.data = SENSOR.interaction
    found = read(night)
    assert found.correctors[0].interaction is None
    assert "image IM holds 64 × 45 numbers" in found.warnings[0]
    night.loops[0].input_sensor.measurements.data = SLOPES
    with pytest.raises(ProblemError, match=r"SLOPES holds 40 × 64 .*\[frame, axis: 2, subap"):
        read(night)


def test_two_modal_matrices_make_an_interaction_matrix(night):
    loop, mixing = night.loops[0], np.random.default_rng(0).normal(size=(45, 45))
    poked = by_subaperture(SENSOR.interaction @ np.linalg.inv(mixing))
    loop.commands_to_modes = aotpy.Image("To modes", mixing, "um/m")
    loop.modes_to_measurements = aotpy.Image("To slopes", poked * 1e-3, "rad/nm")
    loop.interaction_matrix = None
    assert read(night).correctors[0].interaction == pytest.approx(SENSOR.interaction, abs=1e-9)


def test_a_file_that_is_cut_short_is_refused(night):
    with pytest.raises(ProblemError, match="AOT file is damaged"):
        recording_or_source(written(night)[:-9000], None, Limits())


@settings(max_examples=40)
@given(
    lost=st.sets(st.integers(5, 190), max_size=15),
    lost_commands=st.sets(st.integers(0, 199), max_size=15),
    clock=st.sampled_from(["frame_numbers", "timestamps"]),
)
def test_rows_find_their_frames_by_either_clock(lost, lost_commands, clock):
    def time(frames, latency):
        jitter = np.random.default_rng(len(frames)).uniform(-0.05, 0.05, len(frames))
        ticks = 1.7e9 + (frames + jitter + latency) / 500 if clock == "timestamps" else frames + 9
        return aotpy.Time("Time", **{clock: ticks.tolist()})

    ours, theirs = (np.setdiff1d(np.arange(200), list(each)) for each in (lost, lost_commands))
    timing = timing_of(time(ours, 0), len(ours), None)
    assert np.array_equal(timing.frame_numbers, ours)
    assert timing.frame_rate == (pytest.approx(500, rel=1e-3) if clock == "timestamps" else None)
    commands = aotpy.Image("Commands", theirs[:, None])
    placed = on_frames_of(commands, time(theirs, 0.3), time(ours, 0), len(ours))
    expected = np.where(np.isin(ours, theirs), ours, np.nan)
    assert np.array_equal(placed[:, 0], expected, equal_nan=True)


@pytest.mark.parametrize(("rows", "kept"), [(103, 100), (97, 97), (50, None)])
def test_without_clocks_rows_pair_from_the_start_if_they_nearly_agree(rows, kept):
    placed = on_frames_of(aotpy.Image("Commands", np.arange(rows)[:, None]), None, None, 100)
    if kept is None:
        assert placed is None
    else:
        assert np.array_equal(placed[:, 0], [*range(kept), *[np.nan] * (100 - kept)], True)


def test_a_late_timestamp_is_no_dropped_frame():
    stamps = np.arange(100.0)
    stamps[[30, 60]] += 0.7
    timing = timing_of(aotpy.Time("Time", timestamps=(stamps / 500).tolist()), 100, 500)
    assert (timing.frame_numbers[-1], timing.warnings) == (99, ())


@pytest.mark.parametrize(
    ("stated", "rate", "stride", "remark"),
    [(100, 100, 1, None), (500, 100, 5, None), (130, 130, 1, "frame_rate=100")],
)
def test_the_stated_rate_is_held_against_the_clocks(stated, rate, stride, remark):
    counts = 5 * np.arange(50.0)
    time = aotpy.Time("Time", timestamps=list(counts / 500), frame_numbers=list(counts))
    timing = timing_of(time, 50, stated)
    assert (timing.frame_rate, timing.stride, timing.frame_numbers[-1]) == (rate, stride, 49)
    assert remark in timing.warnings[0] if remark else not timing.warnings
