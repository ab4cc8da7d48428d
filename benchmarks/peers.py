"""klmodes beside its peers: time and error, on one thread, with a new (σ0, ε) for every call."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.report import Outcome, duration, print_table
from tests.solver.real_space import real_space_variances

_ROOT = Path(__file__).parent.parent
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
# Contender, numbers of modes, and calls for each.
_RUNS = (
    ("klmodes_grid", (100, 500), 200),
    ("klmodes", (100, 500, 2000), 9),
    ("aotools", (100, 500, 2000), 9),
    ("aobasis", (100, 500, 2000), 3),
    ("specula", (100, 500, 2000), 1),
    ("arte", (100,), 1),
    ("klmodes_maps", (500,), 5),
    ("aotools_maps", (500,), 5),
)
_LABELS = {"klmodes_grid": "klmodes, grid", "klmodes": "klmodes, solver"}


@dataclass(frozen=True)
class Result:
    seconds: float  # the median
    error: float  # the largest relative one of the first 18 variances, in the first three calls


def run_alone(script: str, contender: str, job: object) -> Any:
    """What a script answers to a job, on one thread and in the contender's environment."""
    python = sys.executable if contender.startswith("klmodes") else _ROOT / ".venv-peers/bin/python"
    finished = subprocess.run(
        [python, "-P", _ROOT / "benchmarks" / script],
        input=json.dumps(job),
        env=os.environ | _ONE_THREAD,
        capture_output=True,
        text=True,
        check=False,
    )
    if finished.returncode:
        sys.exit(f"{contender} failed:\n{finished.stderr}")
    return json.loads(finished.stdout)


def measure(contender: str, n_modes: int, calls: int) -> Result:
    points = np.random.default_rng(n_modes).uniform((0.05, 0.1), (0.5, 0.35), (calls, 2))
    # aotools knows Kolmogorov turbulence only, and arte a clear pupil only.
    points *= [not contender.startswith("aotools"), contender != "arte"]
    job = {
        "contender": contender,
        "n_modes": n_modes,
        "points": points.tolist(),
        "warm_up": (0.6, 0.4),
    }
    results = run_alone("contenders.py", contender, job)
    errors = [
        np.abs(np.divide(result["variances"], real_space_variances(*point, 18)) - 1).max()
        for point, result in zip(points[:3], results, strict=False)
    ]
    return Result(float(np.median([result["seconds"] for result in results])), max(errors))


def run(plot: Path) -> list[Outcome]:
    results = {(name, n): measure(name, n, calls) for name, sizes, calls in _RUNS for n in sizes}
    print_table(
        ("Library", "Modes", "Time", "Error"),
        [
            (
                _LABELS.get(name, name.replace("_", ", ")),
                n,
                duration(each.seconds),
                f"{each.error:.1e}",
            )
            for (name, n), each in results.items()
        ],
    )
    _draw({key: each for key, each in results.items() if "maps" not in key[0]}, plot)

    def outcome(work: str, ours: str, peer: str, n_modes: int, target: int) -> Outcome:
        ratio = results[peer, n_modes].seconds / results[ours, n_modes].seconds
        name = peer.partition("_")[0]
        return Outcome(work, f"{ratio:.1f} × as fast as {name}", f"{target} ×", ratio >= target)

    return [
        outcome("solver, 100 modes", "klmodes", "aotools", 100, 1),
        outcome("solver, 500 modes", "klmodes", "aobasis", 500, 20),
        outcome("solver, 2000 modes", "klmodes", "aobasis", 2000, 5),
        outcome("grid in process, 500 eigenvalues", "klmodes_grid", "aotools", 500, 100),
        outcome("500 maps of 256², solve included", "klmodes_maps", "aotools_maps", 500, 4),
    ]


def _draw(results: dict[tuple[str, int], Result], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.subplots()
    colours = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#555555")
    names = dict.fromkeys(name for name, _ in results)
    for name, colour, marker in zip(names, colours, "osD^vP", strict=True):
        own = {n: each for (other, n), each in results.items() if other == name}
        times, errors = zip(*((each.seconds, each.error) for each in own.values()), strict=True)
        axes.loglog(
            times, errors, marker=marker, color=colour, ms=5, lw=1, label=_LABELS.get(name, name)
        )
        axes.scatter(times, errors, s=3 * np.sqrt([*own]), c=colour, marker=marker)
    axes.axhline(1e-6, color="0.6", linestyle=":", label="promised by klmodes")
    axes.set(xlabel="time for one query (s)", ylabel="relative error of the first 18 eigenvalues")
    axes.set_title("Lower left is better. Markers grow with the modes: 100, 500, 2000.", size=10)
    axes.margins(0.07)
    figure.legend(loc="outside right center", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
