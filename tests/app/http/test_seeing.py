"""/v1/seeing and the seeing's metrics, from a log that grows under a real service."""

import csv
import io
import re
from datetime import timedelta

import pytest
from jsonschema import Draft202012Validator
from prometheus_client.parser import text_string_to_metric_families

from tests.seeing_logs import DUSK, append, night, row
from tests.server import ROOT, running_server


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("seeing")


@pytest.fixture(scope="module")
def service(folder):
    settings = {"seeing_log": "seeing.csv", "max_text_values": 40_000, "solver_processes": 1}
    with running_server(folder, "--workers", 2, **settings) as server:
        yield server
        assert not server.events("bug")


@pytest.fixture
def log(folder):
    path = folder / "seeing.csv"
    append(path, night())
    yield path
    path.unlink(missing_ok=True)


def minutes(service, query=""):
    reply = service.get(f"/v1/seeing?{query}")
    assert reply.status_code == 200, reply.text
    return [int(each["utc"][14:16]) for each in reply.json()["rows"]]


def gauges(service):
    families = text_string_to_metric_families(service.get("/metrics").text)
    return {sample.name: sample.value for family in families for sample in family.samples}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", [0, 1, 2, 3, 4, 5]),
        ("last=2", [4, 5]),
        ("last=1000", [0, 1, 2, 3, 4, 5]),
        ("verdict=accepted&last=2", [1, 3]),
        ("verdict=failed", [2]),
        ("since=2026-03-01T23:02:00Z&until=2026-03-01T23:04", [2, 3, 4]),
        ("since=2026-03-02T01:04:30+02:00", [5]),
        ("until=2026-03-01T23:03:59&last=1", [3]),
        ("since=2026-03-02", []),
    ],
)
def test_rows_are_chosen(service, log, query, expected):
    assert minutes(service, query) == expected


def test_json_is_typed_and_keeps_to_the_schema(service, log):
    reply, document = service.get("/v1/seeing"), service.get("/openapi.json").json()
    Draft202012Validator(document | {"$ref": "#/components/schemas/Seeing"}).validate(reply.json())
    _, warned, failed, *_ = reply.json()["rows"]
    assert (warned["seeing"], warned["outer_scale_high"], warned["frames"]) == (0.7, None, 3000)
    assert (warned["notices"], warned["left_out"]) == (["incomplete_frames"], [2, 3])
    assert (failed["verdict"], failed["file"]) == (None, '/data/a,"b".fits')
    assert reply.headers["cache-control"] == "no-store"
    assert "etag" not in reply.headers


def test_csv_has_the_logs_own_cells(service, log):
    def cells(text):
        def plain(cell):
            return float(cell) if cell.replace(".", "").isdecimal() else cell

        return [list(map(plain, line)) for line in csv.reader(io.StringIO(text))]

    by_accept = service.get("/v1/seeing", headers={"accept": "text/csv"})
    assert cells(by_accept.text) == cells(log.read_text())
    no_rows = service.get("/v1/seeing?format=csv&since=2030-01-01")
    assert cells(no_rows.text) == cells(log.read_text())[:1]


def test_the_log_is_followed_as_it_grows_and_half_a_row_is_never_shown(service, log):
    append(log, [row(6)])
    whole = log.read_bytes()
    log.write_bytes(whole[:-9])
    assert minutes(service, "last=1") == [5]
    log.with_suffix(".new").write_bytes(whole)
    log.with_suffix(".new").replace(log)
    assert minutes(service, "last=1") == [6]


def test_many_rows_come_from_a_solver_process_and_too_many_are_refused(service, log):
    append(log, [row(minute) for minute in range(6, 1500)])
    jobs = service.metric("klmodes_jobs_total")
    assert minutes(service, "last=600") == [minute % 60 for minute in range(900, 1500)]
    assert service.metric("klmodes_jobs_total") == jobs + 1
    refusal = service.get("/v1/seeing")
    assert refusal.status_code == 422
    remedy = next(word for word in refusal.json()["detail"].split() if word.startswith("last="))
    assert len(minutes(service, remedy)) == int(remedy.removeprefix("last="))


def test_metrics_hold_the_latest_accepted_row(service, log):
    found = gauges(service)
    assert found["klmodes_seeing_arcseconds"] == 0.9
    assert found["klmodes_outer_scale_meters"] == 25
    assert found["klmodes_seeing_timestamp_seconds"] == (DUSK + timedelta(minutes=3)).timestamp()
    assert "klmodes_tau0_seconds" not in found
    append(log, [row(6, 0.5)])
    assert gauges(service)["klmodes_tau0_seconds"] == pytest.approx(0.00632)


def test_the_manual_and_the_alert_name_the_metrics_that_a_log_adds(service, log):
    append(log, [row(6)])
    served = {name for name in gauges(service) if re.search("_(arc)?seconds$|_meters", name)}
    manual = (ROOT / "docs/deployment.md").read_text().partition("| Column of the log |")[2]
    assert set(re.findall(r"klmodes_\w+", manual)) == served
    for file in ("deploy/alerts.yml", "docs/dashboard.md"):
        named = set(re.findall(r"klmodes_seeing_\w+", (ROOT / file).read_text()))
        assert set() < named <= served


def test_a_log_that_is_not_begun_has_no_rows_and_says_so(service):
    reply = service.get("/v1/seeing").json()
    assert (reply["rows"], [each["code"] for each in reply["notices"]]) == ([], ["no_log"])
    assert service.get("/v1/seeing?format=csv").headers["klmodes-notices"] == "no_log"
    assert "klmodes_seeing_arcseconds" not in gauges(service)


def test_a_damaged_log_costs_nothing_else(service, log):
    log.write_text("time,value\n1,2\n")
    reply = service.get("/v1/seeing")
    assert (reply.status_code, "no log of klmodes monitor" in reply.text) == (503, True)
    assert "klmodes_jobs_total" in gauges(service)
    assert service.get("/v1/eigenvalues?sigma0=0.1&n_modes=2").status_code == 200


@pytest.mark.parametrize(
    ("query", "parameter"),
    [
        ("since=tonight", "since"),
        ("since=2026-03-02&until=2026-03-01", "since"),
        ("last=0", "last"),
        ("verdict=good", "verdict"),
    ],
)
def test_bad_values_are_refused_by_name(service, log, query, parameter):
    reply = service.get(f"/v1/seeing?{query}")
    assert (reply.status_code, reply.json()["parameter"]) == (422, parameter)


def test_a_service_without_a_log_says_how_to_give_one(server):
    reply = server.get("/v1/seeing")
    assert (reply.status_code, "--seeing-log" in reply.json()["detail"]) == (404, True)
