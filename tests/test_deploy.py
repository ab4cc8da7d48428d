"""The files in deploy/ and the deployment manual, as far as they go without a container engine."""

import contextlib
import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import kubernetes_validate
import pytest
import yaml

from app.http.connection import LONGEST_URL
from app.settings import Settings
from tests.server import KLMODES, ROOT, environment, running_server, wait_for

DEPLOY = ROOT / "deploy"
DOCKERFILE = (ROOT / "Dockerfile").read_text()
MANUAL = (ROOT / "docs/deployment.md").read_text()
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
COMPOSE = SERVICES["klmodes"]
MANIFESTS = {
    manifest["kind"]: manifest
    for manifest in map(yaml.safe_load, map(Path.read_text, DEPLOY.glob("kubernetes/*.yaml")))
}
POD = MANIFESTS["Deployment"]["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]
DEFAULTS = {
    f"KLMODES_{name.upper()}": field.get_default() for name, field in Settings.model_fields.items()
}
# What the service allows its requests beyond the time limit, once it is told to stop.
SHUTDOWN_MARGIN = 5
NGINX_MAIN = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    include example.conf;
}
"""


@pytest.mark.parametrize("kind", sorted(MANIFESTS))
def test_a_manifest_fits_the_kubernetes_schema(kind):
    assert kubernetes_validate.validate(MANIFESTS[kind], "1.33", strict=True) == "1.33"
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(MANIFESTS[kind] | {"spec": {"typo": 1}}, "1.33", strict=True)


def test_the_compose_file_fits_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec"]
    done = subprocess.run([*command, DEPLOY / "compose.yaml"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


def test_selectors_and_ports_lead_to_the_container():
    labels, service = POD["metadata"]["labels"], MANIFESTS["Service"]["spec"]
    assert service["selector"] == labels
    for kind in ("Deployment", "PodDisruptionBudget"):
        assert MANIFESTS[kind]["spec"]["selector"]["matchLabels"] == labels
    (port,), number = CONTAINER["ports"], DEFAULTS["KLMODES_PORT"]
    assert (port["name"], port["containerPort"]) == (service["ports"][0]["targetPort"], number)
    assert COMPOSE["ports"] == [f"127.0.0.1:{number}:{number}"]
    assert f"EXPOSE {number}\n" in DOCKERFILE


def test_both_confine_the_container():
    pod, container = POD["spec"]["securityContext"], CONTAINER["securityContext"]
    assert pod["runAsNonRoot"]
    assert f"USER {pod['runAsUser']}:{pod['runAsGroup']}\n" in DOCKERFILE
    assert container["readOnlyRootFilesystem"] is COMPOSE["read_only"] is True
    assert container["capabilities"]["drop"] == COMPOSE["cap_drop"] == ["ALL"]
    assert all(set(each) == {"cpu", "memory"} for each in CONTAINER["resources"].values())


def test_the_monitor_of_the_compose_file_feeds_its_service(tmp_path, grid_path):
    """Both run as the file says, with folders of this machine in place of the volumes."""
    monitor = SERVICES["monitor"]
    assert (monitor["read_only"], monitor["cap_drop"]) == (True, ["ALL"])
    (telemetry, logs), (shared,) = monitor["volumes"], COMPOSE["volumes"]
    assert (telemetry.endswith(":ro"), shared) == (True, f"{logs}:ro")
    places = [telemetry.split(":")[-2], logs.split(":")[1]]
    assert f"--chown=10001:10001 /seeing {places[1]}\n" in DOCKERFILE
    for place in places:
        Path(f"{tmp_path}{place}").mkdir(parents=True)
    words = [f"{tmp_path}{word}" if word[0] == "/" else word for word in monitor["command"]]
    log = f"{tmp_path}{COMPOSE['environment']['KLMODES_SEEING_LOG']}"
    with running_server(tmp_path, "--grid", grid_path, "--seeing-log", log) as service:
        process = subprocess.Popen([KLMODES, *words, "--workers", "1"], env=environment())
        try:
            shutil.copy(ROOT / "examples/night.fits", f"{tmp_path}{places[0]}")
            (row,) = wait_for(lambda: service.get("/v1/seeing").json()["rows"])
        finally:
            process.terminate()
        assert (process.wait(), row["error"]) == (0, None)
        assert 0.115 < row["r0"] < 0.150


def test_kubernetes_does_not_overwrite_the_port_setting():
    assert POD["spec"]["enableServiceLinks"] is False


def pod_settings():
    return {each["name"]: each["value"] for each in CONTAINER["env"] if "value" in each}


def test_grace_periods_outlast_the_longest_request():
    pause = int(CONTAINER["lifecycle"]["preStop"]["exec"]["command"][1])
    for grace, settings in (
        (POD["spec"]["terminationGracePeriodSeconds"] - pause, pod_settings()),
        (int(COMPOSE["stop_grace_period"].removesuffix("s")), COMPOSE["environment"]),
    ):
        assert grace > float(settings["KLMODES_TIME_LIMIT"]) + SHUTDOWN_MARGIN


@pytest.fixture(scope="module")
def replica(tmp_path_factory, grid_path):
    """A server with the pod's settings and a key, behind the example's prefix."""
    settings = {name.removeprefix("KLMODES_"): value for name, value in pod_settings().items()}
    arguments = ("--grid", grid_path, "--root-path", "/klmodes")
    folder = tmp_path_factory.mktemp("replica")
    with running_server(folder, *arguments, api_key="sesame", **settings) as running:
        yield running


@pytest.mark.parametrize("probe", ["startupProbe", "readinessProbe", "livenessProbe"])
def test_a_probe_needs_no_key(replica, probe):
    request = CONTAINER[probe]["httpGet"]
    assert request["port"] == CONTAINER["ports"][0]["name"]
    assert replica.get(request["path"]).status_code == 200


@pytest.fixture(scope="module")
def proxied(replica, tmp_path_factory):
    """A client of a real nginx that runs the example, with only its two addresses changed."""
    folder = tmp_path_factory.mktemp("nginx")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    example = (DEPLOY / "nginx.conf").read_text()
    example = example.replace("127.0.0.1:8000", replica.url.removeprefix("http://"))
    listen = "{}:{}".format(*address)
    (folder / "example.conf").write_text(example.replace("listen 8080", f"listen {listen}"))
    (folder / "nginx.conf").write_text(NGINX_MAIN)
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    process = subprocess.Popen([nginx, "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"])

    def listens():
        assert process.poll() is None
        with socket.socket() as client:
            return client.connect_ex(address) == 0

    options = {"headers": {"X-API-Key": "sesame"}, "timeout": 120, "trust_env": False}
    try:
        wait_for(listens)
        with httpx.Client(base_url=f"http://{listen}", **options) as client:
            yield client
    finally:
        process.terminate()
        process.wait()


def test_nginx_serves_queries_and_the_page_under_the_prefix(proxied, replica):
    query = "/v1/eigenvalues?sigma0=0.16"
    reply = proxied.get(f"/klmodes{query}")
    assert reply.json() == replica.get(query, headers=proxied.headers).json()
    assert re.fullmatch("[0-9a-f]{32}", reply.headers["x-request-id"])
    assert proxied.get("/klmodes").headers["location"] == "/klmodes/"
    for path in ("", "docs", "openapi.json", "static/swagger-ui.css"):
        assert proxied.get(f"/klmodes/{path}").status_code == 200


def test_nginx_passes_an_upload_beyond_its_default_limit(proxied):
    body = b'{"queries": [{"sigma0": 0.16}]' + b" " * 1_100_000 + b"}"
    reply = proxied.post("/klmodes/v1/batch", content=body)
    assert reply.json()["results"][0]["source"] == "grid"


def test_nginx_passes_the_longest_url_that_the_manual_allows(proxied):
    assert f"{LONGEST_URL:,} bytes" in MANUAL
    url = "/v1/eigenvalues?sigma0=0.16".ljust(LONGEST_URL, "&")
    # httpx itself takes no URL so long.
    connection = http.client.HTTPConnection(proxied.base_url.host, proxied.base_url.port)
    with contextlib.closing(connection):
        connection.request("GET", f"/klmodes{url}", headers={"X-API-Key": "sesame"})
        assert connection.getresponse().status == 200


def test_nginx_passes_a_reply_with_many_warnings(proxied):
    names = ["Z2", "Z3", *(f"{'température_' * 9}{number}_x" for number in range(120))]
    table = ",".join(names) + "\n" + ",".join(["1.5"] * len(names))
    reply = proxied.post("/klmodes/v1/project?sigma0=0&format=csv", content=table)
    assert reply.status_code == 200
    assert reply.headers.get_list("klmodes-warning")


@pytest.mark.parametrize(
    ("host", "clients"), [("::", ["127.0.0.1", "[::1]"]), ("[::1]", ["[::1]"])]
)
def test_the_images_health_check_finds_the_service_on_ipv6(tmp_path, host, clients):
    (words,) = re.findall(r"^HEALTHCHECK .* CMD (.*)", DOCKERFILE.replace("\\\n", ""), re.MULTILINE)
    with running_server(tmp_path, host=host, api_key="sesame") as server:
        port = httpx.URL(server.url).port
        check = [sys.executable, *json.loads(words)[1:]]
        subprocess.run(check, env=environment(host=host, port=port), check=True)
        for client in clients:
            assert httpx.get(f"http://{client}:{port}/healthz", trust_env=False).is_success


def test_every_variable_named_is_a_setting():
    files = [ROOT / "Dockerfile", ROOT / "README.md", *ROOT.glob("docs/*.md")]
    files += [*DEPLOY.rglob("*.*"), *ROOT.glob("examples/*.*")]
    text = "".join(file.read_text("latin-1") for file in files if file.is_file())
    assert set(re.findall(r"KLMODES_[A-Z_]*[A-Z]\b", text)) <= set(DEFAULTS)


def test_the_manual_gives_every_setting_with_its_default():
    table = dict(re.findall(r"^\| `(KLMODES_\w+)` \|([^|]*)\|", MANUAL, re.MULTILINE))
    assert list(table) == list(DEFAULTS)
    for name, default in DEFAULTS.items():
        stated = re.findall("`(.*?)`", table[name])
        if name == "KLMODES_DATA_DIR":
            assert stated == ["data", "~/.cache/klmodes"]
        else:
            assert stated == ([] if default in (None, "") else [str(default).lower()]), name


def test_the_manual_lists_every_metric(server):
    served = re.findall(r"^# TYPE (\w+)", server.get("/metrics").text, re.MULTILINE)
    listed = re.findall(r"^\| `(klmodes_\w+)", MANUAL, re.MULTILINE)
    assert set(listed) == {name for name in served if not name.endswith("_created")}
