"""The figures under their released names. They live in `klmodes.plots`."""

from klmodes.plots.fit import draw_fit
from klmodes.plots.paper import draw_paper_figures

__all__ = ["draw_fit", "draw_paper_figures"]
