"""Telling one text format from another."""

import re
from dataclasses import replace

from klmodes.limits import Limits
from klmodes.read.contents import Contents
from klmodes.read.table import Table
from klmodes.read.text.delimited import read_delimited
from klmodes.read.text.json_tables import read_json

_JSON = re.compile(rb'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|[^\]\n]*(?:,\s*\n|\n|\]\s*\Z|\Z)))')


def read_text(text: bytes, limits: Limits) -> Table | Contents:
    """One table of cells, or the arrays of a format that names them."""
    if _JSON.match(text, 0, 4096):
        return read_json(text, limits)
    return replace(read_delimited(text, limits), format="text")
