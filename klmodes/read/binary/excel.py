"""Excel workbooks, through openpyxl. A sheet becomes CSV, so its titles and header read alike."""

import codecs
import csv
import io
from array import array
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array
from klmodes.read.reading import listing, shorten
from klmodes.read.sandbox.isolation import read_isolated
from klmodes.read.size import check_array_count, check_bytes
from klmodes.read.source import SourceFile

_BYTES_PER_CELL = 16
_USUAL_NAMES = ("coefficients", "variances", "covariance")

Rows = tuple[Array, Array]
"""CSV without empty cells at either end, and each row's first column, end, and end in bytes."""


def read_sheet(file: SourceFile, dataset: str, limits: Limits) -> tuple[str, str, bytes]:
    """The sheet that `dataset` names or numbers from 1, or else the only one with numbers.

    Returns its title, what is left of `dataset` to choose within it, and its cells.
    """
    work = partial(_sheet, file, dataset, limits)
    title, rest, (cells, spans) = read_isolated("Excel", work, file.size, limits, (), ["openpyxl"])
    # Rows keep their numbers. Empty columns to the left and right of the cells are left out.
    right = spans[:, 1].max(initial=0)
    left = spans[spans[:, 1] > 0, 0].min(initial=right)
    check_bytes(len(spans) * int(right - left) * _BYTES_PER_CELL, "The sheet", limits)
    text, position = io.BytesIO(), 0
    for start, end, stop in spans:
        text.write(b"," * (start - left) + cells[position:stop].tobytes())
        text.write(b"," * (right - max(end, left + 1)) + b"\n")
        position = stop
    return title, rest, text.getvalue()


def _sheet(file: SourceFile, dataset: str, limits: Limits) -> tuple[str, str, Rows]:
    import openpyxl

    book = openpyxl.load_workbook(file.stream(), read_only=True, data_only=True, keep_links=False)
    check_array_count(len(book.worksheets))
    sheets = {sheet.title.lower(): sheet for sheet in book.worksheets}
    numbered = {str(number): sheet for number, sheet in enumerate(book.worksheets, 1)}
    title, _, rest = dataset.partition("/")
    if (sheet := (numbered | sheets).get(title.lower())) is not None:
        return sheet.title, rest, _as_csv(sheet, limits)
    found = [sheets[name] for name in _USUAL_NAMES if name in sheets]
    found = found or [sheet for sheet in book.worksheets if _has_table(sheet, limits)]
    if dataset and len(found) != 1:
        raise ProblemError(
            f"The workbook has no sheet '{shorten(dataset)}'. It holds {_titles(book.worksheets)}.",
            "dataset",
        )
    if len(found) > 1:
        raise ProblemError(
            f"The workbook holds several sheets of numbers: {_titles(found)}. "
            "Choose one with `dataset`, or save it alone.",
            "dataset",
        )
    sheet = (found or book.worksheets)[0]
    return sheet.title, dataset, _as_csv(sheet, limits)


def _titles(sheets: list[Any]) -> str:
    return listing(shorten(sheet.title) for sheet in sheets)


def _rows(sheet: Any, limits: Limits) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # many writers state a wrong size, and openpyxl would stop there
    size = 0
    for row in sheet.iter_rows(values_only=True):
        size += max(len(row), 1) * _BYTES_PER_CELL
        check_bytes(size, "The sheet", limits)
        yield row


def _has_table(sheet: Any, limits: Limits) -> bool:
    """Whether there are more numbers than a few settings would have."""
    n_numbers = 0
    for row in _rows(sheet, limits):
        n_numbers += (in_row := sum(type(cell) in (int, float) for cell in row))
        if in_row > 2 or n_numbers > 4:
            return True
    return False


def _as_csv(sheet: Any, limits: Limits) -> Rows:
    """Each row becomes text at once, which takes far less memory than Python's numbers do."""
    spans, text = array("q"), io.BytesIO()
    writer = csv.writer(codecs.getwriter("utf-8")(text, "replace"), lineterminator="")
    for row in _rows(sheet, limits):
        filled = [place for place, cell in enumerate(row) if cell is not None]
        start, end = (filled[0], filled[-1] + 1) if filled else (0, 0)
        writer.writerow(" ".join(c.split()) if isinstance(c, str) else c for c in row[start:end])
        spans.extend((start, end, text.tell()))
        check_bytes(text.tell(), "The sheet", limits)
    return np.frombuffer(text.getvalue(), np.uint8), np.array(spans, int).reshape(-1, 3)
