"""Pupils of pixels beside the peers: processor time and peak memory on one thread, and screens."""

import argparse
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.peers import run_alone
from benchmarks.pixel_contenders import DIAMETER, R0
from benchmarks.report import Outcome, duration, print_outcomes, print_table
from solver.arrays import Floats
from solver.pixels import Pupil, Turbulence, screens
from tests.solver.pixels import dense

# The modes at which the bands of the whitened screens end. The last band ends at the pixel scale.
_BANDS = (2, 5, 20, 100, 500)
_N_SCREENS, _SCREEN_SIZE = 1000, 40


class Run(NamedTuple):
    contender: str
    arguments: tuple[object, ...]
    seconds: float
    gigabytes: float
    variances: list[float]


def measure(contender: str, *arguments: object, calls: int = 1) -> Run:
    job = {"contender": contender, "arguments": arguments, "calls": calls}
    seconds, peak, variances = run_alone("pixel_contenders.py", contender, job)
    return Run(contender, arguments, seconds, peak / 1e9, variances)


def mirror() -> list[Outcome]:
    # In turns, since a machine's pace drifts. The round with the median ratio is shown.
    rounds = [
        (measure("klmodes_mirror", 160, 41, calls=3), measure("specula_mirror", 160, 41))
        for _ in range(5)
    ]
    ours, specula = sorted(rounds, key=lambda pair: pair[1].seconds / pair[0].seconds)[2]
    aobasis = measure("aobasis_mirror", 160, 41)
    _print_runs(ours, specula, aobasis)
    work = "1313 actuators on 160²"
    return [
        _faster(work, ours, specula, 6),
        _faster(work, ours, aobasis, 15),
        _fits(work, ours, 0.6),
    ]


def pupil() -> list[Outcome]:
    small, peer = (measure(f"{name}_pupil", 64, 500, calls=5) for name in ("klmodes", "aobasis"))
    large = measure("klmodes_pupil", 256, 500)
    _print_runs(small, peer, large)
    return [
        _faster("500 modes on 64²", small, peer, 3),
        _within("500 modes on 256²", large, small, "on 64²", 16),
        _fits("500 modes on 256²", large, 1.5),
    ]


def screen_speed() -> list[Outcome]:
    outcomes = []
    for count, calls in ((1, 15), (100, 1)):
        ours, peer = (
            measure(f"{n}_screens", 256, count, calls=calls) for n in ("klmodes", "aotools")
        )
        _print_runs(ours, peer)
        outcomes.append(_faster(f"screens of 256², {count} a call", ours, peer, 1))
    return outcomes


def elt(given: tuple[Floats, float, Floats] | None = None) -> list[Outcome]:
    """`given` is a mask, its metres a pixel, and positions in metres."""
    mask, pixel_scale, positions = given or _drawn_elt()
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "elt.npz"), mask=mask, pixel_scale=pixel_scale, positions=positions)
        ours = measure("klmodes_elt", folder)._replace(arguments=(len(mask), len(positions)))
    yardstick = measure("klmodes_yardstick", len(positions))
    _print_runs(ours, yardstick)
    work = f"the ELT, {len(positions)} actuators"
    return [_within(work, ours, yardstick, "one eigh", 3), _fits(work, ours, 1.5)]


def whitened_screens() -> list[Outcome]:
    """The variance of screens along the exact covariance's eigenvectors, over the eigenvalue."""
    round_pupil, rows, worst = Pupil.round(DIAMETER, size=_SCREEN_SIZE), [], 0.0
    for outer_scale in (DIAMETER / 20, DIAMETER / 2, 25, 100, math.inf):
        turbulence = Turbulence(R0, outer_scale)
        variances, vectors = np.linalg.eigh(dense.covariance(round_pupil, turbulence))
        whitening = (vectors[:, 1:] / np.sqrt(variances[1:]))[:, ::-1]
        for name, cube in _all_screens(round_pupil, turbulence).items():
            bands = np.split(np.mean((cube[:, round_pupil.lit] @ whitening) ** 2, axis=0), _BANDS)
            rows.append((f"{outer_scale:g}", name, *(f"{band.mean():.3f}" for band in bands)))
            if name == "klmodes":
                errors = (abs(b.mean() - 1) * math.sqrt(len(b) * _N_SCREENS / 2) for b in bands)
                worst = max(worst, *errors)
    print_table(("L0 (m)", "Screens", *(f"to mode {end}" for end in _BANDS), "the rest"), rows)
    return [Outcome("whitened screens, worst band", f"{worst:.1f} σ from 1", "4 σ", worst < 4)]


PARTS: dict[str, Callable[[], list[Outcome]]] = {
    "mirror": mirror,
    "pupil": pupil,
    "screens": screen_speed,
    "whitened": whitened_screens,
    "elt": elt,
}


def run() -> list[Outcome]:
    return [outcome for part in PARTS.values() for outcome in part()]


def _all_screens(on: Pupil, turbulence: Turbulence) -> dict[str, Floats]:
    import hcipy
    from aotools.turbulence import ft_sh_phase_screen

    size, outer_scale, random = _SCREEN_SIZE, turbulence.outer_scale, np.random.default_rng(0)
    cubes = {"klmodes": screens(on, turbulence, _N_SCREENS).astype(float)}
    # aotools divides by zero at an infinite outer scale.
    arguments = (R0, size, on.pixel_scale, min(outer_scale, 1e9), 1e-6)
    cubes["aotools"] = np.array(
        [ft_sh_phase_screen(*arguments, seed=random) for _ in range(_N_SCREENS)]
    )
    grid, strength = (
        hcipy.make_pupil_grid(size, DIAMETER),
        hcipy.Cn_squared_from_fried_parameter(R0),
    )
    layers = {"hcipy, finite layer": hcipy.FiniteAtmosphericLayer}
    if math.isfinite(outer_scale):
        layers["hcipy, infinite layer"] = hcipy.InfiniteAtmosphericLayer
    for name, kind in layers.items():
        layer, cubes[name] = (
            kind(grid, strength, outer_scale, seed=0),
            np.empty_like(cubes["aotools"]),
        )
        for screen in cubes[name]:
            layer.reset(make_independent_realization=True)
            screen[:] = layer.phase_for(500e-9).shaped
    return cubes


def _drawn_elt() -> tuple[Floats, float, Floats]:
    """An annulus with six spiders on 480², under the 5352 innermost points of a hexagonal grid."""
    pixel_scale = 39 / 480
    axis = (np.arange(480) - 239.5) * pixel_scale
    points = axis + 1j * axis[:, None]
    mask = (np.abs(points) < 18.8) & (np.abs(points) > 5.5)
    for turn in np.exp(1j * np.pi / 3 * np.arange(3)):
        mask &= np.abs((points * turn).real) > 0.25
    steps = np.arange(-60, 61)
    grid = 0.5 * (steps + np.exp(1j * np.pi / 3) * steps[:, None]).ravel()
    grid = grid[np.abs(grid) > 5]
    grid = grid[np.sort(np.argsort(np.abs(grid))[:5352])]
    return mask.astype(float), pixel_scale, np.column_stack([grid.real, grid.imag])


def _print_runs(*runs: Run) -> None:
    rows = [
        (
            each.contender.replace("_", ", "),
            ", ".join(map(str, each.arguments)),
            duration(each.seconds),
            f"{each.gigabytes:.2f} GB",
            f"{each.variances[0]:.4f}" if each.variances else "",
        )
        for each in runs
    ]
    print_table(("Work", "Sizes", "Time", "Peak memory", "First variance"), rows)


def _faster(work: str, ours: Run, peer: Run, target: float) -> Outcome:
    ratio, name = peer.seconds / ours.seconds, peer.contender.partition("_")[0]
    return Outcome(work, f"{ratio:.1f} × as fast as {name}", f"{target} ×", ratio >= target)


def _within(work: str, ours: Run, other: Run, name: str, target: float) -> Outcome:
    ratio = ours.seconds / other.seconds
    return Outcome(work, f"{ratio:.1f} × as long as {name}", f"{target} ×", ratio <= target)


def _fits(work: str, ours: Run, target: float) -> Outcome:
    return Outcome(work, f"{ours.gigabytes:.2f} GB", f"{target} GB", ours.gigabytes <= target)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pixels", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--elt",
        nargs=4,
        metavar=("MASK", "PIXEL_SCALE", "ACTUATORS", "ACTUATOR_SCALE"),
        help="two FITS files and their scales, in place of a drawn ELT",
    )
    arguments, parts = parser.parse_args(), dict(PARTS)
    if arguments.elt:
        from astropy.io.fits import getdata

        mask, pixel_scale, actuators, scale = arguments.elt
        positions = getdata(actuators).astype(float) * float(scale)
        positions = positions.T if len(positions) == 2 else positions
        parts["elt"] = lambda: elt((getdata(mask), float(pixel_scale), positions))
    print_outcomes([outcome for name in arguments.only for outcome in parts[name]()])


if __name__ == "__main__":
    main()
