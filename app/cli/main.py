"""The entry point. Each command is imported only when it runs, and every error is one line."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from app.cli.parser import build_parser, parse_arguments
from klmodes.environment import own_cores
from klmodes.operations.catalogue import OPERATIONS
from solver.errors import InputError
from solver.spelling import spelled_as


def main(arguments: Sequence[str] | None = None) -> None:
    words = sys.argv[1:] if arguments is None else arguments
    if not words:
        build_parser().print_help()
        return
    cores = own_cores()
    # Before NumPy loads: on small matrices more threads are slower. Large work asks for its cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run(parse_arguments(words), cores)
    except InputError as problem:
        _fail(str(problem), 2)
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


def _run(arguments: argparse.Namespace, cores: int) -> None:
    if arguments.command in OPERATIONS:
        from app.cli.operation_command import run_operation

        with spelled_as("flags"):
            run_operation(OPERATIONS[arguments.command], arguments, cores)
    elif arguments.command == "monitor":
        from app.cli import monitor_command

        with spelled_as("flags"):
            monitor_command.run(arguments)
    else:
        from app.cli import other_commands

        other_commands.run(arguments)


def _fail(message: str, status: int) -> NoReturn:
    print(f"klmodes: error: {' '.join(message.splitlines())}", file=sys.stderr)
    sys.exit(status)
