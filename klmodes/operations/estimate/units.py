"""The unit of the data, from the query and from what the file states.

A parameter beats a file, with a warning. An astropy quantity's own unit beats both.
"""

import math

from klmodes.errors import ProblemError
from klmodes.operations.estimate.given import Given
from klmodes.read.images import Image
from klmodes.read.reading import shorten
from klmodes.read.terms import Terms
from klmodes.read.units import factor, is_known, stated_unit, unit_of
from solver.spelling import typed
from solver.turbulence import REFERENCE_WAVELENGTH

ARCSECOND = math.radians(1 / 3600)
RADIANS_PER_METRE = 2 * math.pi / REFERENCE_WAVELENGTH


def phase_scale(
    given: Given, stated: str | None, *, is_quantity: bool = False, wavelength: float | None = None
) -> float:
    """Radians of phase at 500 nm for one unit of the data, or NaN if something is missing."""
    unit, kind = given["unit"], given["kind"]
    square = "²" * (kind in ("variances", "covariance"))
    # Variances are often headed by the unit of their terms.
    own = stated and stated.removesuffix(square)
    if unit == "arcsec":
        raise ProblemError(
            f"unit = arcsec is for slopes, which need {typed(kind='slopes')}, or for tip and tilt "
            "alone. Give a wavefront in m, um, nm, rad or waves.",
            "unit",
        )
    if own and (unit is None or is_quantity):
        if own.endswith("²"):
            raise ProblemError(
                f"The data are in {own}, as variances are, but kind = {kind}. Correct `kind`.",
                "kind",
            )
        if unit not in (None, own):
            _keep_noise_apart(given, own)
            given.ignore("unit", reason=f"on a quantity, whose own unit is {stated}")
        unit = own
    elif own not in (None, unit):
        suspect = "`kind`" if stated == f"{unit}²" else "`unit`"
        given.warn(
            "contradicts_file",
            f"The file gives its unit as {stated}, but it was read as {unit}{square}, because "
            f"unit = {unit} and kind = {kind}. If the file is right, correct {suspect}.",
        )
    if unit is None:
        example = typed(unit="nm")
        given.lacks("unit", f"the wavefront's unit (m, um, nm, rad or waves), as in {example}")
        return math.nan
    if unit not in ("rad", "waves") and (metres := factor(unit, "m")):
        given.ignore("wavelength", reason=f"on data in {unit}: r0 is reported at 500 nm")
        return metres * RADIANS_PER_METRE
    if (light := given.get("wavelength", wavelength)) is None:
        example = typed(wavelength="500e-9")
        given.lacks(
            "wavelength", f"it in metres, as in {example}", f"unit = {unit} needs wavelength"
        )
        return math.nan
    return float(light * RADIANS_PER_METRE / (1 if unit == "waves" else 2 * math.pi))


def tilt_radians(given: Given, terms: Terms) -> float | None:
    """Radians on the sky for one unit of tip and tilt, if those are angles."""
    stated, unit = terms.tilt_unit, given["unit"]
    is_alone = terms.noll.max() <= 3  # beside other terms, `unit` is theirs
    if unit is None or not is_alone or terms.is_quantity:
        if stated and is_alone and unit not in (None, stated):
            _keep_noise_apart(given, stated)
            given.ignore("unit", reason=f"on a quantity, whose own unit is {stated}")
        return factor(stated, "rad") if stated else None
    if stated or unit == "arcsec":
        given.compare("unit", stated or terms.stated_unit)
    return ARCSECOND if unit == "arcsec" else None


def image_phase_scale(given: Given, image: Image) -> float:
    """`phase_scale` for an array, whose unit may be any that astropy knows."""
    stated = unit_of(image.unit)
    if not image.is_quantity:
        if (said := stated_unit(image.unit)) and not is_known(said):
            given.warn(
                "unknown_unit",
                f"The file gives its unit as '{shorten(said)}', which is not one of m, um, nm, "
                "rad or waves, and was not used. Convert the numbers if they are not in `unit`.",
            )
            stated = None
        return phase_scale(given, stated)
    power = 2 if given["kind"] in ("variances", "covariance") else 1
    for base in (*filter(None, [stated]), "m", "rad"):
        name = base.removesuffix("²")
        if size := factor(image.unit, name + "²" * (power == 2)):
            if size != 1:
                _keep_noise_apart(given, image.unit)
            return float(size ** (1 / power)) * phase_scale(given, name, is_quantity=True)
    raise ProblemError(
        f"The data are in {shorten(image.unit)}, which does not suit kind = {given['kind']}. Give "
        "a wavefront as a length, or in radians of phase.",
        "data",
    )


def slope_scale(
    given: Given, stated: str | None, radians: float | None, is_quantity: bool
) -> float:
    """Radians on the sky for one unit of slope. `radians` is that of the `stated` unit."""
    unit, scale = given["unit"], given["slope_scale"]
    if scale is not None:
        asked, name = scale * ARCSECOND, "slope_scale"
        given.ignore("unit", reason="beside `slope_scale`")
    elif unit is None or unit in ("arcsec", "rad"):
        asked, name = factor(unit or "", "rad"), "unit"
    else:
        raise ProblemError(
            f"unit = {unit} is no unit of slopes, which are angles on the sky. Use arcsec or rad, "
            f"or give the arcseconds for one unit, as in {typed(slope_scale=0.35)}.",
            "unit",
        )
    if radians is None and (asked is None or (is_quantity and scale is None)):
        own = f"of the data's units ({stated})" if stated else "unit of slope"
        others = f", or else {typed(unit='arcsec')} or {typed(unit='rad')}" * (not is_quantity)
        given.lacks(
            "slope_scale" if stated else "unit",
            f"the arcseconds on the sky for one {own}, as in {typed(slope_scale=0.35)}{others}",
        )
        return math.nan
    if asked and radians and not math.isclose(asked, radians, rel_tol=1e-3):
        if is_quantity:
            _keep_noise_apart(given, str(stated))
            given.ignore(name, reason=f"on a quantity, whose own unit is {stated}")
            return radians
        given.warn(
            "contradicts_file",
            f"The file gives its slopes in {stated}, of {radians / ARCSECOND:.4g} arcsec each, "
            f"but `{name}` says {asked / ARCSECOND:.4g} arcsec, which was used.",
        )
    return float(asked or radians or math.nan)


def image_slope_scale(given: Given, image: Image) -> float:
    radians = factor(image.unit, "rad")
    return slope_scale(given, shorten(image.unit) or None, radians, image.is_quantity)


def interaction_factor(commands: Image, interaction: Image, data_units: list[str]) -> float:
    """What takes interaction × commands to the data's unit, of which any name will do."""
    is_quantity = commands.is_quantity or interaction.is_quantity
    if not is_quantity and not (commands.unit and interaction.unit):
        return 1.0
    product = (interaction.unit, commands.unit)
    found = next(filter(None, (factor(product, unit) for unit in data_units if unit)), None)
    if found is None and is_quantity:
        raise ProblemError(
            f"The interaction matrix (in {shorten(interaction.unit) or 'no unit'}) times the "
            f"commands (in {shorten(commands.unit) or 'no unit'}) does not give the unit of the "
            "measurements. Give both their units, or both as plain arrays.",
            "interaction",
        )
    return found or 1.0


def _keep_noise_apart(given: Given, own: str) -> None:
    if not isinstance(given["noise"], str) and "unit" in given:
        raise ProblemError(
            f"The data are a quantity in {own}, but unit = {given['unit']}, so the unit of `noise` "
            f"is not clear. Convert the data to {given['unit']}.",
            "noise",
        )
