"""An estimate as a few lines for people: the verdict, the warnings, and then the figures.

A reply of an earlier release lacks some fields, so those are taken with `get`.
"""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from klmodes.write.estimate_rows import ENDS, Facts, codes_of, notices_of, verdict_of
from solver.turbulence import REFERENCE_WAVELENGTH

_WIDTH = 100
_MOST_VIBRATIONS = 6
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
    ("fwhm", "image FWHM", "arcsec", 1),
    ("gamma", "gamma", "", 1),
    ("wind_speed", "wind speed", "m/s", 1),
    ("tau0", "coherence time", "ms", 1000),
)


def summarize(estimate: Facts, remarks: Sequence[str] = ()) -> str:
    """`remarks` say in words what was read."""
    warnings = warning_lines(estimate)
    lines = [*verdict_lines(estimate), *warnings, *[""] * bool(warnings)]
    lines = [wrapped(line) for line in (*lines, *findings(estimate, remarks))]
    if windows := estimate.get("windows"):
        lines += ["", *_window_table(windows)]
    return "\n".join(lines) + "\n"


def wrapped(line: str, width: int = _WIDTH) -> str:
    return textwrap.fill(line, width, subsequent_indent="  ", break_on_hyphens=False)


def verdict_lines(estimate: Facts) -> list[str]:
    """The verdict in words, and then the terms and windows that qualify it, if any do."""
    windows = estimate.get("windows") or ()
    verdicts = [window["verdict"] for window in windows]
    counts = {
        "Windows rejected": verdicts.count("rejected"),
        "Windows untested": verdicts.count("untested"),
        "Windows accepted with a warning": sum(
            window["verdict"] == "accepted" and bool(window["warnings"]) for window in windows
        ),
    }
    left_out = estimate.get("left_out_terms") or [*map(str, estimate.get("left_out", ()))]
    notes = {
        "Left out of the fit": _listed(left_out),
        "At fault": _listed(estimate.get("at_fault", ())),
        **{title: f"{count} of {len(windows)}" for title, count in counts.items() if count},
    }
    more = " ".join(f"{title}: {note}." for title, note in notes.items() if note)
    return [_VERDICTS[verdict_of(estimate)], *filter(None, [more])]


def all_warnings(facts: Facts) -> list[str]:
    """The warnings of any reply, and then the first of each kind that its windows add."""
    own = list(facts.get("warnings", ()))
    by_code: dict[str, dict[float, tuple[Facts, str]]] = defaultdict(dict)
    for window in facts.get("windows") or ():
        for notice in notices_of(window):
            if notice["text"] not in own:
                by_code[notice["code"]].setdefault(window["start"], (window, notice["text"]))
    lines = []
    for by_start in by_code.values():
        (first, text), *others = by_start.values()
        more = f", and in {len(others)} more of the windows" * bool(others)
        lines.append(f"From {first['start']:g} to {first['end']:g} s{more}: {text}")
    return own + lines


def warning_lines(estimate: Facts) -> list[str]:
    return [f"Warning: {warning}" for warning in all_warnings(estimate)]


def findings(estimate: Facts, remarks: Sequence[str]) -> Iterator[str]:
    """The values, what they rest on, and what was understood of the input."""
    yield from _value_lines(estimate)
    yield from _lines_about_time(estimate)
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
        start = f", from {used['start']}" if used.get("start") else ""
        yield f"Used: {', '.join(stated).replace('_', ' ')}, {len(estimate['terms'])} terms{start}"
    yield from remarks
    if control := estimate.get("control"):
        yield f"Closed loop: {control['description']}"
    if loop := estimate.get("loop"):
        yield from (f"Closed loop: {mirror['description']}" for mirror in loop["mirrors"])
        shifts = [f"{x:+.1%} if {how}" for how, x in loop["r0_shift"].items() if x is not None]
        if shifts:
            yield f"Half a frame of error in the delay would move r0 by {', and '.join(shifts)}."


def _value_lines(estimate: Facts) -> Iterator[str]:
    whole = "Over the whole record, at" if estimate.get("windows") else "At"
    yield f"{whole} zenith and 500 nm, with {100 * estimate['confidence']:g}% intervals:"
    light = estimate.get("parameters", {}).get("fwhm_wavelength", REFERENCE_WAVELENGTH)
    for field, name, unit, factor in _QUANTITIES:
        if interval := estimate.get(field):
            value, low, high = (_number(interval[key], factor, 4, field) for key in ENDS)
            is_fixed = len({*interval.values()}) == 1 and field != "gamma"
            span = "held fixed" if is_fixed else f"{low} to {high}"
            where = f" at {1e9 * light:.4g} nm, in a long exposure" * (field == "fwhm")
            yield f"  {name:<15} {f'{value} {unit}':<15} ({span}){where}"
        elif field in estimate:
            yield f"  {name:<15} not measured: the frames are too far apart, or too few in a row"
    shares = estimate.get("systematic_share") or {}
    if parts := [f"{name} {shares[key]:.0%}" for key, name, *_ in _QUANTITIES if shares.get(key)]:
        yield (
            "The optical gain and the sensor's own noise make this share of each interval, and "
            f"more frames would not lessen it: {', '.join(parts)}."
        )
    if (spots := estimate.get("r0_with_diffraction")) and verdict_of(estimate) != "rejected":
        value, low, high = (_number(spots[key]) for key in ENDS)
        matrix = " and the interaction matrix" * bool(estimate.get("loop"))
        yield (
            f"The intervals trust the scale of the slopes{matrix}, and take the slopes as exact "
            f"gradients. With the diffraction of real spots, r0 is {value} m ({low} to {high})."
        )


def _lines_about_time(estimate: Facts) -> Iterator[str]:
    if (lines := estimate.get("vibrations")) is not None:
        named = [f"{x['term']} at {x['frequency']:.4g} Hz ({x['rms']:.2g} rad RMS)" for x in lines]
        yield f"Vibrations: {_listed(named, _MOST_VIBRATIONS) or 'no narrow line was found'}"
    if spectra := estimate.get("spectra"):
        yield (
            f"Spectra: {len(spectra['terms'])} terms up to {spectra['frequencies'][-1]:.4g} Hz, "
            "in the JSON reply and the plot"
        )
    if estimate["frames"]:
        yield f"Frames: {estimate['frames']}, worth {estimate['effective_frames']} independent ones"
    if duration := estimate.get("duration"):
        each = estimate["correlation_time"]
        yield f"Duration: {duration:.5g} s, or {each:.3g} s for each independent frame"


def _window_table(windows: list[Facts]) -> Iterator[str]:
    # One more column would push the verdicts off a terminal, and the CSV has the image's width.
    shown = [x for x in _QUANTITIES if x[0] != "fwhm" and any(each.get(x[0]) for each in windows)]
    rows = [["start", "end", *(name for _, name, _, _ in shown), "verdict"]]
    rows.append(["s", "s", *(unit for _, _, unit, _ in shown), ""])
    for window in windows:
        values = (_with_error(window.get(field), factor, field) for field, _, _, factor in shown)
        rows.append([f"{window['start']:.6g}", f"{window['end']:.6g}", *values, _judged(window)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, verdict in rows:
        yield "  ".join([*map(str.rjust, cells, widths), verdict]).rstrip()


def _judged(window: Facts) -> str:
    """Such as `accepted, without Z7; warning: short_record`."""
    words = window["verdict"] if window["r0"] else "no estimate"
    if left_out := window.get("left_out_terms") or window["left_out"]:
        words += f", without {', '.join(map(str, left_out))}"
    if codes := codes_of(window):
        words += f"; warning: {', '.join(codes)}"
    return str(words)


def _with_error(interval: Facts | None, factor: float, field: str) -> str:
    """The value with half the interval's width, or with both ends where they are far from even."""
    if interval is None:
        return "-"
    value, low, high = (interval[key] for key in ENDS)
    if None not in (value, low, high) and max(high - value, value - low) <= 0.65 * (high - low):
        error = factor * (high - low) / 2
        if not error:
            return _number(value, factor)
        decimals = max(1 - math.floor(math.log10(error)), 0)
        return f"{factor * value:.{decimals}f} ± {error:.{decimals}f}"
    return "{} ({} to {})".format(*(_number(each, factor, 3, field) for each in (value, low, high)))


def _listed(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _number(value: float | None, factor: float = 1, digits: int = 4, field: str = "") -> str:
    if value is None:  # a gamma may have left the model's range at either end
        return "out of range" if field == "gamma" else "inf"
    return f"{float(f'{value * factor:.{digits}g}'):g}"
