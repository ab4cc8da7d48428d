"""An operation run from the command line, through the code that the service uses."""

import argparse
import itertools
import sys
from pathlib import Path

from app.cli.parser import command_signature
from klmodes.environment import find_grid, own_limits
from klmodes.errors import ProblemError
from klmodes.limits import Limits
from klmodes.monitor.parameters import require_one_file
from klmodes.operations.base import Context, GridState, Operation
from klmodes.operations.estimate import ESTIMATE
from klmodes.progress import progress_bar
from klmodes.read.source import file_of
from klmodes.write.estimate_summary import all_warnings
from klmodes.write.outputs import require_apart


def run_operation(operation: Operation, arguments: argparse.Namespace, cores: int) -> None:
    values, limits = command_signature(operation).parse(arguments.pairs), own_limits()
    state = GridState(None)
    if operation.uses_grid:
        state = find_grid(arguments.grid, values.get("method", "auto"), warn)
    # These load NumPy, which the grid has done meanwhile as its checksum was made.
    from klmodes.write.registry import FORMATS
    from klmodes.write.saving import format_of_suffix, save

    out = None if str(arguments.out) in ("-", "/dev/stdout") else arguments.out
    plot = getattr(arguments, "plot", None)
    if plot:
        from klmodes.plots.canvas import require_picture_suffix

        require_picture_suffix(plot)
    offered = (*["table"] * operation.has_table, *operation.formats)
    form = values["format"] or format_of_suffix(out or Path(), offered)
    if not FORMATS[form].is_text and arguments.out is None and sys.stdout.isatty():
        raise ProblemError(f"{form} is a binary format. Give --out FILE, or redirect the output.")
    named = {each.name: getattr(arguments, f"part_{each.name}") for each in operation.parts}
    inputs = [*named.values(), getattr(arguments, "grid", None)]
    require_apart([each for each in (out, plot) if each], [Path(each) for each in inputs if each])
    if operation is ESTIMATE:
        require_one_file(named["data"])
    files = {name: source_of(path, limits) for name, path in named.items() if path}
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
        for warning in all_warnings(reply.facts):
            warn(warning)
        for remark in reply.remarks:
            print(f"klmodes: {remark}", file=sys.stderr)
    if plot:
        from klmodes.plots.fit import draw_fit

        draw_fit(reply.facts, plot)
    if reply.failures:
        raise ProblemError(reply.failures)


def warn(warning: str) -> None:
    print(f"klmodes: warning: {warning}", file=sys.stderr)


def source_of(name: str, limits: Limits) -> Path | bytes:
    """A regular file by its path, since the reader may take it in pieces; a pipe as its bytes."""
    if name != "-" and (Path(name).is_file() or not Path(name).exists()):
        return Path(name)
    return file_of(sys.stdin.buffer if name == "-" else name, limits).content
