"""Prose above a table is never its header, but the user is told where it seems to disagree."""

import re

from klmodes.read.indexing import TITLES
from klmodes.read.names import SCHEMES
from klmodes.read.table import Notes, shorten
from solver.arrays import Ints
from solver.spelling import typed

_TERM = re.compile(r"(?i)\b(?:z|noll|ansi|fringe|zernikes?|terms|modes) ?(\d{1,4})\b")


def check_numbering(remarks: str, indexing: str, notes: Notes) -> None:
    said = {SCHEMES[word] for word in re.findall("[a-z]+", remarks.lower()) if word in SCHEMES}
    if len(said) == 1 and (scheme := said.pop()) != indexing:
        notes.doubt(
            f"A remark speaks of {TITLES[scheme]}, but the terms were read as {TITLES[indexing]}.",
            f"If it is right, set {typed(indexing=scheme)}.",
        )


def check_first_term(remarks: str, labels: Ints, notes: Notes) -> None:
    """`labels` are the indices that were assumed. A remark may also just count the terms."""
    if (term := _TERM.search(remarks)) and int(term[1]) not in (labels[0], len(labels)):
        notes.doubt(
            f"A remark says '{shorten(term[0])}', but the first term was read as {labels[0]}.",
            f"If the table begins with that term, set {typed(first_index=int(term[1]))}.",
        )
