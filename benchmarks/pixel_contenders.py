"""One library's work on a pupil of pixels, measured in a process of its own.

It runs in the peers' environment too, so it imports nothing of ours at the top. The job comes as
JSON on standard input. A contender prepares its input, and returns the work to be timed, which in
turn returns variances in rad² where it has any.
"""

import contextlib
import json
import re
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

DIAMETER, EPSILON, R0, OUTER_SCALE, COUPLING = 8.0, 0.14, 0.15, 25.0, 0.15

Work = Callable[[], Any]


def klmodes_mirror(size: int, across: int) -> Work:
    from solver.pixels import Influence, Pupil, Turbulence, grid_positions, mirror_modes

    def work() -> Any:
        pupil = Pupil.round(DIAMETER, EPSILON, size)
        influence = Influence.from_positions(pupil, grid_positions(pupil, across))
        return mirror_modes(influence, Turbulence(R0, OUTER_SCALE)).variances

    return work


def specula_mirror(size: int, across: int) -> Work:
    import specula

    specula.init(-1)
    from specula.lib.modal_base_generator import make_modal_base_from_ifs_fft

    (lit, points), actuators = _annulus(size), _square_grid(across)
    functions = _gaussians(actuators, points, across).astype(np.float32)
    return lambda: make_modal_base_from_ifs_fft(lit, DIAMETER, functions, R0, OUTER_SCALE)[2]["S2"]


def aobasis_mirror(size: int, across: int) -> Work:
    from aobasis import DMKLBasisGenerator

    (_, points), actuators = _annulus(size), _square_grid(across)
    functions = _gaussians(actuators, points, across).T

    def work() -> Any:
        generator = DMKLBasisGenerator(actuators, points, functions, R0, OUTER_SCALE, rcond=1e-3)
        generator.generate(len(actuators) * 3 // 4, ignore_piston=True)
        return generator.eigenvalues

    return work


def klmodes_pupil(size: int, n_modes: int) -> Work:
    from solver.pixels import Pupil, Turbulence, pupil_modes

    turbulence = Turbulence(R0, OUTER_SCALE)
    return lambda: pupil_modes(Pupil.round(DIAMETER, EPSILON, size), turbulence, n_modes).variances


def aobasis_pupil(size: int, n_modes: int) -> Work:
    from aobasis import KLBasisGenerator

    _, points = _annulus(size)

    def work() -> Any:
        generator = KLBasisGenerator(points, R0, OUTER_SCALE)
        generator.generate(n_modes, ignore_piston=True)
        return generator.eigenvalues / len(points)

    return work


def klmodes_screens(size: int, count: int) -> Work:
    from solver.pixels import Pupil, Turbulence, screens

    def work() -> None:
        # The peer fills the whole square, which is the harder case for an embedding.
        square = Pupil.from_mask(np.ones((size, size)), DIAMETER / size)
        screens(square, Turbulence(R0, OUTER_SCALE), count)

    return work


def aotools_screens(size: int, count: int) -> Work:
    from aotools.turbulence import ft_sh_phase_screen

    def work() -> None:
        for _ in range(count):
            ft_sh_phase_screen(R0, size, DIAMETER / size, OUTER_SCALE, 1e-6)

    return work


def klmodes_elt(folder: str) -> Work:
    from solver.pixels import Influence, Pupil, Shapes, Turbulence, mirror_modes

    def work() -> Any:
        with np.load(Path(folder, "elt.npz")) as given:
            pupil = Pupil.from_mask(given["mask"], float(given["pixel_scale"]))
            influence = Influence.from_positions(pupil, given["positions"])
        first = Shapes("petals,tip-tilt")
        return mirror_modes(influence, Turbulence(R0, OUTER_SCALE), first=first).variances

    return work


def klmodes_yardstick(order: int) -> Work:
    """One `numpy.linalg.eigh`, from the same NumPy that klmodes uses."""
    matrix = np.random.default_rng(0).standard_normal((order, order))
    matrix += matrix.T

    def work() -> None:
        np.linalg.eigh(matrix)

    return work


def _annulus(size: int) -> tuple[Any, Any]:
    """The lit pixels [y, x], and their places [pixel, (x, y)]."""
    places = np.stack(np.meshgrid(*2 * [np.arange(1 - size, size, 2) / size]), axis=-1)
    radii = np.linalg.norm(places, axis=-1)
    lit = (radii >= EPSILON) & (radii <= 1)
    return lit, places[lit] * DIAMETER / 2


def _square_grid(across: int) -> Any:
    steps = np.stack(np.meshgrid(*2 * [np.arange(across) - (across - 1) / 2]), axis=-1)
    return steps[np.linalg.norm(steps, axis=-1) <= across / 2] * DIAMETER / (across - 1)


def _gaussians(actuators: Any, points: Any, across: int) -> Any:
    """[actuator, pixel]. The far tails are 0, since subnormal numbers would slow the peers."""
    functions = np.empty((len(actuators), len(points)))
    for function, actuator in zip(functions, actuators, strict=True):
        squares = np.sum((points - actuator) ** 2, axis=1) * ((across - 1) / DIAMETER) ** 2
        function[:] = np.where(squares < 20, COUPLING**squares, 0)
    return functions


def main() -> None:
    job, times = json.load(sys.stdin), []
    with contextlib.redirect_stdout(sys.stderr):
        work = globals()[job["contender"]](*job["arguments"])
        for _ in range(job["calls"]):
            started = time.process_time()
            variances = work()
            times.append(time.process_time() - started)
    # getrusage would report the peak of the parent, if that is higher.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    first = [] if variances is None else np.real(variances[:18]).tolist()
    json.dump([statistics.median(times), 1024 * int(peak), first], sys.stdout)


if __name__ == "__main__":
    main()
