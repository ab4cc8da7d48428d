"""Which columns are the terms, and which terms they are."""

import io
import json

import h5py
import numpy as np
import pytest

from klmodes.limits import Limits
from klmodes.read import read_matrix
from tests.klmodes.read.files import (
    COLUMNS,
    NAMES,
    NOLL,
    SERIES,
    TIME,
    as_json,
    assert_series,
    beside,
    data_frame,
    hdf5,
    mat,
    npy,
    npz,
    project,
    read,
    records,
    refusal,
    telemetry,
    text,
    workbook,
)

pytestmark = pytest.mark.usefixtures("without_children")

LONG = telemetry(n_terms=20)
OTHER = telemetry(seed=1)
GAPPED = [4, 5, 6, 7, 11]
CONTAINERS = {
    "csv": lambda columns: text(np.column_stack(list(columns.values())), list(columns)),
    "json": as_json,
    "hdf5": hdf5,
    "npz": lambda columns: npz(**columns),
    "records": lambda columns: npy(records(columns)),
    "mat": mat,
    "excel": lambda columns: workbook(log=[columns, *zip(*columns.values(), strict=True)]),
    "names beside": lambda c: npz(wfs=np.column_stack(list(c.values())), names=list(c)),
}
# The first fifteen Fringe terms but piston, and the Noll index of each, from its n and m.
ABERRATIONS = {
    "Tilt at 0°": 2,
    "Tilt at 90°": 3,
    "Focus": 4,
    "Astigmatism at 0°": 6,
    "Astigmatism at 45°": 5,
    "Coma at 0°": 8,
    "Coma at 90°": 7,
    "3rd order spherical": 11,
    "Trefoil at 0°": 10,
    "Trefoil at 90°": 9,
    "5th order astigmatism at 0°": 12,
    "5th order astigmatism at 45°": 13,
    "5th order coma at 0°": 16,
    "5th order coma at 90°": 17,
}


def family(pattern, numbers=NOLL, series=SERIES):
    return {pattern.format(j): column for j, column in zip(numbers, series.T, strict=True)}


def csv(columns):
    return CONTAINERS["csv"](columns)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(("pattern", "start"), [("mode_{}", 1), ("ch{}_raw", 0), ("Z{}", 2)])
def test_the_number_in_a_name_decides_its_place(container, pattern, start):
    columns = dict(sorted(family(pattern, range(start, start + 20), LONG).items()))
    terms = read(CONTAINERS[container](columns), first_index=2)
    assert np.array_equal(terms.values, LONG)
    assert terms.noll.tolist() == list(range(2, 22))
    assert terms.file_order.tolist() == list(range(20))
    assert terms.warnings == ()


def test_sorted_names_of_modes_rows_and_response_matrices_are_put_in_order():
    names = sorted(f"Z{j}" for j in range(2, 22))
    order = [int(name[1:]) - 2 for name in names]
    assert np.array_equal(read(text(beside(names, LONG.T[order]), [])).values, LONG)
    modes = csv(dict(sorted(family("out{}", range(1, 21), LONG).items())))
    assert np.array_equal(project(modes, zernike=False).values, LONG)
    matrix = text(beside(names, LONG[order][:, order]), ["", *names])
    assert np.array_equal(read_matrix(matrix.encode(), Limits()), LONG[:20])


def test_a_gap_in_a_count_is_a_missing_term_and_the_first_may_lack_its_number():
    assert_series(read(csv(family("ch{}", [1, 2, 3, 4, 8])), first_index=4), GAPPED)
    untitled = ["Untitled", *(f"Untitled {number}" for number in range(1, 5))]
    assert_series(read(text(names=untitled)), warning="Noll 2 to 6")


def test_numbers_that_may_or_may_not_be_indices_are_refused():
    data = csv(family("amp{}", GAPPED))
    assert "first_index=4" in refusal(data).detail
    assert_series(read(data, first_index=4), GAPPED)


@pytest.mark.parametrize(
    "pattern",
    [
        *("wfs1_Z{}", "WFS2Z{}", "sh1.zern{:02}", "Z{}_wfs1", "cam2_a{}", "Zcoef{}", "a1_z{}"),
        *("run 7 Zernike coefficient {} (nm rms)", "wfs1_mode_{}", "zernike[{}]", "Z{}.0"),
    ],
)
def test_a_family_may_have_other_words_and_numbers_in_its_names(pattern):
    assert_series(read(csv(family(pattern, GAPPED))), GAPPED)


@pytest.mark.parametrize("container", ["csv", "hdf5"])
@pytest.mark.parametrize("pattern", ["Z{}", "wfs_Z{}", "c{}", "a{}"])
@pytest.mark.parametrize(
    "odd",
    [
        "stage_z25",
        "z25_stage",
        "pos_z1",
        "M2_z3",
        "A1_temp",
        "kl_gain_2",
        "stage_focus",
        "z25 (mm)",
        "focus_z25",
        "tilt_z7",
    ],
)
def test_one_odd_name_is_no_term(container, pattern, odd):
    terms = read(CONTAINERS[container]({odd: OTHER[:, 0]} | family(pattern)))
    assert_series(terms, warning=odd)
    assert odd in terms.read.ignored[0]


def test_an_odd_name_is_no_term_among_names_that_say_nothing_either():
    terms = read(text(beside(OTHER[:, 0]), ["stage_z25", *"ABCDE"]))
    assert_series(terms, warning="column 1 (stage_z25)")


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ("Z{} [nm]", "Z{}_err [nm]"),
        ("Z{}_value", "Z{}_sigma"),
        ("wfs1_Z{}", "err_wfs1_Z{}"),
        ("Z{}", "Z{}_residual"),
        ("mode_{}", "mode_{}_std"),
        ("Z{}", "slope{}"),
    ],
)
def test_errors_and_lesser_families_give_way(own, other):
    columns = family(other, series=OTHER) | family(own)
    for data in (csv(columns), csv(dict(sorted(columns.items())))):
        assert_series(read(data), warning=other.format(2))
    assert np.array_equal(read(data, dataset=other.format(2)).values, OTHER)


@pytest.mark.parametrize("container", CONTAINERS)
def test_dataset_chooses_between_two_families(container):
    data = CONTAINERS[container](family("wfs1_Z{}", series=OTHER) | family("wfs2_Z{}"))
    problem = refusal(data)
    assert problem.parameter == "dataset"
    assert "wfs1_z (5 columns" in problem.detail
    assert "wfs2_z (5 columns" in problem.detail
    for dataset in ("wfs2", "wfs2_Z", "WFS2_Z*"):
        assert np.array_equal(read(data, dataset=dataset).values, SERIES)
    assert refusal(data, dataset="wfs3").parameter == "dataset"


@pytest.mark.parametrize(
    ("one", "other", "dataset"),
    [("Z{} (nm)", "Z{} (rad)", "nm"), ("Noll {}", "ANSI {}", "noll"), ("Z{}_ol", "Z{}_cl", "ol")],
)
def test_families_may_differ_in_their_unit_numbering_or_ending(one, other, dataset):
    data = csv(family(other, series=OTHER) | family(one))
    assert refusal(data).parameter == "dataset"
    assert_series(read(data, dataset=dataset), warning="Ignored")


def test_dataset_may_name_an_array_and_then_a_family():
    table = records(family("a_Z{}", series=OTHER) | family("b_Z{}"))
    terms = read(hdf5({"monday": table, "friday": table}), dataset="friday/b")
    assert np.array_equal(terms.values, SERIES)
    assert terms.read.array == "friday"


def test_variances_are_the_family_that_says_so():
    columns = family("Z{}_mean", series=OTHER[:1]) | family("Z{}_var", series=SERIES[:1] ** 2)
    assert np.allclose(read(csv(columns), kind="variances").values, SERIES[0] ** 2, atol=0.01)
    assert "Square" in refusal(csv(family("Z{}_std", series=SERIES[:1])), kind="variances").detail


@pytest.mark.parametrize(
    "names",
    [
        ["Z2 tip", "Z3 tilt", "Z4", "Z5_astig_45", "Z6 (Astig 0°)"],
        ["Z2 basculement", "Z3 bascule", "Z4 foyer", "Z5 oblique", "Z6 droit"],
        ["tip (Z2)", "tilt (Z3)", "defocus (Z4)", "astig45 (Z5)", "astig0 (Z6)"],
        ["bascule_Z2", "pente_Z3", "foyer_Z4", "biais_Z5", "droit_Z6"],
        ["Tip", "Tilt", "c4", "c5", "c6"],
        ["wfs_tip", "wfs_tilt", "wfs_focus", "wfs_Z5", "wfs_Z6"],
        ["TiltX", "TiltY", "Defocus", "Oblique astigmatism", "Astig 0 deg"],
    ],
)
def test_names_may_describe_their_terms(names):
    assert_series(read(text(SERIES[:, ::-1], names[::-1])))


@pytest.mark.parametrize("indexing", ["noll", "ansi", "fringe"])
def test_aberrations_are_read_by_name_whatever_the_numbering(indexing):
    series = LONG[:, : len(ABERRATIONS)]
    terms = read(text(series, list(ABERRATIONS), "\t"), indexing=indexing)
    assert terms.noll.tolist() == sorted(ABERRATIONS.values())
    assert np.array_equal(terms.values, series[:, np.argsort(list(ABERRATIONS.values()))])
    assert terms.warnings == ()


def test_aberrations_that_do_not_say_their_turn_must_fit_their_places():
    names = ["focus", "astig1", "astig2", "coma1", "coma2", "spherical"]
    data = text(beside(OTHER[:, 0], LONG[:, :6]), ["seeing", *names])
    assert "indexing=fringe" in refusal(data).detail
    assert read(data, indexing="fringe").noll.tolist() == [4, 5, 6, 7, 8, 11]


@pytest.mark.parametrize(
    ("indexing", "start", "first", "noll"),
    [
        ("ansi", 1, 0, [1, 3, 2, 5, 4, 6]),  # Thorlabs
        ("ansi", 4, 3, [5, 4, 6, 9, 7, 8]),
        ("fringe", 0, 1, [1, 2, 3, 4, 6, 5]),
        ("fringe", 3, 4, [4, 6, 5, 8, 7, 11]),
        ("noll", 1, 2, [2, 3, 4, 5, 6, 7]),
        ("noll", 0, 4, [4, 5, 6, 7, 8, 9]),
    ],
)
def test_first_index_states_a_numbering_that_starts_elsewhere(indexing, start, first, noll):
    series, numbers = LONG[:, :6], range(start, start + 6)
    kept = [place for place in np.argsort(noll) if noll[place] > 1]
    listed = text(beside(map(str, numbers), series.T), ["zernike", *map(str, range(60))])
    for data in (csv(family("Z{}", numbers, series)), listed):
        terms = read(data, indexing=indexing, first_index=first)
        assert terms.noll.tolist() == [noll[place] for place in kept]
        assert np.array_equal(terms.values, series[:, kept])


def test_a_numbering_that_seems_to_start_elsewhere_names_the_right_first_index():
    from_one, from_zero = (csv(family("Z{}", range(j, j + 6), LONG[:, :6])) for j in (1, 0))
    assert "first_index=0" in read(from_one, indexing="ansi").warnings[0]
    assert "first_index=2" in read(from_one).warnings[0]
    assert "first_index=1 if it is piston" in refusal(from_zero, indexing="fringe").detail
    for pattern in ("Noll {}", "Z{}"):
        assert refusal(csv(family(pattern)), first_index=3).parameter == "first_index"


def test_any_number_of_other_columns_is_one_warning_and_a_short_list():
    others = {f"slope{number}": OTHER[:, 0] for number in range(120)}
    terms = read(csv(COLUMNS | others))
    (warning,) = terms.warnings
    assert len(warning) < 400
    assert terms.read.as_dict()["ignored"][19:] == ["column 25 (slope19)", "and 100 more"]


def test_read_tells_what_was_understood():
    series = np.column_stack([TIME, SERIES * [1, 1, 0, 1, 1]])
    series[7, 1] = np.nan
    log = records(dict(zip(["time", *(f"{name} (um)" for name in NAMES)], series.T, strict=True)))
    understood = read(hdf5({"night/log": log, "gains": [0.4, 0.5]})).read.as_dict()
    assert {key: value for key, value in understood.items() if value is not None} == {
        "format": "HDF5",
        "array": "night/log",
        "frames": 59,
        "terms": 4,
        "indices": "Noll 2, 3, 5, 6",
        "columns": "Z2 (um), Z3 (um), Z5 (um), Z6 (um)",
        "unit": "um",
        "normalization": "rms",
        "ignored": ["array gains", "column 1 (time)", "Z4, being constant or empty"],
        "guessed": [],
    }


def test_terms_say_what_numbered_them():
    guessed = read(npy(SERIES))
    assert "Noll 2 to 6" in guessed.read.guessed[0]
    told = [guessed, read(npy(SERIES), first_index=2), read(text())]
    assert [terms.numbered_by for terms in told] == ["guess", "query", "file"]


@pytest.mark.parametrize(
    "lists",
    [
        {"j": GAPPED},
        {"fringe_index": [4, 6, 5, 8, 9]},
        {"n": [2, 2, 2, 3, 4], "m": [0, -2, 2, -1, 0]},
    ],
)
def test_indices_or_orders_beside_an_array_name_its_columns(lists):
    assert_series(read(npz(wfs=SERIES, **lists)), GAPPED)


def test_a_header_of_bare_numbers_may_have_been_sorted():
    data = csv(dict(sorted(family("{}", range(1, 21), LONG).items())))
    assert np.array_equal(read(data, first_index=2).values, LONG)


def test_an_unknown_name_among_aberrations_takes_the_place_that_they_leave():
    names = ["Tilt X", "Tilt Y", "Power", "Astig 45", "Astig 0"]
    assert_series(read(text(names=names)), warning="Noll 2 to 6")


def test_a_described_term_may_stand_apart_from_the_others():
    terms = read(text(SERIES, ["Z2", "Z3", "Z4", "Z5", "Z11 spherical"]))
    assert_series(terms, [2, 3, 4, 5, 11])


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("columns", ["Z4", "Z5", "Z6", "Z7", "Z11"]),
        ("noll", [4, 5, 6, 7, 11]),
        ("terms", [4, 5, 6, 7, 11]),
    ],
)
def test_an_attribute_names_the_columns_of_its_own_dataset(key, names):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["named"], file["other"] = SERIES, SERIES
        file["named"].attrs[key] = names
        file["other"].attrs[key] = names[:2]  # a range, or the names of the axes
    assert_series(read(stream.getvalue(), dataset="named"), [4, 5, 6, 7, 11])
    assert_series(read(stream.getvalue(), dataset="other"))


def test_json_records_under_their_times_keep_a_header_of_numbers():
    records = {
        str(1_700_000_000_000 + 4 * row): dict(zip("45678", frame, strict=True))
        for row, frame in enumerate(SERIES)
    }
    assert_series(read(as_json(records)), [4, 5, 6, 7, 8])


@pytest.mark.parametrize("orient", ["columns", "index"])
def test_json_frames_in_the_order_of_the_alphabet_are_put_back(orient):
    document = json.loads(data_frame(COLUMNS).to_json(orient=orient))
    assert_series(read(json.dumps(document, sort_keys=True)))


@pytest.mark.parametrize("container", ["csv", "hdf5", "npz"])
@pytest.mark.parametrize("pattern", ["frame{}", "f_{}"])
def test_numbered_frames_side_by_side_keep_their_order(container, pattern):
    frames = {pattern.format(number): frame for number, frame in enumerate(SERIES)}
    data = CONTAINERS[container](dict(sorted(frames.items())))
    assert_series(read(data), warning="transposed")


@pytest.mark.parametrize(
    "data",
    [
        lambda: npz(wfs=SERIES, mode_names=[f"Z{j}" for j in GAPPED]),
        lambda: npz(wfs=SERIES, indices=GAPPED),
        lambda: mat({"data": SERIES, "colheaders": np.array([f"Z{j}" for j in GAPPED], object)}),
        lambda: hdf5({"wfs": SERIES}, {"columns": [f"Z{j}" for j in GAPPED]}),
        lambda: hdf5({"wfs": SERIES}, {"columns": "Z4, Z5, Z6, Z7, Z11"}),
    ],
)
def test_a_list_of_terms_beside_an_array_is_known_by_its_content(data):
    terms = read(data())
    assert_series(terms, GAPPED)
    assert terms.read.ignored == ()


def test_such_a_list_may_fit_the_rows_but_a_list_of_frames_names_nothing():
    assert_series(read(npz(wfs=SERIES.T, modes=GAPPED)), GAPPED, "lists a term for each row")
    assert_series(read(npz(wfs=SERIES, indices=np.arange(60), site=["Paranal"] * 5)))
    assert_series(read(hdf5({"wfs": SERIES}, {"noll": [2, 6]})))


@pytest.mark.parametrize("pattern", ["n{}m{}", "Z n={} m={}", "Z{}{:+}", "Z{}_{}"])
def test_the_two_orders_have_many_spellings(pattern):
    names = [pattern.format(*orders) for orders in ((2, 0), (2, -2), (2, 2), (3, -1), (4, 0))]
    assert_series(read(text(names=names)), GAPPED)


@pytest.mark.parametrize("pattern", ["Z{}_2", "Zernike #{}"])
def test_what_follows_a_name_is_no_order_and_no_comment_if_the_whole_header_has_it(pattern):
    assert_series(read(csv(family(pattern, GAPPED))), GAPPED)


@pytest.mark.parametrize("odd", ["z7_mm", "Z4 +/-"])
def test_a_neighbour_in_another_unit_or_with_an_error_sign_is_no_term(odd):
    assert_series(read(csv(COLUMNS | {odd: OTHER[:, 0]})), warning=odd)


def test_descriptions_that_fit_another_numbering_get_a_warning():
    data = text(names=["Z2 tilt x", "Z3 tilt y", "Z4 focus", "Z5 astig 0", "Z6 astig 45"])
    assert_series(read(data), warning="would fit indexing=fringe")
    assert read(data, indexing="fringe").warnings == ()
