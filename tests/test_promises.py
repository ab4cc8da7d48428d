"""What has been released stays. `public_interface.txt` lists it, one fact a line.

After adding to the interface, run `make interface`, which only ever adds lines.
It also writes the stub that editors read.
"""

import argparse
import dataclasses
import inspect
from pathlib import Path

import app
import app.plots
import app.tables
import klmodes
import precompute
import solver
from app.cli.parser import build_parser
from app.http.application import create_site
from app.http.openapi import describe
from app.http.worker_state import WorkerState
from app.seeing import served_operations
from app.settings import Settings
from tests import editor_stub

SNAPSHOT = Path(__file__).with_name("public_interface.txt")
# Defaults that gave wrong results. The changelog has each.
CORRECTED = ["query mirror-modes threshold = 0.001"]


def http_facts():
    settings = Settings(seeing_log="seeing.csv")
    site, paths = create_site(WorkerState(settings))
    schema = describe(site, settings)
    yield from (f"route {path}" for path in paths)
    for path, methods in schema["paths"].items():
        yield from (f"route {path} {method}" for method in methods)
    for operation in served_operations(settings.seeing_log):
        yield from (f"part {operation.name} {part.name}" for part in operation.parts)
        for parameter in operation.signature():
            name = f"query {operation.name} {parameter.name}"
            yield f"{name} {'required' if parameter.required else f'= {parameter.default}'}"
            yield from (f"{name} takes {word}" for word in parameter.kind.schema().get("enum", ()))
            yield from [f"{name} alias {parameter.alias}"] * bool(parameter.alias)
    for name, model in schema["components"]["schemas"].items():
        yield from (f"json {name}.{field}" for field in model["properties"])


def command_facts():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        yield from (f"flag {name} {flag}" for flag in parser._option_string_actions)
    yield from (f"setting KLMODES_{name.upper()}" for name in Settings.model_fields)


def signature_facts(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name} {position} {parameter.name}{default}"


def python_facts():
    for package in (solver, precompute, klmodes, app, app.plots, app.tables):
        for public in package.__all__:
            name, item = f"python {package.__name__}.{public}", getattr(package, public)
            # An operation's keywords are its parameters, which are listed already.
            is_own = inspect.isfunction(item) and package is not klmodes
            yield from signature_facts(name, item) if is_own else [name]
            if dataclasses.is_dataclass(item):
                yield from (f"{name}.{field.name}" for field in dataclasses.fields(item))
            for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
                if (
                    member[0] != "_"
                    and not hasattr(dict, member)
                    and (inspect.isfunction(value) or inspect.ismethod(value))
                ):
                    yield from signature_facts(f"{name}.{member}", value)


def current_facts():
    return {*http_facts(), *command_facts(), *python_facts()}


def released_facts():
    return set(SNAPSHOT.read_text().splitlines())


def test_nothing_released_has_been_taken_away():
    current = current_facts()
    # A parameter that had to be given may become optional.
    relaxed = {fact.partition(" = ")[0] + " required" for fact in current}
    assert sorted(released_facts() - current - relaxed) == CORRECTED


def test_every_addition_is_recorded():
    assert sorted(current_facts() - released_facts()) == []


def test_the_stub_for_editors_is_current():
    assert editor_stub.PATH.read_text() == editor_stub.text()


if __name__ == "__main__":
    editor_stub.PATH.write_text(editor_stub.text())
    SNAPSHOT.write_text("\n".join(sorted(released_facts() | current_facts())) + "\n")
