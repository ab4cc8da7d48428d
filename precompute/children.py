"""Running one of our functions in a fresh interpreter, which never imports the caller's script."""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn


def python_command(function: Callable[..., object], *arguments: str, first: str = "") -> list[str]:
    """The command that calls `function(*arguments)`, after the statements `first`.

    The child finds libraries where this process does, and our own packages whatever hides them.
    """
    path = [*filter(None, map(str, sys.path)), str(Path(__file__).parent.parent)]
    program = (
        f"import sys; sys.path[:] = {path!r}\n{first}\nimport _klmodes_launcher\n"
        f"from {function.__module__} import {function.__name__} as run\nrun(*sys.argv[1:])"
    )
    return [sys.executable, "-P", "-c", program, *arguments]


def answer_parent(answer: Callable[[Any], Iterable[bytes | memoryview]]) -> NoReturn:
    """In a child: answer each pickle on standard input with bytes on standard output.

    The child ends when its input closes, which happens however the parent ends.
    """
    # A library that prints must not write into an answer.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[object] = queue.SimpleQueue()

    def receive() -> None:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))

    def respond() -> None:
        while True:
            answers.writelines(answer(tasks.get()))
            answers.flush()

    # On a thread, so that the parent's end is noticed in the middle of a task too.
    threading.Thread(target=_until_parent_ends, args=(receive,), daemon=True).start()
    _until_parent_ends(respond)


def _until_parent_ends(loop: Callable[[], None]) -> NoReturn:
    try:
        loop()
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def how_it_ended(status: int) -> str:
    """A child's `returncode`, as the predicate of a sentence."""
    if status >= 0:
        return f"ended with status {status}"
    hint = ", perhaps for want of memory" * (status == -signal.SIGKILL)
    return f"was killed by {signal_name(status)}{hint}"


def signal_name(status: int) -> str:
    """The signal that a negative `returncode` stands for."""
    return {each.value: each.name for each in signal.Signals}.get(-status, f"signal {-status}")
