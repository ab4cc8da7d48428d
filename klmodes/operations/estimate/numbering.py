"""Advice for a table that does not name its terms and fits badly: would another numbering fit?"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from klmodes.operations.estimate.given import Given
from klmodes.operations.estimate.inputs import EstimateInput
from klmodes.read import Terms, peak_factor, to_noll
from klmodes.read.indexing import PISTON
from solver.arrays import Floats
from solver.estimation.numberings import Numbering, rank_numberings
from solver.estimation.table import Series
from solver.notices import Notice
from solver.spelling import typed

# Tables begin with piston, with tip, or after tip and tilt, focus, or all of the second order.
_SKIPPED = (0, 1, 3, 4, 6)
_FITS = 0.002
_BETTER = 0.5


def other_numbering(
    given: Given, found: EstimateInput, options: dict[str, Any], open_loop: Series | Floats
) -> Iterator[Notice]:
    """A notice that names the numbering which fits, if one does and the present one does not.

    `options` are those of `rank_numberings`.
    """
    terms = found.zernike_table
    if terms is None or terms.numbered_by == "file" or "response" in given:
        return
    present = Numbering(np.arange(len(terms.noll)), terms.noll, found.scale)
    others = dict(_candidates(given, terms, float(np.mean(found.scale))))
    ranked = rank_numberings(
        open_loop.values if isinstance(open_loop, Series) else found.values,
        [present, *others.values()],
        epsilon=found.epsilon or 0.0,
        basis=found.basis or "annular",
        frame_numbers=open_loop.numbers if isinstance(open_loop, Series) else None,
        **options,
    )
    now = next((each.misfit for each in ranked if not each.index), np.inf)
    remedies = ["", *others]
    fitting = [each for each in ranked if each.p_value > _FITS and each.misfit < _BETTER * now]
    if not fitting:
        return
    # Variances alone cannot tell some numberings apart, so the smallest change then leads.
    nearly_best = fitting[0].misfit / _BETTER
    fitting.sort(key=lambda each: (each.misfit > nearly_best, len(remedies[each.index])))
    best, *rest = (f"{remedies[each.index]} (r0 = {each.r0:.3g} m)" for each in fitting[:3])
    yield Notice(
        "wrong_numbering",
        f"The file does not name its terms, and they fit well with {best}. "
        + (f"They also fit with {', or '.join(rest)}. " if rest else "")
        + "If that is how the file is numbered, say so: the results here are then wrong.",
    )


def _candidates(given: Given, terms: Terms, scale: float) -> Iterator[tuple[str, Numbering]]:
    """Each usual numbering that differs from the present one, under the remedy that selects it."""
    # The reader has dropped piston, and each column's place counts from after it.
    first_label = terms.labels[terms.file_order.argmin()] - terms.file_order.min()
    had_piston = given["first_index"] == PISTON[given["indexing"]] != first_label
    places = terms.file_order + had_piston
    seen = {(terms.noll.tobytes(), terms.read.normalization)}
    for normalization, indexing, skipped in product(("rms", "peak"), PISTON, _SKIPPED):
        first = PISTON[indexing] + skipped
        columns = np.flatnonzero(first + places > PISTON[indexing])
        noll = to_noll(first + places[columns], indexing)
        if (key := (noll.tobytes(), normalization)) in seen:
            continue
        seen.add(key)
        remedy = {"indexing": indexing, "first_index": first, "normalization": normalization}
        remedy = {name: value for name, value in remedy.items() if value != given[name]}
        if skipped == 1 and "first_index" not in given:
            del remedy["first_index"]
        factors = (peak_factor(noll) if normalization == "peak" else 1) / terms.scale[columns]
        yield typed(**remedy), Numbering(columns, noll, scale * factors)
