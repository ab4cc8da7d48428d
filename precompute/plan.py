"""Which modes a grid holds and where its nodes lie, refined until interpolation converges."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from precompute.axis import Axis, interpolation_error
from precompute.errors import GridError
from precompute.journal import Journal
from precompute.lines import Line, LineResult, stack_padded
from precompute.spec import GridSpec
from precompute.workers import Workers
from solver.arrays import Ints
from solver.extent import largest_counts
from solver.galerkin import DiscOperator
from solver.ranking import noll_counts
from solver.threads import BLAS_THREADS

# What each axis may add to the error, well inside the promised 1e-6 and 1e-5.
_LOG_EIGENVALUE_ERROR = 1.2e-7
_COEFFICIENT_ERROR = 2.5e-6

_MAX_PANELS = 64


@dataclass(frozen=True)
class Plan:
    spec: GridSpec
    counts: Ints  # radial modes of each q
    sigma0: Axis
    epsilon: Axis

    def lines(
        self, epsilon: Iterable[float] | None = None, sigma0: Iterable[float] | None = None
    ) -> list[Line]:
        """The tasks at these values, which default to the nodes."""
        along = tuple(map(float, self.sigma0.nodes if sigma0 is None else sigma0))
        counts = tuple(self.counts.tolist())
        return [
            Line(float(value), along, self.spec.gamma, self.spec.n_modes, counts)
            for value in (self.epsilon.nodes if epsilon is None else epsilon)
        ]

    def check_lines(self) -> list[Line]:
        """Points halfway between nodes, at the ends and in the middle of every panel."""
        return self.lines(_halfway_points(self.epsilon, 3), _halfway_points(self.sigma0, 3))


def make_plan(spec: GridSpec, workers: Workers, journal: Journal) -> Plan:
    """Place the nodes. On return the journal holds all of them."""
    plan = Plan(
        spec,
        _survey(spec, workers),
        _first_sigma0_axis(spec),
        _first_epsilon_axis(spec),
    )
    return _refine_epsilon(_refine_sigma0(plan, journal), journal)


def _survey(spec: GridSpec, workers: Workers) -> Ints:
    """The modes that rank among the first anywhere in the ranges, in either order."""
    epsilons = np.unique(np.linspace(*spec.epsilon, 13)).tolist()
    # The spare modes cover what lies between the points of the survey.
    n_modes = int(1.03 * spec.n_modes) + 4
    points = product(set(spec.sigma0), epsilons)
    surveyed = workers.results(partial(_counts_at, spec.gamma, n_modes), points)
    found = [noll_counts(spec.n_modes), *(counts for _, counts in surveyed)]
    orders = max(map(len, found))
    counts: Ints = np.max([np.pad(each, (0, orders - len(each))) for each in found], axis=0)
    return counts


@BLAS_THREADS.limited(1)
def _counts_at(gamma: float, n_modes: int, point: tuple[float, float]) -> Ints:
    sigma0, epsilon = point
    return largest_counts(DiscOperator(sigma0, gamma), epsilon, n_modes)


def _first_sigma0_axis(spec: GridSpec) -> Axis:
    """Equal panels in the cube root. They are short, as a lookup reads a whole one."""
    low, high = np.cbrt(spec.sigma0)
    inner = np.linspace(low, high, math.ceil((high - low) / 0.42) + 1)[1:-1] ** 3
    return Axis.between([spec.sigma0[0], *inner, spec.sigma0[1]], 11, 1 - spec.gamma)


def _first_epsilon_axis(spec: GridSpec) -> Axis:
    """A guess that seldom needs refining: equal panels in log(ε + c/k), for wavenumber k."""
    low, high = spec.epsilon
    wavenumber = math.hypot(2 * math.sqrt(spec.n_modes), 2 * math.pi * spec.sigma0[1], 8)
    offset = 11 / wavenumber
    panels = math.sqrt(wavenumber) / 3.2 * math.log((high + offset) / (low + offset))
    inner = np.geomspace(low + offset, high + offset, math.ceil(panels) + 1)[1:-1] - offset
    return Axis.between([low, *inner, high], 11 if panels < 0.25 else 21, 1.0)


def _refine_sigma0(plan: Plan, journal: Journal) -> Plan:
    """Split panels in σ0 until each converges at the first and last ε."""
    while True:
        ends = plan.lines(plan.spec.epsilon)
        journal.solve(ends)
        results = [journal[line] for line in ends]
        rough = [
            any(_is_rough([_along(result, panel)]) for result in results)
            for panel in plan.sigma0.panels()
        ]
        if not any(rough):
            return plan
        plan = replace(plan, sigma0=_split(plan.sigma0, rough, "sigma0"))


def _refine_epsilon(plan: Plan, journal: Journal) -> Plan:
    """Split panels in ε until each converges at the first and last σ0."""
    while True:
        lines = plan.lines()
        journal.expect(plan.check_lines())
        journal.solve(lines)
        rough = []
        for panel in plan.epsilon.panels():
            ends = [_along(journal[line], [0, -1]) for line in lines[panel]]
            rough.append(any(_is_rough([_along(each, [end]) for each in ends]) for end in (0, 1)))
        if not any(rough):
            return plan
        plan = replace(plan, epsilon=_split(plan.epsilon, rough, "epsilon"))


def _along(result: LineResult, nodes: slice | list[int]) -> LineResult:
    return LineResult(result.eigenvalues[nodes], result.coefficients[nodes], result.error)


def _is_rough(parts: Sequence[LineResult]) -> bool:
    """Whether the nodes of these parts, in turn, are too few for the panel that they span."""
    eigenvalues = np.concatenate([part.eigenvalues for part in parts])
    coefficients = stack_padded([node for part in parts for node in part.coefficients])
    return (
        interpolation_error(np.log(eigenvalues)) > _LOG_EIGENVALUE_ERROR
        or interpolation_error(coefficients.astype(float)) > _COEFFICIENT_ERROR
    )


def _split(axis: Axis, rough: Sequence[bool], name: str) -> Axis:
    breaks = [axis.nodes[0]]
    for panel, is_rough in zip(axis.panels(), rough, strict=True):
        low, high = axis.nodes[panel][[0, -1]]
        breaks += [axis.halfway(low, high), high] if is_rough else [high]
    if len(breaks) > _MAX_PANELS + 1:
        raise GridError(f"Interpolation in {name} does not converge. Narrow its range in the spec.")
    return Axis.between(breaks, axis.panel_nodes, axis.power)


def _halfway_points(axis: Axis, per_panel: int) -> list[float]:
    if len(axis.nodes) == 1:
        return [axis.nodes[0]]
    gaps = np.unique(np.linspace(0, axis.panel_nodes - 2, per_panel).round().astype(int))
    return [
        axis.halfway(*axis.nodes[panel][gap : gap + 2]) for panel in axis.panels() for gap in gaps
    ]
