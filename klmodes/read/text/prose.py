"""Telling a sentence from a header, though it may have a word for each column."""

import re
from collections.abc import Sequence

from klmodes.read.meaning.names import readings, words_of
from klmodes.read.text.dialect import SPACES

_JOINING_WORDS = {
    *("to", "and", "of", "the", "from", "with", "without", "for", "through", "thru", "until"),
    *("is", "are", "was", "were", "not", "only", "removed", "bis", "und", "et", "de"),
}
_LONE_WORDS = {"in", "at", "-", "–", "...", "..", "…", "&", "=", ":", *_JOINING_WORDS}
_RANGE_OR_SETTING = re.compile(r"\d ?(?:[-–:…]|\.{2,3}) ?[A-Za-z]*\d|= ?-?\d*\.\d").search
_JUDGED = 200


def is_prose(names: Sequence[str], is_comment: bool, separator: str) -> bool:
    """Whether a line that was split into these names is a remark."""
    if len(names) == 1:
        return _is_phrase(names[0], is_comment)
    if not is_comment and separator != SPACES:
        return False  # whoever writes cells means columns
    return any(
        name.lower().strip(",;") in _LONE_WORDS
        or (is_comment and _RANGE_OR_SETTING(name[:100]))
        or (" " in name and not _JOINING_WORDS.isdisjoint(words_of(name)))
        for name in names[:_JUDGED]
    )


def _is_phrase(name: str, is_comment: bool) -> bool:
    """Above a single column any line fits, so it must be no more than the name of a term."""
    is_bare = any(not found.before and not found.after for found in readings(name))
    if is_comment:
        return not is_bare or len(name.split()) > 2
    return bool(_RANGE_OR_SETTING(name[:100])) or (" " in name and not is_bare)
