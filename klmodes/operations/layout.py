"""What a query says about the table that comes with it."""

from typing import TYPE_CHECKING

from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer, Text
from klmodes.query.signature import Parameter, Values

if TYPE_CHECKING:
    from klmodes.read import Layout

LAYOUT = (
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
        Integer(0, parameters.HIGHEST_NOLL),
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


def layout_of(values: Values) -> "Layout":
    from klmodes.read import Layout

    return Layout(values.get("kind", "series"), **{each.name: values[each.name] for each in LAYOUT})
