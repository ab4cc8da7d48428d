"""The time that an estimate of examples/night.fits takes, beside that of a release.

    python -m benchmarks.against_release [--commit a6975b9] [--rounds 25]

The release is taken from git. Each version runs in a process of its own, on one thread, and the
two take turns, so that a change in the machine's speed touches both alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.report import print_table

_ROOT = Path(__file__).parents[1]
_RELEASE = "a6975b9"  # 1.1.0
_TIMER = """
import os, resource, sys, time
import klmodes

assert klmodes.__file__.startswith(os.getcwd())
for _ in sys.stdin:
    klmodes.estimate(sys.argv[1])
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(time.process_time() + children.ru_utime + children.ru_stime, flush=True)
"""


def _started(folder: Path) -> "subprocess.Popen[str]":
    subprocess.run(
        [sys.executable, "-m", "compileall", "-q", "klmodes", "solver"], cwd=folder, check=True
    )
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    return subprocess.Popen(
        [sys.executable, "-c", _TIMER, str(_ROOT / "examples" / "night.fits")],
        cwd=folder,
        env=os.environ | threads | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _after_one_more(process: "subprocess.Popen[str]") -> float:
    """The CPU seconds that it and its children have used, after one more estimate."""
    assert process.stdout is not None
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=_RELEASE, help="by default that of release 1.1.0")
    parser.add_argument("--rounds", type=int, default=25, help="after the first estimate")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        release = Path(name).resolve()
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
        with _started(release) as old, _started(_ROOT) as new:
            turns = range(1 + arguments.rounds)
            used = np.array([[_after_one_more(old), _after_one_more(new)] for _ in turns])
    cases = {
        "The first estimate, with the start": used[:1],
        "Each later one": np.diff(used, axis=0),
    }
    rows = (
        [
            case,
            *(f"{x:.3f}" for x in np.median(pairs, axis=0)),
            f"{np.median(pairs[:, 1] / pairs[:, 0]):.2f}",
        ]
        for case, pairs in cases.items()
    )
    print_table(["Median CPU seconds", "The release", "Now", "Ratio"], rows)


if __name__ == "__main__":
    main()
