# Generated from the operations by `make interface`. Do not edit.
# ruff: noqa: I001

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from math import inf
from os import PathLike
from typing import Literal, SupportsFloat, TypeAlias

from numpy.typing import ArrayLike

from klmodes.errors import InputWarning
from klmodes.monitor.night import Night
from klmodes.operations.result import Result
from precompute import Grid
from solver.errors import InputError
from klmodes.operations.batch import Batch
from klmodes.operations.common import Eigenvalues
from klmodes.operations.covariance import Covariance
from klmodes.operations.estimate.fields import Estimate
from klmodes.operations.maps import Maps
from klmodes.operations.matrix import Matrix
from klmodes.operations.mirror_modes import MirrorModes
from klmodes.operations.modes import Modes
from klmodes.operations.project import Project
from klmodes.operations.pupil_modes import PupilModes
from klmodes.operations.radial import Radial
from klmodes.operations.screens import Screens
from klmodes.operations.structure_function import StructureFunction

__all__ = [
    "File",
    "Grid",
    "InputError",
    "InputWarning",
    "Night",
    "Result",
    "__version__",
    "batch",
    "covariance",
    "eigenvalues",
    "estimate",
    "maps",
    "matrix",
    "mirror_modes",
    "modes",
    "monitor",
    "project",
    "pupil_modes",
    "radial",
    "screens",
    "structure_function",
]

__version__: str

Number: TypeAlias = SupportsFloat | str
Progress: TypeAlias = bool | Callable[[int, int], None]
Path: TypeAlias = str | PathLike[str]
File: TypeAlias = object

def eigenvalues(
    *,
    sigma0: Number | None = None,
    diameter: Number | None = None,
    outer_scale: Number | None = None,
    epsilon: Number = 0.0,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_modes: int = 20,
    order: Literal["variance", "noll"] = "variance",
    method: Literal["auto", "grid", "solver"] = "auto",
    grid: Grid | str | PathLike[str] | None = None,
    progress: Progress = True,
) -> Eigenvalues:
    """KL eigenvalues and variances.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.

    Args:
        sigma0: Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and
            outer_scale. From 0.0 to 10.0. Example: 0.16.
        diameter: Pupil diameter in metres. Example: 8.
        outer_scale: Outer scale in metres, or inf. Example: 25.
        epsilon: Central obscuration, as a fraction of the diameter. From 0.0 to 0.95. Example:
            0.1369.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_modes: Number of modes. Cosine and sine count separately. From 1 to 10,000. Default:
            20.
        order: By falling variance, or the modes that correspond to Noll terms 2 to n_modes + 1.
            Default: variance.
        method: auto takes the grid where it covers the query, and else the solver. Default:
            auto.
        grid: A Grid, or the path of one. By default the grid of `klmodes serve`, if it is
            there.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, source,
            error_estimate, eigenvalues, variances, m, p.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def modes(
    *,
    sigma0: Number | None = None,
    diameter: Number | None = None,
    outer_scale: Number | None = None,
    epsilon: Number = 0.0,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_modes: int = 20,
    order: Literal["variance", "noll"] = "variance",
    method: Literal["auto", "grid", "solver"] = "auto",
    grid: Grid | str | PathLike[str] | None = None,
    progress: Progress = True,
) -> Modes:
    """Each KL mode as a sum of Zernike terms.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.

    Args:
        sigma0: Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and
            outer_scale. From 0.0 to 10.0. Example: 0.16.
        diameter: Pupil diameter in metres. Example: 8.
        outer_scale: Outer scale in metres, or inf. Example: 25.
        epsilon: Central obscuration, as a fraction of the diameter. From 0.0 to 0.95. Example:
            0.1369.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_modes: Number of modes. Cosine and sine count separately. From 1 to 10,000. Default:
            20.
        order: By falling variance, or the modes that correspond to Noll terms 2 to n_modes + 1.
            Default: variance.
        method: auto takes the grid where it covers the query, and else the solver. Default:
            auto.
        grid: A Grid, or the path of one. By default the grid of `klmodes serve`, if it is
            there.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, source,
            error_estimate, eigenvalues, variances, m, p, modes.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def matrix(
    *,
    sigma0: Number | None = None,
    diameter: Number | None = None,
    outer_scale: Number | None = None,
    epsilon: Number = 0.0,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_modes: int = 20,
    order: Literal["variance", "noll"] = "variance",
    method: Literal["auto", "grid", "solver"] = "auto",
    max_noll: int | None = None,
    basis: Literal["annular", "circular"] = "annular",
    grid: Grid | str | PathLike[str] | None = None,
    progress: Progress = True,
) -> Matrix:
    """The matrix from Zernike to KL coefficients.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.

    Args:
        sigma0: Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and
            outer_scale. From 0.0 to 10.0. Example: 0.16.
        diameter: Pupil diameter in metres. Example: 8.
        outer_scale: Outer scale in metres, or inf. Example: 25.
        epsilon: Central obscuration, as a fraction of the diameter. From 0.0 to 0.95. Example:
            0.1369.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_modes: Number of modes. Cosine and sine count separately. From 1 to 10,000. Default:
            20.
        order: By falling variance, or the modes that correspond to Noll terms 2 to n_modes + 1.
            Default: variance.
        method: auto takes the grid where it covers the query, and else the solver. Default:
            auto.
        max_noll: Last Noll term. By default there are enough to capture 1 - 1e-6 of every mode.
            From 2 to 1,000,000. Example: 36.
        basis: Mahajan's annular Zernike terms, or the ordinary circular ones. Default: annular.
        grid: A Grid, or the path of one. By default the grid of `klmodes serve`, if it is
            there.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, source,
            error_estimate, eigenvalues, variances, m, p, matrix, noll, captured, basis.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def radial(
    *,
    sigma0: Number | None = None,
    diameter: Number | None = None,
    outer_scale: Number | None = None,
    epsilon: Number = 0.0,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_modes: int = 20,
    order: Literal["variance", "noll"] = "variance",
    method: Literal["auto", "grid", "solver"] = "auto",
    n_points: int | None = None,
    x: ArrayLike | None = None,
    grid: Grid | str | PathLike[str] | None = None,
    progress: Progress = True,
) -> Radial:
    """The radial part of each KL mode.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.

    Args:
        sigma0: Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and
            outer_scale. From 0.0 to 10.0. Example: 0.16.
        diameter: Pupil diameter in metres. Example: 8.
        outer_scale: Outer scale in metres, or inf. Example: 25.
        epsilon: Central obscuration, as a fraction of the diameter. From 0.0 to 0.95. Example:
            0.1369.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_modes: Number of modes. Cosine and sine count separately. From 1 to 10,000. Default:
            20.
        order: By falling variance, or the modes that correspond to Noll terms 2 to n_modes + 1.
            Default: variance.
        method: auto takes the grid where it covers the query, and else the solver. Default:
            auto.
        n_points: Number of even steps from epsilon to 1, ends included; 101 unless x is given.
            From 2 to 10,000,000. Example: 101.
        x: Comma-separated radii from epsilon to 1, in units of the pupil radius. Example:
            0.25,0.5,1.
        grid: A Grid, or the path of one. By default the grid of `klmodes serve`, if it is
            there.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, source,
            error_estimate, eigenvalues, variances, m, p, radial, x.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def maps(
    *,
    sigma0: Number | None = None,
    diameter: Number | None = None,
    outer_scale: Number | None = None,
    epsilon: Number = 0.0,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_modes: int = 20,
    order: Literal["variance", "noll"] = "variance",
    method: Literal["auto", "grid", "solver"] = "auto",
    size: int = 128,
    orthonormalize: bool = False,
    grid: Grid | str | PathLike[str] | None = None,
    progress: Progress = True,
) -> Maps:
    """An image of each KL mode.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.

    Args:
        sigma0: Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and
            outer_scale. From 0.0 to 10.0. Example: 0.16.
        diameter: Pupil diameter in metres. Example: 8.
        outer_scale: Outer scale in metres, or inf. Example: 25.
        epsilon: Central obscuration, as a fraction of the diameter. From 0.0 to 0.95. Example:
            0.1369.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_modes: Number of modes. Cosine and sine count separately. From 1 to 10,000. Default:
            20.
        order: By falling variance, or the modes that correspond to Noll terms 2 to n_modes + 1.
            Default: variance.
        method: auto takes the grid where it covers the query, and else the solver. Default:
            auto.
        size: Pixels across the pupil. From 1 to 2,048. Default: 128.
        orthonormalize: Make the maps exactly orthonormal and free of piston on the lit pixels.
        grid: A Grid, or the path of one. By default the grid of `klmodes serve`, if it is
            there.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, source,
            error_estimate, eigenvalues, variances, m, p, maps, orthonormalize.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def pupil_modes(
    mask: File | None = None,
    *,
    telescope: Literal[
        "elt",
        "gmt",
        "tmt",
        "keck",
        "vlt",
        "vlt-ut4",
        "subaru",
        "scexao",
        "lbt",
        "lbt-single",
        "magellan",
        "hale",
        "jwst",
        "hst",
        "habex",
        "luvoir-a",
        "luvoir-b",
    ]
    | None = None,
    diameter: Number | None = None,
    epsilon: Number = 0.0,
    size: int = 128,
    pixel_scale: Number | None = None,
    outer_scale: Number,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_modes: int = 20,
    first: str | None = None,
    without: str | None = None,
    maps: bool | None = None,
    n_maps: int | None = None,
    first_maps: File | None = None,
    without_maps: File | None = None,
    progress: Progress = True,
) -> PupilModes:
    """The KL modes of any pupil, on its pixels.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.
    A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame.

    Args:
        mask: The pupil as an image [y, x] of weights, binary or grey, where 0 and NaN are dark.
            It needs pixel_scale or diameter, unless its header has the scale.
        telescope: A pupil by name, drawn grey. It sets the diameter. Example: vlt.
        diameter: In metres: of a round pupil, or of a mask's lit pixels along the longer axis.
            From 1e-09 to 1,000,000. Example: 8.
        epsilon: Of a round pupil: obscuration over diameter. From 0.0 to 0.95. Example: 0.1369.
        size: Pixels across a telescope or a round pupil. From 2 to 2,048. Default: 128.
        pixel_scale: Metres a pixel of the mask. From 1e-09 to 1,000,000. Example: 0.05.
        outer_scale: Outer scale in metres, or inf. Required.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_modes: Number of modes, those put first too. From 1 to 5,000. Default: 20.
        first: Shapes to put first, in this order, with commas between: tip-tilt, petals, or
            zernike:N for Noll's terms 2 to N. Example: tip-tilt.
        without: Shapes that every mode is orthogonal to, named alike. Example: petals.
        maps: Whether the reply holds an image of each mode.
        n_maps: Give images of only so many of the modes. From 1 to 100,000. Example: 24.
        first_maps: More shapes to put first, as images [shape, y, x] on the pupil's pixels.
        without_maps: More shapes to keep out of the modes, as images alike.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, read,
            n_modes, variances, total_variance, residuals, without_variance, error_estimate,
            first_labels, mask, maps.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def mirror_modes(
    mask: File | None = None,
    *,
    telescope: Literal[
        "elt",
        "gmt",
        "tmt",
        "keck",
        "vlt",
        "vlt-ut4",
        "subaru",
        "scexao",
        "lbt",
        "lbt-single",
        "magellan",
        "hale",
        "jwst",
        "hst",
        "habex",
        "luvoir-a",
        "luvoir-b",
    ]
    | None = None,
    diameter: Number | None = None,
    epsilon: Number = 0.0,
    size: int = 128,
    pixel_scale: Number | None = None,
    outer_scale: Number,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    actuators_across: int | None = None,
    actuator_scale: Number | None = None,
    actuator_flip: Literal["x", "y"] | None = None,
    actuator_rotation: Number = 0.0,
    actuator_shift: ArrayLike | None = None,
    coupling: Number = 0.15,
    kernel_pitch: Number | None = None,
    actuator_axis: Literal["first", "last"] | None = None,
    n_modes: int | None = None,
    first: str | None = None,
    without: str | None = None,
    maps: bool | None = None,
    n_maps: int | None = None,
    threshold: Number | None = None,
    piston: Literal["zero", "free"] = "zero",
    tip_tilt_stage: bool = False,
    dead: str | None = None,
    slave_below: Number = 0.0,
    m2c: bool = True,
    m2c_layout: Literal["matrix", "map"] = "matrix",
    influence: File | None = None,
    actuators: File | None = None,
    kernel: File | None = None,
    first_maps: File | None = None,
    without_maps: File | None = None,
    progress: Progress = True,
) -> MirrorModes:
    """The KL modes of a deformable mirror, as a mode-to-command matrix.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.
    A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame.

    Args:
        mask: The pupil as an image [y, x] of weights, binary or grey, where 0 and NaN are dark.
            It needs pixel_scale or diameter, unless its header has the scale.
        telescope: A pupil by name, drawn grey. It sets the diameter. Example: vlt.
        diameter: In metres: of a round pupil, or of a mask's lit pixels along the longer axis.
            From 1e-09 to 1,000,000. Example: 8.
        epsilon: Of a round pupil: obscuration over diameter. From 0.0 to 0.95. Example: 0.1369.
        size: Pixels across a telescope or a round pupil. From 2 to 2,048. Default: 128.
        pixel_scale: Metres a pixel of the mask. From 1e-09 to 1,000,000. Example: 0.05.
        outer_scale: Outer scale in metres, or inf. Required.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        actuators_across: A square grid with so many actuators across the diameter. From 2 to
            1,000. Example: 17.
        actuator_scale: The factor that takes a file's positions to metres in the pupil, by
            default 1. For a map, metres a cell; by default it spans the diameter. From 1e-09 to
            1,000,000.
        actuator_flip: The coordinate that changes its sign. Example: x.
        actuator_rotation: Degrees by which the mirror is turned, from +x toward +y, after the
            flip. From -360 to 360. Example: 30.
        actuator_shift: x,y: metres in the pupil by which the mirror is then moved. Example:
            0.1,-0.2.
        coupling: A Gaussian influence function's value at the next actuator. From 0 to 1.
            Default: 0.15.
        kernel_pitch: Pixels of the kernel from one actuator to the next. From 1e-09 to
            1,000,000. Example: 10.
        actuator_axis: Which axis of the influence functions counts the actuators, if their
            shape leaves doubt.
        n_modes: Number of modes, those put first too. By default all that the mirror has. From
            1 to 1,000,000.
        first: Shapes to put first, in this order, with commas between: tip-tilt, petals, or
            zernike:N for Noll's terms 2 to N. Example: tip-tilt.
        without: Shapes that every mode is orthogonal to, named alike. Example: petals.
        maps: Whether the reply holds an image of each mode.
        n_maps: Give images of only so many of the modes. From 1 to 100,000. Example: 24.
        threshold: Command patterns whose mean square on the pupil is below this share of the
            largest are left out. By default it is 0.001, or lower where the patterns are worth
            their stroke. From 0 to 1. Example: 0.001.
        piston: Whether the commands make a mean of zero, or piston is free and so costs no
            mode. Default: zero.
        tip_tilt_stage: Whether a separate mirror makes modes 1 and 2. It is the two planes
            among the influence functions, or else two more rows of the matrix.
        dead: Actuators, counted from 0, that get no command. Example: 3,17-19.
        slave_below: Actuators whose RMS on the pupil is below this share of the largest follow
            the others. From 0 to 1. Example: 0.3.
        m2c: Whether the reply holds the matrix. Default: True.
        m2c_layout: A matrix [actuator, mode], or a cube [mode, y, x] on the actuators' map or
            square grid. Default: matrix.
        influence: The influence functions: a cube or a matrix on the pupil's pixels, or the
            FITS file of SPECULA or COMPASS.
        actuators: The actuators' positions x and y, as two columns or two rows; or a map, with
            1 or its number for each actuator.
        kernel: An image of the influence function, in place of the Gaussian.
        first_maps: More shapes to put first, as images [shape, y, x] on the pupil's pixels.
        without_maps: More shapes to keep out of the modes, as images alike.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, read,
            n_modes, variances, total_variance, residuals, without_variance, error_estimate,
            first_labels, mask, maps, m2c, actuators, stroke, largest_stroke, n_actuators,
            n_available, n_unseen, unseen_variance, dead, slaved, stage.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def screens(
    mask: File | None = None,
    *,
    telescope: Literal[
        "elt",
        "gmt",
        "tmt",
        "keck",
        "vlt",
        "vlt-ut4",
        "subaru",
        "scexao",
        "lbt",
        "lbt-single",
        "magellan",
        "hale",
        "jwst",
        "hst",
        "habex",
        "luvoir-a",
        "luvoir-b",
    ]
    | None = None,
    diameter: Number | None = None,
    epsilon: Number = 0.0,
    size: int = 128,
    pixel_scale: Number | None = None,
    outer_scale: Number,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_screens: int = 1,
    seed: int = 0,
    first_screen: int = 0,
    without: str | None = None,
    without_maps: File | None = None,
    progress: Progress = True,
) -> Screens:
    """Random phase screens with the exact covariance.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.
    A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame.

    Args:
        mask: The pupil as an image [y, x] of weights, binary or grey, where 0 and NaN are dark.
            It needs pixel_scale or diameter, unless its header has the scale.
        telescope: A pupil by name, drawn grey. It sets the diameter. Example: vlt.
        diameter: In metres: of a round pupil, or of a mask's lit pixels along the longer axis.
            From 1e-09 to 1,000,000. Example: 8.
        epsilon: Of a round pupil: obscuration over diameter. From 0.0 to 0.95. Example: 0.1369.
        size: Pixels across a telescope or a round pupil. From 2 to 2,048. Default: 128.
        pixel_scale: Metres a pixel of the mask. From 1e-09 to 1,000,000. Example: 0.05.
        outer_scale: Outer scale in metres, or inf. Required.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_screens: Number of screens. From 1 to 10,000,000. Default: 1.
        seed: A screen depends on the seed and on its own number alone. From 0 to
            9,007,199,254,740,991. Example: 1.
        first_screen: The number of the first screen, to go on with an earlier series. From 0 to
            1,099,511,627,776. Example: 100.
        without: Shapes to take out of every screen, with commas between: tip-tilt, petals, or
            zernike:N for Noll's terms 2 to N. Example: tip-tilt.
        without_maps: More shapes to take out, as images [shape, y, x] on the pupil.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, read,
            screens, mask.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def covariance(
    *,
    sigma0: Number | None = None,
    diameter: Number | None = None,
    outer_scale: Number | None = None,
    epsilon: Number = 0.0,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    max_noll: int = 36,
    progress: Progress = True,
) -> Covariance:
    """The covariance of Zernike coefficients.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.

    Args:
        sigma0: Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and
            outer_scale. From 0.0 to 10.0. Example: 0.16.
        diameter: Pupil diameter in metres. Example: 8.
        outer_scale: Outer scale in metres, or inf. Example: 25.
        epsilon: Central obscuration, as a fraction of the diameter. From 0.0 to 0.95. Example:
            0.1369.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        max_noll: Last Noll term. From 2 to 1,000,000. Default: 36.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, covariance,
            noll.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def structure_function(
    *,
    separation: ArrayLike,
    outer_scale: Number = inf,
    gamma: Number = 0.6666666666666666,
    quantity: Literal["phase", "index"] = "phase",
    r0: Number | None = None,
    seeing: Number | None = None,
    cn2: Number | None = None,
    thickness: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    finite_layer: bool = False,
    progress: Progress = True,
) -> StructureFunction:
    """The structure function of phase or refractive index.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.

    Args:
        separation: Comma-separated separations in metres. Required.
        outer_scale: Outer scale in metres; inf by default. Example: 25.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        quantity: phase needs r0, seeing, or cn2 and thickness. index needs cn2. Default: phase.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        cn2: Structure constant Cn², in m^(-gamma). Example: 1e-16.
        thickness: Height of the layer in metres. Example: 1000.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        finite_layer: Integrate over a layer of the given thickness, not an infinitely thick
            one.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, constants,
            separation, values, g_finite.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def project(
    data: File,
    *,
    sigma0: Number | None = None,
    diameter: Number | None = None,
    outer_scale: Number | None = None,
    epsilon: Number = 0.0,
    gamma: Number = 0.6666666666666666,
    r0: Number | None = None,
    seeing: Number | None = None,
    wavelength: Number = 5e-07,
    airmass: Number = 1.0,
    n_modes: int | None = None,
    order: Literal["variance", "noll"] = "variance",
    method: Literal["auto", "grid", "solver"] = "auto",
    direction: Literal["to_kl", "to_zernike"] = "to_kl",
    basis: Literal["annular", "circular"] = "annular",
    max_noll: int | None = None,
    indexing: Literal["noll", "ansi", "fringe"] = "noll",
    normalization: Literal["rms", "peak"] = "rms",
    first_index: int | None = None,
    dataset: str | None = None,
    single_column: Literal["frames", "terms"] | None = None,
    grid: Grid | str | PathLike[str] | None = None,
    progress: Progress = True,
) -> Project:
    """Zernike coefficients to KL coefficients, or back.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.
    A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame.

    Args:
        data: A table [frame, term or mode].
        sigma0: Pupil radius over outer scale, R/L0; 0 is Kolmogorov. Give this, or diameter and
            outer_scale. From 0.0 to 10.0. Example: 0.16.
        diameter: Pupil diameter in metres. Example: 8.
        outer_scale: Outer scale in metres, or inf. Example: 25.
        epsilon: Central obscuration, as a fraction of the diameter. From 0.0 to 0.95. Example:
            0.1369.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. From
            0.05 to 0.95. Default: 0.6667.
        r0: Fried parameter in metres, at zenith and 500 nm. Example: 0.15.
        seeing: In place of r0: arcseconds, 0.976 λ/r0 at zenith and 500 nm. Example: 0.7.
        wavelength: Wavelength of the phase, in metres. r0 scales as its power 2/(1 + gamma).
            From 1e-08 to 0.1. Default: 5e-07.
        airmass: Of the line of sight, along which the variances are given. From 1 to 40.
            Default: 1.
        n_modes: Number of modes: 20 by default, or with to_zernike the table's columns. From 1
            to 10,000. Example: 20.
        order: By falling variance, or the modes that correspond to Noll terms 2 to n_modes + 1.
            Default: variance.
        method: auto takes the grid where it covers the query, and else the solver. Default:
            auto.
        direction: From Zernike coefficients to KL coefficients, or back. Default: to_kl.
        basis: Mahajan's annular Zernike terms, or the ordinary circular ones. Default: annular.
        max_noll: For to_zernike. Last Noll term. By default there are enough to capture 1 -
            1e-6 of every mode. From 2 to 1,000,000. Example: 36.
        indexing: The terms' numbering. Default: noll.
        normalization: Whether a Zernike term has RMS 1 or peak 1. Default: rms.
        first_index: Index of the file's first term, in `indexing`. By default the header says,
            or it is the first after piston. It also renumbers a header that counts from 0 or 1.
            From 0 to 1,000,000. Example: 2.
        dataset: Which array, sheet, table or family of columns to read, where the file holds
            several. Example: zernikes.
        single_column: What the rows are, where the table is one column that names no term. By
            default over 500 rows are frames, and fewer are the terms of one frame, as a list
            with one axis is. Example: frames.
        grid: A Grid, or the path of one. By default the grid of `klmodes serve`, if it is
            there.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, parameters, source,
            error_estimate, eigenvalues, variances, m, p, coefficients, noll, captured,
            direction, basis, frames, read.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def estimate(
    data: File,
    *,
    diameter: Number | None = None,
    epsilon: Number | None = None,
    frame_rate: Number | None = None,
    start: datetime | str | None = None,
    airmass: Number | None = None,
    laser: bool | None = None,
    kind: Literal["series", "variances", "covariance", "slopes", "maps", "commands"] = "series",
    unit: Literal["rad", "waves", "m", "um", "nm", "arcsec"] | None = None,
    wavelength: Number | None = None,
    dataset: str | None = None,
    missing: Number | None = None,
    n_frames: int | None = None,
    basis: Literal["annular", "circular"] | None = None,
    indexing: Literal["noll", "ansi", "fringe"] = "noll",
    normalization: Literal["rms", "peak"] = "rms",
    first_index: int | None = None,
    slope_order: Literal["xxyy", "yyxx", "xyxy", "yxyx"] = "xxyy",
    slope_scale: Number | None = None,
    spatial_filter: bool | None = None,
    loop: str | None = None,
    closed: bool | None = None,
    delay: Number | None = None,
    command_sign: int | None = None,
    command_lag: int | None = None,
    optical_gain: str | None = None,
    gain: Number | None = None,
    leak: Number | None = None,
    surface: bool | None = None,
    telescope: Literal[
        "elt",
        "gmt",
        "tmt",
        "keck",
        "vlt",
        "vlt-ut4",
        "subaru",
        "scexao",
        "lbt",
        "lbt-single",
        "magellan",
        "hale",
        "jwst",
        "hst",
        "habex",
        "luvoir-a",
        "luvoir-b",
    ]
    | None = None,
    size: int = 128,
    pixel_scale: Number | None = None,
    actuators_across: int | None = None,
    actuator_scale: Number | None = None,
    actuator_flip: Literal["x", "y"] | None = None,
    actuator_rotation: Number = 0.0,
    actuator_shift: ArrayLike | None = None,
    coupling: Number = 0.15,
    kernel_pitch: Number | None = None,
    actuator_axis: Literal["first", "last"] | None = None,
    fit: str | Sequence[int] | None = None,
    window: Number | None = None,
    noise: ArrayLike = "auto",
    gamma: Number = 0.6666666666666666,
    outer_scale: Number | None = None,
    test_outer_scale: Number | None = None,
    confidence: Number = 0.95,
    fwhm_wavelength: Number = 5e-07,
    spectra: bool | None = None,
    mask: File | None = None,
    response: File | None = None,
    modes: File | None = None,
    subapertures: File | None = None,
    y_slopes: File | None = None,
    commands: File | None = None,
    interaction: File | None = None,
    influence: File | None = None,
    actuators: File | None = None,
    kernel: File | None = None,
    progress: Progress = True,
) -> Estimate:
    """r0, the outer scale and the wind from measured wavefronts.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.
    A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame.

    Args:
        data: The measurements: an AOT file, coefficients, slopes, phase maps or commands.
        diameter: Pupil diameter in metres. Needed unless an AOT file gives it. Example: 8.
        epsilon: Central obscuration, as a fraction of the diameter. By default the file's, or
            else 0. From 0.0 to 0.95. Example: 0.1369.
        frame_rate: In Hz. It adds the wind's speed, the coherence time and durations to the
            reply. By default the file's. Example: 250.
        start: When the record began, in ISO 8601, where the file does not say. It is in UTC
            unless it names a zone. Example: 2026-03-01T23:40:00Z.
        airmass: Of the observation: by default that of an AOT file's elevation, or else 1. r0
            and seeing are reported at zenith. From 1 to 40. Example: 1.2.
        laser: Whether the guide star is a laser, whose tip and tilt are then left out.
        kind: What the file holds: a series [frame, term] of coefficients, their variances or
            covariance, Shack-Hartmann slopes, phase maps [frame, y, x], or a mirror's commands
            [frame, actuator]. Default: series.
        unit: Of a wavefront: m, um or nm, or else rad or waves with wavelength. Of slopes:
            arcsec or rad on the sky. Of tip and tilt alone, also arcsec. Needed unless the file
            states it. Example: nm.
        wavelength: Of the unit rad or waves, in metres. From 1e-08 to 0.1. Example: 2.2e-06.
        dataset: Which array, sheet, table or family of columns to read, where the file holds
            several. Example: zernikes.
        missing: A value that marks a missing measurement, such as 0 or -999. Example: -999.
        n_frames: Independent frames behind variances or a covariance. From 2 to
            1,000,000,000,000. Example: 1000.
        basis: For Zernike terms, required if epsilon > 0: annular terms, or ordinary circular
            ones that were fitted by least squares over the annulus.
        indexing: The terms' numbering. Default: noll.
        normalization: Whether a Zernike term has RMS 1 or peak 1. Default: rms.
        first_index: Index of the file's first term, in `indexing`. By default the header says,
            or it is the first after piston. It also renumbers a header that counts from 0 or 1.
            From 0 to 1,000,000. Example: 2.
        slope_order: The order of the slopes in a frame: xxyy is all x and then all y, and xyxy
            alternates. Default: xxyy.
        slope_scale: Arcseconds on the sky for one unit of slope, in place of unit. Example:
            0.35.
        spatial_filter: Whether the sensor is behind a field stop of λ/d, and so has no
            aliasing.
        loop: Which loop of an AOT file, by its name or its number from 0. Example: 0.
        closed: Whether the loop was closed, in place of what an AOT file says.
        delay: Frames from the middle of an exposure to the middle of the action of the command
            made from it. From 0 to 50. Example: 2.5.
        command_sign: 1 if the mirror adds interaction × commands to the measurements, and -1 if
            it subtracts that. By default the data show it. From -1 to 1. Example: 1.
        command_lag: Row k of the commands was made from row k − command_lag of the
            measurements. By default the data show it. From -8 to 8. Example: 0.
        optical_gain: The sensor's gain on the sky over its gain in calibration: a number, or a
            range. By default it is unknown for a pyramid and for commands alone, and else 1.
            Example: 0.4-0.7.
        gain: For commands: c[k] = (1 − leak) c[k − 1] + gain × error[k]. From 0.003 to 2.
            Example: 0.5.
        leak: For commands: 0 for a pure integrator. From 0 to 0.5. Example: 0.01.
        surface: Whether command × influence is the mirror's surface, and so half of the
            wavefront. By default it is in an AOT file, and else not.
        telescope: A pupil by name, drawn grey. It sets the diameter. Example: vlt.
        size: Pixels across a telescope or a round pupil. From 2 to 2,048. Default: 128.
        pixel_scale: Metres a pixel of the mask. From 1e-09 to 1,000,000. Example: 0.05.
        actuators_across: A square grid with so many actuators across the diameter. From 2 to
            1,000. Example: 17.
        actuator_scale: The factor that takes a file's positions to metres in the pupil, by
            default 1. For a map, metres a cell; by default it spans the diameter. From 1e-09 to
            1,000,000.
        actuator_flip: The coordinate that changes its sign. Example: x.
        actuator_rotation: Degrees by which the mirror is turned, from +x toward +y, after the
            flip. From -360 to 360. Example: 30.
        actuator_shift: x,y: metres in the pupil by which the mirror is then moved. Example:
            0.1,-0.2.
        coupling: A Gaussian influence function's value at the next actuator. From 0 to 1.
            Default: 0.15.
        kernel_pitch: Pixels of the kernel from one actuator to the next. From 1e-09 to
            1,000,000. Example: 10.
        actuator_axis: Which axis of the influence functions counts the actuators, if their
            shape leaves doubt.
        fit: The terms to use, by default all. auto leaves out those that vibration has spoilt.
            Example: 4-10,12-36.
        window: Seconds. Each stretch of this length also gets an estimate of its own. Example:
            10.
        noise: Sensor noise: auto, none, or variances in unit², one for all columns or one for
            each. Default: auto.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. fit
            estimates it. From 0.05 to 0.95. Default: 0.6667.
        outer_scale: Holds the outer scale at this many metres, or at inf. Example: 25.
        test_outer_scale: An outer scale to test, in metres. inf asks whether the data are
            Kolmogorov. Example: inf.
        confidence: Of the intervals. From 0.01 to 0.999999. Default: 0.95.
        fwhm_wavelength: Of the long exposure whose width is fwhm, in metres. From 1e-08 to 0.1.
            Default: 5e-07.
        spectra: Whether to add each term's temporal spectrum to the reply.
        mask: For maps, modes, slopes or commands: the pupil, as an image [y, x] of weights.
        response: For Zernike terms: the matrix [measured term, true Noll term from 2].
        modes: The maps [mode, y, x] of the modes whose coefficients the data are.
        subapertures: A square map across the diameter, with 1 or its number in each
            subaperture's cell.
        y_slopes: The y slopes, where the data hold the x slopes alone.
        commands: For a closed loop: the mirror's commands [frame, actuator].
        interaction: For a closed loop: each measurement's change for a unit command, either way
            round.
        influence: The influence functions: a cube or a matrix on the pupil's pixels, or the
            FITS file of SPECULA or COMPASS.
        actuators: The actuators' positions x and y, as two columns or two rows; or a map, with
            1 or its number for each actuator.
        kernel: An image of the influence function, in place of the Gaussian.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, verdict, r0,
            outer_scale, seeing, fwhm, r0_with_diffraction, gamma, wind_speed, tau0, confidence,
            systematic_share, goodness_of_fit, test, frames, effective_frames, duration,
            correlation_time, modes, terms, noll, noise, left_out, left_out_terms, at_fault,
            vibrations, spectra, parameters, read, loop, control, windows, common_notices.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def batch(
    data: File, *, grid: Grid | str | PathLike[str] | None = None, progress: Progress = True
) -> Batch:
    """Eigenvalues for many queries at once.

    A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame.

    Args:
        data: JSON of the form {"queries": [{"sigma0": 0.16}, ...]}. In Python, that list will
            do.
        grid: A Grid, or the path of one. By default the grid of `klmodes serve`, if it is
            there.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        A result with `save(path)` and the attributes warnings, notices, results.

    Raises:
        InputError: An argument or a file cannot be used.
    """

def monitor(
    paths: Path | Iterable[Path],
    *,
    out: Path | None = None,
    plot: Path | None = None,
    follow: bool | None = None,
    time_pattern: str | None = None,
    settle: Number = 2.0,
    workers: int | None = None,
    scheduler: str | None = None,
    diameter: Number | None = None,
    epsilon: Number | None = None,
    frame_rate: Number | None = None,
    start: datetime | str | None = None,
    airmass: Number | None = None,
    laser: bool | None = None,
    kind: Literal["series", "variances", "covariance", "slopes", "maps", "commands"] = "series",
    unit: Literal["rad", "waves", "m", "um", "nm", "arcsec"] | None = None,
    wavelength: Number | None = None,
    dataset: str | None = None,
    missing: Number | None = None,
    n_frames: int | None = None,
    basis: Literal["annular", "circular"] | None = None,
    indexing: Literal["noll", "ansi", "fringe"] = "noll",
    normalization: Literal["rms", "peak"] = "rms",
    first_index: int | None = None,
    slope_order: Literal["xxyy", "yyxx", "xyxy", "yxyx"] = "xxyy",
    slope_scale: Number | None = None,
    spatial_filter: bool | None = None,
    loop: str | None = None,
    closed: bool | None = None,
    delay: Number | None = None,
    command_sign: int | None = None,
    command_lag: int | None = None,
    optical_gain: str | None = None,
    gain: Number | None = None,
    leak: Number | None = None,
    surface: bool | None = None,
    telescope: Literal[
        "elt",
        "gmt",
        "tmt",
        "keck",
        "vlt",
        "vlt-ut4",
        "subaru",
        "scexao",
        "lbt",
        "lbt-single",
        "magellan",
        "hale",
        "jwst",
        "hst",
        "habex",
        "luvoir-a",
        "luvoir-b",
    ]
    | None = None,
    size: int = 128,
    pixel_scale: Number | None = None,
    actuators_across: int | None = None,
    actuator_scale: Number | None = None,
    actuator_flip: Literal["x", "y"] | None = None,
    actuator_rotation: Number = 0.0,
    actuator_shift: ArrayLike | None = None,
    coupling: Number = 0.15,
    kernel_pitch: Number | None = None,
    actuator_axis: Literal["first", "last"] | None = None,
    fit: str | Sequence[int] = "auto",
    window: Number | None = None,
    noise: ArrayLike = "auto",
    gamma: Number = 0.6666666666666666,
    outer_scale: Number | None = None,
    test_outer_scale: Number | None = None,
    confidence: Number = 0.95,
    fwhm_wavelength: Number = 5e-07,
    spectra: bool | None = None,
    mask: File | None = None,
    response: File | None = None,
    modes: File | None = None,
    subapertures: File | None = None,
    y_slopes: File | None = None,
    commands: File | None = None,
    interaction: File | None = None,
    influence: File | None = None,
    actuators: File | None = None,
    kernel: File | None = None,
    progress: Progress = True,
) -> Night:
    """Seeing against UTC, from the many files of a night.

    A number may be an astropy Quantity, or text with a unit such as '15cm'.
    A File is a path, bytes, an array, a masked array, an astropy table or a DataFrame.

    Args:
        paths: Files, folders with all that is below them, and patterns such as `night/*.fits`.
        out: The log, a CSV file with a row for each file or window. A run goes on from an
            existing log.
        plot: Draw the seeing, the outer scale and the coherence time against UTC in this file.
        follow: Keep running, and take up each file that appears or changes.
        time_pattern: A strptime pattern for the names of files that hold no time themselves, in
            UTC. Example: wfs_%Y%m%d_%H%M%S.
        settle: Seconds for which a file must have stayed the same to count as whole. From 0 to
            86,400. Default: 2.
        workers: Processes, by default one for each core. From 1 to 1,024.
        scheduler: The address of a Dask scheduler, whose workers see the files under the same
            paths.
        diameter: Pupil diameter in metres. Needed unless an AOT file gives it. Example: 8.
        epsilon: Central obscuration, as a fraction of the diameter. By default the file's, or
            else 0. From 0.0 to 0.95. Example: 0.1369.
        frame_rate: In Hz. It adds the wind's speed, the coherence time and durations to the
            reply. By default the file's. Example: 250.
        start: When the record began, in ISO 8601, where the file does not say. It is in UTC
            unless it names a zone. Example: 2026-03-01T23:40:00Z.
        airmass: Of the observation: by default that of an AOT file's elevation, or else 1. r0
            and seeing are reported at zenith. From 1 to 40. Example: 1.2.
        laser: Whether the guide star is a laser, whose tip and tilt are then left out.
        kind: What the file holds: a series [frame, term] of coefficients, their variances or
            covariance, Shack-Hartmann slopes, phase maps [frame, y, x], or a mirror's commands
            [frame, actuator]. Default: series.
        unit: Of a wavefront: m, um or nm, or else rad or waves with wavelength. Of slopes:
            arcsec or rad on the sky. Of tip and tilt alone, also arcsec. Needed unless the file
            states it. Example: nm.
        wavelength: Of the unit rad or waves, in metres. From 1e-08 to 0.1. Example: 2.2e-06.
        dataset: Which array, sheet, table or family of columns to read, where the file holds
            several. Example: zernikes.
        missing: A value that marks a missing measurement, such as 0 or -999. Example: -999.
        n_frames: Independent frames behind variances or a covariance. From 2 to
            1,000,000,000,000. Example: 1000.
        basis: For Zernike terms, required if epsilon > 0: annular terms, or ordinary circular
            ones that were fitted by least squares over the annulus.
        indexing: The terms' numbering. Default: noll.
        normalization: Whether a Zernike term has RMS 1 or peak 1. Default: rms.
        first_index: Index of the file's first term, in `indexing`. By default the header says,
            or it is the first after piston. It also renumbers a header that counts from 0 or 1.
            From 0 to 1,000,000. Example: 2.
        slope_order: The order of the slopes in a frame: xxyy is all x and then all y, and xyxy
            alternates. Default: xxyy.
        slope_scale: Arcseconds on the sky for one unit of slope, in place of unit. Example:
            0.35.
        spatial_filter: Whether the sensor is behind a field stop of λ/d, and so has no
            aliasing.
        loop: Which loop of an AOT file, by its name or its number from 0. Example: 0.
        closed: Whether the loop was closed, in place of what an AOT file says.
        delay: Frames from the middle of an exposure to the middle of the action of the command
            made from it. From 0 to 50. Example: 2.5.
        command_sign: 1 if the mirror adds interaction × commands to the measurements, and -1 if
            it subtracts that. By default the data show it. From -1 to 1. Example: 1.
        command_lag: Row k of the commands was made from row k − command_lag of the
            measurements. By default the data show it. From -8 to 8. Example: 0.
        optical_gain: The sensor's gain on the sky over its gain in calibration: a number, or a
            range. By default it is unknown for a pyramid and for commands alone, and else 1.
            Example: 0.4-0.7.
        gain: For commands: c[k] = (1 − leak) c[k − 1] + gain × error[k]. From 0.003 to 2.
            Example: 0.5.
        leak: For commands: 0 for a pure integrator. From 0 to 0.5. Example: 0.01.
        surface: Whether command × influence is the mirror's surface, and so half of the
            wavefront. By default it is in an AOT file, and else not.
        telescope: A pupil by name, drawn grey. It sets the diameter. Example: vlt.
        size: Pixels across a telescope or a round pupil. From 2 to 2,048. Default: 128.
        pixel_scale: Metres a pixel of the mask. From 1e-09 to 1,000,000. Example: 0.05.
        actuators_across: A square grid with so many actuators across the diameter. From 2 to
            1,000. Example: 17.
        actuator_scale: The factor that takes a file's positions to metres in the pupil, by
            default 1. For a map, metres a cell; by default it spans the diameter. From 1e-09 to
            1,000,000.
        actuator_flip: The coordinate that changes its sign. Example: x.
        actuator_rotation: Degrees by which the mirror is turned, from +x toward +y, after the
            flip. From -360 to 360. Example: 30.
        actuator_shift: x,y: metres in the pupil by which the mirror is then moved. Example:
            0.1,-0.2.
        coupling: A Gaussian influence function's value at the next actuator. From 0 to 1.
            Default: 0.15.
        kernel_pitch: Pixels of the kernel from one actuator to the next. From 1e-09 to
            1,000,000. Example: 10.
        actuator_axis: Which axis of the influence functions counts the actuators, if their
            shape leaves doubt.
        fit: The terms to use: all, a list such as 4-10,12-36, or auto, which leaves out spoilt
            ones. Default: auto.
        window: Seconds. Each stretch of this length also gets an estimate of its own. Example:
            10.
        noise: Sensor noise: auto, none, or variances in unit², one for all columns or one for
            each. Default: auto.
        gamma: Power of the index structure function. A fraction such as 2/3 is accepted. fit
            estimates it. From 0.05 to 0.95. Default: 0.6667.
        outer_scale: Holds the outer scale at this many metres, or at inf. Example: 25.
        test_outer_scale: An outer scale to test, in metres. inf asks whether the data are
            Kolmogorov. Example: inf.
        confidence: Of the intervals. From 0.01 to 0.999999. Default: 0.95.
        fwhm_wavelength: Of the long exposure whose width is fwhm, in metres. From 1e-08 to 0.1.
            Default: 5e-07.
        spectra: Whether to add each term's temporal spectrum to the reply.
        mask: For maps, modes, slopes or commands: the pupil, as an image [y, x] of weights.
        response: For Zernike terms: the matrix [measured term, true Noll term from 2].
        modes: The maps [mode, y, x] of the modes whose coefficients the data are.
        subapertures: A square map across the diameter, with 1 or its number in each
            subaperture's cell.
        y_slopes: The y slopes, where the data hold the x slopes alone.
        commands: For a closed loop: the mirror's commands [frame, actuator].
        interaction: For a closed loop: each measurement's change for a unit command, either way
            round.
        influence: The influence functions: a cube or a matrix on the pupil's pixels, or the
            FITS file of SPECULA or COMPASS.
        actuators: The actuators' positions x and y, as two columns or two rows; or a map, with
            1 or its number for each actuator.
        kernel: An image of the influence function, in place of the Gaussian.
        progress: Whether long work shows a bar on a terminal, or a function to call with the
            steps done and their total.

    Returns:
        The files' rows, with `to_table()`, `to_pandas()`, `plot()`, `save(path)`, the counts
            accepted, rejected, untested and failed, and median_seeing.

    Raises:
        InputError: An argument or a file cannot be used.
    """
