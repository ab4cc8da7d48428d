"""The library's lookups of 500 modes side by side, with a new σ0 for every call.

python -m benchmarks.library data/grid.h5
"""

import argparse
import statistics
import time

import klmodes
from benchmarks.report import duration, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grid")
    functions = {name: getattr(klmodes, name) for name in ("eigenvalues", "modes", "matrix")}
    times: dict[str, list[float]] = {name: [] for name in functions}
    with klmodes.Grid.open(parser.parse_args().grid) as grid:
        for call in range(200):
            for name, function in functions.items():
                start = time.process_time()
                function(
                    sigma0=0.16 + call / 1e4, epsilon=0.1369, n_modes=500, method="grid", grid=grid
                )
                times[name].append(time.process_time() - start)
    medians = {name: statistics.median(each) for name, each in times.items()}
    rows = [(name, duration(x), f"{x / medians['matrix']:.2f}") for name, x in medians.items()]
    print_table(("Function", "Median time", "Over that of matrix"), rows)


if __name__ == "__main__":
    main()
