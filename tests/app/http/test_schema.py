"""The OpenAPI schema: the service keeps to it, and a client can be generated from it."""

import subprocess
import sys
from pathlib import Path
from urllib.parse import parse_qsl

import pytest
from jsonschema import Draft202012Validator

from klmodes.operations.catalogue import OPERATIONS
from tests.server import ROOT, environment, running_server

BIN = Path(sys.executable).parent
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance"
CHECKS += ",response_schema_conformance"
SMALL = {"size": 16, "n_modes": 3, "actuators_across": 4}

CLIENT = """
import io, sys
from klmodes_client import Client
from klmodes_client.api.queries import batch, eigenvalues, maps, project, radial
from klmodes_client.api.queries import structure_function
from klmodes_client.models import BatchBody, BatchQuery
from klmodes_client.types import File

with Client(sys.argv[1], httpx_args={"trust_env": False}) as client:
    print(round(eigenvalues.sync(client=client, sigma0=0.05).eigenvalues[0], 7))
    print(eigenvalues.sync(client=client, sigma0=11).parameter)
    print(radial.sync(client=client, diameter=8, outer_scale="inf", x="0.5,1").x)
    print(round(structure_function.sync(client=client, separation="1", r0=1).values[0], 5))
    print(maps.sync_detailed(client=client, sigma0=0).content[1:6].decode())
    print(batch.sync(client=client, body=BatchBody([BatchQuery(sigma0=0)])).results[0].source)
    print(project.sync(client=client, sigma0=0, body=File(io.BytesIO(b"1,2"))).noll)
"""


@pytest.fixture(scope="module")
def strict(tmp_path_factory, grid_path):
    """Low limits turn what would take minutes into refusals."""
    limits = {"max_values": 3000, "max_batch_modes": 700, "max_seconds": 1, "queue_size": 100}
    with running_server(tmp_path_factory.mktemp("strict"), "--grid", grid_path, **limits) as server:
        yield server
        assert not server.events("bug")


def test_schemathesis_finds_no_500_and_no_reply_off_the_schema(strict, tmp_path):
    options = ["--url", strict.url, "--checks", CHECKS, "--seed", "1", "--max-examples", "25"]
    options += ["--phases", "examples,fuzzing", "--generation-database", "none"]
    options += ["--suppress-health-check", "all", "--request-timeout", "120"]
    run = subprocess.run(
        [BIN / "schemathesis", "run", f"{strict.url}/openapi.json", *options],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout[-6000:]
    assert len(strict.events("request")) > 25 * len(OPERATIONS)


def edges(schema):
    """Each choice that a parameter's schema allows, and the ends of its range."""
    yield from schema.get("enum", [True] * (schema.get("type") == "boolean"))
    yield from (schema[end] for end in ("minimum", "maximum") if end in schema)
    for each in schema.get("anyOf", ()):
        yield from edges(each)


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=list(OPERATIONS))
def test_a_query_that_works_keeps_to_the_schema_at_each_edge(operation, strict):
    """Nearly all of schemathesis' queries are refused, so it sees few real replies."""
    document = strict.get("/openapi.json").json()
    files = [ROOT / part.example for part in operation.parts if part.required]
    method, body = ("post", files[0].read_bytes()) if files else ("get", None)
    route = document["paths"][operation.path][method]
    schemas = {each["name"]: each["schema"] for each in route["parameters"]}
    query = dict(parse_qsl(operation.example)) | {n: v for n, v in SMALL.items() if n in schemas}
    # Telescopes are slow to draw, and have a test of their own.
    names = [name for name in schemas if name != "telescope"]
    changes = [{name: value} for name in names for value in edges(schemas[name])]
    for change in ({}, *changes):
        reply = strict.http.request(method, operation.path, params=query | change, content=body)
        assert reply.status_code in (200, 422 if change else 200), (change, reply.text)
        media_type = reply.headers["content-type"].partition(";")[0]
        promised = route["responses"][str(reply.status_code)]["content"][media_type]
        if media_type.endswith("json"):
            Draft202012Validator(document | promised["schema"]).validate(reply.json())


def test_each_operations_example_is_a_query_that_works(server):
    for path, methods in server.get("/openapi.json").json()["paths"].items():
        for parameters in [
            each.get("parameters", []) for name, each in methods.items() if name == "get"
        ]:
            assert all(parameter["description"] for parameter in parameters)
            example = {each["name"]: each["example"] for each in parameters if "example" in each}
            assert server.get(path, params=example).status_code == 200, path


def test_a_generated_client_works(server, tmp_path):
    (tmp_path / "openapi.json").write_bytes(server.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []")
    options = ["--path", "openapi.json", "--config", "config.yml", "--meta", "none"]
    subprocess.run([BIN / "openapi-python-client", "generate", *options], cwd=tmp_path, check=True)
    run = subprocess.run(
        [sys.executable, "-c", CLIENT, server.url],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
        check=False,
    )
    expected = ["0.1270639", "sigma0", "[0.5, 1.0]", "6.88388", "NUMPY", "grid", "[2, 3]"]
    assert run.stdout.splitlines() == expected, run.stderr
