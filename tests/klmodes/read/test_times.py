"""A column of times, or a header's date, gives the frame rate and the start."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

from klmodes.limits import Limits
from klmodes.read.images import read_array
from klmodes.read.timing import frame_numbers_of, rate_of
from tests.klmodes.read.files import (
    NAMES,
    as_json,
    beside,
    fits_file,
    hdf5,
    mat,
    named,
    npy,
    npz,
    pandas_hdf5,
    read,
    records,
    telemetry,
    text,
    workbook,
    written,
)

pytestmark = pytest.mark.usefixtures("without_children")

SERIES = telemetry(120)
START, UNIX, MJD = "2026-03-01T23:59:59.900+00:00", 1772409599.9, 61100 + 86399.9 / 86400
SECONDS = np.arange(len(SERIES)) / 250
DATES = pd.date_range(START[:23], periods=len(SERIES), freq="4ms")
ISO = [date.isoformat(timespec="milliseconds") for date in DATES]
FRAME = pd.DataFrame(named(SERIES), DATES)


def csv(times, name="time", separator=",", rows=SERIES):
    cells = [time if isinstance(time, str) else repr(float(time)) for time in times]
    return text(beside(cells, rows), [name, *NAMES] if name else [], separator)


DATED = {
    "ISO": lambda: csv(ISO),
    "ISO with no name": lambda: csv([f"{each}Z" for each in ISO], ""),
    "another zone": lambda: csv(map(str, DATES.tz_localize("UTC").tz_convert("Etc/GMT+3"))),
    "date and time apart": lambda: csv([t.replace("T", " ") for t in ISO], "date time", " "),
    "slashes": lambda: csv([t.replace("-", "/").replace("T", " ") for t in ISO]),
    "Unix": lambda: csv(UNIX + SECONDS),
    "Unix in ms": lambda: csv(np.round((UNIX + SECONDS) * 1e3), "timestamp"),
    "TAI": lambda: csv(UNIX + 37 + SECONDS, "tai"),
    "MJD": lambda: csv(MJD + SECONDS / 86400, "MJD"),
    "DataFrame": lambda: FRAME,
    "DataFrame with a zone": lambda: FRAME.tz_localize("UTC").tz_convert("Etc/GMT+3"),
    "pandas' CSV": FRAME.to_csv,
    "pandas' fixed HDF5": lambda: pandas_hdf5(FRAME, "fixed"),
    "pandas' HDF5 table": lambda: pandas_hdf5(FRAME.reset_index(names="when"), "table"),
    "Parquet": lambda: written(FRAME.to_parquet),
    "astropy's Time": lambda: Table({"time": Time(ISO)} | named(SERIES)),
    "astropy's Time in TAI": lambda: Table({"time": Time(ISO).tai} | named(SERIES)),
    "astropy's Time as GPS seconds": lambda: Table(
        {"time": Time(Time(ISO), format="gps")} | named(SERIES)
    ),
    "astropy's Time in FITS": lambda: written(
        partial(Table({"time": Time(ISO).tt} | named(SERIES)).write, format="fits")
    ),
    "pandas' JSON": lambda: FRAME.reset_index(names="time").to_json(date_format="iso"),
    "GPS dates": lambda: csv([f"{t:%FT%T.%f}" for t in DATES + pd.Timedelta("18s")], "gps_time"),
    "Excel": lambda: workbook(log=[["time", *NAMES], *beside(DATES.to_pydatetime(), SERIES)]),
    "JSON rows": lambda: as_json([["time", *NAMES], *beside(ISO, SERIES)]),
    "beside an array": lambda: npz(wfs=SERIES, timestamps=UNIX + SECONDS),
    "MAT": lambda: mat({"wfs": SERIES, "t": UNIX + SECONDS}),
    "HDF5 attribute": lambda: hdf5({"wfs": SERIES, "time": SECONDS}, {"start_time": START}),
    "beside singles": lambda: fits_file(
        None, fits.BinTableHDU(records({"TIME": UNIX + SECONDS} | named(SERIES.astype("f4"))))
    ),
}


@pytest.mark.parametrize("form", DATED)
def test_dated_times_give_the_rate_and_the_start(form):
    terms = read(DATED[form]())
    np.testing.assert_allclose(terms.values, SERIES, rtol=1e-6)
    timing = terms.timing
    assert timing.frame_rate == pytest.approx(250, rel=1e-5)
    assert (timing.start, timing.frame_numbers, timing.warnings) == (START, None, ())


@pytest.mark.parametrize(
    ("data", "rate"),
    [
        (csv(SECONDS), 250),
        (csv(SECONDS * 1e3, "time (ms)"), 250),
        (csv(SECONDS * 1e6, "t_us"), 250),
        (csv(SECONDS * 2500, "time [s]"), 0.1),
        (csv([each[11:] for each in ISO]), 250),
        (text([["ms", *["nm"] * 5], *beside(SECONDS * 1e3, SERIES)], ["time", *NAMES]), 250),
        (npy(np.column_stack([SECONDS, SERIES])), 250),
        (npy(np.column_stack([10**9 + np.arange(120), SERIES])), None),
        (csv([str(each) for each in DATES - DATES[0]]), 250),
        (csv(UNIX - 315964782 + SECONDS, "gps_time"), 250),
        (csv(UNIX + 2082844800 + SECONDS), 250),  # LabVIEW's, from 1904
        (csv(np.round(20 + SECONDS / 2, 1), "T"), None),
        (csv(SECONDS * 1e3), None),
        (csv(SECONDS * 100), None),
        (csv(SECONDS * 250, "frame"), None),
        (csv(np.full(len(SERIES), 0.002), "exposure time (s)"), None),
    ],
    ids=lambda value: "" if isinstance(value, str | bytes) else None,
)
def test_other_times_give_the_rate_only_if_their_unit_is_plain(data, rate):
    timing = read(data).timing
    assert (timing.frame_rate, timing.start, timing.warnings) == (rate, None, ())


@pytest.mark.parametrize(
    ("keywords", "start"),
    [
        ({"DATE-OBS": START[:23]}, START),
        ({"DATE-OBS": "2026-03-01", "TIME-OBS": "23:59:59.9"}, START),
        ({"DATE-OBS": "2026-03-01", "MJD-OBS": MJD}, START),
        ({"JD": MJD + 2400000.5}, START),
        ({"DATE-OBS": "2026-03-02T00:00:36.9", "TIMESYS": "TAI"}, START),
        ({"DATE-OBS": "2026-03-01"}, None),
        ({"DATE-OBS": "1970-01-01T00:00:00", "MJD-OBS": 0.0}, None),
        ({"DATE": START[:23]}, None),
    ],
)
def test_a_header_gives_the_start(keywords, start):
    primary = fits.PrimaryHDU(None, fits.Header(list(keywords.items())))
    assert (
        read(written(fits.HDUList([primary, fits.ImageHDU(SERIES)]).writeto)).timing.start == start
    )


def test_a_gap_in_the_times_is_dropped_frames():
    kept = np.r_[0:50, 57:120]
    timing = read(csv(np.array(ISO)[kept], rows=SERIES[kept])).timing
    assert (timing.frame_rate, timing.frame_numbers.tolist()) == (250, kept.tolist())
    assert timing.warnings == ("The recorder dropped 7 of 120 frames.",)


def test_a_long_pause_does_not_hide_that_times_are_seconds():
    timing = read(csv(SECONDS + 600 * (SECONDS > 0.2))).timing
    assert (timing.frame_rate, timing.frame_numbers[-1]) == (250, 119 + 600 * 250)


def test_rows_that_are_empty_or_cut_short_keep_their_place():
    lines = csv(ISO).splitlines()
    lines[30], lines[-1] = ",,,,,", lines[-1][:21]
    timing = read("\n".join(lines)).timing
    assert (timing.frame_rate, timing.start, timing.warnings) == (250, START, ())


@pytest.mark.parametrize(
    "times",
    [
        np.tile(SECONDS[:60], 2),
        SECONDS[::-1],
        np.random.default_rng(0).exponential(0.004, 120).cumsum(),
        np.repeat([1 / 500, 1 / 700], 60).cumsum(),
    ],
)
def test_times_that_go_back_or_wander_give_a_warning_and_no_rate(times):
    timing = read(csv(times, "time (s)")).timing
    assert (timing.frame_rate, [each.code for each in timing.warnings]) == (
        None,
        ["clock_unusable"],
    )


@pytest.mark.parametrize("gap", [0, 3000])
@pytest.mark.parametrize(
    ("rate", "tick", "jitter"),
    [
        (700, 1e-3, 0),
        (300, 1e-3, 0),
        (1500, 1e-3, 0),
        (500, 1, 0),
        (500, 1e-6, 0.1),
        (1e3, 1e-3, 0),
    ],
)
def test_rounding_and_jitter_are_not_taken_for_dropped_frames(rate, tick, jitter, gap):
    frames = np.r_[0:4000, 4000 + gap : 8000 + gap]
    late = np.random.default_rng(1).normal(0, jitter, len(frames))
    times = np.floor((0.3141 + (frames + late) / rate) / tick) * tick
    numbers = frame_numbers_of(times)
    assert np.count_nonzero(np.diff(numbers) > 1) == bool(gap)
    assert abs(numbers[-1] - frames[-1]) <= (tick * rate + 1) * bool(gap)
    assert rate_of(times, numbers) == pytest.approx(rate, rel=0.05 if tick == 1 and gap else 1e-3)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.3])
def test_frames_that_drop_out_at_random_are_found(share):
    frames = np.flatnonzero(np.random.default_rng(2).random(3000) > share)
    assert np.array_equal(frame_numbers_of(UNIX + frames / 1000), frames - frames[0])


def test_frames_that_drop_out_at_regular_steps_are_found():
    frames = np.flatnonzero(np.arange(1, 3000) % 10)
    assert np.array_equal(frame_numbers_of(UNIX + frames / 500), frames)


@pytest.mark.parametrize("form", ["ISO", "MJD", "DataFrame", "beside an array", "beside singles"])
def test_a_plain_array_has_its_times_too(form):
    data = DATED[form]()
    image = read_array(data.encode() if isinstance(data, str) else data, Limits(), "data")
    assert (image.values.shape, image.timing.start) == (SERIES.shape, START)
    assert image.timing.frame_rate == pytest.approx(250, rel=1e-5)
