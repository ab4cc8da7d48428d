"""Pictures: of an estimate (`fit`, and the charts that it is made of), and the paper's figures.

These modules load Matplotlib, so others import them only when something is to be drawn.
"""

from solver.lazy import import_in_turn

import_in_turn("matplotlib.figure", "matplotlib.backends.backend_agg")
