"""Chromium, from KLMODES_TEST_BROWSER or PATH, and a page that may log no error."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.simulate import Atmosphere
from tests.app.page.explorer import Explorer

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]

expect.set_options(timeout=30_000)


# Playwright holds an event loop while it runs, so it must not outlast these modules.
@pytest.fixture(scope="module")
def page():
    """One tab for a module, since a new one must compile Plotly afresh."""
    names = (os.environ.get("KLMODES_TEST_BROWSER"), *BROWSER_NAMES)
    executable = next(filter(None, map(shutil.which, filter(None, names))), None)
    assert executable, "Install Chromium, or name it in KLMODES_TEST_BROWSER."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET)
        yield browser.new_page()
        browser.close()


@pytest.fixture
def explorer(page, server):
    """Whatever a test does, nothing may leave the service, and no script may fail."""
    page.set_viewport_size({"width": 1280, "height": 900})
    explorer = Explorer(page, server.url)
    yield explorer
    explorer.leave()
    assert explorer.errors == []
    assert [url for url in explorer.requests if not url.startswith(f"{explorer.base}/")] == []


@pytest.fixture(scope="session")
def frames():
    """Noll terms 2 to 15 in nm, for D = 8 m, r0 = 0.15 m and L0 = 25 m."""
    radians = Atmosphere(max_noll=15).independent_frames(2000, np.random.default_rng(1))
    return radians * 500 / (2 * np.pi)
