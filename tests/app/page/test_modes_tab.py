"""The modes tab in Chromium."""

import io
import json
import re
from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import integrate, special

from tests.server import wait_for

DEFAULTS = {"diameter": 8, "outer_scale": 25, "epsilon": 0.14, "r0": 0.15, "n_modes": 36}


def ask(server, route, **changes):
    return server.get(f"/v1/{route}", params=DEFAULTS | changes).raise_for_status()


def variances(server, **changes):
    return pytest.approx(ask(server, "eigenvalues", **changes).json()["variances"], rel=1e-12)


def piston_free_variance(diameter, outer_scale, epsilon, r0):
    """From the phase spectrum, filtered by the annulus. The page integrates in real space."""
    strength = (24 / 5 * special.gamma(6 / 5)) ** (5 / 6) * special.gamma(11 / 6) ** 2
    strength /= 2 * np.pi ** (11 / 3)

    def density(log_f):
        f = np.exp(log_f)
        k = np.pi * diameter * f
        piston = 2 * (special.j1(k) - epsilon * special.j1(epsilon * k)) / (k * (1 - epsilon**2))
        lost = 1 - piston**2 if k > 1e-3 else k**2 * (1 + epsilon**2) / 4
        return 2 * np.pi * f**2 * (f**2 + outer_scale**-2) ** (-11 / 6) * lost

    edges = [-90, *np.arange(-12, 8, 0.125), 25]
    parts = (integrate.quad(density, *ends, full_output=1)[0] for ends in pairwise(edges))
    return strength * r0 ** (-5 / 3) * sum(parts)


def test_every_control_moves_the_charts_and_the_address(explorer, server):
    page = explorer.open()
    assert explorer.plotted("spectrum", "von Kármán") == variances(server)
    assert explorer.axis_titles() == [
        *("Mode number", "Variance (rad² at 500 nm)"),
        *("Modes corrected", "Wavefront error (nm RMS)"),
        *("x (pupil radii)", "y (pupil radii)"),
        *("Radius (pupil radii)", "Radial part (RMS 1)"),
        *("Annular term (Noll index)", "Coefficient (squares sum to 1)"),
    ]
    assert page.locator(".modebar-btn, a[href*='//']:not(.formats a)").count() == 0

    changes = {"diameter": 4.2, "outer_scale": 12, "epsilon": 0.3, "r0": 0.1, "n_modes": 14}
    explorer.fill(**changes)
    page.get_by_role("spinbutton", name="Mode").fill("9")
    expect(page).to_have_url(re.compile("mode=9"))
    page.reload()
    explorer.settle()
    assert {name: float(explorer.field(name).input_value()) for name in changes} == changes
    assert explorer.plotted("spectrum", "von Kármán") == variances(server, **changes)
    kolmogorov = changes | {"outer_scale": "inf"}
    assert explorer.plotted("spectrum", "Kolmogorov") == variances(server, **kolmogorov)
    expect(page.get_by_role("radio")).to_have_count(14)
    expect(page.get_by_role("radio", name="Mode 9:")).to_be_checked()


def test_the_chosen_mode_is_the_one_that_the_routes_give(explorer, server):
    page = explorer.open()
    page.locator(".tile").nth(8).click()
    explorer.settle()
    mode = ask(server, "modes").json()["modes"][8]
    expect(page.locator("#chosen-summary")).to_contain_text("m = −1, p = 2")
    radial = ask(server, "radial", n_points=201).json()["radial"][8]
    assert explorer.plotted("radial") == pytest.approx(radial)
    bars = explorer.plotted("zernike")
    assert bars == pytest.approx(mode["coefficients"][: len(bars)])
    assert bars @ bars == pytest.approx(1, abs=2e-4)
    assert explorer.plotted("zernike", key="x").tolist() == mode["noll"][: len(bars)]
    served = np.load(io.BytesIO(ask(server, "maps", size=200, n_modes=9).content))[8]
    assert np.nan_to_num(explorer.plotted("map", key="z")) == pytest.approx(served, abs=1e-3)

    page.locator("#spectrum-chart .trace").nth(1).locator(".point").nth(4).click(force=True)
    expect(page.get_by_role("radio", name="Mode 5: m = 0, p = 1")).to_be_checked()


def test_a_tile_runs_from_blue_to_orange_with_y_upward(explorer, server):
    canvas = explorer.open("n_modes=9").locator(".tile canvas").nth(8)
    pixels = canvas.evaluate("(c) => [...c.getContext('2d').getImageData(0, 0, 80, 80).data]")
    red, _, blue, alpha = np.reshape(pixels, (80, 80, 4))[::-1].transpose(2, 0, 1)
    served = np.load(io.BytesIO(ask(server, "maps", size=80, n_modes=9).content))[8]
    clear = np.abs(served) > 0.2
    assert (np.sign(red - blue)[clear] == np.sign(served)[clear]).all()
    assert ((alpha > 0) == (served != 0)).all()


def test_the_error_left_starts_from_nolls_variance(explorer):
    explorer.open("diameter=1&r0=1&epsilon=0&outer_scale=inf&n_modes=20")
    left = explorer.plotted("residual", "von Kármán", "customdata")
    # Noll's 1.0299 comes from a rounded constant.
    assert left[0] == pytest.approx(1.03242, abs=1e-5)
    # KL modes leave a little less than his 0.134 and 0.0208 after as many Zernike terms.
    assert 0.97 * 0.134 < left[2] < 0.134
    assert 0.85 * 0.0208 < left[20] < 0.0208
    assert explorer.plotted("residual", "von Kármán") == pytest.approx(left**0.5 * 250 / np.pi)


def test_seeing_and_wavelength_take_the_place_of_r0(explorer, server):
    page = explorer.open("n_modes=3")
    at_500_nm = explorer.plotted("residual", "von Kármán")
    explorer.fill(diameter="800cm", seeing=0.976 * 500e-9 / 0.15 * 206264.806, wavelength="2.2um")
    explorer.settle()
    expect(explorer.field("r0")).to_have_value("")
    assert explorer.plotted("residual", "von Kármán") == pytest.approx(at_500_nm)
    assert explorer.plotted("spectrum", "von Kármán") == pytest.approx(
        ask(server, "eigenvalues", n_modes=3, wavelength=2.2e-6).json()["variances"]
    )
    assert "Variance (rad² at 2.2 µm)" in explorer.axis_titles()
    explorer.fill(r0=15)
    expect(page.locator("#modes-warnings")).to_contain_text("“Fried parameter r₀” = 15cm")
    expect(explorer.field("seeing")).to_have_value("")


def test_the_error_left_agrees_with_the_phase_spectrum(explorer):
    explorer.open("n_modes=3")
    for outer_scale, epsilon in ((25, 1 / 3), (0.4, 0), (3, 0.95)):
        explorer.fill(outer_scale=outer_scale, epsilon=epsilon)
        explorer.settle()
        for name, scale in (("von Kármán", outer_scale), ("Kolmogorov", np.inf)):
            corrected = np.cumsum([0, *explorer.plotted("spectrum", name)])
            total = explorer.plotted("residual", name, "customdata") + corrected
            assert total == pytest.approx(piston_free_variance(8, scale, epsilon, 0.15), rel=1e-7)


def test_modes_beyond_the_grid_and_the_gallery_can_be_chosen(explorer, server):
    page = explorer.open("n_modes=150&mode=9999&tab=nonsense&download=nonsense")
    expect(page.locator("#modes-facts")).to_contain_text("the solver")
    expect(page.locator("#gallery-note")).to_contain_text("The first 120 of 150")
    expect(page.get_by_role("spinbutton")).to_have_value("150")
    last = ask(server, "radial", n_modes=150, n_points=201).json()["radial"][-1]
    assert explorer.plotted("radial") == pytest.approx(last)

    explorer.fill(n_modes=1)
    explorer.settle()
    expect(page.get_by_role("radio")).to_be_checked()
    expect(page.locator("#residual-summary")).to_contain_text("with 1 mode.")


def test_the_curl_command_and_the_downloads_give_what_is_on_screen(explorer, tmp_path):
    page = explorer.open("n_modes=4&epsilon=0.2")
    shown = explorer.plotted("spectrum", "von Kármán").tolist()
    assert json.loads(explorer.run_curl(tmp_path))["variances"] == shown
    assert json.loads(explorer.download("link", "JSON").path().read_text())["variances"] == shown

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == page.inner_text("#downloads code")

    for route in ("eigenvalues", "modes", "matrix", "radial", "maps"):
        page.get_by_label("Download").select_option(route)
        for link in page.locator(".formats a").all():
            assert f"/v1/{route}?" in link.get_attribute("href")
            assert page.request.get(link.get_attribute("href")).ok
    explorer.run_curl(tmp_path)
    maps = explorer.download("link", "NPY")
    cube = np.load(maps.path()).astype(float)
    lit = cube[:, cube.any(axis=0)]
    assert cube.shape == (4, 128, 128)
    assert lit @ lit.T / lit.shape[1] == pytest.approx(np.eye(4), abs=1e-6)
    assert maps.path().read_bytes() == (tmp_path / maps.suggested_filename).read_bytes()


def test_an_error_stands_beside_its_control_until_it_is_mended(explorer, server):
    page = explorer.open("n_modes=5")
    explorer.expects_refusals = True
    faults = {"diameter": "<b>8", "outer_scale": 0.1, "epsilon": 2, "r0": "", "n_modes": 1.5}
    for name, value in faults.items():
        good = explorer.field(name).input_value()
        explorer.fill(**{name: value})
        detail = server.get("/v1/eigenvalues", params=DEFAULTS | {name: value}).json()["detail"]
        expect(explorer.problem(name)).to_contain_text(detail.rpartition(":")[2])
        expect(page.locator("[aria-invalid=true]")).to_have_attribute("name", name)
        expect(page.locator("#modes .outdated")).to_have_count(4)
        explorer.fill(**{name: good})
    explorer.settle()
    assert page.locator(".problem:visible, [aria-invalid], .outdated").count() == 0


def test_failures_that_name_no_control_are_shown_too(explorer):
    page = explorer.open("n_modes=5")
    explorer.expects_refusals = True
    page.route("**/v1/**", lambda route: route.fulfill(status=502, body="<h1>Bad gateway</h1>"))
    page.get_by_role("link", name="CSV").click()
    expect(page.locator("#downloads .problem")).to_contain_text("status 502")
    page.route("**/v1/**", lambda route: route.abort())
    explorer.fill(r0=0.2)
    expect(page.locator("#modes .general")).to_contain_text("did not answer")
    page.unroute("**/v1/**")
    page.keyboard.press("Enter")
    expect(page.locator(".problem:visible")).to_have_count(0)


@pytest.mark.parametrize("route", ["eigenvalues", "(maps|radial)"])
def test_a_slow_reply_never_overwrites_a_newer_one(explorer, server, route):
    page = explorer.open("n_modes=5")
    explorer.slow_down(rf"{route}\?.*epsilon=0\.3&")
    explorer.fill(epsilon=0.3)
    explorer.wait_until_held(2)
    explorer.fill(epsilon=0.1, n_modes=7)
    explorer.settle()
    assert explorer.release()
    assert explorer.plotted("spectrum", "von Kármán") == variances(server, epsilon=0.1, n_modes=7)
    assert explorer.plotted("radial", key="x")[0] == 0.1
    assert page.get_by_role("radio").count() == 7


def test_a_burst_of_changes_asks_for_maps_once(explorer):
    page = explorer.open("n_modes=5")
    explorer.requests.clear()
    page.get_by_role("slider", name="Obscuration").evaluate("""(slider) => {
      for (slider.value = 0; slider.value < 30; slider.value++) {
        slider.dispatchEvent(new Event("input", { bubbles: true }));
      }
    }""")
    explorer.settle()
    [maps] = [url for url in explorer.requests if "/v1/maps" in url]
    assert "epsilon=0.29&" in maps


def test_the_keyboard_alone_will_do(explorer):
    page = explorer.open("n_modes=5")

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        explorer.settle()
        return page.locator(":focus")

    explorer.expects_refusals = True  # this service has no seeing log
    expect(press("Tab", "ArrowLeft")).to_have_accessible_name("Night")
    expect(press("ArrowLeft")).to_have_accessible_name("Estimate")
    expect(page.get_by_role("tabpanel", name="Estimate")).to_be_visible()
    expect(press("Tab", "Tab")).to_have_accessible_name("Telemetry file")
    press("Shift+Tab", "Shift+Tab", "ArrowRight", "ArrowRight", "Tab", "Tab", "Tab", "ArrowRight")
    expect(explorer.field("diameter")).to_have_value("8.5")
    expect(press("Tab", "Tab", "End")).to_have_attribute("aria-valuetext", "inf")
    spectra = [explorer.plotted("spectrum", name).tolist() for name in ("von Kármán", "Kolmogorov")]
    assert spectra[0] == spectra[1]
    expect(press(*["Tab"] * 9, "ArrowRight")).to_have_accessible_name("Mode 2: m = −1, p = 1")
    expect(press("Tab", "ArrowUp")).to_have_value("3")
    expect(page.locator("#chosen-summary")).to_contain_text("m = 2, p = 1")
    expect(press("Tab", "Tab")).to_have_accessible_name("JSON")


def test_a_narrow_window_gets_one_column_that_fits(explorer):
    page = explorer.open("tab=estimate")
    page.set_viewport_size({"width": 320, "height": 700})
    page.get_by_role("tab", name="Modes").click()
    wait_for(lambda: not explorer.overflows())
    boxes = [card.bounding_box() for card in page.locator("#modes .card").all()]
    assert len({(box["x"], box["width"]) for box in boxes}) == 1
    for chart in page.locator(".chart:visible").all():
        drawn = chart.locator("svg").first.bounding_box()["width"]
        assert drawn == pytest.approx(chart.bounding_box()["width"], abs=1)
