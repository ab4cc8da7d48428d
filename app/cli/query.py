"""An operation run from the command line, through the code that the service uses."""

import argparse
import os
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from app.cli.parser import command_signature
from app.cli.progress import progress_bar
from app.jobs.job import Job
from app.settings import Settings
from klmodes.errors import ProblemError, TooLargeError
from klmodes.operations.base import Context, GridState, Upload
from klmodes.operations.catalogue import OPERATIONS, Operation
from klmodes.query.signature import Values
from klmodes.write.registry import FORMATS
from klmodes.write.reply import Chunk
from precompute import Grid, GridError


def run_query(arguments: argparse.Namespace) -> None:
    operation = OPERATIONS[arguments.command]
    settings = Settings.load(grid=getattr(arguments, "grid", None))
    values = command_signature(operation).parse(arguments.pairs)
    form = values["format"] or _implied_format(operation, arguments.out)
    if not FORMATS[form].is_text and arguments.out is None and sys.stdout.isatty():
        raise ProblemError(f"{form} is a binary format. Give --out FILE, or redirect the output.")
    context = Context(settings.limits, FORMATS[form].is_text)
    query = operation.query_type.parse(values, _upload(arguments, settings), context)
    state = _grid_state(settings, values) if "grid" in arguments else GridState(None)
    with progress_bar("working", "step", delay=2) as progress:
        context = replace(context, progress=progress)
        reply = Job(query, query.look_up(state, context), context, form).reply()
    ending = [b"\n"] if form == "json" else []
    _write(arguments.out, FORMATS[form].write(reply), ending)
    if form not in ("table", "json"):
        for warning in reply.facts.get("warnings", ()):
            print(f"klmodes: warning: {warning}", file=sys.stderr)
    if getattr(arguments, "plot", None):
        from app.plots import draw_fit

        draw_fit(reply.facts, arguments.plot)


def _implied_format(operation: Operation, out: Path | None) -> str:
    offered = [*command_signature(operation)][-1].kind.schema()["enum"]
    suffix = out.suffix.lower() if out else ""
    named = [name for name, form in FORMATS.items() if suffix in form.suffixes]
    chosen: list[str] = [name for name in offered if name in named or not suffix]
    if not chosen:
        suffixes = dict.fromkeys(FORMATS[name].suffixes[0] for name in offered)
        raise ProblemError(
            f"--out {out} has a suffix that {operation.name} does not offer. "
            f"Use one of {', '.join(suffixes)}, or give --format."
        )
    return chosen[0]


def _upload(arguments: argparse.Namespace, settings: Settings) -> Upload:
    def read(name: str) -> bytes:
        with sys.stdin.buffer if name == "-" else Path(name).open("rb") as file:
            data = file.read(settings.max_body_bytes + 1)
        if len(data) > settings.max_body_bytes:
            raise TooLargeError(
                f"{name} is over the limit of {settings.max_body_bytes:,} bytes. "
                "Raise KLMODES_MAX_BODY_BYTES."
            )
        return data

    if "file" not in arguments:
        return Upload()
    response = getattr(arguments, "response", None)
    for output in filter(None, (arguments.out, getattr(arguments, "plot", None))):
        if output.resolve() in [
            Path(name).resolve() for name in (arguments.file, response) if name
        ]:
            raise ProblemError(f"{output} is also an input, and would be lost. Name another file.")
    return Upload(read(arguments.file), read(response) if response else None)


def _grid_state(settings: Settings, values: Values) -> GridState:
    """A grid that was named must open. The default one is used if it is there and whole."""
    if settings.grid is None and (
        values.get("method") == "solver" or not settings.grid_path.exists()
    ):
        return GridState(None, "there is no grid (`klmodes precompute` builds one)")
    try:
        return GridState(Grid.open(settings.grid_path))
    except GridError as error:
        if settings.grid:
            raise
        print(f"klmodes: warning: {error}", file=sys.stderr)
        return GridState(None, "the grid cannot be used")


def _write(out: Path | None, *parts: Iterable[Chunk]) -> None:
    """A file is written beside its place and then renamed, so that a failure loses nothing."""
    chunks = (chunk for part in parts for chunk in part)
    if out is None or str(out) in ("-", "/dev/stdout"):
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
        return
    is_special = out.exists() and not out.is_file()
    target = out if is_special else out.resolve()
    draft = target if is_special else target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.writelines(chunks)
        if not is_special:
            draft.replace(target)
    except OSError as error:
        raise ProblemError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from None
    finally:
        if not is_special and draft.exists():
            draft.unlink()
