"""Pictures for the command line: the paper's figures, and a fit."""

from app.plots.fit import draw_fit
from app.plots.paper import draw_paper_figures

__all__ = ["draw_fit", "draw_paper_figures"]
