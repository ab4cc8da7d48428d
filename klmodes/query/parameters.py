"""The parameters that several operations share, with their ranges, units and meanings."""

import math
from dataclasses import replace

from klmodes.query.kinds import Choice, Integer, Number
from klmodes.query.signature import Parameter
from klmodes.query.units import ARCSECONDS, METRES, SHARE
from solver.spelling import typed
from solver.turbulence import (
    EPSILON_RANGE,
    GAMMA_RANGE,
    KOLMOGOROV_GAMMA,
    N_MODES_RANGE,
    REFERENCE_WAVELENGTH,
    SIGMA0_RANGE,
)

POSITIVE = Number(0, open_ends=True)
LENGTH = replace(POSITIVE, unit=METRES)
LENGTH_OR_INF = replace(LENGTH, words=("inf",))
HIGHEST_NOLL = 1_000_000


def _epsilon_slip(value: float) -> str | None:
    if not 1 <= value <= 95:
        return None
    return (
        "It is the obscuration's diameter over the pupil's: divide metres by the diameter, and "
        f"write per cent as {value / 100:g}"
    )


def _gamma_slip(value: float) -> str | None:
    for shift, law in ((1, "phase structure function, 5/3"), (3, "spectrum, 11/3")):
        if GAMMA_RANGE[0] <= abs(value) - shift <= GAMMA_RANGE[1]:
            return (
                "It is the power of the index structure function, 2/3 for Kolmogorov turbulence. "
                f"Take {shift} from the power of the {law}"
            )
    return None


def _wavelength_slip(value: float) -> str | None:
    if not 0.1 <= value < 1e6:
        return None
    unit, metres = ("µm", value / 1e6) if value < 100 else ("nm", value / 1e9)
    return f"It looks like {unit}: write {metres:g}, or {value:g}{unit.replace('µ', 'u')}"


def _slip_of_unit(name: str, value: float, read_as: str, meant: str, words: str) -> str:
    return (
        f"{read_as} is implausible. If you meant {words}, "
        f"write {typed(**{name: f'{value:g}{meant}'})}"
    )


def _doubt_diameter(value: float) -> str | None:
    if value <= 150:
        return None
    unit = ("cm", "centimetres") if value < 1000 else ("mm", "millimetres")
    return _slip_of_unit("diameter", value, "m", *unit)


def _doubt_r0(value: float) -> str | None:
    if value < 1e-3:
        return "m is implausibly small. It is the Fried parameter at 500 nm, typically 0.15 m"
    return _slip_of_unit("r0", value, "m at 500 nm", "cm", "centimetres") if value >= 2 else None


def _doubt_seeing(value: float) -> str | None:
    if value < 0.05:
        return "arcsec is implausibly small. It is in arcseconds, typically 0.7, and not in radians"
    return (
        _slip_of_unit("seeing", value, "arcsec", "mas", "milliarcseconds") if value > 20 else None
    )


def _doubt_wavelength(value: float) -> str | None:
    if 1e-7 <= value <= 5e-5:
        return None
    return "m lies outside the visible and the infrared. Check its power of ten"


def _airmass_slip(value: float) -> str | None:
    if 0 < value < 1:
        return f"If it is the cosine of the zenith angle, the airmass is {1 / value:.3g}"
    if 5 <= value < 88:
        secant = 1 / math.cos(math.radians(value))
        return f"If it is a zenith angle in degrees, the airmass is {secant:.3g}"
    return None


def _doubt_airmass(value: float) -> str | None:
    slip = _airmass_slip(value)
    return slip and f"is implausible. {slip}"


SIGMA0 = Parameter(
    "sigma0",
    Number(*SIGMA0_RANGE),
    "Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and outer_scale.",
    example=0.16,
)
DIAMETER = Parameter(
    "diameter", LENGTH, "Pupil diameter in metres.", example=8, alias="D", doubt=_doubt_diameter
)
OUTER_SCALE = Parameter(
    "outer_scale", LENGTH_OR_INF, "Outer scale in metres, or inf.", example=25, alias="L0"
)
EPSILON = Parameter(
    "epsilon",
    Number(*EPSILON_RANGE, unit=SHARE, slip=_epsilon_slip),
    "Central obscuration, as a fraction of the diameter.",
    example=0.1369,
    default=0.0,
    alias="eps",
)
GAMMA_KIND = Number(*GAMMA_RANGE, fractions=True, slip=_gamma_slip)
GAMMA = Parameter(
    "gamma",
    GAMMA_KIND,
    "Power of the index structure function. A fraction such as 2/3 is accepted.",
    example="2/3",
    default=KOLMOGOROV_GAMMA,
)
R0 = Parameter(
    "r0", LENGTH, "Fried parameter in metres, at zenith and 500 nm.", example=0.15, doubt=_doubt_r0
)
SEEING = Parameter(
    "seeing",
    replace(POSITIVE, unit=ARCSECONDS),
    "In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm.",
    example=0.7,
    doubt=_doubt_seeing,
)
WAVELENGTH = Parameter(
    "wavelength",
    Number(1e-8, 0.1, open_ends=True, unit=METRES, slip=_wavelength_slip),
    "Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).",
    example=2.2e-6,
    default=REFERENCE_WAVELENGTH,
    doubt=_doubt_wavelength,
)
AIRMASS = Parameter(
    "airmass",
    Number(1, 40, slip=_airmass_slip),
    "Of the line of sight, along which the variances are given.",
    example=1.2,
    default=1.0,
    doubt=_doubt_airmass,
)
N_MODES = Parameter(
    "n_modes",
    Integer(*N_MODES_RANGE),
    "Number of modes. Cosine and sine count separately.",
    example=20,
    default=20,
)
ORDER = Parameter(
    "order",
    Choice(("variance", "noll")),
    "By falling variance, or the modes that correspond to Noll terms 2 to n_modes + 1.",
    default="variance",
)
METHOD = Parameter(
    "method",
    Choice(("auto", "grid", "solver")),
    "auto takes the grid where it covers the query, and else the solver.",
    default="auto",
)

STRENGTH = (R0, SEEING, WAVELENGTH, AIRMASS)
MODEL = (SIGMA0, DIAMETER, OUTER_SCALE, EPSILON, GAMMA, *STRENGTH)
COMMON = (*MODEL, N_MODES, ORDER, METHOD)

MAX_NOLL = Parameter(
    "max_noll",
    Integer(2, HIGHEST_NOLL),
    "Last Noll term. By default there are enough to capture 1 - 1e-6 of every mode.",
    example=36,
)
BASIS = Parameter(
    "basis",
    Choice(("annular", "circular")),
    "Mahajan's annular Zernike terms, or the ordinary circular ones.",
    default="annular",
)
