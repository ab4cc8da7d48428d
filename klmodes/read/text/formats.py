"""Telling one text format from another."""

import re
from dataclasses import replace

from klmodes.limits import Limits
from klmodes.read.stored.contents import Contents
from klmodes.read.table import Table
from klmodes.read.text import astropy_tables, labview, octave, zemax
from klmodes.read.text.encoding import Span
from klmodes.read.text.json_tables import read_json
from klmodes.read.text.sections import read_tables

_HEAD = 2**18
_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|[^\]\n]*(?:,\s*\n|\n|\]\s*\Z|\Z)))')


def read_text(text: bytes, limits: Limits, dataset: str | None = None) -> Table | Contents:
    """One table of cells, or the arrays of a format that names them."""
    whole = Span(text, 0, len(text))
    if _JSON.match(text, 0, 4096):
        found = read_json(text, limits)
        return replace(found, unused_dataset=dataset or "") if isinstance(found, Table) else found
    if labview.SIGNATURE.search(text, 0, _HEAD):
        return labview.read(whole, dataset, limits)
    if octave.SIGNATURE.search(text, 0, _HEAD):
        return octave.read(whole, limits)
    if title := astropy_tables.format_of(text[:_HEAD]):
        return astropy_tables.read(title, whole, dataset, limits)
    if zemax.is_listing(text[:_HEAD]):
        return zemax.read(whole, dataset, limits)
    return read_tables(whole, dataset, limits)
