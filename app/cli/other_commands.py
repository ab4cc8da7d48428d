"""The commands that are no operation: serve, precompute and figures."""

import argparse
import signal
import sys

from app.settings import Settings
from klmodes.errors import ProblemError
from klmodes.progress import progress_bar
from precompute import GridError, GridSpec, build_grid


def run(arguments: argparse.Namespace) -> None:
    command = {"serve": _serve, "precompute": _precompute, "figures": _figures}
    try:
        command[arguments.command](arguments)
    except GridError as error:
        raise ProblemError(str(error)) from None


def _serve(arguments: argparse.Namespace) -> None:
    from app.http.serve import serve

    names = ("host", "port", "grid", "workers", "root_path", "log_format", "seeing_log")
    serve(Settings.load(**{name: getattr(arguments, name) for name in names}))


def _precompute(arguments: argparse.Namespace) -> None:
    if arguments.workers is not None and arguments.workers < 1:
        raise ProblemError(f"--workers = {arguments.workers} is out of range: use 1 or more.")
    settings = Settings.load(spec=arguments.spec)
    path, spec = arguments.out or settings.grid_path, GridSpec.load(settings.spec)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with progress_bar("solving", "node", delay=0) as progress:
        grid = build_grid(
            path, spec, workers=arguments.workers, scheduler=arguments.scheduler, progress=progress
        )
    facts = grid.describe()
    print(
        f"Wrote {path} ({facts['bytes'] / 1e6:.1f} MB): {grid.coverage()}.\n"
        f"At {facts['check_points']} check points the eigenvalues are within "
        f"{facts['eigenvalue_error']:.1e} and the coefficients within "
        f"{facts['coefficient_error']:.1e}."
    )


def _figures(arguments: argparse.Namespace) -> None:
    from klmodes.plots.paper import draw_paper_figures

    for path in draw_paper_figures(arguments.out):
        print(path)
        sys.stdout.flush()
