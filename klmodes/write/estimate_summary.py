"""An estimate as a few lines for people."""

import textwrap
from typing import Any

_QUANTITIES = (("r0", " m"), ("outer_scale", " m"), ("seeing", " arcsec"), ("gamma", ""))


def summarize(estimate: dict[str, Any]) -> str:
    lines = [f"At zenith and 500 nm, with {100 * estimate['confidence']:g}% intervals:"]
    for name, unit in _QUANTITIES:
        if interval := estimate.get(name):
            value, low, high = (_number(interval[key]) for key in ("value", "low", "high"))
            is_fixed = len({*interval.values()}) == 1
            span = "held fixed" if is_fixed else f"{low} to {high}"
            lines.append(f"  {name.replace('_', ' '):<12} {value + unit:<15} ({span})")
    if estimate["frames"]:
        worth = estimate["effective_frames"]
        lines.append(f"Frames: {estimate['frames']}, worth {worth} independent ones")
    if fit := estimate["goodness_of_fit"]:
        lines.append(
            f"Goodness of fit: chi-square {fit['statistic']:.1f} on {fit['dof']} degrees of "
            f"freedom, p = {fit['p_value']:.2g}"
        )
    if test := estimate.get("test"):
        lines.append(
            f"Test of outer scale {_number(test['outer_scale'])}: p = {test['p_value']:.2g}"
        )
    for warning in estimate["warnings"]:
        lines.append(textwrap.fill(f"Warning: {warning}", 100, subsequent_indent="  "))
    return "\n".join(lines) + "\n"


def _number(value: float | None) -> str:
    return "inf" if value is None else f"{value:.4g}"
