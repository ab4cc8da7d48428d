"""The paper's figures of eigenvalues and radial functions. It names a mode by q = |m| and p."""

import math

import numpy as np
from matplotlib.figure import Figure

from klmodes.plots.canvas import dress, new_figure, series_style
from solver import Modes, solve

KECK_EPSILON, VLT_EPSILON = 0.0462, 0.1369

# (q, p) by falling eigenvalue, as in the paper's appendix. All lie within the first 27 Noll terms.
_LEADING = ((1, 1), (2, 1), (0, 1), (3, 1), (1, 2), (4, 1), (2, 2), (0, 2), (5, 1), (3, 2), (1, 3))
_NOLL_MODES = 27
_SIGMA0_STEPS = (0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_MARKERS = "osD^vP"
_EIGENVALUE_LABEL = r"Eigenvalue $\lambda_{p,q}^2$"
_SIGMA0 = r"$\sigma_0 = R/L_0$"


def eigenvalue_figure() -> Figure:
    """The leading eigenvalues of the full pupil as the outer scale shrinks."""
    figure = new_figure(8, 5.4)
    figure.suptitle("Eigenvalues of the full pupil")
    axes = figure.subplots()
    # The steps crowd toward the cusp at 0.
    sigma0 = 0.8 * np.linspace(0, 1, 41) ** 2
    table = np.array([modes.eigenvalues[rows] for modes, rows in map(_leading, sigma0)])
    curves = [(q, p, values) for (q, p), values in zip(_LEADING, table.T, strict=True) if q]
    for index, (q, p, values) in enumerate(curves):
        # Without an obscuration, q = 0 has the eigenvalues of q = 2.
        label = f"q = {'0 and 2' if q == 2 else q}, p = {p}"
        axes.semilogy(sigma0, values, label=label, **series_style(index))
    dress(axes, f"Inverse outer scale {_SIGMA0}", _EIGENVALUE_LABEL)
    axes.set_xlim(0, 0.8)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def radial_figure(epsilon: float) -> Figure:
    """The six leading radial functions, on the paper's scale: ∫ x K² dx = 1 from ε to 1."""
    figure = new_figure(11, 6.4)
    figure.suptitle(f"Radial functions, ε = {epsilon:g}")
    panels = figure.subplots(2, 3).ravel()
    x = np.linspace(epsilon, 1, 151)
    for index, sigma0 in enumerate(_SIGMA0_STEPS):
        modes, rows = _leading(sigma0, epsilon)
        profiles = modes.radial(x)[rows] * math.sqrt(2 / (1 - epsilon**2))
        for axes, profile in zip(panels, profiles, strict=False):
            axes.plot(x, profile, label=f"{sigma0:g}", linewidth=1.3, **series_style(index))
    for axes, (q, p) in zip(panels, _LEADING, strict=False):
        dress(axes, "Radius $x$ (pupil radii)", f"$K_{p}^{{({q})}}(x)$")
        axes.axvspan(0, epsilon, color="#e2e7ec", linewidth=0)
        # With zero in view, the figures with and without an obscuration compare at a glance.
        axes.update_datalim([(0, 0)])
        axes.set(title=f"q = {q}, p = {p}", xlim=(0, 1))
    figure.legend(handles=panels[0].lines, title=_SIGMA0, loc="outside right center", frameon=False)
    return figure


def obscured_eigenvalue_figure() -> Figure:
    """The leading eigenvalues behind the obscurations of Keck and the VLT."""
    figure = new_figure(11, 4.8)
    figure.suptitle("Eigenvalues with a central obscuration")
    panels = figure.subplots(1, 2, sharey=True)
    places = np.arange(len(_LEADING))
    pupils = {"Keck": KECK_EPSILON, "VLT": VLT_EPSILON}
    for axes, (telescope, epsilon) in zip(panels, pupils.items(), strict=True):
        for index, (sigma0, marker) in enumerate(zip(_SIGMA0_STEPS, _MARKERS, strict=False)):
            modes, rows = _leading(sigma0, epsilon)
            style = series_style(index) | {"linestyle": "none", "fillstyle": "none"}
            axes.semilogy(
                places, modes.eigenvalues[rows], marker=marker, label=f"{sigma0:g}", **style
            )
        dress(axes, "Mode (q, p)", _EIGENVALUE_LABEL)
        axes.set_xticks(places, [f"{q}, {p}" for q, p in _LEADING])
        axes.set_title(f"ε = {epsilon} ({telescope})")
    figure.legend(handles=panels[0].lines, title=_SIGMA0, loc="outside right center", frameon=False)
    return figure


def _leading(sigma0: float, epsilon: float = 0.0) -> tuple[Modes, list[int]]:
    """A solution, and the row in it of each leading mode."""
    modes = solve(sigma0, epsilon, n_modes=_NOLL_MODES, order="noll")
    names = list(zip(modes.m.tolist(), modes.p.tolist(), strict=True))
    return modes, [names.index(name) for name in _LEADING]
