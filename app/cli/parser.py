"""The command line's grammar and help, made from the table of operations."""

import argparse
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from klmodes.errors import ProblemError
from klmodes.monitor import parameters as monitor
from klmodes.operations.base import Operation, Part
from klmodes.operations.catalogue import OPERATIONS
from klmodes.operations.estimate import ESTIMATE
from klmodes.query.kinds import Choice, Flag, UnusableValueError
from klmodes.query.signature import Parameter, Signature, closest
from klmodes.version import __version__
from solver.spelling import flag, spelled_as

_EXAMPLES = """examples:
  klmodes serve
  klmodes eigenvalues --diameter 8 --outer-scale 25 --epsilon 0.1369
  klmodes matrix --sigma0 0.16 --n-modes 500 --out matrix.fits
  klmodes estimate examples/telemetry.csv --diameter 8 --unit nm
  klmodes monitor /data/tonight --out seeing.csv --follow

`klmodes COMMAND --help` tells more. Settings also come from KLMODES_* variables."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could turn ambiguous with the next flag.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        raise ProblemError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


class _Pair(argparse.Action):
    """Collects (name, text), so that flags meet the same checks as a query string."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        namespace.pairs = [*namespace.pairs, (self.dest, values)]


def command_signature(operation: Operation) -> Signature:
    """A readable table is the default wherever the reply is one."""
    return operation.signature(*["table"] * operation.has_table)


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    # As in a query, names are case-insensitive, and either separator will do.
    tidy = [
        re.sub(r"^--[^=]*", lambda m: m[0].lower().replace("_", "-"), each) for each in arguments
    ]
    tidy = _with_values_attached(tidy)
    parsed, unknown = build_parser(only=tidy[0]).parse_known_args(tidy)
    if parsed.command == "monitor":  # argparse takes only the paths that stand together
        parsed.paths += [each for each in unknown if _is_path(each)]
        unknown = [each for each in unknown if not _is_path(each)]
    elif parsed.command == ESTIMATE.name and unknown and all(map(_is_path, unknown)):
        with spelled_as("flags"):
            monitor.require_one_file(parsed.part_data, *unknown)
    if unknown:
        known = [each.replace("-", "_") for each in re.findall(r"--([\w-]+)", parsed.usage())]
        name, _, text = unknown[0].lstrip("-").partition("=")
        near = closest(name, known)
        meant = f"{flag(near)} {text}".strip() if near else None
        hint = f"Did you mean {meant}?" if near else f"See klmodes {parsed.command} --help."
        raise ProblemError(f"The argument {unknown[0]} is unknown. {hint}")
    return parsed


def _with_values_attached(words: Sequence[str]) -> list[str]:
    """argparse would take -1e9 for a flag, and the path in `--follow night` for a value."""
    operation = OPERATIONS.get(words[0])
    parameters = operation.parameters if operation else monitor.SIGNATURE
    switches = {flag(each.name) for each in parameters if isinstance(each.kind, Flag)}
    joined = [words[0]]
    for word in words[1:]:
        if re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
            continue
        is_input = words[0] == "monitor" or os.path.lexists(word)
        if joined[-1] in switches and is_input and not _is_truth_value(word):
            joined[-1] += "=true"
        joined.append(word)
    return joined


def _is_truth_value(word: str) -> bool:
    try:
        Flag().parse(word)
    except UnusableValueError:
        return False
    return True


def _is_path(word: str) -> bool:
    """Whether it is neither a flag, nor a parameter as a query would have it."""
    return not word.startswith("-") and ("=" not in word or os.path.lexists(word))


def build_parser(only: str | None = None) -> argparse.ArgumentParser:
    """With `only`, no other operation gets its flags, which take longer than a lookup."""
    parser = _Parser(
        prog="klmodes",
        description="Karhunen-Loève modes of von Kármán turbulence, right to six digits.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"klmodes {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        epilog = f"example:\n  klmodes {name} {example}"
        added: argparse.ArgumentParser = commands.add_parser(
            name, help=summary, description=f"{summary}.", epilog=epilog
        )
        added.set_defaults(usage=added.format_help, pairs=[])
        return added

    serve = command("serve", "Run the HTTP service", "--port 8000 --workers 2")
    serve.add_argument("--host", help="address to listen on (default: 127.0.0.1)")
    serve.add_argument("--port", help="port to listen on (default: 8000)")
    serve.add_argument(
        "--grid", metavar="PATH", help="grid to serve (default: build one if missing)"
    )
    serve.add_argument("--workers", metavar="N", help="server processes (default: 1)")
    serve.add_argument("--root-path", metavar="PREFIX", help="path prefix behind a proxy")
    serve.add_argument("--log-format", metavar="F", help="text (default) or json")
    serve.add_argument("--seeing-log", metavar="FILE", help="the monitor's log, for /v1/seeing")

    build = command("precompute", "Build a grid", "--spec data/elt.toml --out elt.h5")
    build.add_argument(
        "--out", metavar="PATH", type=Path, help="(default: the grid that serve uses)"
    )
    build.add_argument("--spec", metavar="FILE", help="TOML file that says what to cover")
    build.add_argument("--workers", metavar="N", type=int, help="processes (default: all cores)")
    build.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    for operation in OPERATIONS.values():
        added = command(operation.name, operation.summary, _example(operation))
        if only in (None, operation.name):
            _add_operation(added, operation)

    many = command("monitor", monitor.SUMMARY, "examples/night.fits --window 10 --out seeing.csv")
    if only in (None, "monitor"):
        _add_monitor(many)

    figures = command("figures", "Draw the figures of Mathar's paper", "--out figures")
    figures.add_argument("--out", metavar="DIR", type=Path, required=True, help="folder to fill")
    return parser


def _add_monitor(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s PATH... [options]"
    parser.add_argument("paths", metavar="PATH", nargs="+", help=monitor.PATHS)
    parser.add_argument("--out", metavar="FILE.csv", type=Path, help=monitor.OUT)
    parser.add_argument("--plot", metavar="FILE.png", type=Path, help=monitor.PLOT)
    _add_flags(parser, monitor.SIGNATURE, monitor.PARTS)


def _add_flags(
    parser: argparse.ArgumentParser, parameters: Iterable[Parameter], parts: Iterable[Part]
) -> None:
    """Each under the heading of its group."""
    groups: dict[str, Any] = {"": parser}

    def group(title: str) -> Any:
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        return groups[title]

    for parameter in parameters:
        kind = parameter.kind
        bare: dict[str, Any] = {"nargs": "?", "const": "true"} if isinstance(kind, Flag) else {}
        group(parameter.group).add_argument(
            *(flag(name) for name in (parameter.name, parameter.alias) if name),
            dest=parameter.name,
            action=_Pair,
            metavar="|".join(kind.options) if isinstance(kind, Choice) else "VALUE",
            help=_plain(parameter.help()),
            **bare,
        )
    for part in parts:
        dest, text = f"part_{part.name}", _plain(part.description)
        if part.required:
            parser.add_argument(dest, metavar="FILE", help=f"{text} Give - for standard input.")
        else:
            group(part.group).add_argument(flag(part.name), dest=dest, metavar="FILE", help=text)


def _add_operation(parser: argparse.ArgumentParser, operation: Operation) -> None:
    parser.usage = f"%(prog)s {'FILE ' * operation.needs_body}[options]"
    _add_flags(parser, command_signature(operation), operation.parts)
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="Write here; the suffix sets the format."
    )
    if operation is ESTIMATE:
        parser.add_argument("--plot", metavar="FILE.png", type=Path, help="Draw the fit.")
    if operation.uses_grid:
        parser.add_argument(
            "--grid", metavar="PATH", help="Grid to use in place of the default one."
        )


def _plain(help_text: str) -> str:
    """argparse takes a per cent sign for a format."""
    return help_text.replace("%", "%%")


def _example(operation: Operation) -> str:
    words = [part.example for part in operation.parts if part.required]
    pairs = (pair.split("=") for pair in operation.example.split("&") if pair)
    words += [f"{flag(name)} {text}" for name, text in pairs]
    if not operation.has_table and operation.formats[0] != "json":
        words.append(f"--out {operation.name}.{operation.formats[0]}")
    return " ".join(words)
