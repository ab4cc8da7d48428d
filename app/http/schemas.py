"""The JSON replies, as models for the OpenAPI schema. Tests hold the service to them."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Row = list[float]
Noll = Annotated[list[int], Field(description="Noll index of each Zernike term.")]
Captured = Annotated[Row, Field(description="Share of each mode's square in the annular terms.")]
Length = Annotated[float | None, Field(description="null where it is infinite or unbounded.")]


class Documented(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Problem(Documented):
    """An error, after RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    """The cause, and what would work."""
    parameter: str | None = None
    """The parameter at fault, where there is one."""


class Parameters(Documented):
    sigma0: float
    epsilon: float
    gamma: float
    d_over_r0: float
    """Diameter over the Fried parameter at the wavelength; 1 unless r0 or seeing is given."""
    wavelength: float | None = None
    """Metres, where r0 or seeing is given."""


class Eigenvalues(Documented):
    parameters: Parameters
    source: Literal["grid", "solver"]
    error_estimate: float
    """Upper estimate of the largest relative eigenvalue error."""
    eigenvalues: Row
    """Mathar's λ², a pure number."""
    variances: Row
    """Of each mode's coefficient, in rad²."""
    m: list[int]
    """Azimuthal order: above 0 cosine, below 0 sine."""
    p: list[int]
    """Rank within one m, from 1."""


class Mode(Documented):
    m: int
    p: int
    eigenvalue: float
    variance: float
    """In rad²."""
    noll: Noll
    coefficients: Row
    """Of the annular Zernike terms in `noll`."""


class Modes(Eigenvalues):
    modes: list[Mode]


class Matrix(Eigenvalues):
    matrix: list[Row]
    """[mode, term]. KL coefficients = matrix · Zernike coefficients."""
    noll: Noll
    captured: Captured
    basis: str


class Radial(Eigenvalues):
    radial: list[Row]
    """[mode, point]. Mode = radial × (1, √2 cos qθ or √2 sin qθ)."""
    x: Row
    """In units of the pupil radius."""


class Project(Eigenvalues):
    coefficients: list[Row]
    """[frame, mode or term], in the unit of the table that was sent."""
    noll: Noll
    captured: Captured
    direction: str
    basis: str
    frames: list[int] | None = None
    """Each row's position in the table that was sent, from 0, if dropped frames have shifted it."""
    warnings: list[str]


class Covariance(Documented):
    parameters: Parameters
    covariance: list[Row]
    """[term, term] in rad², of annular Zernike terms."""
    noll: Noll


class Constants(Documented):
    c_n: float
    g: float
    two_c_phi: float


class StructureFunction(Documented):
    parameters: dict[str, float | str | None]
    constants: Constants
    separation: Row
    """Metres."""
    values: Row
    """rad² for the phase; a pure number for the index."""
    g_finite: Row | None = None
    """For a finite layer, the Kolmogorov factor g(h/P) at each separation."""


class Batch(Documented):
    results: list[Eigenvalues | Problem]


class Interval(Documented):
    value: Length
    low: Length
    high: Length


class GoodnessOfFit(Documented):
    statistic: float
    dof: int
    p_value: float


class OuterScaleTest(Documented):
    outer_scale: Length
    p_value: float


class ModeVariances(Documented):
    """KL variances in rad² at 500 nm."""

    m: list[int]
    p: list[int]
    measured: Row
    model: Row


class Estimate(Documented):
    """r0 and outer_scale are in metres and seeing in arcseconds, at zenith and 500 nm."""

    r0: Interval
    outer_scale: Interval
    seeing: Interval
    gamma: Interval | None = None
    confidence: float
    goodness_of_fit: GoodnessOfFit | None
    test: OuterScaleTest | None = None
    frames: int | None
    effective_frames: int | None
    """So many independent frames would fix r0 as well."""
    duration: float | None = None
    """Seconds, given frame_rate."""
    correlation_time: float | None = None
    """Seconds for each effective frame, given frame_rate."""
    modes: ModeVariances
    noll: Noll
    noise: Row
    """The noise variance of each term in `noll`, in rad² at 500 nm."""
    warnings: list[str]


class Health(Documented):
    status: Literal["ok"]


class Readiness(Documented):
    grid: Literal["ready", "building", "none"]
    detail: str | None = None
    """Why a file was refused or a build failed."""


class GridDescription(Readiness):
    """All but `grid` and `detail` appear once a grid is loaded."""

    format_version: int | None = None
    sigma0: Row | None = None
    """The range covered, low and high."""
    epsilon: Row | None = None
    """The range covered, low and high."""
    n_modes: int | None = None
    gamma: float | None = None
    nodes: dict[str, int] | None = None
    check_points: int | None = None
    eigenvalue_error: float | None = None
    """The largest relative error at the check points."""
    coefficient_error: float | None = None
    """The largest absolute error at the check points."""
    error_estimate: float | None = None
    bytes: int | None = None
    sha256: str | None = None
