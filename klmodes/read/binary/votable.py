"""VOTable, through astropy, once it is sure that the document refers to nothing outside itself."""

from typing import Any
from xml.parsers import expat

import astropy.table  # noqa: F401  (here, so that each child need not load it again)
from astropy.io import votable

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count
from klmodes.read.source import SourceFile
from klmodes.read.stored.contents import Contents, Entry, header_of, join
from klmodes.read.stored.objects import table_entries


def read(file: SourceFile, limits: Limits) -> Contents:
    _check_self_contained(file, limits)
    document = votable.parse(file.stream(), verify="ignore", invalid="exception")
    entries, headers = list[Entry](), {}
    tables = list(document.iter_tables())
    for number, table in enumerate(tables, 1):
        name = join("", table.name or table.ID or "")
        path = name if (name or len(tables) == 1) and name not in headers else str(number)
        headers[path] = header_of({param.name: param.value for param in table.params})
        if len(table.array):
            entries += table_entries(table.to_table(use_names_over_ids=True), path)
        check_array_count(len(entries))
    header = next(iter(headers.values())) if len(headers) == 1 else {}
    return Contents("VOTable", entries, header, headers=headers)


def _check_self_contained(file: SourceFile, limits: Limits) -> None:
    """astropy would open whatever path or URL a stream names. Bare expat opens nothing."""

    def doctype(name: str, system: str, public: str, has_declarations: bool) -> None:
        if has_declarations:
            raise ProblemError(
                "The VOTable declares XML entities, which are never expanded. "
                "Remove its DOCTYPE, or export it again."
            )

    def element(name: str, attributes: dict[str, Any]) -> None:
        if not name.endswith("LINK") and any(key.endswith("href") for key in attributes):
            raise ProblemError(
                "The VOTable keeps its data at a path or URL, and that is never followed. "
                "Export it with the data inside, as TABLEDATA or BINARY2."
            )
        if attributes.get("nrows", "").isdecimal():
            check_array((int(attributes["nrows"]),), BYTES_PER_NUMBER, limits)

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = doctype  # type: ignore[assignment]
    parser.StartElementHandler = element
    with file.stream() as stream:
        parser.ParseFile(stream)
