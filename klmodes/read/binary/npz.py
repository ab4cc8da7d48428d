"""NumPy's NPZ format: a zip archive of NPY files."""

import zipfile
from functools import cache, partial

from klmodes.limits import Limits
from klmodes.read.binary.archives import members_of
from klmodes.read.binary.npy import PickledError, npy_entries
from klmodes.read.size import check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents, Entry
from solver.notices import Notice


def read(file: SourceFile, limits: Limits) -> Contents:
    archive, entries, pickled = zipfile.ZipFile(file.stream()), list[Entry](), {}
    stream_of = cache(archive.open)

    def fetch(member: zipfile.ZipInfo, start: int, count: int) -> bytes:
        stream_of(member).seek(start)
        return stream_of(member).read(count)

    for member in members_of(archive):
        if (name := member.filename.removesuffix(".npy")) != member.filename:
            try:
                entries += npy_entries(name, partial(fetch, member), member.file_size, limits)
            except PickledError as refusal:
                pickled[name] = refusal.detail  # often just a dict of settings beside the table
            check_array_count(len(entries))
            stream_of.cache_clear()
    warning = Notice(
        "pickles_not_loaded", "The file also holds pickled Python objects, which were not loaded."
    )
    return Contents("NPZ", entries, warnings=(warning,) if pickled else (), unread=pickled)
