"""Every parameter, with its range, unit and meaning."""

import math
from dataclasses import replace

from klmodes.query.kinds import Choice, Flag, Integer, Number, NumberList, Ranges, Text, Wavelength
from klmodes.query.signature import Parameter
from solver.turbulence import (
    EPSILON_RANGE,
    GAMMA_RANGE,
    KOLMOGOROV_GAMMA,
    N_MODES_RANGE,
    REFERENCE_WAVELENGTH,
    SIGMA0_RANGE,
)

_POSITIVE = Number(0, open_ends=True)
_LENGTH_OR_INF = replace(_POSITIVE, words=("inf",))
_GAMMA = Number(*GAMMA_RANGE, fractions=True)
_HIGHEST_NOLL = 1_000_000

SIGMA0 = Parameter(
    "sigma0",
    Number(*SIGMA0_RANGE),
    "Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and outer_scale.",
    example=0.16,
)
DIAMETER = Parameter("diameter", _POSITIVE, "Pupil diameter in metres.", example=8, alias="D")
OUTER_SCALE = Parameter(
    "outer_scale", _LENGTH_OR_INF, "Outer scale in metres, or inf.", example=25, alias="L0"
)
EPSILON = Parameter(
    "epsilon",
    Number(*EPSILON_RANGE),
    "Central obscuration, as a fraction of the diameter.",
    example=0.1369,
    default=0.0,
    alias="eps",
)
GAMMA = Parameter(
    "gamma",
    _GAMMA,
    "Power of the index structure function. A fraction such as 2/3 is accepted.",
    example="2/3",
    default=KOLMOGOROV_GAMMA,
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
R0 = Parameter("r0", _POSITIVE, "Fried parameter in metres, at 500 nm.", example=0.15)
SEEING = Parameter(
    "seeing", _POSITIVE, "In place of r0: arcseconds, 0.976 λ/r0 at 500 nm.", example=0.7
)
WAVELENGTH = Parameter(
    "wavelength",
    Wavelength(),
    "Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).",
    example=2.2e-6,
    default=REFERENCE_WAVELENGTH,
)
METHOD = Parameter(
    "method",
    Choice(("auto", "grid", "solver")),
    "auto takes the grid where it covers the query, and else the solver.",
    default="auto",
)

MODEL = (SIGMA0, DIAMETER, OUTER_SCALE, EPSILON, GAMMA, R0, SEEING, WAVELENGTH)
COMMON = (*MODEL, N_MODES, ORDER, METHOD)

MAX_NOLL = Parameter(
    "max_noll",
    Integer(2, _HIGHEST_NOLL),
    "Last Noll term. By default there are enough to capture 1 - 1e-6 of every mode.",
    example=36,
)
BASIS = Parameter(
    "basis",
    Choice(("annular", "circular")),
    "Mahajan's annular Zernike terms, or the ordinary circular ones.",
    default="annular",
)
MATRIX = (*COMMON, MAX_NOLL, BASIS)
COVARIANCE = (*MODEL, replace(MAX_NOLL, description="Last Noll term.", default=36))
RADIAL = (
    *COMMON,
    Parameter(
        "n_points",
        Integer(2, 10_000_000),
        "Number of even steps from epsilon to 1, ends included; 101 unless x is given.",
        example=101,
    ),
    Parameter(
        "x",
        NumberList(Number(0, 1)),
        "Comma-separated radii from epsilon to 1, in units of the pupil radius.",
        example="0.25,0.5,1",
    ),
)
MAPS = (
    *COMMON,
    Parameter("size", Integer(1, 2048), "Pixels across the pupil.", example=64, default=128),
    Parameter(
        "orthonormalize",
        Flag(),
        "Make the maps exactly orthonormal and free of piston on the lit pixels.",
        default=False,
    ),
)

_FILE = (
    Parameter(
        "indexing", Choice(("noll", "ansi", "fringe")), "The terms' numbering.", default="noll"
    ),
    Parameter(
        "normalization",
        Choice(("rms", "peak")),
        "Whether a Zernike term has RMS 1 or peak 1.",
        default="rms",
    ),
    Parameter(
        "first_index",
        Integer(0, _HIGHEST_NOLL),
        "Index of the first column. By default the headers say, or it is the first after piston.",
        example=2,
    ),
    Parameter(
        "dataset",
        Text(),
        "Which array of an HDF5, FITS, MAT, NPZ or IDL file, where it holds several.",
        example="zernikes",
    ),
)
PROJECT = (
    *MODEL,
    replace(
        N_MODES,
        default=None,
        description="Number of modes: 20 by default, or with to_zernike the table's columns.",
    ),
    ORDER,
    METHOD,
    Parameter(
        "direction",
        Choice(("to_kl", "to_zernike")),
        "From Zernike coefficients to KL coefficients, or back.",
        default="to_kl",
    ),
    BASIS,
    replace(MAX_NOLL, description=f"For to_zernike. {MAX_NOLL.description}"),
    *_FILE,
)
STRUCTURE_FUNCTION = (
    Parameter(
        "separation",
        NumberList(Number(0)),
        "Comma-separated separations in metres.",
        example="0.1,1,3",
        required=True,
    ),
    replace(OUTER_SCALE, default=math.inf, description="Outer scale in metres; inf by default."),
    GAMMA,
    Parameter(
        "quantity",
        Choice(("phase", "index")),
        "phase needs r0, seeing, or cn2 and thickness. index needs cn2.",
        default="phase",
    ),
    R0,
    SEEING,
    Parameter("cn2", _POSITIVE, "Structure constant Cn², in m^(-gamma).", example=1e-16),
    Parameter("thickness", _POSITIVE, "Height of the layer in metres.", example=1000),
    WAVELENGTH,
    Parameter(
        "finite_layer",
        Flag(),
        "Integrate over a layer of the given thickness, not an infinitely thick one.",
        default=False,
    ),
)
ESTIMATE = (
    replace(DIAMETER, required=True),
    Parameter(
        "unit",
        Choice(("rad", "waves", "m", "um", "nm")),
        "Unit of the wavefront: rad, waves, m, um or nm. rad and waves need wavelength.",
        example="nm",
        required=True,
    ),
    replace(WAVELENGTH, default=None, description="Of the unit rad or waves, in metres."),
    EPSILON,
    replace(
        BASIS,
        default=None,
        description="Required if epsilon > 0: annular terms, or ordinary circular ones that were "
        "fitted by least squares over the annulus.",
    ),
    replace(
        GAMMA,
        kind=replace(_GAMMA, words=("fit",)),
        description=f"{GAMMA.description} fit estimates it.",
    ),
    Parameter(
        "kind",
        Choice(("series", "variances", "covariance")),
        "What the file holds: a series [frame, term], variances, or a covariance.",
        default="series",
    ),
    *_FILE,
    Parameter("fit", Ranges(), "The terms to use, by default all.", example="4-10,12-36"),
    Parameter("frame_rate", _POSITIVE, "In Hz, for reporting times.", example=250),
    Parameter(
        "n_frames",
        Integer(2, 10**12),
        "Independent frames behind variances or a covariance.",
        example=1000,
    ),
    Parameter(
        "noise",
        NumberList(Number(0), words=("auto", "none")),
        "Sensor noise: auto, none, or variances in unit², one for all terms or one for each.",
        default="auto",
    ),
    replace(OUTER_SCALE, description="Holds the outer scale at this many metres, or at inf."),
    Parameter(
        "test_outer_scale",
        _LENGTH_OR_INF,
        "An outer scale to test, in metres. inf asks whether the data are Kolmogorov.",
        example="inf",
    ),
    Parameter(
        "airmass", Number(1, 40), "r0 and seeing are reported at zenith.", example=1.2, default=1.0
    ),
    Parameter(
        "confidence", Number(0.01, 0.999999), "Of the intervals.", example=0.68, default=0.95
    ),
)
