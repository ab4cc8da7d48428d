"""What a caller says about a file, and what it gets back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from klmodes.read.reading import Reading
from klmodes.read.timing import Timing
from solver.arrays import Floats, Ints
from solver.notices import Notice

TO_ESTIMATE = ("series", "variances", "covariance")
"""The kinds of table that an estimate is made from."""


@dataclass(frozen=True)
class Layout:
    """What the query says about the file."""

    kind: str = "series"  # series | variances | covariance
    indexing: str = "noll"  # noll | ansi | fringe
    normalization: str = "rms"  # rms | peak
    first_index: int | None = None  # in `indexing`'s numbering; None is the first after piston
    dataset: str | None = None
    fit: tuple[tuple[int, int], ...] | None = None  # ranges of the terms to be used; None is all
    single_column: str | None = None  # frames | terms; None goes by the column's length
    missing: float | None = None  # a value that marks a missing measurement in a series


@dataclass(frozen=True)
class Terms:
    """A file's terms by rising Noll index, without piston."""

    noll: Ints
    values: Floats
    """RMS-normalised, in the file's unit: [frame, term], [term] or [term, term]. Read-only.

    A series keeps a file's single precision. In a term that `fit` leaves out, a missing value is 0.
    """
    labels: Ints
    """Each term's index in the user's own `indexing`."""
    file_order: Ints
    """Each term's position among the file's terms, counting dead ones but not piston."""
    scale: Floats
    """The factor that made each coefficient RMS-normalised. Variances took its square."""
    frame_numbers: Ints
    """The position in the file, from 0, of each frame that was kept. Empty unless a series."""
    warnings: tuple[Notice, ...]
    n_file_terms: int
    """How many terms `file_order` counts among."""
    stated_unit: str | None = None
    """The unit that the file itself gives, such as `um` or `rad²`. Nothing was scaled by it."""
    is_quantity: bool = False
    """Whether that unit came with an astropy object, and so must be used."""
    numbered_by: str = "file"
    """What said which terms these are: `file`, `query` or `guess`."""
    n_file_frames: int = 0
    """How many frames `frame_numbers` counts among."""
    read: Reading = field(default_factory=lambda: Reading(""))
    header: Mapping[str, object] = field(default_factory=dict)
    """The keywords or attributes beside the table, by their names in capitals."""
    timing: Timing = field(default_factory=Timing)
    """Of a series. Its warnings are not among `warnings`, as they matter only to an estimate."""
    tilt_unit: str | None = None
    """`arcsec` or `mas`, where the file gives tip and tilt as angles. `stated_unit` is then that
    of the other terms."""
