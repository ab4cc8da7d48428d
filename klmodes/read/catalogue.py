"""Choosing the table among the arrays that a file holds."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from statistics import multimode

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import NUMBER_KINDS, Array, table_of_array, table_of_columns, texts
from klmodes.read.names import is_clock, is_term, numbered
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count, shape_text
from klmodes.read.table import Table, is_whole, listing, shorten

_USUAL_NAMES = {
    "series": ("coefficients",),
    "variances": ("variances", "variance"),
    "covariance": ("covariance",),
    "response": ("response",),
}
_INDEX_LISTS = {"noll": "Noll ", "noll_index": "Noll ", "noll_indices": "Noll "}
_NAME_LISTS = ("columns", "names", "labels", "terms", "header", "block0_items")
_BY_PRODUCTS = {"captured", "eigenvalues", "m", "p", *_INDEX_LISTS}


@dataclass(frozen=True)
class Wanted:
    kind: str
    """series, variances, covariance or response."""
    dataset: str | None


@dataclass(frozen=True)
class Entry:
    """An array, or a column of a table, that is not read until it is chosen."""

    path: str
    shape: tuple[int, ...]
    load: Callable[[], Array]
    is_numeric: bool = True
    unit: str = ""

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2].replace("∕", "/")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        return sum(length != 1 for length in self.shape)


def join(group: str, name: str) -> str:
    name = name.replace("/", "∕")  # as in "t/s", where it separates nothing
    return f"{group}/{name}" if group else name


def entries_of(path: str, array: Array) -> Iterator[Entry]:
    """The array itself, or each of its fields."""
    if array.dtype.names is None:
        yield Entry(path, array.shape, partial(array.view), array.dtype.kind in NUMBER_KINDS + "c")
    for name in array.dtype.names or ():
        yield from entries_of(join(path, name), array[name])


def choose(entries: list[Entry], wanted: Wanted, limits: Limits) -> Table:
    """The table that `dataset` names, or else the only one that can be meant."""
    check_array_count(len(entries))
    scope = _named(entries, wanted.dataset) if wanted.dataset else entries
    found = [scope] if len(scope) == 1 else _candidates(scope, wanted.kind)
    if not found:
        raise ProblemError(
            f"The file holds no table of numbers{_contents(scope, ', only ')}. "
            "Save the coefficients as one array [frame, term]."
        )
    if len(found) > 1:
        choices = [c[0] if len(c) == 1 else _as_one_entry(c) for c in found]
        remedy = "Choose one with `dataset`."
        if wanted.kind == "response":
            remedy = "Name the right one `response`, or save it alone."
        raise ProblemError(
            f"The file holds several arrays{_contents(choices, ': ')}. {remedy}", "dataset"
        )
    first, *others = found[0]
    check_array((first.size, len(found[0])) if others else first.shape, BYTES_PER_NUMBER, limits)
    if others or (first.rank < 2 and is_term(first.name)):
        table = table_of_columns([e.name for e in found[0]], [e.load() for e in found[0]])
        units = [entry.unit for entry in found[0] if entry.unit and not is_clock(entry.name)]
        return replace(table, unit=multimode(units)[0] if units else "")
    table = table_of_array(first.load())
    return replace(table, listed=_listed_terms(entries, first, limits), unit=first.unit)


def _named(entries: list[Entry], dataset: str) -> list[Entry]:
    """The entry of that name, or those in the group of that name."""
    path = dataset.strip("/")
    loose = "/" + path.lower().replace(".", "/")
    tests: tuple[Callable[[str], bool], ...] = (
        lambda candidate: candidate == path,
        lambda candidate: candidate.startswith(path + "/") or not path,
        lambda candidate: f"/{candidate.lower()}".replace(".", "/").endswith(loose),
        lambda candidate: loose + "/" in f"/{candidate.lower()}".replace(".", "/"),
    )
    for test in tests:
        if found := [entry for entry in entries if test(entry.path)]:
            return found
    raise ProblemError(
        f"The file has no dataset '{shorten(dataset)}'{_contents(entries, '. It holds ')}.",
        "dataset",
    )


def _candidates(entries: list[Entry], kind: str) -> list[list[Entry]]:
    """Each array or set of columns of the most likely sort that the file has."""
    arrays = [entry for entry in entries if entry.is_numeric and entry.size]
    tables = list(_column_sets(entries))
    of_terms = [t for t in tables if any(is_term(entry.name) for entry in t)]
    matrices = [[entry] for entry in arrays if entry.rank == 2]
    lists = [
        [entry]
        for entry in arrays
        if entry.rank == 1 and not is_clock(entry.name) and entry.name.lower() not in _BY_PRODUCTS
    ]
    usual = [[entry] for entry in arrays if entry.name.lower() in _USUAL_NAMES[kind]]
    unnamed = [t for t in tables if sum(bool(numbered(e.name)) for e in t) > max(len(t) / 2, 1)]
    if kind == "variances":
        indexed = [t for t in tables if len(t) > 1 and any(u[0] in t for u in usual)]
        indexed = [t for t in indexed if any(_is_index_column(entry) for entry in t)]
        sorts = [indexed, usual, of_terms, unnamed, lists, matrices]
    else:
        # A stray scalar named a0 does not compete with an array.
        long = [t for t in of_terms if t[0].size > 1 and len(t) > 1]
        sorts = [usual, long + matrices, of_terms, unnamed, lists]
    sorts.append([[entry] for entry in arrays if entry.rank > 2])
    return next((sort for sort in sorts if sort), [])


def _is_index_column(entry: Entry) -> bool:
    return entry.name.lower() in ("index", "j", "term", "mode", "zernike", "ansi", "fringe")


def _column_sets(entries: list[Entry]) -> Iterator[list[Entry]]:
    """In each group, the lists that are as long as most of its terms are."""
    groups = defaultdict(list)
    for entry in entries:
        if entry.rank < 2 and entry.size:
            groups[entry.group].append(entry)
    for members in groups.values():
        terms = [entry for entry in members if is_term(entry.name)]
        length = max(multimode(entry.size for entry in terms or members))
        if length > 1 and (odd := [entry for entry in terms if entry.size not in (1, length)]):
            yield [replace(e, load=partial(_refuse_length, odd[0], length)) for e in terms]
        else:
            yield [entry for entry in members if entry.size == length]


def _refuse_length(entry: Entry, length: int) -> Array:
    raise ProblemError(
        f"{shorten(entry.path)} has {entry.size} values, but other terms have {length}. "
        "Give every term one value for each frame."
    )


def _listed_terms(entries: list[Entry], chosen: Entry, limits: Limits) -> tuple[str, ...]:
    """The names from a list such as `noll`, beside the array or else alone in the file."""
    lists = [e for e in entries if e is not chosen and e.rank < 2 and e.size]
    lists = [e for e in lists if e.name.lower() in (*_INDEX_LISTS, *_NAME_LISTS)]
    near = [entry for entry in lists if entry.group == chosen.group]
    for entry in near or (lists if len(lists) == 1 and not chosen.group.count("/") else []):
        fits = entry.size in chosen.shape
        prefix = _INDEX_LISTS.get(entry.name.lower())
        if entry.size > 10 * limits.max_terms or not (fits or (prefix and near and entry.rank)):
            continue
        array = entry.load().reshape(-1)
        if not entry.is_numeric:
            return texts(array)
        indices = table_of_array(array).values[:, 0]
        if not is_whole(indices) or indices.min() < 0:
            raise ProblemError(
                f"{shorten(entry.path)} must list whole numbers: the terms' indices."
            )
        return tuple(f"{prefix or ''}{index:.0f}" for index in indices)
    return ()


def _as_one_entry(columns: list[Entry]) -> Entry:
    return replace(columns[0], path=columns[0].group or "/", shape=(columns[0].size, len(columns)))


def _contents(entries: list[Entry], lead: str) -> str:
    largest = sorted(entries, key=lambda entry: -entry.size)
    shown = (f"{shorten(entry.path, 80)} ({shape_text(entry.shape)})" for entry in largest)
    return lead + listing(shown, most=12) if entries else ""
