"""Every figure of Mathar's paper, numbered as there."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from klmodes.errors import ProblemError
from klmodes.plots import modes, structure
from klmodes.plots.canvas import save

FIGURES: dict[str, Callable[[], Figure]] = {
    "1-index-structure-function": structure.index_structure_figure,
    "2-finite-layer-factor": structure.finite_layer_figure,
    "3-eigenvalues": modes.eigenvalue_figure,
    "4-radial-modes": partial(modes.radial_figure, 0.0),
    "5-radial-modes-obscured": partial(modes.radial_figure, modes.VLT_EPSILON),
    "6-eigenvalues-obscured": modes.obscured_eigenvalue_figure,
}


def draw_paper_figures(folder: Path) -> list[Path]:
    """Write each figure as a PNG file in `folder`, which is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ProblemError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another --out."
        ) from None
    paths = [folder / f"figure-{name}.png" for name in FIGURES]
    for path, draw in zip(paths, FIGURES.values(), strict=True):
        save(draw(), path)
    return paths
