"""Whatever comes in, the reader gives sound terms or a refusal, and no NumPy warning.

Most inputs are sound tables that were then spoilt, so that many are read, and what is read can be
held against what was written. Each test counts how often that was so: run with -s to see it.
"""

import warnings
from contextlib import suppress
from functools import cache

import numpy as np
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
    named,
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
    kind=st.sampled_from(["series"] * 6 + ["variances", "covariance"]),
    indexing=st.sampled_from(["noll", "noll", "ansi", "fringe"]),
    normalization=st.sampled_from(["rms", "peak"]),
    first_index=st.sampled_from([None] * 9 + [0, 1, 4]),
    dataset=st.sampled_from([None] * 12 + ["wfs", "/", "2", "all"]),
)
sound_tables = st.builds(telemetry, st.integers(4, 9), st.integers(2, 5), st.integers(0, 99))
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


def fuzzed(examples, *strategies, least_read):
    """A test of a function that returns what `read_all` does, at least this share of it read.

    The share is about half the usual one, since Hypothesis also draws on constants in the source.
    """

    def test_of(attempt):
        def test():
            outcomes = []

            @quick(examples)
            @given(st.tuples(*strategies))
            def run(arguments):
                outcomes.extend(attempt(*arguments))

            run()
            n_read = sum(terms is not None for terms in outcomes)
            print(f"{attempt.__name__}: {n_read} of {len(outcomes)} readings were checked")
            assert n_read >= least_read * len(outcomes)

        return test

    return test_of


def read_all(data, layout, readers=READERS):
    """Each reader's terms, which must be sound, or None for a refusal."""
    outcomes = []
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        for reader in readers:
            try:
                outcomes.append(terms := reader(data, layout))
            except ProblemError:
                outcomes.append(None)
                continue
            assert np.isfinite(terms.values).all()
            assert np.all(np.diff(terms.noll) > 0)
            assert terms.values.size
            assert terms.values.shape[-1] == len(terms.noll) == len(terms.labels)
            assert all(warning.code for warning in terms.warnings)
        if readers is READERS:
            with suppress(ProblemError):
                assert np.isfinite(read_matrix(data, LIMITS)).all()
    return outcomes


def series_of(outcomes):
    """Those that are frames, each with the numbers as the file had them."""
    return [(t, t.values / t.scale) for t in outcomes if t is not None and len(t.frame_numbers)]


def check_against(table, outcomes, n_spoilt):
    """No more numbers are new than cells were spoilt, and the others keep their company.

    Those of one frame all come from one row, and those of one term from one column. Only a table
    that was turned round may have it the other way, and the reader must then have said so.
    """
    for terms, values in series_of(outcomes):
        is_same = np.isclose(values[..., None, None], table, rtol=1e-6, atol=0)
        assert np.count_nonzero(~is_same.any(axis=(2, 3))) <= n_spoilt
        frames, columns, rows, places = np.nonzero(
            is_same & (is_same.sum((2, 3), keepdims=True) == 1)
        )
        if terms.read.guessed and len(values) == 1 and len(set(places)) == 1:
            rows, places = places, rows
        for ours, theirs in ((frames, rows), (columns, places)):
            n_strays = len(set(zip(ours, theirs, strict=True))) - len(set(ours))
            assert not n_strays or terms.warnings
    return outcomes


@cache
def sample(form):
    if form == "png":
        return png(np.eye(8, dtype=np.uint8))
    return (ALL_WRITERS | TEXT_WRITERS)[form](telemetry(8, 3))


@fuzzed(
    150,
    sound_tables,
    st.sampled_from(["Z{}", "Noll_{}", "mode_{}", "ch{}", ""]),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99), words), max_size=3),
    st.sampled_from(",; \t|"),
    layouts,
    least_read=0.2,
)
def test_text_with_odd_cells(table, name, changes, separator, layout):
    names = [name.format(j + 2) for j in range(table.shape[1])]
    rows = [names] * bool(name) + [[f"{value:.2f}" for value in row] for row in table]
    for row, column, word in changes:
        rows[row % len(rows)][column % len(names)] = word
    outcomes = read_all("\n".join(map(separator.join, rows)).encode(), layout)
    if name == "Z{}" and rows[0] == names and layout.first_index is None:
        for terms, values in series_of(outcomes[:2]):
            expected = table[:, np.minimum(terms.labels - 2, len(names) - 1)]
            assert (~np.isclose(values[:, None], expected).any(axis=1)).sum() <= len(changes)
    return check_against(table, outcomes, len(changes))


@fuzzed(100, grids, st.sampled_from(",; \t|"), layouts, least_read=0.02)
def test_any_text(rows, separator, layout):
    return read_all("\n".join(map(separator.join, rows)).encode(), layout)


@fuzzed(
    100,
    sound_tables,
    st.integers(0, 9999),
    st.binary(max_size=4) | st.binary(),
    layouts,
    least_read=0.12,
)
def test_text_with_odd_bytes(table, place, junk, layout):
    data = text(table, list(named(table))).encode()
    place %= len(data) + 1
    outcomes = read_all(data[:place] + junk + data[place:], layout, READERS[:2])
    return check_against(table, outcomes, 1 + len(junk))


@fuzzed(100, sound_tables, st.integers(0, 3), words, documents, layouts, least_read=0.2)
def test_json_with_any_part(table, form, key, part, layout):
    columns = {name: column.tolist() for name, column in named(table).items()}
    frames = [dict(zip(columns, row, strict=True)) for row in table.tolist()]
    forms = [
        columns | {key: part},
        {"wfs": table, key: part},
        [frames[0] | {key: part}, *frames[1:]],
        part,
    ]
    outcomes = read_all(as_json(forms[form]), layout)
    return outcomes if form == 3 else check_against(table, outcomes, len(as_json(part)))


@fuzzed(
    100,
    arrays(np.float64, array_shapes(min_dims=0, min_side=0, max_side=6))
    | arrays(
        np.float64,
        array_shapes(min_dims=2, max_dims=2, min_side=2),
        elements=st.floats(-9, 9),
        unique=True,
    ),
    layouts,
    least_read=0.2,
)
def test_any_array(array, layout):
    outcomes = read_all(npy(array), layout)
    for terms, values in series_of(outcomes):
        assert np.isclose(values[..., None], array.ravel()).any(axis=-1).all()
        if values.shape == array.shape and layout.indexing == "noll" and not terms.warnings:
            np.testing.assert_allclose(values, array, atol=1e-300)
    return outcomes


def damaged(data, changes):
    """With other bytes in places that held more than padding."""
    data = bytearray(data)
    places = [place for place, byte in enumerate(data) if byte not in b"\0 "]
    for place, byte in changes:
        data[places[place % len(places)]] = byte
    return bytes(data)


@fuzzed(
    150,
    st.sampled_from([*ALL_WRITERS, *TEXT_WRITERS, "png"]),
    st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), min_size=1, max_size=4),
    least_read=0.08,
)
def test_any_damage(form, changes):
    if form == "excel":  # inside the archive, whose checksum would tell
        data = with_sheet(sample(form), lambda xml: damaged(xml, changes))
    else:
        data = damaged(sample(form), changes)
    if form == "png" or changes[0][1] % 4 == 1:
        with suppress(ProblemError):
            assert read_array(data, LIMITS, "mask").values.ndim == 2
        return []
    return read_all(data, Layout(), READERS[:1])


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


@fuzzed(
    60,
    st.sampled_from(list(TEXT_WRITERS)),
    st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 30), words), min_size=1, max_size=2),
    st.just(Layout()) | layouts,
    least_read=0.08,
)
def test_any_edit_of_a_text_format(form, edits, layout):
    content = sample(form).decode("utf-16" if form == "zemax" else "utf-8")
    for place, length, word in edits:
        start = place % len(content)
        content = content[:start] + word + content[start + length :]
    return read_all(content.encode(), layout, READERS[:2])


@fuzzed(
    100,
    st.lists(st.floats() | st.integers(0, 9) | st.just(1.8e9), min_size=6, max_size=6),
    st.sampled_from(["time", "t (ms)", "mjd"]),
    least_read=0.9,
)
def test_any_times(times, name):
    table = telemetry(6, 2)
    data = text([[repr(t), *row] for t, row in zip(times, table, strict=True)], [name, "Z2", "Z3"])
    (terms,) = outcomes = read_all(data.encode(), Layout(), READERS[:1])
    assert terms.timing.frame_rate is None or 0 < terms.timing.frame_rate < np.inf
    return check_against(table, outcomes, 0)
