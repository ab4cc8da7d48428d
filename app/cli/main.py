"""The entry point. Each command is imported only when it runs, and every error is one line."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from app.cli.parser import build_parser, parse_arguments
from klmodes.errors import ProblemError
from klmodes.operations.catalogue import OPERATIONS


def main(arguments: Sequence[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    if not words:
        build_parser().print_help()
        return
    # Before NumPy loads: on these small matrices more threads are slower.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run(parse_arguments(words))
    except ProblemError as problem:
        _fail(_with_flags(problem.detail), 2)
    except KeyboardInterrupt:
        _fail("Interrupted.", 128 + signal.SIGINT)
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Python must not flush into the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}.", 1)
    except MemoryError:
        _fail("Out of memory. Ask for less.", 1)


def _run(arguments: argparse.Namespace) -> None:
    from app.cli import commands

    commands.run(arguments)


def _with_flags(detail: str) -> str:
    """A remedy that is written for a URL, such as n_modes=5&order=noll, as flags."""
    names = "|".join({each.name for op in OPERATIONS.values() for each in op.signature()})
    return re.sub(
        rf"(?:&|(?<= ))({names})=(?=\w)",
        lambda found: f"{' ' * (found[0][0] == '&')}--{found[1].replace('_', '-')} ",
        detail,
    )


def _fail(message: str, status: int) -> NoReturn:
    print(f"klmodes: error: {' '.join(message.splitlines())}", file=sys.stderr)
    sys.exit(status)
