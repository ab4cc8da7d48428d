"""The temporal spectra of a few of an estimate's terms, with their lines of vibration."""

import numpy as np
from matplotlib.axes import Axes

from klmodes.plots.canvas import BLUE, GREY, ORANGE, dress, legend_above
from klmodes.write.estimate_rows import Facts
from solver.arrays import Floats

_COLOURS = (BLUE, ORANGE, "#009e73")
_BANDS_PER_OCTAVE = 24
_MOST_NAMED_LINES = 6


def draw_spectra(axes: Axes, estimate: Facts) -> None:
    """Of the terms that vibrate most, and then of the coarsest and the finest."""
    spectra, lines = estimate["spectra"], estimate.get("vibrations") or ()
    terms, frequencies = list(spectra["terms"]), np.asarray(spectra["frequencies"], float)
    wanted = [*(line["term"] for line in lines), terms[0], terms[-1], terms[len(terms) // 4]]
    shown = sorted([*dict.fromkeys(wanted)][: len(_COLOURS)], key=terms.index)
    starts = _band_starts(len(frequencies))
    middles, curves = _band_means(frequencies, starts), {}
    for term, colour in zip(shown, _COLOURS, strict=False):
        curves[term] = _band_means(spectra["measured"][terms.index(term)], starts)
        axes.loglog(middles, curves[term], color=colour, linewidth=1, label=term)
        if "residual" in spectra:
            residual = _band_means(spectra["residual"][terms.index(term)], starts)
            axes.plot(middles, residual, color=colour, linewidth=0.8, linestyle=":")
    if "residual" in spectra:
        axes.plot([], [], color=GREY, linestyle=":", label="residual in closed loop")
    named: list[float] = []
    for line in [each for each in lines if each["term"] in curves][:_MOST_NAMED_LINES]:
        nearest = int(np.abs(middles - line["frequency"]).argmin())
        point = (line["frequency"], curves[line["term"]][max(nearest - 1, 0) : nearest + 2].max())
        # Tip and tilt share their lines, whose names would cover each other.
        if all(abs(np.log(point[0] / other)) > 0.1 for other in named):
            named.append(point[0])
            text = f"{point[0]:.4g} Hz"
            axes.annotate(text, point, (0, 3), textcoords="offset points", ha="center", size=8.5)
    axes.margins(x=0.01, y=0.08)
    dress(axes, "Frequency (Hz)", "Power (rad²/Hz at 500 nm)")
    legend_above(axes)


def _band_starts(count: int) -> list[int]:
    """Bands of even width on a logarithmic axis, which has no place for the frequency 0."""
    octaves = np.arange(0, np.log2(count), 1 / _BANDS_PER_OCTAVE)
    return sorted({int(place) for place in 2**octaves})


def _band_means(values: Floats, starts: list[int]) -> Floats:
    return np.asarray(np.add.reduceat(values, starts) / np.diff([*starts, len(values)]))
