"""Choosing the table among the arrays that a file holds."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import multimode

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import Array, table_of_array, table_of_columns
from klmodes.read.meaning.columns import wrong_side
from klmodes.read.meaning.families import families_of, named_families
from klmodes.read.meaning.names import is_clock, is_index_name, is_term
from klmodes.read.reading import listing, shorten
from klmodes.read.size import BYTES_PER_NUMBER, check_array, check_array_count, shape_text
from klmodes.read.stored.contents import NOLL_LISTS, Contents, Entry
from klmodes.read.stored.labels import is_name_list, name_terms
from klmodes.read.stored.quantities import to_known_units
from klmodes.read.stored.times import times_beside
from klmodes.read.table import Table
from klmodes.read.terms import TO_ESTIMATE

_USUAL_NAMES = {
    "variances": ("variances", "variance"),
    "covariance": ("covariance",),
    "response": ("response",),
}
_BY_PRODUCTS = {"captured", "eigenvalues", "m", "p", *NOLL_LISTS}


def choose(contents: Contents, kind: str, dataset: str, limits: Limits) -> Table:
    """The table that `dataset` names, or else the only one that can be meant.

    `kind` is one that `meaning` knows, or `response`.
    """
    if contents.format.endswith(("PNG", "TIFF")):
        raise ProblemError("The file is a picture. Save the table as NPY, FITS, HDF5 or CSV.")
    if "AOT-VERS" in contents.header:
        raise ProblemError(
            "This is an AOT file, which holds slopes and commands, and no table of "
            "coefficients. Only the data of `estimate` can be one."
        )
    direction = contents.header.get("DIRECTN", contents.header.get("DIRECTION"))
    if kind != "response" and direction == ("to_zernike" if kind == "modes" else "to_kl"):
        raise wrong_side(f"The file was made with direction={direction}, which means", kind)
    if [entry.path for entry in contents.entries] == [""]:
        return replace(_table(contents, "", kind, limits), dataset=dataset)
    group, _, family = dataset.rpartition("/")
    if family and not named(contents.entries, contents.aliases.get(dataset, dataset)):
        # The last part may name some of a table's columns. If not, the whole is refused below.
        with suppress(ProblemError):
            table = _table(contents, group, kind, limits)
            if named_families(table.row_names or table.names, family):
                return replace(table, dataset=family)
    return _table(contents, dataset, kind, limits)


def _table(contents: Contents, dataset: str, kind: str, limits: Limits) -> Table:
    scope = in_scope(contents, dataset)
    found = [scope] if len(scope) == 1 else _candidates(scope, kind)
    if not found:
        raise ProblemError(
            f"The file holds no table of numbers{described(scope, ', only ')}. "
            "Save the coefficients as one array [frame, term]."
        )
    if len(found) > 1:
        remedy = "Name the right one `response`, or save it alone."
        raise several(found, remedy if kind == "response" else "Choose one with `dataset`.")
    columns, first, chosen = found[0], found[0][0], as_one_entry(found[0])
    check_array(chosen.shape, BYTES_PER_NUMBER, limits)
    if len(columns) > 1 or (first.rank < 2 and is_term(first.name)):
        names = [entry.name for entry in columns]
        odd = {place for place, name in enumerate(names) if not is_term(name)}
        unused = odd if 2 * len(odd) < len(names) else set()
        table = table_of_columns(names, (entry.load() for entry in columns), unused=unused)
    else:
        table = table_of_array(first.load())
    table.units = tuple(entry.unit for entry in columns) if table.names else ()
    table.read.format, table.read.array = contents.format, chosen.path.strip("/")
    table.read.unit = (not table.names and first.unit) or contents.unit_near(first)
    table.warnings += contents.warnings
    table.header = contents.header_near(first)
    if kind in ("series", "modes"):
        table.times = times_beside(contents, first)
    if contents.is_quantity:
        to_known_units(table, keeps_sky_angles=kind in TO_ESTIMATE)
    if not table.names and kind != "response":
        columns = columns + name_terms(table, contents.entries, first, kind, limits)
    used = {entry.path for entry in columns}
    others = (e for e in contents.entries if e.rank and e.path not in used and not is_name_list(e))
    table.read.ignored = tuple(f"array {shorten(entry.path, 80)}" for entry in others)
    return table


def in_scope(contents: Contents, dataset: str | None) -> list[Entry]:
    """The entries that `dataset` leaves to choose from."""
    entries = contents.entries
    check_array_count(len(entries))
    asked, is_bare = f"{(dataset or '').strip('/')}/", not any(entry.rank for entry in entries)
    for path, refusal in contents.unread.items():
        if is_bare or asked.startswith(path + "/"):
            raise ProblemError(refusal, "dataset")
    if not (dataset := contents.aliases.get(dataset or "", dataset)):
        return entries
    if found := named(entries, dataset):
        return found
    raise ProblemError(
        f"The file has no dataset '{shorten(dataset)}'{described(entries, '. It holds ')}.",
        "dataset",
    )


def named(entries: list[Entry], dataset: str) -> list[Entry]:
    """The entry of that name, or those in the group of that name."""
    path = dataset.strip("/")
    loose = "/" + path.lower().replace(".", "/")
    tests: tuple[Callable[[str], bool], ...] = (
        lambda candidate: candidate == path,
        lambda candidate: candidate.startswith(path + "/") or not path,
        lambda candidate: f"/{candidate.lower()}".replace(".", "/").endswith(loose),
        lambda candidate: loose + "/" in f"/{candidate.lower()}".replace(".", "/"),
    )
    return next(filter(None, ([e for e in entries if test(e.path)] for test in tests)), [])


def _candidates(entries: list[Entry], kind: str) -> list[list[Entry]]:
    """Each array or set of columns of the most likely sort that the file has."""
    arrays = [entry for entry in entries if entry.is_numeric and entry.size]
    tables = list(column_sets(entries))
    of_terms = [t for t in tables if any(is_term(entry.name) for entry in t)]
    matrices = [[entry] for entry in arrays if entry.rank == 2]
    lists = [
        [entry]
        for entry in arrays
        if entry.rank == 1 and not is_clock(entry.name) and entry.name.lower() not in _BY_PRODUCTS
    ]
    usual = [
        [entry]
        for entry in arrays
        if entry.name.lower() in _USUAL_NAMES.get(kind, ("coefficients",))
    ]
    unnamed = [t for t in tables if families_of([entry.name for entry in t])]
    tables = list(filter(is_table, tables))
    indexed = [t for t in tables if _has_labels(t)]
    whole = [t for t in tables if t[0].is_column or (t in indexed and len(t) < 6)]
    # A list competes with a table that says nothing of terms, but not with the figures of a reply.
    taken = {entry.path for table in whole for entry in table}
    whole = [t for t in whole if not any(entry.name.lower() == "eigenvalues" for entry in t)]
    whole += [found for found in lists if found[0].path not in taken]
    beside_index = [t for t in indexed if any(u[0] in t for u in usual)]
    if kind == "variances":
        sorts = [beside_index, usual, of_terms, unnamed, whole, matrices]
    else:
        # A stray scalar named a0 does not compete with an array.
        long = list(filter(is_table, of_terms))
        frames = [t for t in tables if all(is_clock(e.name) and e.name[-1].isdigit() for e in t)]
        sorts = [beside_index, usual, long + matrices, of_terms, unnamed, whole, frames]
    sorts.append([[entry] for entry in arrays if entry.rank > 2])
    return next(filter(None, sorts), [])


def is_table(columns: list[Entry]) -> bool:
    """Whether these are several columns, and not a few settings of one number each."""
    return len(columns) > 1 and (columns[0].size > 1 or columns[0].is_column)


def _has_labels(columns: list[Entry]) -> bool:
    """Whether one of these lists may say which term each of their items is."""
    is_whole_table = columns[0].is_column or len(columns) < 4
    labels = (e for e in columns if is_index_name(e.name) or (is_whole_table and not e.is_numeric))
    return not all(map(is_name_list, labels))


def column_sets(entries: list[Entry]) -> Iterator[list[Entry]]:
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


def as_one_entry(columns: list[Entry]) -> Entry:
    first, *others = columns
    shape = (first.size, len(columns))
    return replace(first, path=first.group or "/", shape=shape) if others else first


def several(found: list[list[Entry]], remedy: str) -> ProblemError:
    choices = described([as_one_entry(columns) for columns in found], ": ")
    return ProblemError(f"The file holds several arrays{choices}. {remedy}", "dataset")


def described(entries: list[Entry], lead: str) -> str:
    largest = sorted(entries, key=lambda entry: -entry.size)
    shown = (f"{shorten(entry.path, 80)} ({shape_text(entry.shape)})" for entry in largest)
    return lead + listing(shown, most=12) if entries else ""
