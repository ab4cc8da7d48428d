"""An estimate as rows: those of its CSV, of the monitor's log and of the plots over time.

A reply of an earlier release lacks some fields, so those are taken with `get`.
"""

import math
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from solver.notices import listed

Facts = Mapping[str, Any]

# The key of each part of an interval, and the suffix of its column.
ENDS = {"value": "", "low": "_low", "high": "_high"}
_INTERVAL_UNITS = {
    "r0": "m",
    "outer_scale": "m",
    "seeing": "arcsec",
    "gamma": "",
    "wind_speed": "m/s",
    "tau0": "s",
    "fwhm": "arcsec",
}
UNITS = {"start": "s", "end": "s"} | {
    name + suffix: unit
    for name, unit in _INTERVAL_UNITS.items()
    if unit
    for suffix in ENDS.values()
}
# Programs count on the places of columns, so a new one goes at the end.
_ORDER = (
    "start end verdict r0 outer_scale seeing gamma wind_speed tau0 p_value frames "
    "effective_frames left_out utc airmass fwhm notices"
)
_REJECTION_LEVEL = 0.01


def column_names(with_gamma: bool) -> list[str]:
    return [
        name + suffix
        for name in _ORDER.split()
        if with_gamma or name != "gamma"
        for suffix in (ENDS.values() if name in _INTERVAL_UNITS else [""])
    ]


def estimate_rows(estimate: Facts) -> list[dict[str, Any]]:
    """A row for each window, or one for the whole record. What is not known is None.

    A row stands alone, so a window's row also has the codes of the warnings about the input.
    """
    names, observation = column_names("gamma" in estimate), estimate.get("parameters", {})
    parts, common = estimate.get("windows"), []
    if parts:
        common = estimate.get("common_notices", codes_of(estimate))
    else:
        duration = estimate.get("duration")
        parts = [{**estimate, "start": duration and 0.0, "end": duration}]
    rows = []
    for part in parts:
        cells = {
            **part,
            **dict(_interval_cells(part)),
            "verdict": verdict_of(part),
            "p_value": (part["goodness_of_fit"] or {}).get("p_value"),
            "left_out": " ".join(map(str, part.get("left_out", ()))),
            "utc": _later(observation.get("start"), part["start"] or 0),
            "airmass": observation.get("airmass"),
            "notices": " ".join(dict.fromkeys([*codes_of(part), *common])),
        }
        rows.append({name: cells[name] for name in names})
    return rows


def verdict_of(estimate: Facts) -> str:
    fit = estimate["goodness_of_fit"]
    tested = fit and ("rejected" if fit["p_value"] < _REJECTION_LEVEL else "accepted")
    return str(estimate.get("verdict") or tested or "untested")


def notices_of(facts: Facts) -> list[Facts]:
    """Of any reply, or of a window."""
    return list(facts.get("notices") or listed(facts.get("warnings", ()))["notices"])


def codes_of(facts: Facts) -> list[str]:
    return list(dict.fromkeys(notice["code"] for notice in notices_of(facts)))


def utc_text(time: datetime) -> str:
    """ISO 8601, always with milliseconds and Z: pandas needs one form, and astropy this one."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _later(start: str | None, seconds: float) -> str | None:
    if not start:
        return None
    time = datetime.fromisoformat(start)
    try:
        return utc_text(time.replace(tzinfo=time.tzinfo or UTC) + timedelta(seconds=seconds))
    except OverflowError:  # an absurd frame rate runs past the calendar's end
        return None


def _interval_cells(part: Facts) -> Iterator[tuple[str, float | None]]:
    for name in _INTERVAL_UNITS:
        interval = part.get(name)
        for key, suffix in ENDS.items():
            cell = interval[key] if interval else None
            # A gamma without a bound may have left the model's range at either end.
            is_infinite = interval and cell is None and name != "gamma"
            yield name + suffix, math.inf if is_infinite else cell
