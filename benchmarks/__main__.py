"""`make bench`: every speed and memory figure, in one run, as Markdown."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks import jobs, peers, pixels, scaling, service
from benchmarks.report import print_outcomes

_PARTS = ("peers", "service", "start-up", "scaling", "most-modes", "pixels", "growth")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--grid", type=Path, help="a default grid to use, in place of building one")
    parser.add_argument("--plot", type=Path, default=Path("build/performance.png"))
    arguments = parser.parse_args()
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        grid = (arguments.grid or Path(folder, "grid.h5")).resolve()
        if not arguments.grid and {"peers", "service", "start-up", "scaling"} & {*arguments.only}:
            outcomes.append(jobs.default_grid(grid))
        if "peers" in arguments.only:
            os.environ["KLMODES_GRID"] = str(grid)
            outcomes += peers.run(arguments.plot)
            del os.environ["KLMODES_GRID"]
        if "service" in arguments.only:
            outcomes += service.run(grid)
        if "start-up" in arguments.only:
            outcomes.append(jobs.start_up(grid))
        if "scaling" in arguments.only:
            scaling.run(grid)
    if "most-modes" in arguments.only:
        outcomes += jobs.most_modes()
    if "pixels" in arguments.only:
        outcomes += pixels.run()
    if outcomes:
        print_outcomes(outcomes)
    if "growth" in arguments.only:
        jobs.growth()


main()
