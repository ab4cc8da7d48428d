"""The temporal spectra of a sample's terms and their narrow lines, by name and in Hz."""

import math
from dataclasses import dataclass

from solver.estimation.record import Record
from solver.estimation.sample import Sample
from solver.estimation.spectra import temporal_spectra

# Each frequency then stands for three independent ones of the record.
_FRAMES_PER_FREQUENCY = 6
_MOST_FREQUENCIES = 2048
# Of all the terms together, which keeps a reply to a few megabytes.
_MOST_VALUES = 120_000


@dataclass(frozen=True, slots=True)
class NarrowLine:
    """A vibration of one term: its `frequency` in Hz, and its `rms` in rad at 500 nm."""

    term: str
    frequency: float
    rms: float


@dataclass(frozen=True, slots=True, repr=False)
class TermSpectra:
    """One-sided spectra [term, frequency] in rad²/Hz at 500 nm, at even steps from 0 Hz.

    `measured` is of the open loop, noise included, and `residual` of what the sensor saw in a
    closed one. A spectrum times the step of `frequencies` adds up to its term's variance.
    """

    frequencies: tuple[float, ...]
    terms: tuple[str, ...]
    measured: tuple[tuple[float, ...], ...]
    residual: tuple[tuple[float, ...], ...] | None = None


def vibration_lines(sample: Sample, frame_rate: float) -> tuple[NarrowLine, ...]:
    """The strongest first."""
    names = sample.terms.names
    return tuple(
        NarrowLine(names[line.term], line.frequency * frame_rate, math.sqrt(line.variance))
        for line in sample.lines
    )


def term_spectra(sample: Sample, frame_rate: float, residual: Record | None = None) -> TermSpectra:
    """Of a series. `residual` holds the same terms as they were measured in a closed loop."""
    record = sample.of_terms
    assert record is not None, "moments have no spectra"
    steps = min(
        max(record.frames // _FRAMES_PER_FREQUENCY, 1),
        _MOST_FREQUENCIES,
        _MOST_VALUES // record.width,
    )

    def per_hertz(series: Record) -> tuple[tuple[float, ...], ...]:
        return tuple(map(tuple, (temporal_spectra(series, steps)[1] / frame_rate).tolist()))

    highest = frame_rate / (2 * record.step)
    return TermSpectra(
        tuple(highest * place / steps for place in range(steps + 1)),
        tuple(sample.terms.names),
        per_hertz(record),
        None if residual is None else per_hertz(residual),
    )
