"""The command line's grammar and help, made from the table of operations."""

import argparse
import difflib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from klmodes.errors import ProblemError
from klmodes.operations.catalogue import OPERATIONS, Operation
from klmodes.query.kinds import Choice, Flag, Integer, Number
from klmodes.query.signature import Parameter, Signature
from klmodes.version import __version__

_EXAMPLES = """examples:
  klmodes serve
  klmodes eigenvalues --diameter 8 --outer-scale 25 --epsilon 0.1369
  klmodes matrix --sigma0 0.16 --n-modes 500 --out matrix.fits
  klmodes estimate telemetry.csv --diameter 8 --unit nm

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
    return operation.signature(*(() if operation.name in ("maps", "batch") else ("table",)))


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    # As in a query, names are case-insensitive, and either separator will do.
    tidy = [
        re.sub(r"^--[^=]*", lambda m: m[0].lower().replace("_", "-"), each) for each in arguments
    ]
    parsed, unknown = build_parser().parse_known_args(tidy)
    if unknown:
        flags = re.findall(r"--[a-z0-9-]+", parsed.usage())
        near = difflib.get_close_matches(unknown[0], flags, n=1)
        hint = f"Did you mean {near[0]}?" if near else f"See klmodes {parsed.command} --help."
        raise ProblemError(f"The argument {unknown[0]} is unknown. {hint}")
    return parsed


def build_parser() -> argparse.ArgumentParser:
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

    build = command("precompute", "Build a grid", "--spec data/elt.toml --out elt.h5")
    build.add_argument(
        "--out", metavar="PATH", type=Path, help="(default: the grid that serve uses)"
    )
    build.add_argument("--spec", metavar="FILE", help="TOML file that says what to cover")
    build.add_argument("--workers", metavar="N", type=int, help="processes (default: all cores)")
    build.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    for operation in OPERATIONS.values():
        _add_query(command(operation.name, operation.summary, _example(operation)), operation)

    figures = command("figures", "Draw the figures of Mathar's paper", "--out figures")
    figures.add_argument("--out", metavar="DIR", type=Path, required=True, help="folder to fill")
    return parser


def _add_query(parser: argparse.ArgumentParser, operation: Operation) -> None:
    if operation.body:
        what = "table of coefficients" if operation.body == "table" else 'JSON {"queries": [...]}'
        parser.add_argument("file", metavar="FILE", help=f"{what}, or - for standard input")
    for parameter in command_signature(operation):
        flags = [
            f"--{name.lower().replace('_', '-')}"
            for name in (parameter.name, parameter.alias)
            if name
        ]
        bare: dict[str, Any] = (
            {"nargs": "?", "const": "true"} if isinstance(parameter.kind, Flag) else {}
        )
        choices = (
            "|".join(parameter.kind.options) if isinstance(parameter.kind, Choice) else "VALUE"
        )
        parser.add_argument(
            *flags,
            dest=parameter.name,
            action=_Pair,
            metavar=choices,
            help=_help(parameter),
            **bare,
        )
    parser.add_argument(
        "--out", metavar="FILE", type=Path, help="Write here; the suffix sets the format."
    )
    if operation.name == "estimate":
        parser.add_argument("--response", metavar="FILE", help="The sensor's response matrix.")
        parser.add_argument("--plot", metavar="FILE.png", type=Path, help="Draw the fit.")
    elif operation.name not in ("covariance", "structure-function"):
        parser.add_argument(
            "--grid", metavar="PATH", help="Grid to use in place of the default one."
        )


def _help(parameter: Parameter) -> str:
    notes, kind, default = [parameter.description], parameter.kind, parameter.default
    if isinstance(kind, Number | Integer) and math.isfinite(kind.high):
        notes.append(f"From {kind.low:,} to {kind.high:,}.")
    if parameter.required:
        notes.append("Required.")
    elif default and default != math.inf:
        notes.append(
            f"Default: {default:.4g}." if isinstance(default, float) else f"Default: {default}."
        )
    elif parameter.example is not None:
        notes.append(f"Example: {parameter.example}.")
    return " ".join(notes)


def _example(operation: Operation) -> str:
    flags = re.sub(r"(?:^|&)(\w+)=", lambda m: f" --{m[1].replace('_', '-')} ", operation.example)
    file = {"table": "coefficients.csv", "json": "queries.json", None: ""}[operation.body]
    return (file + flags + " --out maps.png" * (operation.name == "maps")).strip()
