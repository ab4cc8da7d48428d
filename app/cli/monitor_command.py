"""The command `monitor`."""

import argparse
import signal
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import PurePath
from typing import Any

from app.cli.operation_command import source_of, warn
from klmodes.environment import own_limits
from klmodes.errors import ProblemError
from klmodes.monitor.log_format import Row, cell_of, csv_line, verdict_of
from klmodes.monitor.loop import Listener
from klmodes.monitor.parameters import PARTS, SIGNATURE
from klmodes.monitor.run import run_monitor
from klmodes.progress import progress_bar

# The column, its heading, and the factor to the heading's unit.
_SHOWN = (("seeing", "seeing/″", 1), ("outer_scale", "L0/m", 1), ("tau0", "tau0/ms", 1000))
_HEADING = f"{'utc':24} {' '.join(f'{title:>8}' for _, title, _ in _SHOWN)}  {'verdict':8}  file"


def run(arguments: argparse.Namespace) -> None:
    values, limits = SIGNATURE.parse(arguments.pairs), own_limits()
    named = {each.name: getattr(arguments, f"part_{each.name}") for each in PARTS}
    parts = {name: source_of(path, limits) for name, path in named.items() if path}
    is_piped = str(arguments.out) in ("-", "/dev/stdout")
    out, follow = None if is_piped else arguments.out, values["follow"]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with nullcontext() if follow else progress_bar("estimating", "file", delay=1) as progress:
        listener = Listener(
            _unfailing(warn), progress, _unfailing(_RowPrinter()) if follow else None
        )
        night = run_monitor(
            arguments.paths,
            values,
            parts,
            listener,
            out=out,
            plot=arguments.plot,
            keep_rows=not out,
        )
    if is_piped:
        sys.stdout.buffer.writelines(csv_line(night.columns, row) for row in (None, *night))
    elif not out:
        _RowPrinter()(list(night))
    for warning in night.warnings:
        warn(warning)
    print(night.summary(), file=sys.stderr if is_piped else sys.stdout, flush=True)
    if not follow and night.failed and not (night.accepted or night.rejected or night.untested):
        raise ProblemError("No file could be estimated. The column `error` says why.")


def _unfailing(show: Callable[[Any], None]) -> Callable[[Any], None]:
    """The output may go to the very disk that is full, and the monitor is to outlive that."""

    def try_to_show(news: Any) -> None:
        try:
            show(news)
        except BrokenPipeError:
            raise
        except OSError:
            pass

    return try_to_show


class _RowPrinter:
    """Prints rows for people, under one heading."""

    def __init__(self) -> None:
        self._has_heading = False

    def __call__(self, rows: list[Row]) -> None:
        lines = [_HEADING] * (not self._has_heading) + [_line(row) for row in rows]
        self._has_heading = True
        text = "".join(f"{line}\n" for line in lines)
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()


def _line(row: Row) -> str:
    figures = (
        f"{'-':>8}" if row.get(name) is None else f"{factor * row[name]:8.3g}"
        for name, _, factor in _SHOWN
    )
    remark = row.get("error") or cell_of(row.get("notices"))
    name = PurePath(row["file"]).name
    return f"{row['utc']} {' '.join(figures)}  {verdict_of(row):8}  {name}  {remark}".rstrip()
