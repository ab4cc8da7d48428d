"""Results as a notebook uses them: as numbers, as text, as copies and as pictures."""

import copy
import dataclasses
import html.parser
import math
import pickle
import subprocess
import sys

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

import klmodes
import solver
from tests import series

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")

MARKUP = "<img src=x onerror=alert(1)>"
FRAMES = series.frames_in_nm(400, seed=5)[:, :14]
SKY = {"diameter": 1, "r0": 0.2, "outer_scale": 25}
WITH_PICTURES = {
    "maps": lambda: klmodes.maps(sigma0=0.1, n_modes=4, size=16),
    "pupil_modes": lambda: klmodes.pupil_modes(**SKY, size=16, n_modes=4),
    "mirror_modes": lambda: klmodes.mirror_modes(**SKY, size=24, actuators_across=4),
    "screens": lambda: klmodes.screens(**SKY, size=16),
}


@pytest.fixture(scope="module")
def night():
    return klmodes.estimate(FRAMES, diameter=8, unit="nm", frame_rate=10, window=20)


@pytest.fixture(params=["library", "solver"])
def seeing(request, night):
    if request.param == "library":
        return night.seeing
    return solver.estimate(FRAMES / series.NM_PER_RAD, range(2, 16), diameter=8).seeing


def test_an_interval_is_its_value_in_arithmetic_and_comparisons(seeing):
    x = seeing.value
    assert 0.5 < seeing < 1
    assert x <= seeing <= x == seeing
    assert not seeing > seeing
    assert (2 * seeing, seeing * 2, 1 / seeing, seeing / 4) == (2 * x, 2 * x, 1 / x, x / 4)
    assert (seeing + 1, 1 - seeing, seeing**2, 2**seeing) == (x + 1, 1 - x, x**2, 2**x)
    assert (-seeing, abs(seeing), seeing - seeing, sum([seeing] * 2)) == (-x, x, 0, 2 * x)
    assert (round(seeing, 2), round(seeing), math.floor(seeing)) == (round(x, 2), 1, 0)
    assert max(0.1, seeing) is seeing
    assert {x: "found"}[seeing] == "found"


def test_an_interval_is_its_value_to_numpy_pandas_and_astropy(seeing):
    x = seeing.value
    assert (np.arange(3) * seeing).tolist() == (seeing * np.arange(3)).tolist() == [0, x, 2 * x]
    assert (pd.Series([1.0, 2.0]) * seeing).tolist() == [x, 2 * x]
    assert (pd.Series([0.1, 2.0]) < seeing).tolist() == [True, False]
    assert np.sqrt(seeing) == math.sqrt(x)
    assert seeing * u.arcsec == x * u.arcsec


def test_an_interval_is_its_value_to_matplotlib(seeing):
    axes = Figure().subplots()
    axes.axhline(seeing)
    assert axes.scatter([1], [seeing]).get_offsets()[0, 1] == seeing.value
    assert axes.get_ylim()[0] < seeing < axes.get_ylim()[1]


def test_intervals_are_equal_only_with_their_ends(night):
    wider = klmodes.estimate(FRAMES, diameter=8, unit="nm", confidence=0.99).seeing
    assert wider.value == night.seeing.value
    assert wider != night.seeing
    assert night.seeing == dict(night.seeing)
    assert night.seeing == pytest.approx(dict(night.seeing))


def test_results_equal_their_copies_and_nothing_else(night):
    results = [
        night,
        klmodes.modes(sigma0=0.1, n_modes=4),
        klmodes.matrix(sigma0=0.1, n_modes=4),
        klmodes.Result({"maps": np.array([[0, np.nan]]), "error": math.nan}),
        klmodes.batch([{"sigma0": 0.1, "n_modes": 3}, {"sigma0": -1}]),
    ]
    for result in results:
        for twin in (copy.copy(result), copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
            assert twin == result
            assert (twin != result) is False
        assert results.count(result) == 1
        assert result != 3
    changed = copy.deepcopy(results[1])
    changed.modes[2].coefficients[0] += 1e-9
    assert changed != results[1]


def test_the_solvers_modes_equal_their_copies_and_stay_hashable():
    modes = solver.solve(sigma0=0.1, n_modes=4)
    assert len({modes, copy.deepcopy(modes), pickle.loads(pickle.dumps(modes))}) == 1
    assert modes != dataclasses.replace(modes, coefficients=-modes.coefficients)


def test_a_copy_can_still_be_saved(night, tmp_path):
    night.save(tmp_path / "first.csv")
    pickle.loads(pickle.dumps(night)).save(tmp_path / "second.csv")
    assert (tmp_path / "first.csv").read_text() == (tmp_path / "second.csv").read_text()


def test_the_repr_gives_units_and_whole_warnings_before_the_figures(night):
    lines = {line.split()[0]: line for line in repr(night).splitlines()}
    assert lines["seeing"].endswith(f"{night.seeing} arcsec")
    assert lines["r0"].endswith(" m")
    assert lines["duration"].endswith(" 40 s")
    assert "frame_rate=10 Hz" in repr(night.parameters)
    assert f"seeing={night.windows[0].seeing} arcsec" in repr(night.windows[0])

    doubtful = klmodes.eigenvalues(diameter=8, outer_scale=25, r0=15, n_modes=3)
    title, warning, *rest = repr(doubtful).splitlines()
    assert (title, warning) == ("Eigenvalues", f"  Warning: {doubtful.warnings[0]}")
    assert next(line for line in rest if "variances" in line).endswith("] rad²")


def test_in_html_a_files_text_stays_text():
    table = pd.DataFrame(FRAMES, columns=[f"Z{noll}" for noll in range(2, 16)])
    table.insert(0, MARKUP, FRAMES[:, 0] ** 2)
    result = klmodes.estimate(table, diameter=8, unit="nm")
    tags, texts, parser = set(), [], html.parser.HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(result._repr_html_())
    assert tags == {"div", "b", "p", "table", "tr", "th", "td"}
    assert MARKUP in texts[1]
    assert f"{result.seeing} arcsec" in texts


@pytest.mark.parametrize("name", WITH_PICTURES)
def test_a_sheet_is_plotted_as_it_is_saved(name, tmp_path):
    result, axes = WITH_PICTURES[name](), Figure().subplots()
    assert result.plot(axes) is axes
    result.save(tmp_path / "sheet.png")
    with Image.open(tmp_path / "sheet.png") as saved:
        expected = np.asarray(saved.convert("RGB")) / 255
    assert np.allclose(axes.images[0].get_array()[..., :3], expected, atol=1e-6)


def test_an_estimate_draws_the_chart_that_is_asked_for_on_the_callers_axes(night):
    left, right = Figure().subplots(1, 2)
    assert night.plot(ax=left) is left
    assert left.lines[0].get_ydata().tolist() == night.modes.model.tolist()
    assert left.get_title("left").startswith("Accepted")
    night.plot(right, "seeing")
    drawn = sorted(point for line in right.lines for point in line.get_xydata().tolist())
    assert drawn == [[10, night.windows[0].seeing.value], [30, night.windows[1].seeing.value]]


def test_what_cannot_be_drawn_is_refused_with_the_remedy(night, tmp_path):
    with pytest.raises(klmodes.InputError, match="spectra=True"):
        night.plot(chart="spectra")
    with pytest.raises(klmodes.InputError, match="use variances, ratios"):
        night.plot(chart="pie")
    with pytest.raises(klmodes.InputError, match="Matrix has no picture"):
        klmodes.matrix(sigma0=0, n_modes=2).plot()
    with pytest.raises(klmodes.InputError, match=r"\.csv.*\.png"):
        night.save(tmp_path / "night.jpg")


def test_drawing_leaves_the_hosts_matplotlib_alone(night, tmp_path):
    (tmp_path / "night.pickle").write_bytes(pickle.dumps(night))
    script = """
import pickle, sys, matplotlib
night = pickle.load(open("night.pickle", "rb"))
matplotlib.use("svg")
before = dict(matplotlib.rcParams)
night.save("night.png")
assert "matplotlib.pyplot" not in sys.modules
axes = night.plot()
from matplotlib import pyplot
assert pyplot.get_fignums() == [1] and axes in pyplot.figure(1).axes
assert dict(matplotlib.rcParams) == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    with Image.open(tmp_path / "night.png") as picture:
        assert picture.format == "PNG"


def test_modes_lists_the_terms_that_the_matrix_holds():
    query = {"sigma0": 0.2, "epsilon": 0.3, "n_modes": 12}
    listed, whole = klmodes.modes(**query), klmodes.matrix(**query)
    for row, mode in zip(whole.matrix, listed.modes, strict=True):
        held = mode.noll <= whole.noll[-1]
        assert row[mode.noll[held] - whole.noll[0]] == pytest.approx(mode.coefficients[held])
        assert abs(mode.coefficients[-1]) >= 1e-8
        assert (type(mode.m), type(mode["variance"])) == (int, float)
