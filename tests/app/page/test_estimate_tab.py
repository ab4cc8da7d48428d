"""The estimation tab in Chromium."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.lulls import with_lull
from tests.server import ROOT

READY = "tab=estimate&n_modes=1&estimate.diameter=8&estimate.unit=nm"
MARKUP = "<img src=x onerror=alert(1)>"


def csv(table, header=""):
    text = io.StringIO()
    np.savetxt(text, table, "%.6g", ",", header=header, comments="")
    return text.getvalue().encode()


def choose(explorer, content, name="night.csv", control="data"):
    file = {"name": name, "mimeType": "text/plain", "buffer": content}
    explorer.field(control).set_input_files(file)
    explorer.settle()


def submit(explorer):
    explorer.page.get_by_role("button", name="Estimate", exact=True).click()
    explorer.settle()


def numbers_shown(page, title):
    texts = page.locator("#quantities div", has_text=title).locator("dd").all_text_contents()
    return [float(number) for number in re.findall(r"[\d.]+", " ".join(texts))]


def test_a_dropped_file_is_estimated_once_it_is_described(explorer, server, frames):
    page = explorer.open("n_modes=1")
    explorer.expects_refusals = True
    explorer.drop("night.csv", csv(frames).decode())
    expect(page.locator("#estimate .problem:visible")).to_contain_text("“Diameter D”")
    explorer.fill(diameter=8)
    explorer.field("unit").select_option("nm")
    explorer.field("diameter").press("Enter")
    explorer.settle()

    reply = server.post("/v1/estimate?diameter=8&unit=nm&fit=auto", content=csv(frames)).json()
    for name, title in (("r0", "Fried"), ("outer_scale", "Outer scale"), ("seeing", "Seeing")):
        expected = [reply[name][key] for key in ("value", "low", "high")]
        assert numbers_shown(page, title) == pytest.approx(expected, rel=5e-3)
    assert numbers_shown(page, "Fried")[0] == pytest.approx(0.15, rel=0.03)
    measured, model = (np.array(reply["modes"][name]) for name in ("measured", "model"))
    assert explorer.plotted("fit", "measured") == pytest.approx(measured)
    assert explorer.plotted("fit", "model") == pytest.approx(model)
    assert explorer.plotted("ratio") == pytest.approx(measured / model)
    assert explorer.axis_titles()[:2] == ["Mode number", "Variance (rad² at 500 nm)"]
    assert page.locator("#warnings li").count() == len(reply["warnings"])
    expect(page.locator("#verdict")).to_have_text("Accepted. The model fits the data.")
    expect(page.locator("#report-read")).to_contain_text(reply["read"]["indices"])
    assert json.loads(explorer.download("button", "JSON").path().read_text()) == reply
    assert page.locator(".problem:visible").count() == 0
    expect(page).to_have_url(re.compile("tab=estimate&estimate.diameter=8&estimate.unit=nm"))


def test_every_parameter_of_the_route_has_a_control(explorer, server):
    explorer.open(f"{READY}&estimate.indexing=ansi")
    operation = server.get("/openapi.json").json()["paths"]["/v1/estimate"]["post"]
    names = {parameter["name"] for parameter in operation["parameters"]} - {"format"}
    parts = operation["requestBody"]["content"]["multipart/form-data"]["schema"]["properties"]
    assert set(explorer.control_names()) == names | set(parts)
    expect(explorer.field("indexing")).to_be_visible()
    expect(explorer.page.locator("#estimate details[open]")).to_have_count(1)
    submit(explorer)
    expect(explorer.problem("data")).to_have_text("Choose a file first.")


def test_an_error_unfolds_the_control_that_mends_it(explorer, frames):
    page = explorer.open(READY)
    explorer.expects_refusals = True
    choose(explorer, csv(frames[:, :2]))
    expect(explorer.problem("outer_scale")).to_be_in_viewport()
    explorer.fill(outer_scale="inf")
    submit(explorer)
    expect(page.locator("#quantities div").nth(1).locator("dd")).to_have_text(["∞", "held fixed"])
    explorer.fill(outer_scale=25)
    expect(page.locator("#estimate-results")).to_have_css("opacity", "0.4")


def test_the_curl_command_repeats_the_estimate_whatever_the_names(explorer, frames, tmp_path):
    page = explorer.open(f"{READY}&estimate.gamma=fit&estimate.test_outer_scale=inf")
    name, response = """it's "$HOME"; a,b.csv""", csv(2 * np.eye(14))
    (tmp_path / name).write_bytes(csv(frames))
    (tmp_path / "-").write_bytes(response)

    def saved():
        return json.loads(explorer.download("button", "JSON").path().read_text())

    choose(explorer, response, "-", control="response")
    choose(explorer, csv(frames), name)
    with_response = saved()
    assert json.loads(explorer.run_curl(tmp_path)) == with_response
    assert numbers_shown(page, "Power γ")[0] == pytest.approx(2 / 3, abs=0.1)
    expect(page.locator("#report-facts")).to_contain_text("Test of L₀ = ∞")

    page.get_by_text("Sensor", exact=True).click()
    page.get_by_role("button", name="Remove").click()
    submit(explorer)
    assert json.loads(explorer.run_curl(tmp_path)) == saved() != with_response


def test_html_in_a_file_name_or_a_header_stays_text(explorer, frames):
    explorer.page.set_viewport_size({"width": 340, "height": 700})
    page = explorer.open(READY)
    explorer.expects_refusals = True
    name = f"{MARKUP}{'long' * 30}.csv"
    header = ",".join([MARKUP, *(f"Z{j}" for j in range(2, 16))])
    choose(explorer, csv(np.column_stack([frames[:, 0] ** 2, frames]), header), name)
    expect(page.locator("#estimate .drop strong")).to_have_text(name)
    expect(page.locator("#report-title")).to_have_text(name)
    expect(page.locator("#estimate-command")).to_contain_text(name)
    expect(page.locator("#warnings")).to_contain_text(MARKUP)

    choose(explorer, f"Z2,Z3,Z4\n1,2,3\n4,{MARKUP},6\n7,8,9\n".encode())
    expect(explorer.problem("data")).to_contain_text(MARKUP)
    assert page.locator("img[src=x]").count() == 0
    assert not explorer.overflows()


def test_a_slow_estimate_never_overwrites_a_newer_one(explorer, frames):
    page = explorer.open(READY)
    choose(explorer, csv(frames))
    explorer.slow_down("diameter=4&")
    explorer.fill(diameter=4)
    page.keyboard.press("Enter")
    explorer.wait_until_held(1)
    explorer.fill(diameter=16)
    submit(explorer)
    assert explorer.release()
    assert numbers_shown(page, "Fried")[0] == pytest.approx(0.3, rel=0.03)


def test_vibration_is_left_out_or_else_rejected_and_named(explorer, frames):
    page = explorer.open(READY)
    shaken = frames.copy()
    shaken[:, 5] += 3 * frames[:, 5].std() * np.sin(0.9 * np.arange(len(frames)))
    choose(explorer, csv(shaken))
    expect(page.locator("#verdict")).to_contain_text("Accepted")
    expect(page.locator("#verdict")).to_contain_text("Left out of the fit: Z7")
    page.get_by_text("Fit", exact=True).click()
    explorer.fill(fit="all")
    submit(explorer)
    expect(page.locator("#verdict")).to_contain_text("intervals below do not hold. At fault: Z7")
    expect(page.locator("#ratio-chart .textpoint").first).to_have_text("Z7")
    expect(page.locator("#quantities dd").nth(1)).to_have_css(
        "text-decoration-line", "line-through"
    )
    warnings = page.locator("#warnings").inner_text()
    assert "“Terms to fit”" in warnings
    assert "`" not in warnings


def test_the_example_needs_nothing_and_gives_windows(explorer):
    page = explorer.open(READY)
    page.get_by_role("button", name="Try a simulated record").click()
    expect(page.locator("#report-title")).to_have_text("night.fits")
    reply = json.loads(explorer.download("button", "JSON").path().read_text())
    assert reply["parameters"]["diameter"] != 8
    assert numbers_shown(page, "Coherence")[0] == pytest.approx(1e3 * reply["tau0"]["value"], 5e-3)
    with_diffraction = f"diffraction{reply['r0_with_diffraction']['value']:#.3g} m"
    expect(page.locator("#report-facts")).to_contain_text(with_diffraction)
    expect(page.locator("#report-read")).to_contain_text("Half a frame more of delay")
    sound = [each for each in reply["windows"] if each["verdict"] == "accepted"]
    kept = [each["seeing"]["value"] for each in sound if not each["warnings"]]
    assert len(kept) > 4
    assert explorer.plotted("seeing", "accepted") == pytest.approx(kept)
    assert numbers_shown(page, "Image FWHM")[0] == pytest.approx(reply["fwhm"]["value"], 5e-3)

    spectra = reply["spectra"]
    page.get_by_label("Term of the spectrum").select_option("Z5")
    for name, key in (("open loop", "measured"), ("residual", "residual")):
        expected = spectra[key][spectra["terms"].index("Z5")][1:9]
        assert explorer.plotted("temporal", name)[:8] == pytest.approx(expected)


def test_lines_of_vibration_are_listed_and_the_spectra_come_on_request(explorer, frames):
    page = explorer.open(f"{READY}&estimate.frame_rate=500")
    shaken = frames.copy()
    shaken[:, 5] += 800 * np.sqrt(2) * np.sin(2 * np.pi * 60 / 500 * np.arange(len(frames)))
    choose(explorer, csv(shaken))
    cells = page.locator("#vibrations-table tbody :is(th, td)").all_text_contents()
    assert cells[0] == "Z7"
    assert [float(each) for each in cells[1:]] == pytest.approx([60, 10.05, 800], rel=0.03)
    page.get_by_role("button", name="Show the spectra").click()
    expect(page.get_by_label("Term of the spectrum")).to_have_value("Z7")
    hertz, power = (explorer.plotted("temporal", key=key) for key in "xy")
    assert hertz[power.argmax()] == pytest.approx(60, rel=0.03)


def test_a_windows_warning_comes_before_the_figures_and_into_the_csv(explorer, server, frames):
    settings = ["frame_rate=50", "window=10", "noise=none", "outer_scale=25"]
    page = explorer.open("&estimate.".join([READY, *settings]))
    lull = csv(with_lull(frames, slice(500, 1000)))
    choose(explorer, lull)
    warning = page.locator("#warnings li", has_text="From 10 to 20 s: The record is too short")
    assert warning.bounding_box()["y"] < page.locator("#quantities").bounding_box()["y"]
    expect(page.locator("#verdict")).to_contain_text("Windows accepted with a warning: 1 of 4")
    assert explorer.plotted("seeing", "with a warning", "x").tolist() == [15]
    expect(page.locator("#windows-table tr:has(mark) th")).to_have_text(["10 to 20"])
    query = "&".join(["diameter=8&unit=nm&fit=auto&format=csv", *settings])
    expected = server.post(f"/v1/estimate?{query}", content=lull).content
    assert explorer.download("link", "CSV").path().read_bytes() == expected


def test_several_dropped_files_give_a_table_and_one_csv(explorer, frames):
    page = explorer.open(READY)
    page.set_viewport_size({"width": 340, "height": 700})
    explorer.expects_refusals = True
    odd = f'={MARKUP},"x".csv'
    texts = {"10.csv": csv(2 * frames), "9.csv": csv(frames), odd: b"no numbers"}
    transfer = page.evaluate_handle(
        """(texts) => {
          const transfer = new DataTransfer();
          for (const name in texts) transfer.items.add(new File([texts[name]], name));
          return transfer;
        }""",
        {name: text.decode() for name, text in texts.items()},
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": transfer})
    expect(page.locator("#files-note")).to_contain_text("2 accepted, 1 failed")
    expect(page.locator("#files tbody th")).to_have_text([odd, "9.csv", "10.csv"])
    assert page.locator("img[src=x]").count() == 0
    assert not explorer.overflows()

    table = pd.read_csv(explorer.download("link", "CSV").path())
    assert table["file"].tolist() == [f"./{odd}", "./9.csv", "./10.csv"]
    assert table["error"].notna().tolist() == table["verdict"].isna().tolist() == [1, 0, 0]
    assert table["r0"][1:].tolist() == pytest.approx([0.15, 0.15 * 2**-1.2], rel=0.03)
    shown = page.locator("#files tbody tr").nth(2).locator(".value").first.text_content()
    assert float(shown.split()[0]) == pytest.approx(table["r0"][2], rel=5e-3)
    page.get_by_role("button", name="10.csv").click()
    expect(page.locator("#report-title")).to_have_text("10.csv")
    assert not explorer.overflows()
    choose(explorer, csv(frames), control="commands")
    submit(explorer)
    expect(explorer.problem("commands")).to_contain_text("of one record")


def test_a_control_left_over_from_the_last_file_is_named_and_can_be_cleared(explorer, frames):
    page = explorer.open(READY)
    explorer.expects_refusals = True
    choose(explorer, csv(frames))
    expect(page.locator("#kept")).to_be_hidden()
    choose(explorer, (ROOT / "examples" / "night.fits").read_bytes(), "night.fits")
    expect(page.locator("#kept")).to_contain_text("last file: Diameter D = 8, Unit = nm.")
    explorer.field("unit").select_option("")
    submit(explorer)
    expect(page.locator("#kept")).to_contain_text("last file: Diameter D = 8.")
    expect(page.locator("#warnings li").first).to_contain_text("Diameter D")
    page.get_by_role("button", name="Clear, and estimate again").click()
    explorer.settle()
    expect(page.locator("#kept")).to_be_hidden()
    expect(page.locator("#warnings")).not_to_contain_text("Diameter D")
    expect(explorer.field("diameter")).to_have_value("")


def test_messages_take_the_labels_but_leave_quoted_text(explorer):
    page = explorer.open(READY)
    reworded = page.evaluate(
        """async (message) => {
          const { withLabels } = await import("./static/problems.js");
          return withLabels(document.querySelector("#estimate form"), message);
        }""",
        "The file's 'a fit=3 `unit`' is odd. Try indexing=ansi&first_index=4, or the part "
        "commands. Check `unit`, frame_rate and `klmodes serve`.",
    )
    assert reworded == (
        "The file's 'a fit=3 `unit`' is odd. Try “Numbering” = ANSI and “First index” = 4, or "
        "“Commands”. Check “Unit”, “Frame rate” and klmodes serve."
    )
