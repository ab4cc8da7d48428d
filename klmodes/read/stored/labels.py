"""The lists beside an array that say which terms it holds: their names, indices, or n and m."""

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read.arrays import table_of_array, texts
from klmodes.read.meaning.listings import index_names, is_index, pair_names
from klmodes.read.meaning.names import JUDGED, TERM_WORDS, has_terms, is_term, says
from klmodes.read.reading import shorten
from klmodes.read.size import shape_text
from klmodes.read.stored.contents import NAME_LISTS, NOLL_LISTS, Entry
from klmodes.read.table import Table, is_whole
from solver.spelling import typed


def is_name_list(entry: Entry) -> bool:
    return entry.rank < 2 and entry.name.lower() in NAME_LISTS


def name_terms(
    table: Table, entries: list[Entry], array: Entry, kind: str, limits: Limits
) -> list[Entry]:
    """Give this array's table the names that lie beside it. Returns the lists that gave them."""
    lists = [e for e in entries if e.rank < 2 and 0 < e.size <= 10 * limits.max_terms]
    near = [e for group in (array.path, array.group) for e in lists if e.group == group]
    titled = list(filter(is_name_list, lists))
    # The only such list in a file may lie in a table of its own, as it does in FITS.
    if len(titled) == 1 and "/" not in array.group and titled[0] not in near:
        near += titled * all(entry.path != titled[0].group for entry in entries)
    near.sort(key=lambda entry: not is_name_list(entry))
    named = ((names, [e]) for e in near if e is not array and (names := _names(e, array)))
    names, used = next(named, ((), []))
    orders = {e.name.lower(): e for e in near if e.is_numeric and (e.size,) == array.shape[1:]}
    if not any(map(is_name_list, used)) and orders.keys() >= {"n", "m"}:
        n, m = (orders[title].load().real.ravel() for title in "nm")
        if is_whole(n) and is_whole(m) and (pairs := pair_names(n, m)):
            names, used = pairs, [orders["n"], orders["m"]]
    # Beside KL coefficients, `noll` lists the terms that they were made from.
    are_sources = kind == "modes" and all(name.startswith("Noll") for name in names)
    if not names or has_terms(table.row_names) or are_sources:
        return []
    if len(names) == table.width:
        table.names = names
    elif len(names) == len(table.values):
        table.turn(names, "the file lists a term for each row")
    else:
        raise ProblemError(
            f"The file lists {len(names)} terms beside an array of "
            f"{shape_text(table.values.shape)}. Give one index for each column. If the array "
            f"holds KL coefficients, project them with {typed(direction='to_zernike')}."
        )
    return used


def _names(entry: Entry, array: Entry) -> tuple[str, ...]:
    """A list called `names` or the like is believed. Any other must show that it lists terms."""
    title, is_titled = entry.name.lower(), is_name_list(entry)
    must_fit = title in NOLL_LISTS and entry.rank and entry.group == array.group
    if not (entry.size in array.shape or must_fit) or not (is_titled or array.rank == 2):
        return ()
    if not entry.is_numeric:
        names = texts(entry.load())
        n_terms = len(set(filter(is_term, names[:JUDGED])))
        return names if is_titled or 2 * n_terms > len(names[:JUDGED]) else ()
    is_across = title == "indices" and entry.size == array.shape[-1]  # else it may count frames
    if not (is_titled or is_across or says(title, TERM_WORDS)):
        return ()
    indices = table_of_array(entry.load().real).values.ravel()
    if is_titled and (not is_whole(indices) or indices.min() < 0):
        raise ProblemError(f"{shorten(entry.path)} must list whole numbers: the terms' indices.")
    return index_names(title, indices, "") if is_titled or is_index(indices) else ()
