"""The paper's figures of structure functions. Its reference length R is 1 here."""

import math

import numpy as np
from matplotlib.figure import Figure

from klmodes.plots.canvas import BLUE, GREY, dress, new_figure, series_style
from solver import index_structure_function
from solver.structure import finite_layer_factor
from solver.turbulence import KOLMOGOROV_GAMMA, layer_factor

_SEPARATIONS = (4.0, 2.0, 1.0, 0.5, 0.25)
_OUTER_SCALES = (math.inf, 100.0, 30.0, 10.0, 3.0, 1.0)
_INDEX_LABEL = r"$\mathcal{D}_n(r)\,/\,(C_n^2 R^{2/3})$"


def index_structure_figure() -> Figure:
    """D_n against the outer scale at several separations, and the other way round."""
    figure = new_figure(10, 4.2)
    figure.suptitle("Structure function of the refractive index, γ = 2/3")
    left, right = figure.subplots(1, 2, sharey=True)

    outer_scales = np.geomspace(0.1, 1e4, 101)
    table = np.array([index_structure_function(_SEPARATIONS, 1, each) for each in outer_scales])
    for index, (separation, values) in enumerate(zip(_SEPARATIONS, table.T, strict=True)):
        left.semilogx(outer_scales, values, label=f"{separation:g}", **series_style(index))
    dress(left, "Outer scale $L_0$ (units of $R$)", _INDEX_LABEL)
    left.legend(title="$r/R$", frameon=False)

    separations = np.linspace(0, 2, 101) ** 2
    for index, outer_scale in enumerate(_OUTER_SCALES):
        values = index_structure_function(separations, 1, outer_scale)
        label = f"{outer_scale:g}".replace("inf", "∞")
        right.plot(separations, values, label=label, **series_style(index))
    dress(right, "Separation $r$ (units of $R$)", _INDEX_LABEL)
    right.legend(title="$L_0/R$", frameon=False)
    right.set_ylim(bottom=0)
    return figure


def finite_layer_figure() -> Figure:
    """The factor g that a layer of height h leaves of the Kolmogorov D_φ(P)."""
    figure = new_figure(6.4, 4.2)
    figure.suptitle("Undersampling factor of a finite layer, γ = 2/3")
    axes = figure.subplots()
    ratios = np.geomspace(0.1, 1e5, 121)
    factors = finite_layer_factor(1 / ratios, 1, KOLMOGOROV_GAMMA)
    limit = layer_factor(KOLMOGOROV_GAMMA)
    axes.semilogx(ratios, factors, color=BLUE, label="finite layer")
    axes.axhline(limit, color=GREY, linestyle="--", label=f"infinite layer, {limit:.4f}")
    axes.axvspan(100, 5000, color=BLUE, alpha=0.1, lw=0, label="$h$ = 10 km, $P$ = 2 to 100 m")
    dress(
        axes,
        "Layer height over separation, $h/P$",
        r"$g = \mathcal{D}_φ\,/\,(k^2 h C_n^2 P^{5/3})$",
    )
    axes.set(xlim=(ratios[0], ratios[-1]), ylim=(0, 3.1))
    axes.legend(loc="lower right")
    return figure
