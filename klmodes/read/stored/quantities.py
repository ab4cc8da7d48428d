"""A table of astropy quantities in units that the reader can name."""

import math

import numpy as np

from klmodes.errors import ProblemError
from klmodes.read.meaning.names import is_term
from klmodes.read.reading import shorten
from klmodes.read.table import Table
from klmodes.read.units import factor, is_unit, sky_angle, unit_of

# The first of each dimension stands in for all that are not listed.
_DIMENSIONS = (("m", "mm", "um", "nm"), ("rad",), ("m2", "mm2", "um2", "nm2"), ("rad2",), ("",))


def to_known_units(table: Table, *, keeps_sky_angles: bool) -> None:
    """Bring the columns of each dimension to one unit."""
    stated = table.units or (table.read.unit or "",)
    targets, factors, names = dict[str, str](), np.ones(len(stated)), list(stated)
    for column, text in enumerate(stated):
        is_waves = unit_of(text) == "waves" and not is_unit(text)  # a mere word to astropy
        if not text or is_waves or (keeps_sky_angles and sky_angle(text)):
            continue
        if known := next((each for each in _DIMENSIONS if factor(text, each[0])), None):
            same = (unit for unit in known if math.isclose(factor(text, unit) or 0, 1))
            names[column] = targets.setdefault(known[0], next(same, known[0]))
            factors[column] = factor(text, names[column])
        elif not table.units or is_term(table.names[column]) or len(set(stated)) == 1:
            raise ProblemError(
                f"The numbers are in {shorten(text)}, which is no unit of a wavefront. "
                "Give them as a length, or in radians of phase."
            )
    table.values = table.values if np.all(factors == 1) else table.values * factors
    table.is_quantity = True
    if table.units:
        table.units = tuple(names)
    else:
        table.read.unit = names[0]
