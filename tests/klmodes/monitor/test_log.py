"""The log by itself: its order, its end after a cut, its lock, and the tools that open it."""

import csv
import errno
import fcntl
import os
import random
import resource
import shutil
import zlib
from datetime import timedelta

import pandas as pd
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from klmodes.monitor import log_edits
from klmodes.monitor.finding import FoundFile
from klmodes.monitor.log_format import COLUMNS, LogError, message_cell, path_cell, path_of
from klmodes.monitor.log_reader import LogReader
from klmodes.monitor.log_writer import LogWriter
from precompute import lock
from tests.seeing_logs import DUSK, append, row


@pytest.fixture(params=["copied", "appended"])
def path(request, tmp_path, monkeypatch):
    """A log that is written as a short one is, or as a long one."""
    if request.param == "appended":
        monkeypatch.setattr(log_edits, "_COPIED_UP_TO", 0)
    return tmp_path / "seeing.csv"


def writer(path, parameters=""):
    return LogWriter(path, COLUMNS, parameters, [])


def put(log, name, minute, n_windows=1, size=1):
    seeing = 1 + zlib.crc32(os.fsencode(name)) / 2**32
    rows = [row(minute + n, seeing, start=60.0 * n) for n in range(n_windows)]
    log.add(FoundFile(name, size, 7), rows, is_final=True)
    log.commit()


def cells(path, *names):
    with path.open(newline="") as file:
        return [tuple(each[name] for name in names) for each in csv.DictReader(file)]


@pytest.mark.parametrize("seed", range(3))
def test_late_and_changed_files_leave_the_rows_that_sorting_would(path, seed):
    chance, latest = random.Random(seed), {}
    for _ in range(4):
        with writer(path) as log:
            for size in range(10):
                name, minute, n = f"/{chance.randrange(15)}", chance.randrange(9), size % 4 + 1
                put(log, name, minute, n, size)
                latest[name] = minute, n, size
    expected = [
        (row(minute + k)["utc"], name) for name, (minute, n, _) in latest.items() for k in range(n)
    ]
    assert cells(path, "utc", "file") == sorted(expected)
    with writer(shutil.copy(path, path.with_name("alone.csv"))) as log:
        log.refresh()
        for name, (_, _, size) in latest.items():
            assert log.has(FoundFile(name, size, 7))
            assert not log.has(FoundFile(name, size + 1, 7))


def test_a_log_that_is_cut_anywhere_in_a_files_rows_is_made_whole(path):
    with writer(path) as log:
        put(log, "/a", 0)
        start = path.stat().st_size
        put(log, "/b,c", 1, n_windows=3)
    whole = path.read_bytes()
    ends = [n + k for n in range(start, len(whole)) if whole[n] == 10 for k in range(-6, 2)]
    for size in [*range(start, len(whole), 37), *ends]:
        path.write_bytes(whole[:size])
        with LogReader(path) as reader:
            assert len(list(reader.rows())) == whole[:size].count(b"\n") - 1
        with writer(path) as log:
            log.refresh()
            assert log.has(FoundFile("/a", 1, 7))
            if not log.has(FoundFile("/b,c", 1, 7)):
                put(log, "/b,c", 1, n_windows=3)
        assert path.read_bytes() == whole


def test_a_full_disk_leaves_the_log_as_it_was_and_loses_no_row(path):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with writer(path) as log:
        put(log, "/a", 0)
        whole = path.read_bytes()
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) + 50, before[1]))
        try:
            with pytest.raises(OSError, match="too large"):
                put(log, "/b", 1)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert path.read_bytes() == whole
        assert not list(path.parent.glob("*.draft"))
        log.commit()
    assert cells(path, "file") == [("/a",), ("/b",)]


def test_one_more_file_reads_only_the_end_of_a_long_log(tmp_path, monkeypatch):
    path, parsed, parse = tmp_path / "seeing.csv", [], LogReader.row
    append(path, map(row, range(5000)))
    monkeypatch.setattr(log_edits, "_COPIED_UP_TO", 2**16)
    with writer(path) as log:
        log.refresh()
        monkeypatch.setattr(LogReader, "row", lambda *line: parsed.append(1) or parse(*line))
        inode = path.stat().st_ino
        put(log, "/new", 5000)
    assert path.stat().st_ino == inode
    assert 0 < len(parsed) < 30


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_second_writer_is_refused_by_whatever_name(tmp_path, monkeypatch, has_flock):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if not has_flock:
        monkeypatch.setattr(fcntl, "flock", flock)
        monkeypatch.setattr(lock, "_LEASE_SECONDS", 1)
        monkeypatch.setattr(lock, "_RENEWAL_SECONDS", 0.05)
    (tmp_path / "link.csv").symlink_to("seeing.csv")
    with writer(tmp_path / "link.csv") as second:
        with writer(tmp_path / "seeing.csv") as first:
            put(first, "/a", 0)
            with pytest.raises(LogError, match="Another monitor"):
                second.refresh()
        put(second, "/b", 1)
    assert cells(tmp_path / "seeing.csv", "file") == [("/a",), ("/b",)]


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ([row(0, log_format=2)], "Upgrade klmodes"),
        ([row(1), row(0)], "not in order of time"),
        ([row(0, utc="1/3/2026 23:00")], "no row"),
        ([row(0, parameters="diameter=8")], "begun with diameter=8, so"),
        (None, "is no log"),
    ],
)
def test_what_cannot_be_gone_on_from_is_refused_and_left_alone(tmp_path, rows, complaint):
    path = tmp_path / "seeing.csv"
    append(path, rows) if rows else path.write_text("Z2,Z3\n1,2")
    before = path.read_bytes()
    with writer(path) as log, pytest.raises(LogError, match=complaint):
        put(log, "/a", 5)
    assert path.read_bytes() == before


def test_a_log_that_pandas_has_saved_with_a_column_more_goes_on(path):
    with writer(path) as log:
        put(log, "/a", 0)
        log.add(FoundFile("/b", 1, 7), [row(2, verdict=None, error="No, no")], is_final=True)
        log.commit()
    pd.read_csv(path).assign(remark="windy").to_csv(path, index=False)
    with writer(path) as log:
        put(log, "/c", 1)
        assert log.has(FoundFile("/b", 1, 7))
    assert cells(path, "file", "remark") == [("/a", "windy"), ("/c", ""), ("/b", "windy")]


def test_odd_names_stay_text_in_pandas_and_astropy(tmp_path):
    path = tmp_path / "seeing.csv"
    names = ["/0001", '/a,"b"', "/=1+1", "/#é", "/new\nline", os.fsdecode(b"/\xff"), "/\\xff"]
    shown = [*names[:4], r"/new\x0aline", r"/\xff", r"/\x5cxff"]
    with writer(path) as log:
        for minute, name in enumerate(names):
            put(log, name, minute)
    frame, table = pd.read_csv(path, parse_dates=["utc"]), Table.read(path)
    assert list(frame["file"]) == list(table["file"]) == shown
    assert frame["utc"][0] == DUSK
    assert frame["seeing"].dtype == table["seeing"].dtype == float


@given(st.binary(max_size=12), st.text(max_size=12))
def test_any_name_and_any_error_is_one_line_and_no_formula(name, error):
    path = os.fsdecode(b"/" + name)
    assert path_of(path_cell(path)) == path
    assert (path_cell(path) + message_cell(error)).isprintable()
    assert message_cell(error)[0].isalpha()


def test_the_reader_finds_what_a_plain_filter_does(tmp_path):
    path, chance = tmp_path / "seeing.csv", random.Random(1)
    verdicts = [chance.choice(["accepted", "rejected", None]) for _ in range(120)]
    lengths = [chance.choice([0, 9, 20_000]) for _ in verdicts]
    append(
        path,
        (row(n // 2, verdict=v, frames=n, error="x" * lengths[n]) for n, v in enumerate(verdicts)),
    )
    for _ in range(60):
        ends = [chance.choice([None, chance.randint(-3, 63)]) for _ in range(2)]
        last, verdict = (
            chance.choice([None, 1, 7, 999]),
            chance.choice([None, "failed", "accepted"]),
        )
        expected = [
            n
            for n, each in enumerate(verdicts)
            if (ends[0] is None or n // 2 >= ends[0]) and (ends[1] is None or n // 2 <= ends[1])
            if verdict in (None, each or "failed")
        ]
        since, until = (None if end is None else DUSK + timedelta(minutes=end) for end in ends)
        with LogReader(path) as log:
            found = [each["frames"] for each in log.rows(since, until, last, verdict)]
        assert found == expected[-(last or 999) :]
