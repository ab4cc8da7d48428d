"""An estimate as a few lines for people, and as rows of CSV.

A reply of an earlier release lacks some fields, so those are taken with `get`.
"""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

Facts = dict[str, Any]

_WIDTH = 100
_REJECTION_LEVEL = 0.01
_MOST_WINDOW_WARNINGS = 3
_VERDICTS = {
    "accepted": "Accepted: the model fits the data.",
    "rejected": "Rejected: the model does not fit the data, so the intervals do not hold.",
    "untested": "Untested: these data cannot show whether the model fits.",
}
# The field, its name for people, and its unit with the factor that gives it.
_QUANTITIES = (
    ("r0", "r0", "m", 1),
    ("outer_scale", "outer scale", "m", 1),
    ("seeing", "seeing", "arcsec", 1),
    ("gamma", "gamma", "", 1),
    ("wind_speed", "wind speed", "m/s", 1),
    ("tau0", "coherence time", "ms", 1000),
)
_ENDS = {"value": "", "low": "_low", "high": "_high"}


def verdict_of(estimate: Facts) -> str:
    fit = estimate["goodness_of_fit"]
    tested = fit and ("rejected" if fit["p_value"] < _REJECTION_LEVEL else "accepted")
    return str(estimate.get("verdict") or tested or "untested")


def verdict_lines(estimate: Facts) -> list[str]:
    """The verdict in words, and then the terms and windows that qualify it, if any do."""
    verdicts = [window["verdict"] for window in estimate.get("windows") or ()]
    rejected = verdicts.count("rejected")
    notes = {
        "Left out for vibration": _left_out(estimate),
        "At fault": _listed(estimate.get("at_fault", ())),
        "Windows rejected": rejected and f"{rejected} of {len(verdicts)}",
    }
    more = " ".join(f"{title}: {note}." for title, note in notes.items() if note)
    return [_VERDICTS[verdict_of(estimate)], *filter(None, [more])]


def summarize(estimate: Facts, remarks: Sequence[str] = ()) -> str:
    """`remarks` say in words what was read."""
    lines = [*verdict_lines(estimate), *findings(estimate, remarks)]
    lines = [wrapped(line) for line in lines]
    if windows := estimate.get("windows"):
        lines += ["", *_window_table(windows), ""]
    lines += map(wrapped, warning_lines(estimate))
    return "\n".join(lines).rstrip() + "\n"


def wrapped(line: str, width: int = _WIDTH) -> str:
    return textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False)


def findings(estimate: Facts, remarks: Sequence[str]) -> Iterator[str]:
    """The values, what they rest on, and what was understood of the input."""
    whole = "Over the whole record, at" if estimate.get("windows") else "At"
    yield f"{whole} zenith and 500 nm, with {100 * estimate['confidence']:g}% intervals:"
    for field, name, unit, factor in _QUANTITIES:
        if interval := estimate.get(field):
            value, low, high = (_number(interval[key], factor, 4, field) for key in _ENDS)
            is_fixed = len({*interval.values()}) == 1 and field != "gamma"
            span = "held fixed" if is_fixed else f"{low} to {high}"
            yield f"  {name:<15} {f'{value} {unit}':<15} ({span})"
        elif field in estimate:
            yield f"  {name:<15} not measured: the frames are too far apart, or too few in a row"
    if (spots := estimate.get("r0_with_diffraction")) and verdict_of(estimate) != "rejected":
        value, low, high = (_number(spots[key]) for key in _ENDS)
        matrix = " and the interaction matrix" * bool(estimate.get("loop"))
        yield (
            f"The intervals trust the scale of the slopes{matrix}, and take the slopes as exact "
            f"gradients. With the diffraction of real spots, r0 is {value} m ({low} to {high})."
        )
    if estimate["frames"]:
        yield f"Frames: {estimate['frames']}, worth {estimate['effective_frames']} independent ones"
    if duration := estimate.get("duration"):
        each = estimate["correlation_time"]
        yield f"Duration: {duration:.5g} s, or {each:.3g} s for each independent frame"
    if fit := estimate["goodness_of_fit"]:
        yield (
            f"Goodness of fit: chi-square {fit['statistic']:.1f} on {fit['dof']} degrees of "
            f"freedom, p = {fit['p_value']:.2g}"
        )
    if test := estimate.get("test"):
        yield f"Test of outer scale {_number(test['outer_scale'])}: p = {test['p_value']:.2g}"
    if used := estimate.get("parameters"):
        units = {"diameter": " m", "epsilon": "", "airmass": "", "frame_rate": " Hz"}
        stated = (f"{k} {used[k]:.4g}{u}" for k, u in units.items() if used[k] is not None)
        yield f"Used: {', '.join(stated).replace('_', ' ')}, {len(estimate['terms'])} terms"
    yield from remarks
    if loop := estimate.get("loop"):
        yield from (f"Closed loop: {mirror['description']}" for mirror in loop["mirrors"])
        shifts = [f"{x:+.1%} if {how}" for how, x in loop["r0_shift"].items() if x is not None]
        if shifts:
            yield f"Half a frame of error in the delay would move r0 by {', and '.join(shifts)}."


def warning_lines(estimate: Facts) -> list[str]:
    """The record's warnings, and one of each kind from the windows that were not accepted."""
    kinds: dict[str, str] = {}
    for each in estimate.get("windows") or ():
        if each["verdict"] != "accepted" and each["warnings"]:
            line = f"Warning for {each['start']:g} to {each['end']:g} s: {each['warnings'][0]}"
            kinds.setdefault(re.sub(r"[\d.]+", "", line), line)
    failed = [*kinds.values()][:_MOST_WINDOW_WARNINGS]
    failed += ["The JSON reply has the warnings of every window."] * bool(failed)
    return [*(f"Warning: {warning}" for warning in estimate["warnings"]), *failed]


def window_columns(estimate: Facts) -> dict[str, list[Any]]:
    """A row for each window, or one for the whole record. What is not known is None."""
    duration = estimate.get("duration")
    rows = estimate.get("windows") or [estimate | {"start": duration and 0.0, "end": duration}]
    columns = {name: [row[name] for row in rows] for name in ("start", "end", "verdict")}
    for field in (each[0] for each in _QUANTITIES if each[0] != "gamma" or "gamma" in estimate):
        for key, suffix in _ENDS.items():
            columns[field + suffix] = [_end(row, field, key) for row in rows]
    columns["p_value"] = [(row["goodness_of_fit"] or {}).get("p_value") for row in rows]
    columns |= {name: [row[name] for row in rows] for name in ("frames", "effective_frames")}
    return columns | {"left_out": [" ".join(map(str, row["left_out"])) for row in rows]}


def _end(row: Facts, field: str, key: str) -> float | None:
    if not (interval := row.get(field)):
        return None
    return math.inf if interval[key] is None and field != "gamma" else interval[key]


def _window_table(windows: list[Facts]) -> Iterator[str]:
    shown = [each for each in _QUANTITIES if any(window.get(each[0]) for window in windows)]
    rows = [["start", "end", *(name for _, name, _, _ in shown), "verdict"]]
    rows.append(["s", "s", *(unit for _, _, unit, _ in shown), ""])
    for window in windows:
        values = (_with_error(window.get(field), factor, field) for field, _, _, factor in shown)
        verdict = window["verdict"] if window["r0"] else "no estimate"
        without = f", without {', '.join(map(str, window['left_out']))}" * bool(window["left_out"])
        rows.append([f"{window['start']:.6g}", f"{window['end']:.6g}", *values, verdict + without])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, verdict in rows:
        yield "  ".join([*map(str.rjust, cells, widths), verdict]).rstrip()


def _with_error(interval: Facts | None, factor: float, field: str) -> str:
    """The value with half the interval's width, or with both ends where they are far from even."""
    if interval is None:
        return "-"
    value, low, high = (interval[key] for key in _ENDS)
    if None not in (value, low, high) and max(high - value, value - low) <= 0.65 * (high - low):
        error = factor * (high - low) / 2
        if not error:
            return _number(value, factor)
        decimals = max(1 - math.floor(math.log10(error)), 0)
        return f"{factor * value:.{decimals}f} ± {error:.{decimals}f}"
    return "{} ({} to {})".format(*(_number(each, factor, 3, field) for each in (value, low, high)))


def _left_out(estimate: Facts) -> str:
    """The terms that are left name the numbering that the others had."""
    names = estimate.get("terms", ())
    last = max((int(name[1:]) for name in names if name.startswith("Z")), default=-1)
    first_mode = min((int(name[5:]) for name in names if name.startswith("mode ")), default=None)
    numbers = estimate.get("left_out", ())
    return _listed([f"Z{n}" if n < last or first_mode is None else f"mode {n}" for n in numbers])


def _listed(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _number(value: float | None, factor: float = 1, digits: int = 4, field: str = "") -> str:
    if value is None:  # a gamma may have left the model's range at either end
        return "out of range" if field == "gamma" else "inf"
    return f"{float(f'{value * factor:.{digits}g}'):g}"
