"""What people see of an estimate: its width, lines and spectra, its CSV, summary and picture."""

import csv
import io
import math

import numpy as np
import pandas as pd
import pytest
from astropy.time import Time
from scipy import signal

import klmodes
from benchmarks.simulate import Atmosphere
from klmodes.plots.canvas import AMBER, GREEN
from klmodes.plots.fit import fit_figure
from klmodes.write.estimate_summary import all_warnings
from tests.lulls import with_lull
from tests.server import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")

RATE, FRAMES = 250, 5000
SKY = Atmosphere(max_noll=15)
QUERY = {"diameter": 8, "unit": "rad", "wavelength": 500e-9}
RELEASED_COLUMNS = (
    "start,end,verdict,r0,r0_low,r0_high,outer_scale,outer_scale_low,outer_scale_high,seeing,"
    "seeing_low,seeing_high,wind_speed,wind_speed_low,wind_speed_high,tau0,tau0_low,tau0_high,"
    "p_value,frames,effective_frames,left_out"
)


@pytest.fixture(scope="module")
def blown():
    rng = np.random.default_rng(7)
    return SKY.blown_frames(FRAMES, RATE, rng) + 0.1 * rng.standard_normal((FRAMES, 14))


@pytest.fixture(scope="module")
def independent():
    return SKY.independent_frames(1500, np.random.default_rng(3))


@pytest.fixture(scope="module")
def shaken(blown):
    """With lines of 6 and 2 rad RMS in Z2, and one of 3 rad in Z7."""
    frames, times = blown.copy(), np.arange(FRAMES) / RATE
    for column, hertz, rms in ((0, 47.3, 6), (0, 88.0, 2), (5, 29.6, 3)):
        frames[:, column] += math.sqrt(2) * rms * np.sin(2 * np.pi * hertz * times + column)
    return frames, klmodes.estimate(frames, frame_rate=RATE, fit="auto", spectra=True, **QUERY)


def saved(result, format, folder):
    result.save(folder / "saved", format)
    return (folder / "saved").read_text()


@pytest.mark.parametrize(("light", "truth"), [(None, 0.5458), ("2.2um", 0.3080)])
def test_the_width_is_that_of_the_true_turbulence(independent, light, truth):
    fwhm = klmodes.estimate(independent, fwhm_wavelength=light, **QUERY).fwhm
    assert fwhm.low < truth < fwhm.high < 1.15 * fwhm.low


def test_the_width_is_at_zenith(independent):
    slanted = klmodes.estimate(independent * 2**0.5, airmass=2, **QUERY).fwhm
    assert dict(slanted) == pytest.approx(dict(klmodes.estimate(independent, **QUERY).fwhm))


def test_with_the_outer_scale_held_the_widths_interval_is_that_of_r0(independent):
    result = klmodes.estimate(independent, outer_scale=math.inf, **QUERY)
    ratios = [result.fwhm[key] / result.seeing[key] for key in ("value", "low", "high")]
    assert ratios == pytest.approx([ratios[0]] * 3, rel=1e-3)
    assert ratios[0] == pytest.approx(1, abs=0.01)


def test_with_no_bound_on_the_outer_scale_the_width_may_be_the_seeings():
    frames = Atmosphere(outer_scale=math.inf, max_noll=15).independent_frames(
        200, np.random.default_rng(1)
    )
    result = klmodes.estimate(frames, fit="4-15", **QUERY)
    assert result.outer_scale.value < result.outer_scale.high == math.inf
    assert result.fwhm < result.seeing < result.fwhm.high
    assert result.fwhm.high == pytest.approx(result.seeing.high, rel=0.02)


def test_injected_lines_come_back_even_from_terms_that_were_left_out(shaken):
    result = shaken[1]
    assert "Z7" in result.left_out_terms
    assert [line.term for line in result.vibrations] == ["Z2", "Z7", "Z2"]
    hertz, sizes = np.transpose([(line.frequency, line.rms) for line in result.vibrations])
    assert hertz == pytest.approx([47.3, 29.6, 88.0], abs=0.1)
    assert sizes == pytest.approx([6, 3, 2], rel=0.03)


def test_spectra_add_up_to_the_variances_and_agree_with_welchs(shaken):
    frames, result = shaken
    frequencies, measured = result.spectra.frequencies, result.spectra.measured
    assert result.spectra.terms == [f"Z{noll}" for noll in SKY.noll]
    assert result.spectra.residual is None
    assert measured.sum(axis=1) * frequencies[1] == pytest.approx(frames.var(axis=0))
    theirs, welch = signal.welch(frames.T, RATE, nperseg=1000)
    for low, high in ((5, 20), (20, 60), (100, 125)):
        ours = measured[:, (frequencies >= low) & (frequencies < high)].mean(axis=1)
        expected = welch[:, (theirs >= low) & (theirs < high)].mean(axis=1)
        assert np.median(ours / expected) == pytest.approx(1, abs=0.15)


def test_a_closed_loops_residual_is_far_below_the_open_loop_at_low_frequencies():
    spectra = klmodes.estimate(ROOT / "examples" / "night.fits", spectra=True).spectra
    assert spectra.residual.shape == spectra.measured.shape
    slow = spectra.frequencies < 0.01 * spectra.frequencies[-1]
    fast = spectra.frequencies > 0.8 * spectra.frequencies[-1]
    assert spectra.residual[0, slow].sum() < 0.02 * spectra.measured[0, slow].sum()
    assert 0.5 < spectra.residual[0, fast].sum() / spectra.measured[0, fast].sum() < 2


def test_without_a_frame_rate_there_are_no_lines_and_spectra_are_refused(independent):
    assert klmodes.estimate(independent, **QUERY).vibrations is None
    with pytest.raises(klmodes.InputError, match="frame_rate"):
        klmodes.estimate(independent, spectra=True, **QUERY)


def test_the_summary_and_the_picture_show_lines_and_spectra(shaken, tmp_path):
    result = shaken[1]
    summary = " ".join(saved(result, "table", tmp_path).split())
    assert "Vibrations: Z2 at 47.3 Hz (6 rad RMS), Z7 at 29.6 Hz (3 rad RMS)" in summary
    assert f"image FWHM {result.fwhm:.4g} arcsec" in summary
    axes = fit_figure(result._reply.facts).axes[-1]
    assert [text.get_text() for text in axes.texts] == ["47.3 Hz", "29.6 Hz", "88 Hz"]
    hertz, power = next(line for line in axes.lines if line.get_label() == "Z7").get_data()
    assert hertz[power.argmax()] == pytest.approx(29.6, rel=0.03)


def test_the_csv_has_its_new_columns_after_the_released_ones(independent, tmp_path):
    timing = {"frame_rate": 50, "window": 10, "start": "2026-03-01T00:59:50+01:00"}
    result = klmodes.estimate(independent, airmass=1.2, **timing, **QUERY)
    text = saved(result, "csv", tmp_path)
    assert text.split()[0] == f"{RELEASED_COLUMNS},utc,airmass,fwhm,fwhm_low,fwhm_high,notices"
    table = pd.read_csv(io.StringIO(text), parse_dates=["utc"])
    expected = pd.date_range("2026-02-28 23:59:50", periods=3, freq="10s", tz="UTC")
    assert table["utc"].tolist() == expected.tolist()
    assert Time(next(csv.DictReader(io.StringIO(text)))["utc"]).unix == expected[0].timestamp()
    assert table["airmass"].tolist() == [1.2] * 3
    assert table["fwhm_high"].tolist() == pytest.approx([each.fwhm.high for each in result.windows])


def test_a_windows_warning_shows_everywhere_and_before_the_figures(independent, tmp_path):
    lull = with_lull(independent, slice(500, 1000))
    query = QUERY | {"frame_rate": 50, "window": 10, "noise": "none", "outer_scale": 25}
    result = klmodes.estimate(lull, **query)
    assert [each.verdict for each in result.windows] == ["accepted"] * 3
    (notice,) = result.windows[1].notices
    line = f"Warning: From 10 to 20 s: {notice.text}"

    rows = list(csv.DictReader(io.StringIO(saved(result, "csv", tmp_path))))
    assert [row["notices"] for row in rows] == ["", notice.code, ""]
    summary = saved(result, "table", tmp_path)
    assert summary.index(line[:80]) < summary.index(f"{result.r0:.4g}")
    assert summary.splitlines()[-2].endswith(f"accepted; warning: {notice.code}")
    assert line in repr(result)
    figure = fit_figure(result._reply.facts)
    assert figure._suptitle.get_color() == AMBER
    assert line[:80] in figure.subfigs[0].texts[0].get_text()
    marks = {each.get_label(): each.get_xdata().tolist() for each in figure.axes[2].lines}
    assert marks == {"accepted": [5, 25], "with a warning": [15]}

    sound = klmodes.estimate(independent, **query)
    assert fit_figure(sound._reply.facts)._suptitle.get_color() == GREEN


def test_a_warning_about_the_query_is_in_every_row(independent, tmp_path):
    query = QUERY | {"diameter": 800, "frame_rate": 50}
    for window in (None, 10):
        result = klmodes.estimate(independent, window=window, **query)
        code = next(each.code for each in result.notices if "800cm" in each.text)
        for row in csv.DictReader(io.StringIO(saved(result, "csv", tmp_path))):
            assert code in row["notices"].split()


def test_the_warnings_of_windows_keep_their_order():
    notices = [{"code": code, "text": code} for code in ("cause", "effect", "cause")]
    windows = [{"start": start, "end": start + 1, "notices": notices} for start in (0, 1)]
    assert all_warnings({"windows": windows}) == [
        f"From 0 to 1 s, and in 1 more of the windows: {code}" for code in ("cause", "effect")
    ]
