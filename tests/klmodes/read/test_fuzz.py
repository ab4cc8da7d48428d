"""Whatever comes in, the reader gives sound terms or a refusal, and no NumPy warning."""

import warnings
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.read import Layout, read_coefficients, read_matrix, read_terms
from klmodes.read.images import read_array
from tests.klmodes.read.files import (
    ALL_WRITERS,
    as_json,
    npy,
    png,
    read,
    telemetry,
    text,
    with_sheet,
)
from tests.klmodes.read.text_writers import TEXT_WRITERS

LIMITS = Limits(max_body_bytes=2**22)
READERS = [
    lambda data, layout: read_terms(data, layout, LIMITS),
    lambda data, layout: read_coefficients(data, layout, LIMITS, zernike=True),
    lambda data, layout: read_coefficients(data, layout, LIMITS, zernike=False),
]
WORDS = [
    *("0", "1", "2", "3", "4", "1.5", "-2,5", "1e999", "1D-3", "1,234", "nan", "", "-", '"', "#"),
    *("Z1", "Z2", "Z3", "Noll 4", "Z999999999", "KL1", "mode_2", "tip", "tilt", "time", "noll"),
    *("n", "m", "j", "wfs1_Z2", "Z2_err", "coma x", "astig1", "ch1", "ch2", "# Z2 to Z3", "\n"),
    *("variance", "index", "columns", "coefficients", "12:00:00", "(", "−", "\xa0", "²", "١"),
]
words = st.sampled_from(WORDS)
layouts = st.builds(
    Layout,
    kind=st.sampled_from(["series", "variances", "covariance"]),
    indexing=st.sampled_from(["noll", "ansi", "fringe"]),
    normalization=st.sampled_from(["rms", "peak"]),
    first_index=st.sampled_from([None, None, None, 0, 1, 4]),
    dataset=st.sampled_from([None, None, None, "wfs", "/", "2", "all"]),
)
grids = st.integers(1, 5).flatmap(
    lambda width: st.lists(st.lists(words, min_size=width, max_size=width + 1), max_size=7)
)
documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | words,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner, max_size=4),
    max_leaves=15,
)


def quick(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def check(data, layout, readers=READERS):
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        for reader in readers:
            with suppress(ProblemError):
                terms = reader(data, layout)
                assert np.isfinite(terms.values).all()
                assert np.all(np.diff(terms.noll) > 0)
                assert terms.values.size
                assert terms.values.shape[-1] == len(terms.noll) == len(terms.labels)
        if readers is READERS:
            with suppress(ProblemError):
                assert np.isfinite(read_matrix(data, LIMITS)).all()


@cache
def sample(form):
    if form == "png":
        return png(np.eye(8, dtype=np.uint8))
    return (ALL_WRITERS | TEXT_WRITERS)[form](telemetry(8, 3))


@quick(150)
@given(grids, st.sampled_from(",; \t|"), layouts)
def test_any_text(rows, separator, layout):
    check("\n".join(map(separator.join, rows)).encode(), layout)


@quick(100)
@given(st.binary(max_size=60), layouts)
def test_any_bytes(data, layout):
    check(data, layout)


@quick(100)
@given(documents, layouts)
def test_any_json(document, layout):
    check(as_json(document), layout)


@quick(100)
@given(arrays(np.float64, array_shapes(min_dims=0, min_side=0, max_side=6)), layouts)
def test_any_array(array, layout):
    check(npy(array), layout)


def damaged(data, changes):
    """With other bytes in places that held more than padding."""
    data = bytearray(data)
    places = [place for place, byte in enumerate(data) if byte not in b"\0 "]
    for place, byte in changes:
        data[places[place % len(places)]] = byte
    return bytes(data)


@pytest.mark.parametrize("form", [*ALL_WRITERS, *TEXT_WRITERS, "png"])
@quick(5)
@given(st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), min_size=1, max_size=4))
def test_any_damage(form, changes):
    if form == "excel":  # inside the archive, whose checksum would tell
        data = with_sheet(sample(form), lambda xml: damaged(xml, changes))
    else:
        data = damaged(sample(form), changes)
    if changes[0][1] % 2:
        check(data, Layout(), READERS[:1])
    else:
        with suppress(ProblemError):
            assert read_array(data, LIMITS, "mask").values.ndim == 2


@quick(100)
@given(
    st.integers(0, 1000),
    st.integers(2, 6),
    st.sampled_from([",.", ";.", "\t.", " .", ";,", "\t,", " ,"]),
    st.sampled_from(["{!r}", "{:.2f}", "{:.3f}", "{:+.8E}", "{:12.4f}", "{:g}"]),
    st.booleans(),
)
def test_text_is_never_misread(seed, n_terms, marks, pattern, has_header):
    series = telemetry(12, n_terms, seed)
    names = [f"Z{j + 2}" for j in range(n_terms) if has_header]
    data = text(
        series.tolist(), names, marks[0], lambda x: pattern.format(x).replace(".", marks[1])
    )
    assert np.array_equal(read(data).values, series)


@quick(60)
@given(
    st.sampled_from(list(TEXT_WRITERS)),
    st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 30), words), min_size=1, max_size=3),
    layouts,
)
def test_any_edit_of_a_text_format(form, edits, layout):
    content = sample(form).decode("utf-16" if form == "zemax" else "utf-8")
    for place, length, word in edits:
        start = place % len(content)
        content = content[:start] + word + content[start + length :]
    check(content.encode(), layout, READERS[:2])
