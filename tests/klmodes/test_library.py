"""`import klmodes`, as a Python user meets it."""

import inspect
import math
import pickle
import pydoc
import shutil
from fractions import Fraction

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import klmodes
import solver
from klmodes.operations.catalogue import OPERATIONS
from precompute import GridError
from tests import series
from tests.reference import DATA

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")

VLT = {"diameter": 8, "outer_scale": 25, "epsilon": 0.1369, "seeing": 0.7}


@pytest.fixture(autouse=True)
def no_default_grid(monkeypatch, tmp_path):
    monkeypatch.setenv("KLMODES_DATA_DIR", str(tmp_path))


def test_quantities_are_converted_in_every_place():
    plain = klmodes.eigenvalues(**VLT, wavelength=2.2e-6)
    converted = klmodes.eigenvalues(
        D=800 * u.cm,
        outer_scale=0.025 * u.km,
        epsilon=13.69 * u.percent,
        seeing=700 * u.mas,
        wavelength=2.2 * u.um,
        gamma=Fraction(2, 3),
        n_modes=np.int32(20),
        r0=None,
    )
    assert converted.variances == pytest.approx(plain.variances, rel=1e-12)
    index = klmodes.structure_function(
        separation=[50 * u.cm, 8 * u.m], quantity="index", cn2=1e-16 * u.cm ** (-2 / 3)
    )
    assert index.values == pytest.approx(1e-16 * np.array([50, 800]) ** (2 / 3), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"diameter": 8 * u.s}, "diameter is in s"),
        ({"seeing": 0.7 * u.m}, "converts to arcsec"),
        ({"epsilon": 1 * u.m}, "a pure number"),
        ({"diameter": [8, 10]}, "holds 2 values"),
        ({"diameter": np.ma.masked}, "not a number"),
        ({"diameter": True}, "not a number"),
        ({"diameter": 8j}, "not a real number"),
        ({"n_modes": 2.5}, "not a whole number"),
        ({"order": 3}, "not offered"),
        ({"nmodes": 3}, "Did you mean n_modes?"),
        ({"outer_scale": None}, "as in diameter=8, outer_scale=25."),
        ({"method": "grid"}, "use method='auto'"),
        ({"grid": "nowhere.h5"}, "No such file"),
        ({"grid": 3}, "no open Grid"),
        ({"progress": "yes"}, "no truth value or function"),
    ],
)
def test_bad_input_raises_input_error(keywords, words):
    with pytest.raises(klmodes.InputError) as refusal:
        klmodes.eigenvalues(**VLT | keywords)
    assert words in str(refusal.value)


def test_only_the_body_goes_without_a_keyword():
    with pytest.raises(klmodes.InputError, match="every argument by keyword"):
        klmodes.eigenvalues(0.16)
    with pytest.raises(klmodes.InputError, match="the keyword data"):
        klmodes.project(sigma0=0)
    with pytest.raises(klmodes.InputError, match="nowhere"):
        klmodes.project("nowhere.csv", sigma0=0)


def test_warnings_go_to_the_result_and_to_the_callers_line():
    with pytest.warns(klmodes.InputWarning, match="r0='15cm'") as caught:
        result = klmodes.covariance(sigma0=0, diameter=8, r0=15, max_noll=3)
    assert [str(each.message) for each in caught] == result.warnings
    assert caught[0].filename == __file__
    assert klmodes.covariance(sigma0=0, max_noll=3).warnings == []


def test_a_file_may_be_anything_that_holds_the_numbers(tmp_path):
    import pandas as pd

    frames, names = series.frames_in_nm(200, seed=1), [f"Z{noll}" for noll in range(2, 37)]
    np.save(tmp_path / "frames.npy", frames)
    expected = solver.estimate(frames / series.NM_PER_RAD, range(2, 37), diameter=8).r0.value
    for data in (
        tmp_path / "frames.npy",
        str(tmp_path / "frames.npy"),
        (tmp_path / "frames.npy").read_bytes(),
        frames,
        frames.tolist(),
        frames / 1000 * u.um,
        Table(frames, names=names)[names[::-1]],
        pd.DataFrame(frames, columns=names)[names[::-1]],
    ):
        assert klmodes.estimate(data, diameter=8, unit="nm").r0.value == pytest.approx(expected)


def test_masked_frames_are_missing():
    frames = series.frames_in_nm(500, seed=2)
    lost = np.zeros(frames.shape, bool)
    lost[::5] = True
    masked = np.ma.array(np.where(lost, 0, frames), mask=lost)
    rest = klmodes.estimate(frames[~lost[:, 0]], diameter=8, unit="nm").r0.value
    result = klmodes.estimate(masked, diameter=8, unit="nm")
    assert (result.frames, result.r0.value) == (400, pytest.approx(rest, rel=2e-3))
    direct = solver.estimate(masked / series.NM_PER_RAD, range(2, 37), diameter=8)
    assert direct.r0.value == pytest.approx(result.r0.value, rel=1e-6)


def test_results_print_briefly_and_format_as_numbers():
    result = klmodes.estimate(series.frames_in_nm(300, 3), diameter=8, unit="nm", outer_scale=25)
    assert f"{result.r0:.2f}" == "0.15"
    assert float(result.r0) == result.r0.value == result["r0"]["value"]
    assert result.gamma is None
    assert isinstance(result.modes.measured, np.ndarray)
    large = klmodes.matrix(sigma0=0, n_modes=300)
    assert len(repr(large)) < 800
    assert pickle.loads(pickle.dumps(large)).matrix.shape == large.matrix.shape


def test_an_estimate_goes_on_as_its_values():
    night = klmodes.estimate(series.frames_in_nm(200, seed=3), diameter=8, unit="nm")
    r0, outer_scale = night.r0.value, night.outer_scale.value
    modes = klmodes.eigenvalues(diameter=8, r0=night.r0, outer_scale=night.outer_scale)
    assert (modes.parameters.d_over_r0, modes.parameters.sigma0) == (8 / r0, 4 / outer_scale)
    assert np.array([night.r0, night.outer_scale], float).tolist() == [r0, outer_scale]


def test_save_says_in_keywords_what_it_needs():
    result = klmodes.eigenvalues(sigma0=0, n_modes=1)
    for path, words in (("modes.xlsx", "format='table'"), (None, "takes a path")):
        with pytest.raises(klmodes.InputError, match=words):
            result.save(path)


def test_what_json_calls_null_is_infinite():
    result = klmodes.estimate(series.frames_in_nm(60, 3), diameter=8, unit="nm", L0=math.inf)
    assert result.outer_scale.value == math.inf


def test_save_takes_the_format_from_the_suffix(tmp_path):
    result = klmodes.matrix(sigma0=0.16, n_modes=5)
    result.save(tmp_path / "m.FITS")
    result.save(str(tmp_path / "m.dat"), format="npy")
    assert np.array_equal(fits.getdata(tmp_path / "m.FITS"), result.matrix)
    assert np.array_equal(np.load(tmp_path / "m.dat"), result.matrix)
    for place, words in (("m.png", "does not offer"), ("no/m.csv", "Cannot write")):
        with pytest.raises(klmodes.InputError, match=words):
            result.save(tmp_path / place)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["m.FITS", "m.dat"]


def test_a_batch_is_a_list_of_keywords():
    with pytest.warns(klmodes.InputWarning, match="1 of 2 queries failed"):
        good, bad = klmodes.batch([{"D": 800 * u.cm, "L0": 25}, {"sigma0": 11}]).results
    assert good.eigenvalues == pytest.approx(solver.solve(0.16).eigenvalues)
    assert (bad.status, bad.parameter) == (422, "sigma0")


def test_the_default_grid_is_used_if_whole_and_never_built(tmp_path, grid_path):
    assert klmodes.eigenvalues(sigma0=0.1).source == "solver"
    assert list(tmp_path.iterdir()) == []
    default = shutil.copy(grid_path, tmp_path / "grid.h5")
    assert klmodes.eigenvalues(sigma0=0.1).source == "grid"
    with default.open("r+b") as file:
        file.seek(-2000, 2)
        file.write(b"damage")
    with pytest.warns(klmodes.InputWarning, match="damaged"):
        assert klmodes.eigenvalues(sigma0=0.1).source == "solver"
    with pytest.raises(klmodes.InputError, match="damaged"):
        klmodes.eigenvalues(sigma0=0.1, grid=default)


def test_a_grid_closes():
    import psutil

    def is_open():
        return any(each.path.endswith("format-1.h5") for each in psutil.Process().open_files())

    was_open = is_open()
    with klmodes.Grid.open(DATA / "format-1.h5") as grid:
        where = {"sigma0": grid.spec.sigma0[0], "epsilon": grid.spec.epsilon[0], "n_modes": 2}
        assert klmodes.modes(**where, grid=grid).source == "grid"
        assert is_open()
    grid.close()
    assert is_open() == was_open
    with pytest.raises(GridError, match="closed"):
        grid.spectrum(**where)
    with pytest.raises(klmodes.InputError, match="closed"):
        klmodes.modes(**where, grid=grid)


def test_progress_goes_to_a_function():
    steps = []
    klmodes.eigenvalues(sigma0=0.1, progress=lambda done, total: steps.append((done, total)))
    assert steps[-1][0] == steps[-1][1] > 0


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=list(OPERATIONS))
def test_help_shows_every_keyword(operation):
    function = getattr(klmodes, operation.function_name)
    text, listed = pydoc.plain(pydoc.render_doc(function)), inspect.signature(function).parameters
    for each in (*operation.parameters, *operation.parts):
        assert f"{each.name}: {each.description.split()[0]}" in text
        assert str(listed[each.name]).count("|") <= 2
