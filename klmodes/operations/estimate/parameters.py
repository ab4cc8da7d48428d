"""The parameters and the parts of an estimate."""

import math
from dataclasses import replace

from klmodes.operations.base import Part
from klmodes.operations.estimate import control_parameters
from klmodes.operations.layout import LAYOUT
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Flag, Instant, Integer, Number, NumberList, Ranges, Text
from klmodes.query.signature import Parameter
from klmodes.query.units import ARCSECONDS, HERTZ, SECONDS, Unit

_LAYOUT = {each.name: each for each in LAYOUT}


def _group(title: str, *entries: Parameter | Part) -> tuple[Parameter | Part, ...]:
    return tuple(replace(each, group=title) for each in entries)


_OBSERVATION = _group(
    "the observation",
    replace(
        parameters.DIAMETER,
        description="Pupil diameter in metres. Needed unless an AOT file gives it.",
    ),
    replace(
        parameters.EPSILON,
        file_may_state=True,
        description=f"{parameters.EPSILON.description} By default the file's, or else 0.",
    ),
    Parameter(
        "frame_rate",
        replace(parameters.POSITIVE, unit=HERTZ),
        "In Hz. It adds the wind's speed, the coherence time and durations to the reply. By "
        "default the file's.",
        example=250,
    ),
    Parameter(
        "start",
        Instant(),
        "When the record began, in ISO 8601, where the file does not say. It is in UTC "
        "unless it names a zone.",
        example="2026-03-01T23:40:00Z",
    ),
    replace(
        parameters.AIRMASS,
        file_may_state=True,
        description="Of the observation: by default that of an AOT file's elevation, or else 1. "
        "r0 and seeing are reported at zenith.",
    ),
    Parameter(
        "laser",
        Flag(),
        "Whether the guide star is a laser, whose tip and tilt are then left out.",
    ),
    Part("mask", "For maps, modes, slopes or commands: the pupil, as an image [y, x] of weights."),
)
_CONTENTS = _group(
    "what the file holds",
    Parameter(
        "kind",
        Choice(("series", "variances", "covariance", "slopes", "maps", "commands")),
        "What the file holds: a series [frame, term] of coefficients, their variances or "
        "covariance, Shack-Hartmann slopes, phase maps [frame, y, x], or a mirror's commands "
        "[frame, actuator].",
        default="series",
    ),
    Parameter(
        "unit",
        Choice(("rad", "waves", "m", "um", "nm", "arcsec")),
        "Of a wavefront: m, um or nm, or else rad or waves with wavelength. Of slopes: arcsec or "
        "rad on the sky. Of tip and tilt alone, also arcsec. Needed unless the file states it.",
        example="nm",
    ),
    replace(
        parameters.WAVELENGTH, default=None, description="Of the unit rad or waves, in metres."
    ),
    _LAYOUT["dataset"],
    Parameter(
        "missing",
        Number(-math.inf),
        "A value that marks a missing measurement, such as 0 or -999.",
        example=-999,
    ),
    Parameter(
        "n_frames",
        Integer(2, 10**12),
        "Independent frames behind variances or a covariance.",
        example=1000,
    ),
)
_MODES = _group(
    "Zernike terms and other modes",
    replace(
        parameters.BASIS,
        default=None,
        description="For Zernike terms, required if epsilon > 0: annular terms, or ordinary "
        "circular ones that were fitted by least squares over the annulus.",
    ),
    _LAYOUT["indexing"],
    _LAYOUT["normalization"],
    _LAYOUT["first_index"],
    Part("response", "For Zernike terms: the matrix [measured term, true Noll term from 2]."),
    Part("modes", "The maps [mode, y, x] of the modes whose coefficients the data are."),
)
_SLOPES = _group(
    "Shack-Hartmann slopes",
    Parameter(
        "slope_order",
        Choice(("xxyy", "yyxx", "xyxy", "yxyx")),
        "The order of the slopes in a frame: xxyy is all x and then all y, and xyxy alternates.",
        default="xxyy",
    ),
    Parameter(
        "slope_scale",
        replace(parameters.POSITIVE, unit=ARCSECONDS),
        "Arcseconds on the sky for one unit of slope, in place of unit.",
        example=0.35,
    ),
    Parameter(
        "spatial_filter",
        Flag(),
        "Whether the sensor is behind a field stop of λ/d, and so has no aliasing.",
    ),
    Part(
        "subapertures",
        "A square map across the diameter, with 1 or its number in each subaperture's cell.",
    ),
    Part("y_slopes", "The y slopes, where the data hold the x slopes alone."),
)
_LOOP = _group(
    "a closed loop",
    Parameter(
        "loop",
        Text(),
        "Which loop of an AOT file, by its name or its number from 0.",
        example="0",
    ),
    Parameter(
        "closed",
        Flag(),
        "Whether the loop was closed, in place of what an AOT file says.",
    ),
    Parameter(
        "delay",
        Number(0, 50),
        "Frames from the middle of an exposure to the middle of the action of the command made "
        "from it.",
        example=2.5,
    ),
    Parameter(
        "command_sign",
        Integer(-1, 1),
        "1 if the mirror adds interaction × commands to the measurements, and -1 if it subtracts "
        "that. By default the data show it.",
        example=1,
    ),
    Parameter(
        "command_lag",
        Integer(-8, 8),
        "Row k of the commands was made from row k − command_lag of the measurements. By default "
        "the data show it.",
        example=0,
    ),
    Part("commands", "For a closed loop: the mirror's commands [frame, actuator]."),
    Part(
        "interaction",
        "For a closed loop: each measurement's change for a unit command, either way round.",
    ),
)
_CONTROL = _group("pyramids, and commands alone", *control_parameters.ENTRIES)
_FIT = _group(
    "the fit",
    Parameter(
        "fit",
        Ranges(words=("auto",)),
        "The terms to use, by default all. auto leaves out those that vibration has spoilt.",
        example="4-10,12-36",
    ),
    Parameter(
        "window",
        replace(parameters.POSITIVE, unit=SECONDS),
        "Seconds. Each stretch of this length also gets an estimate of its own.",
        example=10,
    ),
    Parameter(
        "noise",
        NumberList(Number(0, unit=Unit("{unit}2", "in unit²")), words=("auto", "none")),
        "Sensor noise: auto, none, or variances in unit², one for all columns or one for each.",
        default="auto",
    ),
    replace(
        parameters.GAMMA,
        kind=replace(parameters.GAMMA_KIND, words=("fit",)),
        description=f"{parameters.GAMMA.description} fit estimates it.",
    ),
    replace(
        parameters.OUTER_SCALE, description="Holds the outer scale at this many metres, or at inf."
    ),
    Parameter(
        "test_outer_scale",
        parameters.LENGTH_OR_INF,
        "An outer scale to test, in metres. inf asks whether the data are Kolmogorov.",
        example="inf",
    ),
    Parameter(
        "confidence", Number(0.01, 0.999999), "Of the intervals.", example=0.68, default=0.95
    ),
)
_RESULTS = _group(
    "further results",
    replace(
        parameters.WAVELENGTH,
        name="fwhm_wavelength",
        description="Of the long exposure whose width is fwhm, in metres.",
    ),
    Parameter("spectra", Flag(), "Whether to add each term's temporal spectrum to the reply."),
)
_DATA = Part(
    "data",
    "The measurements: an AOT file, coefficients, slopes, phase maps or commands.",
    required=True,
    example="examples/telemetry.csv",
)
_ALL = (_DATA, *_OBSERVATION, *_CONTENTS, *_MODES, *_SLOPES, *_LOOP, *_CONTROL, *_FIT, *_RESULTS)

PARAMETERS = tuple(each for each in _ALL if isinstance(each, Parameter))
PARTS = tuple(each for each in _ALL if isinstance(each, Part))
