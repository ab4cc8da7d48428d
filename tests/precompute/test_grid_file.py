"""The file: that it describes itself, that damage is named, and that format 1 always opens."""

import hashlib
import shutil

import h5py
import numpy as np
import pytest

from precompute import Grid, GridError, GridSpec
from solver import InputError, solve
from tests.reference import DATA, differences

FORMAT_1 = DATA / "format-1.h5"


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(FORMAT_1, tmp_path / "grid.h5")


def test_format_1_opens_whole():
    grid = Grid.open(FORMAT_1)
    assert grid.describe()["format_version"] == 1
    assert grid.spec == GridSpec((0.1, 0.2), (0.1, 0.15), 5)
    for order in ("variance", "noll"):
        modes = grid.modes(0.16, 0.1369, n_modes=5, order=order)
        eigenvalue_error, coefficient_error = differences(
            modes, solve(0.16, 0.1369, n_modes=5, order=order)
        )
        assert eigenvalue_error <= modes.error_estimate
        assert coefficient_error <= 1e-5


def test_the_file_describes_itself(grid, grid_path):
    with h5py.File(grid_path) as file:
        assert file.attrs["format_version"] == 1
        assert GridSpec.from_toml(file.attrs["spec"].decode()) == grid.spec
        assert 0 < file.attrs["eigenvalue_error"] < file.attrs["error_estimate"] <= 1e-6
        for dataset in file.values():
            assert dataset.attrs["sha256"].decode() == hashlib.sha256(dataset[()]).hexdigest()
            assert dataset.attrs["description"]
            assert dataset.attrs["units"]
        node = file["sigma0"][3], file["epsilon"][5]
        assert file["eigenvalues"][5, 3].max() == pytest.approx(
            solve(*node).eigenvalues[0], rel=1e-8
        )
    data = grid_path.read_bytes()
    assert hashlib.sha256(data[512:]).hexdigest().encode() in data[:512]


def test_any_flipped_bit_is_detected(copy):
    whole = FORMAT_1.read_bytes()
    places = [*range(0, 4096, 17), *np.random.default_rng(3).integers(0, len(whole), 200)]
    for place in places:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << place % 8
        copy.write_bytes(damaged)
        with pytest.raises(GridError, match="damaged"):
            Grid.open(copy)


def test_a_flip_in_the_data_names_the_dataset(copy):
    with h5py.File(copy) as file:
        place = file["coefficients"].id.get_offset() + 1000
    damaged = bytearray(copy.read_bytes())
    damaged[place] ^= 4
    copy.write_bytes(damaged)
    with pytest.raises(GridError, match="`coefficients` fails its checksum"):
        Grid.open(copy)


@pytest.mark.parametrize("kept", [0, 5, 100, 600, 5000, -1])
def test_truncation_is_named(copy, kept):
    copy.write_bytes(FORMAT_1.read_bytes()[:kept])
    with pytest.raises(GridError, match="truncated"):
        Grid.open(copy)


def test_foreign_files_are_named(tmp_path):
    (tmp_path / "text.h5").write_text("sigma0,epsilon\n" * 100)
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["eigenvalues"] = [1.0]
    for name in ("text.h5", "other.h5"):
        with pytest.raises(GridError, match="not a klmodes grid"):
            Grid.open(tmp_path / name)
    with pytest.raises(GridError, match="No such file"):
        Grid.open(tmp_path / "missing.h5")
    with pytest.raises(GridError, match="not a file"):
        Grid.open(tmp_path)


def test_a_newer_format_is_named(copy):
    with h5py.File(copy, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(GridError, match="format version 2, which is newer"):
        Grid.open(copy)


def test_an_open_grid_outlives_its_name_but_not_an_overwrite(copy):
    grid = Grid.open(copy)
    before = grid.modes(0.15, 0.12, n_modes=5)
    moved = copy.rename(copy.with_name("moved.h5"))
    assert differences(grid.modes(0.15, 0.12, n_modes=5), before) == (0, 0)
    moved.write_bytes(b"")
    assert np.array_equal(grid.spectrum(0.15, 0.12, n_modes=5).eigenvalues, before.eigenvalues)
    with pytest.raises(GridError, match="overwritten"):
        grid.modes(0.15, 0.12, n_modes=5)


def test_a_caller_cannot_corrupt_the_grid(grid):
    first = grid.modes(0.3, 0.2, order="noll")
    kept = [array.copy() for array in (first.eigenvalues, first.m, first.p, first.coefficients)]
    for array in (first.eigenvalues, first.m, first.p, first.coefficients):
        if array.flags.writeable:
            array[:] = 0
    again = grid.modes(0.3, 0.2, order="noll")
    assert all(map(np.array_equal, kept, (again.eigenvalues, again.m, again.p, again.coefficients)))


@pytest.mark.parametrize(
    "query", [{"sigma0": 1.01}, {"epsilon": 0.41}, {"n_modes": 61}, {"sigma0": np.nan}]
)
def test_lookups_never_extrapolate(grid, query):
    with pytest.raises(InputError, match="outside the grid"):
        grid.spectrum(**{"sigma0": 0.1} | query)
