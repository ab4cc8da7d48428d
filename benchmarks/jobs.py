"""Long jobs, run as users run them: their time, memory and size."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

from benchmarks.report import Outcome, duration, print_table
from precompute import Grid, GridSpec

_ELT_SPEC = Path(__file__).parent.parent / "data/elt.toml"


@dataclass(frozen=True)
class Cost:
    seconds: float
    own_bytes: int  # the peak of the command's own process
    all_bytes: int  # the peak of it and its workers together


def cost_of(*arguments: object) -> Cost:
    started, own, together = time.perf_counter(), 0, 0
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "app", *map(str, arguments)]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=output)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes = [each.memory_info().rss for each in (process, *process.children(True))]
                own, together = max(own, sizes[0]), max(together, sum(sizes))
            time.sleep(0.05)
        if process.returncode:
            output.seek(0)
            sys.exit(output.read().decode())
    return Cost(time.perf_counter() - started, own, together)


def default_grid(path: Path) -> Outcome:
    cost, size = cost_of("precompute", "--out", path), path.stat().st_size
    measured = f"{duration(cost.seconds)}, {cost.all_bytes / 1e9:.2f} GB; {size / 1e6:.0f} MB file"
    is_met = cost.seconds <= 90 and cost.all_bytes <= 2e9 and size <= 150e6
    return Outcome("building the default grid", measured, "90 s, 2 GB; 150 MB", is_met)


def start_up(grid: Path) -> Outcome:
    """A lookup by the command, against the libraries that it cannot do without."""
    lookup = ["eigenvalues", "--sigma0=0.16", "--epsilon=0.1369", f"--grid={grid}"]
    commands = (
        [str(Path(sys.executable).with_name("klmodes")), *lookup],
        [sys.executable, "-c", "import numpy, h5py"],
    )
    rounds = [[_seconds_of(command) for command in commands] for _ in range(21)]
    ours, bare = map(statistics.median, zip(*rounds, strict=True))
    measured = f"{ours / bare:.2f} × import numpy, h5py: {duration(ours)} and {duration(bare)}"
    return Outcome("`klmodes eigenvalues`, whole process", measured, "2.5 ×", ours <= 2.5 * bare)


def _seconds_of(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


def most_modes() -> list[Outcome]:
    """A usual pupil, and the hardest corner of the ranges in each order."""
    outcomes = []
    for sigma0, epsilon, gamma, order in (
        (0.16, 0.1369, "2/3", "variance"),
        (10, 0.95, 0.05, "variance"),
        (10, 0.95, 0.05, "noll"),
    ):
        query = {"sigma0": sigma0, "epsilon": epsilon, "gamma": gamma, "order": order}
        flags = [f"--{name}={value}" for name, value in query.items()]
        cost = cost_of("eigenvalues", "--n-modes=10000", "--method=solver", *flags)
        outcomes.append(
            Outcome(
                f"10,000 modes, σ0 = {sigma0}, ε = {epsilon}, γ = {gamma}, by {order}",
                f"{duration(cost.seconds)}, {cost.all_bytes / 1e9:.2f} GB",
                "60 s, 2 GB",
                cost.seconds <= 60 and cost.all_bytes <= 2e9,
            )
        )
    return outcomes


def growth() -> None:
    """The ranges of data/elt.toml, with more and more modes."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        spec, path = Path(folder, "spec.toml"), Path(folder, "grid.h5")
        for n_modes in (500, 1000, 2000, 5000):
            spec.write_text(replace(GridSpec.load(_ELT_SPEC), n_modes=n_modes).to_toml())
            cost, facts = (
                cost_of("precompute", "--spec", spec, "--out", path),
                Grid.open(path).describe(),
            )
            sizes = [
                f"{size / 1e6:.0f} MB" for size in (facts["bytes"], cost.own_bytes, cost.all_bytes)
            ]
            nodes = "{sigma0} × {epsilon}".format(**facts["nodes"])
            rows.append(
                (n_modes, nodes, duration(cost.seconds), *sizes, f"{facts['eigenvalue_error']:.0e}")
            )
    print_table(("Modes", "Nodes", "Time", "File", "Job's memory", "With workers", "Error"), rows)
