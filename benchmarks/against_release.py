"""The time that an estimate of examples/night.fits takes, beside that of a release.

    python -m benchmarks.against_release [--commit a6975b9] [--rounds 3]

The release is taken from git, and both run in turn with this interpreter, on one thread.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.report import print_table

_ROOT = Path(__file__).parents[1]
_RELEASE = "a6975b9"  # 1.1.0
_TIMER = """
import json, os, sys, time
import klmodes

def seconds():
    children = os.times()
    return time.process_time() + children.children_user + children.children_system

assert klmodes.__file__.startswith(os.getcwd())
times = [0.0]
for _ in range(6):
    r0 = klmodes.estimate(sys.argv[1]).r0.value
    times.append(seconds())
later = min(end - start for start, end in zip(times[1:], times[2:]))
print(json.dumps([later, times[1], r0]))
"""


def _timed(folder: Path) -> list[float]:
    """CPU seconds of a later estimate and of the first one, children included, and r0."""
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    command = [sys.executable, "-c", _TIMER, str(_ROOT / "examples" / "night.fits")]
    environment = os.environ | threads | {"PYTHONPATH": str(folder)}
    return list(json.loads(subprocess.check_output(command, cwd=folder, env=environment)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=_RELEASE, help="by default that of release 1.1.0")
    parser.add_argument("--rounds", type=int, default=3, help="of which the fastest counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        release = Path(name).resolve()
        archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
        rounds = [(_timed(release), _timed(_ROOT)) for _ in range(arguments.rounds)]
    then, now = (map(min, *side, side[0]) for side in zip(*rounds, strict=True))
    names = ("CPU seconds in a running process", "CPU seconds from the process's start", "r0 in m")
    print_table(
        ["", "The release", "Now", "Ratio"],
        (
            [name, f"{old:.4g}", f"{new:.4g}", f"{new / old:.2f}"]
            for name, old, new in zip(names, then, now, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
