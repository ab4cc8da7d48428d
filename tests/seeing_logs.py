"""Logs of the monitor with known figures, written without the monitor."""

import csv
import math
from datetime import UTC, datetime, timedelta

from klmodes.monitor.log_format import COLUMNS

DUSK = datetime(2026, 3, 1, 23, 0, tzinfo=UTC)


def row(minute, seeing=0.7, verdict="accepted", dusk=DUSK, **more):
    utc = (dusk + timedelta(minutes=minute)).isoformat(timespec="milliseconds")
    cells = {"utc": utc.replace("+00:00", "Z"), "file": f"/data/{minute}.fits", "log_format": 1}
    if verdict:
        figures = {"seeing": seeing, "r0": 0.1007 / seeing, "outer_scale": 25, "fwhm": 0.8 * seeing}
        figures |= {"wind_speed": 10, "tau0": 0.00316 / seeing}
        for name, value in figures.items():
            cells |= {name: value, f"{name}_low": 0.9 * value, f"{name}_high": 1.1 * value}
        cells |= {"verdict": verdict, "start": 0, "end": 60, "airmass": 1, "frames": 3000}
    return cells | more


def night():
    """Six rows, a minute apart. The last one that is accepted has a seeing of 0.9″."""
    return [
        row(0, 0.6),
        row(1, 0.7, outer_scale_high=math.inf, notices="incomplete_frames", left_out="2 3"),
        row(2, verdict=None, error="It is <b>damaged</b>, at row 3.", file='/data/a,"b".fits'),
        row(3, 0.9, wind_speed="", tau0=""),
        row(4, 4.35, "rejected"),
        row(5, 1.1, "untested"),
    ]


def append(path, rows):
    is_new = not path.exists()
    with path.open("a", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS)
        if is_new:
            writer.writeheader()
        writer.writerows(rows)
