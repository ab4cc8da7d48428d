"""An operation run from the command line, through the code that the service uses."""

import argparse
import itertools
import os
import sys
from pathlib import Path

from app.cli.parser import command_signature
from klmodes.environment import find_grid, own_limits
from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.operations.base import Context, GridState, Operation
from klmodes.progress import progress_bar
from klmodes.read.source import file_of


def run_operation(operation: Operation, arguments: argparse.Namespace, cores: int) -> None:
    values, limits = command_signature(operation).parse(arguments.pairs), own_limits()
    state = GridState(None)
    if operation.uses_grid:
        state = find_grid(arguments.grid, values.get("method", "auto"), _warn)
    # These load NumPy, which the grid has done meanwhile as its checksum was made.
    from klmodes.write.registry import FORMATS
    from klmodes.write.saving import format_of_suffix, save

    out = None if str(arguments.out) in ("-", "/dev/stdout") else arguments.out
    plot = getattr(arguments, "plot", None)
    offered = (*["table"] * operation.has_table, *operation.formats)
    form = values["format"] or format_of_suffix(out or Path(), offered)
    if not FORMATS[form].is_text and arguments.out is None and sys.stdout.isatty():
        raise ProblemError(f"{form} is a binary format. Give --out FILE, or redirect the output.")
    named = {each.name: getattr(arguments, f"part_{each.name}") for each in operation.parts}
    inputs = [*named.values(), getattr(arguments, "grid", None)]
    _require_apart([each for each in (out, plot) if each], [Path(each) for each in inputs if each])
    files = {name: _source(path, limits) for name, path in named.items() if path}
    with progress_bar("working", "step", delay=2) as progress:
        context = Context(limits, FORMATS[form].is_text, progress, cores)
        request = operation.request(values, files, context)
        reply = request.reply(request.query.look_up(state, context), context)
    chunks = itertools.chain(FORMATS[form].write(reply), [b"\n"] * (form == "json"))
    if out:
        save(out, chunks)
    else:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    # A table and JSON hold the warnings, but nobody reads them in a file.
    if out or form not in ("table", "json"):
        for warning in reply.facts.get("warnings", ()):
            _warn(warning)
        for remark in reply.remarks:
            print(f"klmodes: {remark}", file=sys.stderr)
    if plot:
        from app.plots import draw_fit

        draw_fit(reply.facts, plot)
    if reply.failures:
        raise ProblemError(reply.failures)


def _warn(warning: str) -> None:
    print(f"klmodes: warning: {warning}", file=sys.stderr)


def _source(name: str, limits: Limits) -> Path | bytes:
    """A regular file by its path, since the reader may take it in pieces; a pipe as its bytes."""
    if name != "-" and (Path(name).is_file() or not Path(name).exists()):
        return Path(name)
    return file_of(sys.stdin.buffer if name == "-" else name, limits).content


def _require_apart(outputs: list[Path], inputs: list[Path]) -> None:
    """Refuse, before any work, to write over a file that is needed, or where none can be."""
    for place, output in enumerate(outputs):
        if any(_is_same(output, each) for each in inputs):
            raise ProblemError(f"{output} is also an input, and would be lost. Name another file.")
        if any(_is_same(output, each) for each in outputs[:place]):
            raise ProblemError(f"--out and --plot are both {output}. Give each a file of its own.")
        if not output.parent.is_dir():
            raise ProblemError(f"Cannot write {output}: there is no folder {output.parent}.")


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
