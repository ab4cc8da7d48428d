"""The mirror tab in Chromium."""

import io

import numpy as np
import pytest
from astropy.io import fits
from playwright.sync_api import expect

SMALL = "tab=mirror&mirror.size=24&mirror.actuators_across=5"
QUERY = "actuators_across=5&outer_scale=25&r0=0.15&first=tip-tilt"


def test_a_telescope_shows_what_the_route_gives_and_downloads_it(explorer, server, tmp_path):
    page = explorer.open(f"{SMALL}&mirror.telescope=keck&mirror.dead=7")
    reply = server.get(f"/v1/mirror-modes?{QUERY}&telescope=keck&size=24&dead=7&maps=true").json()
    x, y = np.transpose(reply["actuators"])
    assert explorer.plotted("pupil", key="z") == pytest.approx(np.array(reply["mask"]))
    assert explorer.plotted("pupil", "dead", "x") == [x[7]]
    assert explorer.plotted("pupil", "free") == pytest.approx(np.delete(y, 7))
    strokes = page.evaluate("document.getElementById('stroke-chart').data[0].marker.color")
    assert strokes == pytest.approx(reply["stroke"])
    nanometres = np.sqrt(reply["residuals"]) * 500 / (2 * np.pi)
    assert explorer.plotted("mirror-residual") == pytest.approx(nanometres)
    expect(page.locator("#mirror .tile").first).to_have_text("1tip")
    expect(explorer.field("telescope").locator("[value=jwst]")).to_have_count(1)

    explorer.run_curl(tmp_path)
    for path in (explorer.download("link", "FITS").path(), tmp_path / "m2c.fits"):
        assert fits.getdata(path) == pytest.approx(np.array(reply["m2c"]))


def test_a_dropped_mask_replaces_the_telescope(explorer, server, tmp_path):
    page = explorer.open(SMALL)
    explorer.expects_refusals = True
    operation = server.get("/openapi.json").json()["paths"]["/v1/mirror-modes"]["post"]
    names = {each["name"] for each in operation["parameters"]} - {"format", "maps", "m2c"}
    parts = operation["requestBody"]["content"]["multipart/form-data"]["schema"]["properties"]
    assert set(explorer.control_names()) == names | set(parts)

    text = "1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 0.5\n" * 14
    (tmp_path / "oblong.txt").write_text(text)
    explorer.drop("oblong.txt", text)
    expect(page.locator("#mirror .problem:visible")).to_contain_text("“Pixel size”")
    expect(explorer.field("telescope")).to_be_hidden()
    explorer.fill(pixel_scale="20cm")
    page.keyboard.press("Enter")
    explorer.settle()
    assert explorer.plotted("pupil", key="z").tolist() == np.loadtxt(io.StringIO(text)).tolist()
    explorer.run_curl(tmp_path)
    downloaded = np.load(explorer.download("link", "NPY").path())
    assert downloaded == pytest.approx(fits.getdata(tmp_path / "m2c.fits"))

    page.get_by_role("button", name="Remove the mask").click()
    explorer.settle()
    assert explorer.plotted("pupil", key="z").shape == (24, 24)


def test_a_mounted_mirror_with_a_stage_is_shown_and_downloaded_as_a_map(explorer, server):
    mounting = {"actuator_flip": "x", "actuator_rotation": "30", "actuator_shift": "0.1,-0.2"}
    options = mounting | {"piston": "free", "tip_tilt_stage": "true", "m2c_layout": "map"}
    address = "".join(f"&mirror.{name}={value}" for name, value in options.items())
    page = explorer.open(f"{SMALL}&mirror.telescope=&mirror.diameter=8{address}")
    query = "&".join(f"{name}={value}" for name, value in options.items())
    reply = server.get(f"/v1/mirror-modes?{QUERY}&diameter=8&size=24&{query}").json()
    assert explorer.plotted("pupil", "free", "x") == pytest.approx(
        [x for x, _ in reply["actuators"][:-2]]
    )
    expect(page.locator("#mirror-facts")).to_contain_text("21 and a stage")
    expect(page.locator("#stroke-summary")).to_contain_text("The stage’s is")
    expect(page.locator("#mirror-downloads")).to_contain_text("[mode, y, x]")
    downloaded = np.load(explorer.download("link", "NPY").path())
    assert downloaded == pytest.approx(np.array(reply["m2c"]))
