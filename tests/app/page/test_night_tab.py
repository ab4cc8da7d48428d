"""The night's tab in a real browser, while rows arrive in the log."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.app.page.explorer import Explorer
from tests.seeing_logs import append, night, row
from tests.server import running_server


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    with running_server(folder, seeing_log=folder / "seeing.csv", solver_processes=1) as server:
        yield server, folder / "seeing.csv"


@pytest.fixture
def watcher(page, service):
    server, log = service
    explorer = Explorer(page, server.url)
    yield explorer, log
    explorer.leave()
    log.unlink(missing_ok=True)
    assert explorer.errors == []


@pytest.mark.parametrize("width", [1280, 360])
def test_rows_appear_as_they_arrive(watcher, width):
    explorer, log = watcher
    explorer.page.set_viewport_size({"width": width, "height": 900})
    page = explorer.open("tab=night")
    expect(page.locator("#night-warnings")).to_contain_text("does not exist yet")

    append(log, night())
    expect(page.locator("#night-latest")).to_contain_text("0.900 arcsec0.810 to 0.990 arcsec")
    expect(page.locator("#night.stale #night-age")).to_contain_text("from 2026-03-01 23:03:00 UTC")
    expect(page.locator("#night-facts")).to_contain_text("3 accepted, 1 rejected, 1 untested, 1 fa")
    for kind, values in {"accepted": [0.6, 0.9], "rejected": [4.35], "untested": [1.1]}.items():
        assert explorer.plotted("night-seeing", kind).tolist() == values
    assert page.locator("#night-seeing-chart .errorbar").count() == 5
    expect(page.locator("#night-others")).to_contain_text('a,"b".fitsIt is <b>damaged</b>')
    assert not explorer.overflows()

    append(log, [row(0, 0.55, dusk=datetime.now(UTC) - timedelta(minutes=3))])
    expect(page.locator("#night:not(.stale) #night-age")).to_contain_text("3 minutes old")
    assert explorer.plotted("night-seeing", "accepted").tolist() == [0.55]
    expect(page.locator("#night-others")).to_be_hidden()


def test_a_log_that_fails_leaves_the_values_marked_and_is_taken_up_again(watcher):
    explorer, log = watcher
    explorer.expects_refusals = True
    append(log, [row(-180, 1.2), *night()])
    page = explorer.open("tab=night&hours=1")
    expect(page.locator("#night-facts")).to_contain_text("3 accepted")
    whole = log.read_bytes()
    log.write_text("something else\n")
    expect(page.locator("#night-problem")).to_contain_text("Not up to date")
    log.write_bytes(whole)
    page.get_by_label("Up to the newest row").select_option("4")
    expect(page.locator("#night-facts")).to_contain_text("4 accepted")
    expect(page.locator("#night-problem")).to_be_empty()
    assert len(explorer.download("link", "CSV").path().read_text().splitlines()) == 8


def test_a_service_without_a_log_says_how_to_get_one(explorer):
    explorer.expects_refusals = True
    expect(explorer.open("tab=night").locator("#night-invitation")).to_contain_text("--seeing-log")
    expect(explorer.page.locator("#night-invitation")).to_be_visible()
