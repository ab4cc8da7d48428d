"""`klmodes.monitor`, with its estimates made in this process, where faults can be staged."""

import csv
import inspect
import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import Future
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from matplotlib.figure import Figure

import klmodes
from klmodes.monitor import intake, loop, run, task
from klmodes.monitor.log_reader import LogReader
from klmodes.monitor.name_times import time_in_name
from precompute.errors import LostWorkerError, OverdueWorkerError
from precompute.workers import Workers
from tests import series
from tests.monitor_kills import record
from tests.reference import DATA
from tests.server import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
QUERY = {"diameter": 8, "unit": "nm", "noise": "none", "time_pattern": "%Y%m%d_%H%M", "settle": 0}
OUTCOMES = {}


class Here(Workers):
    def __init__(self):
        self.taken, self.faults, self.meanwhile = [], {}, lambda file: None

    def __exit__(self, *_):
        pass

    def capacity(self):
        return 2

    def warm_up(self, *_):
        pass

    def submit(self, function, item, seconds=None):
        self.taken.append(name := Path(item.path).name)
        self.meanwhile(item)
        future = Future()
        if self.faults.get(name):
            future.set_exception(self.faults[name].pop())
        else:
            future.set_result(self._outcome(pickle.dumps(function), item))
        return future

    def _outcome(self, packed, file):
        """Most tests estimate the same few files."""
        path = Path(file.path)
        key = packed, path.name, path.exists() and path.read_bytes()
        if key not in OUTCOMES:
            OUTCOMES[key] = pickle.loads(packed)(file)
        return OUTCOMES[key]


@pytest.fixture(autouse=True)
def workers(monkeypatch, tmp_path):
    here = Here()
    monkeypatch.setattr(run, "open_workers", lambda *_: here)
    monkeypatch.setattr(task, "_limit_memory", lambda _: None)
    monkeypatch.setattr(intake, "_LOOK_SECONDS", 0.02)
    monkeypatch.setattr(loop, "_LEAST_WRITING_PAUSE", 0.02)
    monkeypatch.chdir(tmp_path)
    return here


@pytest.fixture
def night(tmp_path):
    (tmp_path / "night").mkdir()
    for minute in (1, 3):
        arrive(tmp_path / "night", minute)
    return tmp_path / "night"


def arrive(folder, minute, content=None):
    path = folder / f"20260301_23{minute:02}.txt"
    path.write_bytes(content or record(minute))
    return path


def logged(name="frames"):
    """By the minute in the file's name."""
    with LogReader("seeing.csv") as log:
        return [(int(row["file"][-6:-4]), row[name]) for row in log.rows()]


def follow(script, paths="night", **more):
    """Run a generator beside the monitor. It yields conditions to wait for."""
    steps, deadline = script(), time.monotonic() + 60
    condition = [lambda: True]

    def progress(*_):
        assert time.monotonic() < deadline
        if condition[0]():
            condition[0] = next(steps, None)
            if not condition[0]:
                raise KeyboardInterrupt

    options = QUERY | {"out": "seeing.csv"} | more
    return klmodes.monitor(paths, follow=True, progress=progress, **options)


def test_the_rows_are_those_of_the_estimates_own_csv(tmp_path):
    path = ROOT / "examples/night.fits"
    result = klmodes.monitor(path, window=20, out="seeing.csv", time_pattern="%Y%m%d", settle=0)
    klmodes.estimate(path, window=20, fit="auto").save("one.csv")
    ours, theirs = (list(csv.reader((tmp_path / n).open())) for n in ("seeing.csv", "one.csv"))
    assert [row[: len(theirs[0])] for row in ours] == theirs
    assert [row["utc"] for row in result] == [f"2026-03-14T02:30:{s}.000Z" for s in ("00", "20")]
    assert result.median_seeing == pytest.approx(np.mean([row["seeing"] for row in result]))


def test_the_result_is_a_table_a_frame_and_a_plot(night, tmp_path):
    arrive(night, 2, b"junk")
    with pytest.warns(klmodes.InputWarning, match="2302.txt: .*no rows of numbers"):
        result = klmodes.monitor(night, plot="night.png", **QUERY)
    assert (result.accepted, result.rejected, result.failed) == (2, 0, 1)
    table, frame = Table(result), result.to_pandas()
    assert table["r0"].unit == "m"
    assert table["r0"][0] == pytest.approx(0.15, rel=0.1)
    assert list(table["verdict"].mask) == list(frame["seeing"].isna()) == [False, True, False]
    assert table["utc"][1].isot == "2026-03-01T23:02:00.000"
    assert frame["utc"][1] == pd.Timestamp("2026-03-01T23:02Z")
    assert (tmp_path / "night.png").read_bytes().startswith(b"\x89PNG")
    axes = result.plot(Figure().add_subplot(), "r0")
    drawn = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert list(drawn["accepted"]) == list(table["r0"][[0, 2]])
    assert len(drawn["failed"]) == 1
    result.save("copy.csv")
    assert klmodes.monitor(night, out="copy.csv", **QUERY) == result


def test_variances_with_a_fitted_gamma_have_its_columns(tmp_path):
    np.savetxt("variances.txt", series.frames_in_nm(2000, seed=1).var(axis=0))
    query = QUERY | {"kind": "variances", "n_frames": 2000, "gamma": "fit", "spectra": True}
    (row,) = klmodes.monitor("variances.txt", start="2026-01-01T01:00", **query)
    assert row["gamma_low"] < 2 / 3 < row["gamma_high"]
    assert (row["utc"], row["start"]) == ("2026-01-01T01:00:00.000Z", None)


def test_an_empty_folder_gives_empty_tables(tmp_path):
    with pytest.warns(klmodes.InputWarning, match="no files"):
        result = klmodes.monitor(tmp_path)
    assert result.to_pandas().shape == (0, len(result.to_table().colnames))


def test_a_run_goes_on_and_answers_for_its_own_files(night, workers):
    klmodes.monitor(night, out="seeing.csv", **QUERY)
    arrive(night, 2)
    arrive(night, 3, record(3, count=300))
    workers.taken.clear()
    result = klmodes.monitor(["night/*01.txt", "night/*0[23].txt"], out="seeing.csv", **QUERY)
    assert workers.taken == ["20260301_2302.txt", "20260301_2303.txt"]
    assert logged() == [(1, 400), (2, 400), (3, 300)]
    assert result.summary().startswith("3 files (2 new): ")
    assert len(klmodes.monitor(night / "20260301_2302.txt", out="seeing.csv", **QUERY)) == 1


def test_moving_and_renaming_repeat_no_row_but_a_copy_has_its_own(night, tmp_path):
    klmodes.monitor(night, out="seeing.csv", **QUERY)
    klmodes.monitor(night.rename("moved"), out="seeing.csv", **QUERY)
    assert [file for _, file in logged("file")] == sorted(map(str, tmp_path.glob("moved/*")))
    klmodes.monitor(shutil.copytree("moved", "twin"), out="seeing.csv", **QUERY)
    assert len(logged()) == 4
    (tmp_path / "twin/20260301_2301.txt").rename("twin/20260301_2301_01.txt")
    assert klmodes.monitor("twin", out="seeing.csv", **QUERY).new_files == 1
    assert len(logged()) == 4


def test_only_data_are_found_and_each_file_once(night, tmp_path, workers):
    (night / "deeper").mkdir()
    arrive(night / "deeper", 2)
    for name in (".hidden", "a.txt.part", "a.txt~"):
        (night / name).write_text("junk")
    os.mkfifo(night / "pipe")
    (night / "latest.txt").symlink_to("20260301_2303.txt")
    (night / "deeper/up").symlink_to(night)
    (tmp_path / "tonight").symlink_to(night)
    np.save(night / "response.npy", np.eye(14))
    options = QUERY | {"out": "night/seeing.csv", "response": "night/response.npy"}
    for paths in (["night", "tonight"], "tonight/*", "night/**/2*.txt"):
        assert len(klmodes.monitor(paths, **options)) == 3
    assert len(workers.taken) == 3


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"diameter": 4}, "begun with diameter=8, not 4, .* as in out='seeing-2.csv'"),
        ({"fit": "all"}, "begun without fit='all'"),
        ({"time_pattern": None}, "begun with time_pattern='%Y%m%d_%H%M'"),
        ({"response": 2 * np.eye(14)}, "with another value of the keyword response"),
        ({"diameter": "800cm", "fit": "auto", "confidence": 0.95, "workers": 3}, None),
    ],
)
def test_other_parameters_are_refused_but_not_other_spellings(night, tmp_path, change, complaint):
    query, path = QUERY | {"response": np.eye(14)}, night / "20260301_2301.txt"
    klmodes.monitor(path, out="first.csv", **query)
    before = (tmp_path / "first.csv").rename("seeing.csv").read_bytes()
    if complaint:
        with pytest.raises(klmodes.InputError, match=complaint):
            klmodes.monitor(path, out="seeing.csv", **query | change)
    else:
        assert klmodes.monitor(path, out="seeing.csv", **query | change).new_files == 0
    assert (tmp_path / "seeing.csv").read_bytes() == before


def test_a_log_of_failures_alone_lets_the_parameters_be_mended(night):
    assert klmodes.monitor(night, out="seeing.csv", **QUERY | {"unit": None}).failed == 2
    assert klmodes.monitor(night, out="seeing.csv", **QUERY).failed == 0
    assert logged() == [(1, 400), (3, 400)]


def test_a_log_of_format_1_is_gone_on_from(night, tmp_path):
    old = (DATA / "seeing-log-1.csv").read_bytes()
    (tmp_path / "seeing.csv").write_bytes(old)
    query = QUERY | {"frame_rate": 10, "window": 20, "fit": "2-15"}
    assert klmodes.monitor(night, out="seeing.csv", **query).new_files == 2
    assert (tmp_path / "seeing.csv").read_bytes().startswith(old)
    frame = pd.read_csv("seeing.csv", parse_dates=["utc"])
    assert len(frame) == old.count(b"\n") - 1 + 4
    assert frame["seeing"].dropna().between(0.5, 0.9).all()


def test_the_files_date_is_the_last_resort_and_is_marked(night):
    os.utime(arrive(night, 5).rename(night / "nameless.txt"), (1e9, 1e9))
    first, _, named, *_ = klmodes.monitor(night, **QUERY, frame_rate=10, window=20)
    assert (first["utc"], first["notices"]) == ("2001-09-09T01:46:40.000Z", ["time_from_file_date"])
    assert (named["utc"], named["notices"]) == ("2026-03-01T23:01:00.000Z", [])


def test_a_file_that_is_cut_short_keeps_the_time_of_its_header(night):
    path = arrive(night, 2, (ROOT / "examples/night.fits").read_bytes()[:100_000])
    (row,) = klmodes.monitor(path, **QUERY)
    assert "cut short" in row["error"]
    assert (row["utc"], row["verdict"]) == ("2026-03-14T02:30:00.000Z", None)


@pytest.mark.parametrize(
    ("path", "pattern", "found"),
    [
        ("/d/wfs_20260301_230405.fits", "wfs_%Y%m%d_%H%M%S.fits", True),
        ("/d/wfs2_20260301_230405_7.fits.gz", "%Y%m%d_%H%M%S", True),
        ("/d/2026-03-01/a_23h04m05.npy", "%Y-%m-%d/a_%Hh%Mm%S", True),
        ("/d/2026-03-01T20:04:05-0300.csv", "%Y-%m-%dT%H:%M:%S%z", True),
        ("/d/1-Mar-26 23.4.5.csv", "%d-%b-%y %H.%M.%S", True),
        ("/d/wfs_20261301_230405.fits", "%Y%m%d_%H%M%S", False),
        ("/d/20260301_2304.fits", "%Y%m%d_%H%M%S", False),
        ("/20260301_230405/a.fits", "%Y%m%d_%H%M%S", False),
    ],
)
def test_times_in_names(path, pattern, found):
    expected = datetime(2026, 3, 1, 23, 4, 5, tzinfo=UTC) if found else None
    assert time_in_name(path, pattern) == expected


@pytest.mark.parametrize(
    ("paths", "options", "complaint"),
    [
        ("nowhere", {}, "nowhere: No such file"),
        ("night/*.fits", {}, "No file matches"),
        (np.ones((9, 9)), {}, "takes paths"),
        ("night", {"follow": True}, "name the log"),
        ("night", {"time_pattern": "%H%M%S"}, "gives no date"),
        ("night", {"out": "seeing.fits"}, "a CSV file"),
        ("night", {"out": "nowhere/seeing.csv"}, "no folder"),
        ("night", {"plot": "seeing.doc"}, "Cannot draw"),
        ("night", {"command_sign": 0}, "no sign"),
        ("night", {"response": "nowhere.npy"}, "nowhere.npy"),
        ("night", {"wokers": 2}, "Did you mean workers"),
    ],
)
def test_bad_input_is_refused_before_any_work(night, workers, paths, options, complaint):
    with pytest.raises(klmodes.InputError, match=complaint):
        klmodes.monitor(paths, **options)
    assert not workers.taken


def test_a_lost_worker_gets_more_tries_and_a_hanging_file_none(night, workers):
    lost = LostWorkerError("was killed by SIGKILL")
    overdue = OverdueWorkerError("passed the limit of 9 s")
    faults = {1: [lost], 2: [lost, lost], 3: [overdue]}
    workers.faults = {arrive(night, minute).name: each for minute, each in faults.items()}
    _, second, third = klmodes.monitor(night, out="seeing.csv", **QUERY)
    assert "SIGKILL" in second["error"]
    assert "9 s" in third["error"]
    assert logged() == [(1, 400), (2, None), (3, None)]
    klmodes.monitor(night, out="seeing.csv", **QUERY)
    assert logged() == [(1, 400), (2, 400), (3, None)]


def test_a_file_that_grows_or_vanishes_while_it_is_read_gets_no_false_row(night, workers):
    def meanwhile(file):
        if file.path.endswith("01.txt"):
            Path(file.path).unlink()
        elif workers.taken.count("20260301_2303.txt") == 1:
            arrive(night, 3, record(3, count=500))

    workers.meanwhile = meanwhile
    result = klmodes.monitor(night, out="seeing.csv", **QUERY)
    assert logged() == [(3, 500)]
    assert [each["code"] for each in result.notices] == ["file_unfinished"]


def test_a_run_does_not_wait_for_ever_for_a_file_that_keeps_growing(night):
    def progress(*_):
        with (night / "20260301_2303.txt").open("a") as file:
            file.write("\n")

    os.utime(night / "20260301_2301.txt", (1e9, 1e9))
    result = klmodes.monitor(night, progress=progress, **QUERY | {"settle": 0.3})
    assert len(result) == 1
    assert "2303.txt: It vanished, or is still being written" in result.warnings[0]


def test_following_waits_for_whole_files_and_outlives_its_folder(night, workers, tmp_path, caplog):
    def script():
        yield lambda: len(logged()) == 2
        path = arrive(night, 2, b"# so far only a heading\n")
        yield lambda: path.name in workers.taken
        arrive(night, 2)
        yield lambda: len(logged()) == 3
        assert logged("error") == [(1, None), (2, None), (3, None)]
        away = night.rename("away")
        yield lambda: "Cannot read night: No such file" in caplog.text
        arrive(away, 1, record(1, count=300))
        away.rename(night)
        yield lambda: logged() == [(1, 300), (2, 400), (3, 400)]
        assert len(workers.taken) == 5
        (tmp_path / "seeing.csv").unlink()
        yield lambda: (tmp_path / "seeing.csv").exists() and len(logged()) == 3

    assert len(follow(script, settle=0.2)) == 3
    assert caplog.text.count("Cannot read night") == 1


def test_following_outlives_the_logs_folder(night, tmp_path, caplog):
    def script():
        yield lambda: log.read_bytes().count(b"\n") == 3
        away = log.parent.rename("away")
        arrive(night, 4)
        yield lambda: "Cannot write the log" in caplog.text
        away.rename(log.parent)
        yield lambda: log.read_bytes().count(b"\n") == 4

    log = tmp_path / "logs/seeing.csv"
    log.parent.mkdir()
    assert follow(script, out=log).new_files == 3


@pytest.mark.parametrize("data", [["night/20260301_2301.txt", "b.fits"], "night", "night/*.txt"])
def test_estimate_names_the_monitor(night, data):
    with pytest.raises(klmodes.InputError, match=r"takes one file.*klmodes\.monitor"):
        klmodes.estimate(data)


def test_the_function_takes_all_that_an_estimate_does_and_no_module_replaces_it():
    ours, theirs = (inspect.signature(f).parameters for f in (klmodes.monitor, klmodes.estimate))
    assert set(theirs) - set(ours) == {"data"}
    program = (
        "from klmodes.monitor.run import run_monitor; import klmodes.monitor.log_reader, sys\n"
        "from klmodes import monitor; assert callable(monitor) and callable(klmodes.monitor)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
