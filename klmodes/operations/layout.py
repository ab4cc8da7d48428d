"""What a query says about the table that comes with it, and what the reply says of that table."""

from typing import TYPE_CHECKING

from klmodes.operations.result import Fields
from klmodes.query import parameters
from klmodes.query.kinds import Choice, Integer, Text
from klmodes.query.signature import Parameter, Values
from solver.notices import Notice
from solver.spelling import typed

if TYPE_CHECKING:
    from klmodes.read import Layout, Terms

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
        "Index of the file's first term, in `indexing`. By default the header says, or it is the "
        "first after piston. It also renumbers a header that counts from 0 or 1.",
        example=2,
    ),
    Parameter(
        "dataset",
        Text(),
        "Which array, sheet, table or family of columns to read, where the file holds several.",
        example="zernikes",
    ),
)


class Read(Fields):
    """What was understood of the file."""

    format: str
    array: str | None
    """The array, group or table that was read, where the file gives it a name."""
    frames: int | None
    """How many frames were kept."""
    terms: int | None
    """How many terms were kept."""
    indices: str | None
    """Which terms these are, in words."""
    columns: str | None
    """The file's own names for them."""
    unit: str | None
    """The unit that the file states."""
    wavelength: float | None
    """In metres, where the file states it."""
    normalization: str | None
    """How the terms were read: rms or peak."""
    basis: str | None
    """circular or annular, where the file states it."""
    epsilon: float | None
    """The obscuration of the file's annular terms, where it states it."""
    ignored: list[str]
    """The columns, terms and arrays that were not used."""
    guessed: list[str]
    """What the file left open, and how it was taken. The doubtful guesses are warnings too."""


def layout_of(values: Values) -> "Layout":
    from klmodes.read import Layout

    stated = {each.name: values[each.name] for each in LAYOUT}
    return Layout(values.get("kind", "series"), missing=values.get("missing"), **stated)


def basis_warnings(terms: "Terms", basis: str, epsilon: float) -> list[Notice]:
    """Where the file states other terms than the query does. On a full disc the two bases agree."""
    stated, own_epsilon = terms.read.basis, terms.read.epsilon
    if stated == "annular" and own_epsilon is not None and abs(own_epsilon - epsilon) > 1e-3:
        return [
            Notice(
                "contradicts_file",
                f"The file's annular terms are those of an obscuration of {own_epsilon:g}, but "
                f"`epsilon` is {epsilon:g}. If the file is right, set "
                f"{typed(epsilon=own_epsilon)}.",
            )
        ]
    if stated not in (None, basis) and epsilon > 0:
        return [
            Notice(
                "contradicts_file",
                f"The file says that its terms are {stated}, but they were read as {basis}. "
                f"If the file is right, set {typed(basis=stated)}.",
            )
        ]
    return []
