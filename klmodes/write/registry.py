"""The table of serializers. Each yields a reply in pieces, so that no whole copy is made."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from klmodes.write.appendix import write_appendix
from klmodes.write.binary import write_hdf5, write_npy
from klmodes.write.contact_sheet import write_png
from klmodes.write.fits import write_fits
from klmodes.write.json_text import write_json
from klmodes.write.reply import Chunk, Reply
from klmodes.write.tabular import write_csv, write_table


@dataclass(frozen=True, slots=True)
class Format:
    write: Callable[[Reply], Iterable[Chunk]]
    media_types: tuple[str, ...]  # the first is the one sent
    suffixes: tuple[str, ...]
    is_text: bool = False


FORMATS = {
    "json": Format(write_json, ("application/json",), (".json",), is_text=True),
    "csv": Format(write_csv, ("text/csv",), (".csv",), is_text=True),
    "text": Format(write_appendix, ("text/plain",), (".txt",), is_text=True),
    "table": Format(write_table, ("text/plain",), (".txt",), is_text=True),
    "npy": Format(write_npy, ("application/x-npy", "application/octet-stream"), (".npy",)),
    "fits": Format(write_fits, ("application/fits", "image/fits"), (".fits", ".fit", ".fts")),
    "hdf5": Format(write_hdf5, ("application/x-hdf5", "application/x-hdf"), (".h5", ".hdf5")),
    "png": Format(write_png, ("image/png",), (".png",)),
}
