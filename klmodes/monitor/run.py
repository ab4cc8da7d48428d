"""One run of the monitor, as the command and the Python function both start it."""

import os
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from copy import copy
from datetime import timedelta
from pathlib import Path
from typing import Any

from klmodes.environment import own_limits
from klmodes.errors import ProblemError
from klmodes.monitor.finding import Finder
from klmodes.monitor.intake import Intake
from klmodes.monitor.log_format import Row, columns_of, parse_utc, path_cell
from klmodes.monitor.log_parameters import parameters_cell
from klmodes.monitor.log_reader import LogReader
from klmodes.monitor.log_writer import LogWriter
from klmodes.monitor.loop import Listener, MonitorLoop
from klmodes.monitor.name_times import require_date
from klmodes.monitor.night import Night
from klmodes.monitor.pacing import next_turn
from klmodes.monitor.parameters import OWN_PARAMETERS
from klmodes.monitor.task import FileEstimator
from klmodes.operations.base import Context
from klmodes.operations.estimate import ESTIMATE
from klmodes.query.signature import Values
from klmodes.read.source import file_of, is_file
from klmodes.write.outputs import require_apart
from precompute.errors import GridError
from precompute.pools import open_workers
from solver.notices import Notice
from solver.spelling import current_style, typed

# When following, the night is so much of the log's end.
_NIGHT = timedelta(hours=16)
_DRAWING_SHARE = 0.05
_OF_ONE_RECORD = {
    "start": "`time_pattern` reads each file's time from its name.",
    "commands": "AOT files hold each record's own commands.",
    "y_slopes": "Keep each record's x and y slopes in one file.",
}


def run_monitor(
    paths: Sequence[str],
    values: Values,
    parts: Mapping[str, Any],
    listener: Listener,
    *,
    out: Path | None,
    plot: Path | None,
    keep_rows: bool = True,
) -> Night:
    """`values` are those of `parameters.SIGNATURE`. Raises ProblemError."""
    follow = bool(values["follow"])
    inputs = [Path(each) for each in parts.values() if isinstance(each, str | os.PathLike)]
    outputs = [each for each in (out, plot) if each]
    _check(values, out, plot)
    require_apart(outputs, inputs)
    estimator = _estimator(values, parts)
    finder = Finder(paths, [*outputs, *inputs])
    intake = Intake(finder, values["settle"], follow)
    if not follow and (lost := [path for path in paths if path in finder.faults]):
        raise ProblemError(f"Cannot read {lost[0]}: {finder.faults[lost[0]]}. Check the path.")
    notices = [*values.warnings, *_remarks(values, parts, intake)]
    with ExitStack() as stack:
        path = out or Path(stack.enter_context(tempfile.TemporaryDirectory()), "seeing.csv")
        columns = columns_of(with_gamma=values["gamma"] == "fit")
        parameters = parameters_cell(values, estimator.parts)
        log = stack.enter_context(LogWriter(path, columns, parameters, intake.first_files))
        try:
            with open_workers(values["workers"], values["scheduler"]) as workers:
                loop = MonitorLoop(intake, estimator, workers, log, listener)
                if follow:
                    _follow(loop, finder, plot, notices)
                else:
                    loop.run(lambda: None)
            reader = stack.enter_context(LogReader(log.path))
        except GridError as error:
            raise ProblemError(str(error)) from None
        except BrokenPipeError:
            raise  # the listener's, and no fault of the log
        except OSError as error:
            raise ProblemError(
                f"Cannot write the log {path}: {error.strerror}. No row that it had is lost. "
                "Mend that, and run again to go on."
            ) from None
        notices += [*_path_faults(finder.faults, follow), *_file_notices(loop)]
        rows = _last_night(reader) if follow else log.own_rows(reader)
        night = Night(reader.columns, rows, loop.n_taken, notices, keep_rows or bool(plot))
    if plot:
        night.save(plot)
    return night


def _check(values: Values, out: Path | None, plot: Path | None) -> None:
    if values["follow"] and not out:
        raise ProblemError(f"To follow, name the log, as in {typed(out='seeing.csv')}.", "out")
    if out and (out.suffix.lower() not in (".csv", ".log", ".txt", "") or _is_special(out)):
        raise ProblemError(
            f"{out} cannot be the log, which is a CSV file such as seeing.csv.", "out"
        )
    if values["time_pattern"]:
        require_date(values["time_pattern"])
    if plot:
        from klmodes.plots.canvas import require_picture_suffix

        require_picture_suffix(plot)


def _is_special(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _estimator(values: Values, parts: Mapping[str, Any]) -> FileEstimator:
    """Parts are read once, so that all rows rest on the same ones whatever becomes of the files."""
    limits, own = own_limits(), {each.name for each in OWN_PARAMETERS}
    held = {name: file_of(s, limits).read() if is_file(s) else s for name, s in parts.items()}
    shared = copy(values)
    shared.given = {
        name: value for name, value in values.given.items() if name not in (*own, "spectra")
    }
    shared["spectra"] = False  # the log has no place for them
    shared.warnings = list(values.warnings)
    # What is wrong whatever the file is, is refused now.
    ESTIMATE.request(shared, {"data": b"", **held}, Context(limits, is_text=False))
    return FileEstimator(shared, held, values["time_pattern"], limits, current_style())


def _remarks(values: Values, parts: Mapping[str, Any], intake: Intake) -> Iterator[Notice]:
    for name, remedy in _OF_ONE_RECORD.items():
        if (name in parts or name in values.given) and (
            intake.follow or len(intake.first_files) > 1
        ):
            text = f"`{name}` belongs to one record, and is used for every file. {remedy}"
            yield Notice("same_for_all_files", text)
    if values.get("spectra"):
        yield Notice("no_effect", "`spectra` has no effect on the log.")
    if values["scheduler"] and values["workers"]:
        yield Notice("no_effect", "`workers` has no effect with a scheduler.")
    if not (intake.follow or intake.first_files):
        yield Notice("no_files", "There are no files in these folders.")


def _follow(loop: MonitorLoop, finder: Finder, plot: Path | None, notices: list[Notice]) -> None:
    """Until interrupted. Since that may be months away, each trouble is told as it begins."""
    faults: dict[str, str] = {}
    drawn, next_drawing = None, 0.0

    def report() -> None:
        nonlocal faults, drawn, next_drawing
        new = dict(finder.faults.items() - faults.items())
        while notices:
            loop.listener.warn(notices.pop(0))
        for notice in _path_faults(new, follow=True):
            loop.listener.warn(notice)
        faults = finder.faults
        if plot and drawn != loop.log.version and (now := time.monotonic()) >= next_drawing:
            drawn = loop.log.version
            _redraw(loop, plot)
            next_drawing = next_turn(now, _DRAWING_SHARE)

    with suppress(KeyboardInterrupt):
        loop.run(report)
    finder.faults = {}


def _redraw(loop: MonitorLoop, plot: Path) -> None:
    from klmodes.monitor.plot import save_night

    try:
        with LogReader(loop.log.path) as log:
            save_night(list(_last_night(log)), plot)
    except (OSError, ProblemError) as error:
        loop.listener.warn(Notice("plot_unwritable", f"The plot is not up to date. {error}"))


def _last_night(log: LogReader) -> Iterator[Row]:
    """A stray file that failed, and is dated today, must not hide the last night observed."""
    for latest in list(log.rows(last=1, verdict="accepted")) or list(log.rows(last=1)):
        yield from log.rows(since=parse_utc(latest["utc"]) - _NIGHT)


def _path_faults(faults: Mapping[str, str], follow: bool) -> Iterator[Notice]:
    for path, reason in faults.items():
        sequel = "Waiting for it" if follow else "Its files are left for the next run"
        yield Notice("path_unreadable", f"Cannot read {path_cell(path)}: {reason}. {sequel}.")


def _file_notices(loop: MonitorLoop) -> Iterator[Notice]:
    """One of each kind. The log has the codes of all."""
    if left := loop.intake.left_out:
        text = f"{path_cell(left[0])}: It vanished, or is still being written. Run again for it."
        yield Notice("file_unfinished", text + _and_others(len(left)))
    for code, example in loop.examples.items():
        yield example.reworded(example + _and_others(loop.counts[code]))


def _and_others(count: int) -> str:
    return f" (And {count - 1} more file{'s' * (count > 2)}.)" * (count > 1)
