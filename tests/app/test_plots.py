"""What the figures plot, against formulas and values that do not come from the solver."""

import re
from functools import cache

import mpmath
import numpy as np
import pytest
from PIL import Image
from scipy import integrate, special

from app.plots import draw_fit, draw_paper_figures
from benchmarks.simulate import Atmosphere
from klmodes.errors import ProblemError
from klmodes.plots import modes, structure
from klmodes.plots.fit import fit_figure
from klmodes.write.estimate_summary import summarize
from solver.noll import noll_to_nm
from tests.server import klmodes

pytestmark = pytest.mark.filterwarnings("error")


def curves(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def index_structure(r, outer_scale):
    """The paper's D_n / Cn² in Bessel functions."""
    if np.isinf(outer_scale).all():
        return r ** (2 / 3)
    z = np.pi * r / outer_scale
    bracket = 1 - 2 / special.gamma(1 / 3) * z ** (1 / 3) * special.kv(1 / 3, 2 * z)
    return -((r / z) ** (2 / 3)) * special.gamma(1 / 3) / special.gamma(-1 / 3) * bracket


def eigenvalue(sigma0, epsilon, q, p):
    """λ² from the simulator's covariance of Zernike terms up to radial order 15."""
    outer_scale = 0.5 / sigma0 if sigma0 else np.inf
    atmosphere = simulated(outer_scale, epsilon)
    own = noll_to_nm(atmosphere.noll)[1] == q
    variance = np.linalg.eigvalsh(atmosphere.covariance[np.ix_(own, own)])[-p]
    return variance * np.pi * (1 - epsilon**2) / 4


@cache
def simulated(outer_scale, epsilon):
    return Atmosphere(diameter=1, r0=1, outer_scale=outer_scale, epsilon=epsilon, max_noll=136)


def test_the_index_structure_function_is_the_papers():
    left, right = map(curves, structure.index_structure_figure().axes)
    assert (len(left), len(right)) == (5, 6)
    for label, (outer_scale, values) in left.items():
        assert values == pytest.approx(index_structure(float(label), outer_scale), rel=1e-9)
    assert left["1"][1, -1] == pytest.approx(1, abs=1e-4)
    for label, (r, values) in right.items():
        expected = index_structure(r[1:], float(label.replace("∞", "inf")))
        assert values == pytest.approx([0, *expected], rel=1e-9)


def test_the_finite_layer_factor_is_the_papers_hypergeometric_function():
    finite, infinite = curves(structure.finite_layer_figure().axes[0]).values()
    with mpmath.workdps(30):
        gamma = mpmath.mpf(2) / 3
        for ratio, factor in finite.T[::10].tolist():
            z = -(mpmath.mpf(ratio) ** 2)
            series = 2 * mpmath.hyp2f1(-gamma / 2, 0.5, 1.5, z) - mpmath.hyp2f1(-gamma / 2, 1, 2, z)
            expected = ratio * series - ratio ** (1 + gamma) / ((1 + gamma) * (1 + gamma / 2))
            assert factor == pytest.approx(float(expected), rel=1e-8)
    assert infinite[1] == pytest.approx(2.9143808)


def test_the_eigenvalue_curves_pass_through_the_papers_appendix():
    appendix = {
        "q = 1, p = 1": 0.1270639,
        "q = 0 and 2, p = 1": 0.0176247,
        "q = 3, p = 1": 0.0051337,
        "q = 1, p = 2": 0.0043151,
        "q = 4, p = 1": 0.0021374,
        "q = 0 and 2, p = 2": 0.0016213,
    }
    drawn = curves(modes.eigenvalue_figure().axes[0])
    for label, value in appendix.items():
        sigma0, values = drawn[label]
        assert sigma0[[0, 10, -1]] == pytest.approx([0, 0.05, 0.8])
        assert values[10] == pytest.approx(value, abs=1e-7)
    assert drawn["q = 1, p = 3"][1, -1] == pytest.approx(eigenvalue(0.8, 0, 1, 3), rel=2e-3)


def test_the_radial_functions_are_the_papers_zernike_sums():
    appendix = {
        (1, 1): [0.5603194, -0.0658073, 0.0046317, -5.06e-05, 5.2e-06],
        (2, 1): [0.5522704, -0.114622, 0.012992, -0.0005054, 2.9e-05, 1.4e-06],
        (3, 1): [0.5400346, -0.1613201, 0.0254004, -0.0017817, 0.0001143],
    }
    panels = {axes.get_title(): curves(axes) for axes in modes.radial_figure(0).axes}
    for (q, p), coefficients in appendix.items():
        x, values = panels[f"q = {q}, p = {p}"]["0.1"]
        expected = sum(
            tau * np.sqrt(2 * np.pi * (q + 2 * k + 1)) * special.eval_jacobi(k, 0, q, 2 * x**2 - 1)
            for k, tau in enumerate(coefficients)
        )
        assert values == pytest.approx(expected * x**q, abs=5e-5)


def test_the_obscured_radial_functions_have_the_papers_scale_and_no_piston():
    panels = modes.radial_figure(modes.VLT_EPSILON).axes
    assert len(panels) == 6
    for axes in panels:
        assert list(curves(axes)) == ["0", "0.1", "0.2", "0.4", "0.6", "0.8", "1"]
        for x, values in curves(axes).values():
            assert x[[0, -1]].tolist() == [0.1369, 1]
            assert integrate.simpson(x * values**2, x=x) == pytest.approx(1, abs=1e-6)
            if axes.get_title().startswith("q = 0"):
                assert integrate.simpson(x * values, x=x) == pytest.approx(0, abs=1e-6)


def test_the_obscured_eigenvalues_are_those_of_an_independent_covariance():
    panels = modes.obscured_eigenvalue_figure().axes
    for axes, epsilon in zip(panels, (0.0462, 0.1369), strict=True):
        assert str(epsilon) in axes.get_title()
        assert list(curves(axes)) == ["0", "0.1", "0.2", "0.4", "0.6", "0.8"]
        names = [tuple(map(int, tick.get_text().split(","))) for tick in axes.get_xticklabels()]
        for sigma0 in (0, 0.8):
            expected = [eigenvalue(sigma0, epsilon, *name) for name in names]
            assert curves(axes)[str(sigma0)][1] == pytest.approx(expected, rel=2e-3)


def test_the_command_draws_all_six_figures(tmp_path):
    folder = tmp_path / "new" / "figures"
    done = klmodes("figures", "--out", folder)
    assert (done.returncode, done.stderr) == (0, b"")
    paths = sorted(folder.iterdir())
    assert done.stdout.decode().splitlines() == list(map(str, paths))
    assert [path.name[:8] for path in paths] == [f"figure-{number}" for number in range(1, 7)]
    for path in paths:
        with Image.open(path) as picture:
            assert picture.format == "PNG"


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(ProblemError, match=r"Cannot make the folder .*taken"):
        draw_paper_figures(tmp_path / "taken")


def estimate(measured, model, **changes):
    return {
        "r0": {"value": 0.151, "low": 0.146, "high": 0.156},
        "outer_scale": {"value": None, "low": 19.9, "high": None},
        "seeing": {"value": 0.667, "low": None, "high": None},
        "confidence": 0.95,
        "goodness_of_fit": None,
        "frames": None,
        "effective_frames": None,
        "modes": {"measured": list(measured), "model": list(model)},
        "warnings": [],
    } | changes


def test_the_fit_shows_each_variance_and_marks_those_lost_in_noise():
    figure = fit_figure(estimate([9, 0, 3, -1], [10, 5, 2, 1]))
    above, below = figure.axes
    assert curves(above)["model"].tolist() == [[1, 2, 3, 4], [10, 5, 2, 1]]
    assert curves(above)["measured"].tolist() == [[1, 3], [9, 3]]
    assert curves(above)["lost in the noise"][0].tolist() == [2, 4]
    assert below.lines[-1].get_ydata() == pytest.approx([0.9, 0, 1.5, -1])
    assert "rad²" in above.get_ylabel()
    assert "19.9 to inf" in figure.subfigs[1].texts[0].get_text()


def test_the_fit_leads_with_its_verdict_and_names_the_term_at_fault_where_it_is_drawn():
    reply = estimate([9, 8, 3], [10, 4, 2], verdict="rejected", at_fault=["Z5"])
    reply["modes"] |= {"error": [1, 0.5, None], "term": ["Z2", "Z5", "Z4"]}
    figure = fit_figure(reply)
    above, below = figure.axes
    assert figure.get_suptitle().startswith("Rejected: the model does not fit")
    assert [(name.get_text(), name.xy) for name in above.texts] == [("Z5", (2, 8))]
    assert below.collections[0].get_segments()[1].tolist() == [[2, 7.5 / 4], [2, 8.5 / 4]]


def test_windows_are_drawn_and_listed_even_where_they_have_no_bound_or_no_estimate():
    def window(start, verdict, **changes):
        tau0 = {"value": 0.004, "low": 0.003, "high": 0.005}
        times = {"start": start, "end": start + 600, "left_out": [], "tau0": tau0}
        return estimate([], [], verdict=verdict, **times) | changes

    empty = dict.fromkeys(["r0", "seeing", "outer_scale", "tau0"])
    windows = [window(0, "accepted"), window(600, "untested", **empty), window(1200, "rejected")]
    reply = estimate([9, 8], [10, 4], verdict="accepted", windows=windows)
    *_, outer_scale, tau0 = fit_figure(reply).axes
    assert curves(tau0)["accepted"].tolist() == [[5], [4]]
    assert curves(tau0)["rejected"].tolist() == [[25], [4]]
    assert curves(outer_scale)["infinite"][0].tolist() == [5, 25]
    first, second, *_, good, none, _ = summarize(reply).splitlines()
    assert first == "Accepted: the model fits the data."
    assert second == "Windows rejected: 1 of 3. Windows untested: 1 of 3."
    assert re.search(r"0.1510 ± 0.0050 +inf \(19.9 to inf\) .* 4.0 ± 1.0  accepted$", good)
    assert none.split() == ["600", "1200", "-", "-", "-", "-", "no", "estimate"]


def test_the_summary_says_what_is_not_chance_and_how_the_loop_was_taken():
    shares = {"r0": 0.67, "outer_scale": 0.14, "wind_speed": None, "tau0": None}
    reply = estimate([9], [10], systematic_share=shares, control={"description": "A leak."})
    summary = " ".join(summarize(reply).split())
    assert "would not lessen it: r0 67%, outer scale 14%." in summary
    assert "Closed loop: A leak." in summary


@pytest.mark.parametrize(
    ("measured", "model", "warnings"),
    [
        ([0, 0], [4, 4], []),
        (np.geomspace(50, 1e-3, 500), np.geomspace(60, 1e-3, 500), ["W" * 999] * 99),
        ([3, 5], [4, 4], [r"$\frac{$ costs $5_^ <b> 100%", "望遠鏡 \x00\x1b \udcff 🔭"]),
    ],
    ids=["no signal", "500 terms and endless warnings", "odd text"],
)
def test_an_odd_fit_is_drawn_inside_its_picture(tmp_path, measured, model, warnings):
    draw_fit(estimate(measured, model, warnings=warnings), tmp_path / "fit.PNG")
    with Image.open(tmp_path / "fit.PNG") as picture:
        grey = np.asarray(picture.convert("L"))
    assert grey.min() < 50
    assert min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) == 255


@pytest.mark.parametrize("name", ["fit.docx", "fit", "absent/fit.png", "folder.png"])
def test_a_bad_path_is_refused_in_one_line(tmp_path, name):
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(ProblemError, match=rf"^Cannot .*{name}: .*\.$"):
        draw_fit(estimate([3, 5], [4, 4]), tmp_path / name)


def test_the_command_draws_a_real_fit(tmp_path):
    frames = Atmosphere(max_noll=10).independent_frames(300, np.random.default_rng(2))
    np.save(tmp_path / "night.npy", frames * 250 / np.pi)
    flags = ("--diameter", 8, "--unit", "nm", "--plot", "fit.pdf")
    done = klmodes("estimate", "night.npy", *flags, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")
