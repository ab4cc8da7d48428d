"""The steps of an estimate: read the files, call the solver, and reply."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

from klmodes.operations.estimate.aot_commands import recording_input
from klmodes.operations.estimate.commands import commands_input, control_facts
from klmodes.operations.estimate.fields import Estimate, WindowEstimate
from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput
from klmodes.operations.estimate.maps import map_input
from klmodes.operations.estimate.memory import require_room_to_fit
from klmodes.operations.estimate.numbering import other_numbering
from klmodes.operations.estimate.optical_gain import over_optical_gains
from klmodes.operations.estimate.own_modes import mode_input
from klmodes.operations.estimate.slopes import slope_input
from klmodes.operations.estimate.zernike import zernike_input
from klmodes.read.formats import recording_or_source
from klmodes.read.telemetry.recording import Recording
from solver import estimation
from solver.estimation.pipeline import estimate_with
from solver.estimation.windows import with_common_notices
from solver.notices import Notice
from solver.spelling import typed

# These say nothing about whether a loop was closed.
_HARMLESS = {"slopes_reordered", "filled_dropouts", "incomplete_frames"}
_READERS = {"slopes": slope_input, "maps": map_input}


def estimate(given: Given) -> dict[str, Any]:
    """The facts of the reply."""
    found = _read(given).overruled_by(given)
    require_room_to_fit(given, found)
    result = over_optical_gains(given, found, _solve)
    result = with_common_notices(result, [*given.warnings, *_remarks(given, found, result)])
    facts: dict[str, Any] = result.as_dict() | {
        "confidence": given["confidence"],
        "parameters": {
            "kind": found.kind,
            "diameter": found.diameter,
            "epsilon": found.epsilon,
            "airmass": found.airmass,
            "frame_rate": found.frame_rate,
            "start": found.start,
            "fwhm_wavelength": given["fwhm_wavelength"],
        },
        "read": found.read.as_dict(),
        **control_facts(found),
    }
    if "windows" in facts:
        facts["windows"] = [_in_order(window, WindowEstimate) for window in facts["windows"]]
    return _in_order(facts, Estimate)


def _read(given: Given) -> EstimateInput:
    are_commands = given["kind"] == "commands"
    data = recording_or_source(
        given.files.pop("data"), given["loop"], given.limits, with_mirror=are_commands
    )
    if isinstance(data, Recording):
        return recording_input(given, replace(data, slopes=given.with_gaps(data.slopes)))
    given.files["data"] = data
    if are_commands:
        return commands_input(given)
    of_coefficients = mode_input if "modes" in given else zernike_input
    found = _READERS.get(given["kind"], of_coefficients)(given)
    del given.files["data"]
    return found.timed(given.timing)


def _solve(given: Given, found: EstimateInput) -> estimation.TurbulenceEstimate:
    model: dict[str, Any] = {
        "diameter": found.diameter,
        "kind": found.kind if found.kind in ("variances", "covariance") else "series",
        "gamma": None if given["gamma"] == "fit" else given["gamma"],
        "n_frames": given["n_frames"],
        "outer_scale": given["outer_scale"],
        "airmass": found.airmass,
    }
    return estimate_with(
        found.sensor,
        found.values,
        scale=found.scale,
        fit=found.fit,
        noise=found.noise,
        frame_numbers=found.frame_numbers,
        mirrors=found.mirrors,
        stride=found.stride,
        order=found.order,
        laser=found.laser or found.lacks_tilt,
        window=given["window"],
        spectra=bool(given["spectra"]),
        find_misreading=partial(other_numbering, given, found, model),
        may_be_commands=found.kind == "series" and not found.mirrors,
        progress=given.progress,
        frame_rate=found.frame_rate,
        test_outer_scale=given["test_outer_scale"],
        confidence=given["confidence"],
        fwhm_wavelength=given["fwhm_wavelength"],
        **model,
    )


def _remarks(
    given: Given, found: EstimateInput, result: estimation.TurbulenceEstimate
) -> Iterator[Notice]:
    if found.laser:
        yield Notice(
            "laser",
            "The guide star is a laser, whose tip and tilt are not the atmosphere's and were left "
            "out. Its cone of light misses part of the high layers, so r0 may come out too large.",
        )
    if found.has_unused_commands and result.verdict == "rejected" and "closed" not in given:
        yield Notice(
            "commands_unused",
            "The file marks its loop as open, so its commands were not used. If it was closed, "
            f"give {typed(closed=True)}.",
        )
    if found.refusal_unless_open:
        codes = {each.code for each in result.warnings}
        if result.verdict != "accepted" or codes - _HARMLESS:
            raise found.refusal_unless_open
        yield Notice(
            "taken_as_open",
            "The file marks its loop as closed, but holds no commands. Its slopes fit open-loop "
            f"turbulence, so they were used as they are. {typed(closed=False)} says so.",
        )


def _in_order(facts: dict[str, Any], declared: type[Any]) -> dict[str, Any]:
    """The facts that the reply declares, with the warnings last."""
    names = sorted((each.name for each in fields(declared)), key="warnings".__eq__)
    return {name: facts[name] for name in names if name in facts}
