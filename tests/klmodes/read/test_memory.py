"""Reading a series holds little more than its numbers, whatever must be dropped or reordered."""

import tracemalloc

import numpy as np
import pytest

from klmodes.limits import Limits
from klmodes.read import Layout, read_terms
from tests.klmodes.read.files import named, npy, records, telemetry, text

SERIES = telemetry(20_000, 35)
SERIES[77, 3] = np.nan
SINGLES = SERIES.astype(np.float32)
FILES = {
    "singles": lambda: npy(SINGLES),
    "singles beside a clock": lambda: npy(records({"t": np.arange(2e4)} | named(SINGLES))),
    "text": lambda: text(SERIES[:1000], []).replace("\n", "\r\n").encode() * 20,
}


@pytest.mark.parametrize("form", FILES)
def test_the_reader_adds_less_than_three_times_the_file(form):
    data, layout = FILES[form](), Layout(indexing="ansi", normalization="peak")
    tracemalloc.start()
    try:
        terms = read_terms(data, layout, Limits())
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(terms.values) > 19_900
    assert (peak < 3 * len(data), held < 1.4 * len(data)) == (True, True)
