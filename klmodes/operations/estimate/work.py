"""The steps of an estimate, from the files to the reply."""

from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from klmodes.operations.estimate.aot import aot_measurements
from klmodes.operations.estimate.fields import Estimate, WindowEstimate
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.maps import map_measurements
from klmodes.operations.estimate.measurements import Measurements
from klmodes.operations.estimate.numbering import other_numbering
from klmodes.operations.estimate.own_modes import mode_measurements
from klmodes.operations.estimate.slopes import slope_measurements
from klmodes.operations.estimate.zernike import zernike_measurements
from klmodes.read.arrays import Array
from klmodes.read.telemetry import Recording, recording_or_source
from solver import estimation
from solver.arrays import Ints
from solver.errors import InputError
from solver.estimation.loop.identify import Loop
from solver.estimation.pipeline import estimate_with
from solver.spelling import typed

_READERS = {"slopes": slope_measurements, "maps": map_measurements}


def estimate(given: Given) -> dict[str, Any]:
    """The facts of the reply."""
    found = _measurements(given)
    observation = {
        "kind": found.kind,
        "diameter": found.diameter,
        "epsilon": found.epsilon,
        "airmass": given.get("airmass", found.airmass),
        "frame_rate": given.get("frame_rate", found.frame_rate),
        "start": found.start,
    }
    loop = found.loop()
    values, numbers = found.open_loop(loop)
    found = found.settled(given, values)
    result = _fit(
        given,
        found,
        values,
        numbers,
        fit=found.fit,
        frame_rate=observation["frame_rate"],
        window=given["window"],
        progress=given.progress,
        test_outer_scale=given["test_outer_scale"],
    )
    advice = list(_remarks(given, found, result))
    if result.verdict == "rejected" or result.at_fault or result.left_out:
        options = _options(given, found) | {"frame_numbers": numbers}
        if better := other_numbering(given, found, values, options):
            # Terms that are misnumbered have been blamed in error.
            blame = tuple(f"{name} " for name in result.at_fault)
            others = (each for each in result.warnings if not each.startswith(blame))
            result = replace(result, at_fault=(), warnings=(better, *others))
    del values  # the open loop is about to be rebuilt with another delay
    facts: dict[str, Any] = result.as_dict() | {
        "confidence": given["confidence"],
        "parameters": observation,
        "read": found.read.as_dict(),
        "warnings": [*given.warnings, *(loop.warnings if loop else ()), *advice, *result.warnings],
    }
    if loop:
        facts["loop"] = {
            "mirrors": [asdict(each) | {"description": each.describe()} for each in loop.findings],
            "r0_shift": {
                name: _shift(given, found, loop, result, frames)
                for name, frames in (("shorter", -0.5), ("longer", 0.5))
            },
        }
    if "windows" in facts:
        facts["windows"] = [_in_order(window, WindowEstimate) for window in facts["windows"]]
    return _in_order(facts, Estimate)


def _measurements(given: Given) -> Measurements:
    data = recording_or_source(given.files.pop("data"), given["loop"], given.limits)
    if isinstance(data, Recording):
        return aot_measurements(given, data)
    given.files["data"] = data
    given.require_rate_for_windows()
    of_coefficients = mode_measurements if "modes" in given else zernike_measurements
    found = _READERS.get(given["kind"], of_coefficients)(given)
    del given.files["data"]
    return found


def _remarks(given: Given, found: Measurements, result: estimation.Estimate) -> Iterator[str]:
    if given.get("laser", found.laser):
        yield (
            "The guide star is a laser, whose tip and tilt are not the atmosphere's and were left "
            "out. Its cone of light misses part of the high layers, so r0 may come out too large."
        )
    if found.has_idle_commands and result.verdict == "rejected" and "closed" not in given:
        yield (
            "The file marks its loop as open, so its commands were not used. If it was closed, "
            f"give {typed(closed=True)}."
        )
    if found.refusal_unless_open:
        if result.verdict != "accepted" or result.warnings:
            raise found.refusal_unless_open
        yield (
            "The file marks its loop as closed, but holds no commands. Its slopes fit open-loop "
            f"turbulence, so they were used as they are. {typed(closed=False)} says so."
        )


def _fit(
    given: Given, found: Measurements, values: Array, numbers: Ints | None, **more: Any
) -> estimation.Estimate:
    return estimate_with(
        found.sensor,
        found.arranged(values),
        scale=found.scale,
        noise=found.noise,
        frame_numbers=numbers,
        laser=given.get("laser", found.laser) or found.lacks_tilt,
        confidence=given["confidence"],
        **_options(given, found),
        **more,
    )


def _options(given: Given, found: Measurements) -> dict[str, Any]:
    return {
        "diameter": found.diameter,
        "kind": found.kind if found.kind in ("variances", "covariance") else "series",
        "gamma": None if given["gamma"] == "fit" else given["gamma"],
        "n_frames": given["n_frames"],
        "outer_scale": given["outer_scale"],
        "airmass": given.get("airmass", found.airmass),
    }


def _shift(
    given: Given, found: Measurements, loop: Loop, result: estimation.Estimate, frames: float
) -> float | None:
    """The relative change of r0, from the same terms, if the delay were longer by `frames`."""
    fit = found.fit
    if isinstance(fit, str):
        fit = np.array(result.noll or [int(name.split()[-1]) for name in result.terms])
    try:
        other = _fit(given, found, *found.open_loop(loop, frames), fit=fit)
    except InputError:
        return None
    return other.r0.value / result.r0.value - 1


def _in_order(facts: dict[str, Any], declared: type[Any]) -> dict[str, Any]:
    """The facts that the reply declares, with the warnings last."""
    names = sorted((each.name for each in fields(declared)), key="warnings".__eq__)
    return {name: facts[name] for name in names if name in facts}
