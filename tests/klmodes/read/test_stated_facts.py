"""What a file says about its own numbers: their unit, and which way they were projected."""

import numpy as np
import pytest
from astropy.io import fits

from klmodes.read.units import unit_of
from tests.klmodes.read.files import (
    NAMES,
    SERIES,
    as_json,
    hdf5,
    mat,
    npz,
    project,
    read,
    records,
    refusal,
    text,
    written,
)

pytestmark = pytest.mark.usefixtures("without_children")


def image(array, *extensions, **keywords):
    primary = fits.PrimaryHDU(array, fits.Header(list(keywords.items())))
    return written(fits.HDUList([primary, *extensions]).writeto)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Z2 (um)", "um"),
        ("z2_microns", "um"),
        ("Z2 [m]", "m"),
        ("m", "m"),
        ("m**2", "m²"),
        ("Radians", "rad"),
        ("rad2", "rad²"),
        ("variance (nm^2)", "nm²"),
        ("wave", "waves"),
        ("Z_n2_m2", None),
        ("Z4 (m=0)", None),
        ("radial", None),
        ("1", None),
    ],
)
def test_units_are_known_in_their_usual_spellings(name, unit):
    assert unit_of(name) == unit


def test_each_format_states_its_unit():
    columns = [fits.Column(n, "D", "um", array=c) for n, c in zip(NAMES, SERIES.T, strict=True)]
    for data in (
        text(names=[f"{name} (um)" for name in NAMES]),
        text([["um"] * 5, *SERIES]),
        image(SERIES, BUNIT="micron"),
        image(None, fits.BinTableHDU.from_columns(columns)),
        as_json({"coefficients": SERIES, "unit": "um"}),
    ):
        assert read(data).stated_unit == "um"
    assert read(text()).stated_unit is None
    assert read("j,variance (nm^2)\n2,4.5\n3,4.5\n4,1.5", kind="variances").stated_unit == "nm²"


@pytest.mark.parametrize("frames", [SERIES, SERIES[:1]])
@pytest.mark.parametrize("direction", ["to_kl", "to_zernike"])
def test_a_projection_is_read_only_on_its_own_side(frames, direction):
    lists = {"noll": np.arange(2, 7), "frames": np.arange(len(frames))}
    tables = [fits.BinTableHDU(records({n: lists[n]}), name=n) for n in lists]
    is_zernike = direction == "to_zernike"
    for data in (
        as_json(lists | {"coefficients": frames, "direction": direction}),
        hdf5(lists | {"coefficients": frames}, {"direction": direction}),
        image(frames, *tables, DIRECTN=direction),
    ):
        assert np.array_equal(project(data, is_zernike).values, frames)
        assert f"made with direction={direction}" in (
            refusal(data, project, zernike=not is_zernike).detail
        )
        if not is_zernike:
            assert "KL modes" in refusal(data).detail


@pytest.mark.parametrize(
    ("unit", "stated"), [("(λ)", "waves"), ("[lambda]", "waves"), ("wv", "waves"), ("(λ=1)", None)]
)
def test_waves_have_other_spellings(unit, stated):
    assert read(text(names=[f"{name} {unit}" for name in NAMES])).stated_unit == stated


@pytest.mark.parametrize(("ending", "stated"), [("um", "um"), ("_500nm_rad", "rad")])
def test_a_unit_may_follow_the_index_directly(ending, stated):
    assert read(text(names=[name + ending for name in NAMES])).stated_unit == stated


@pytest.mark.parametrize(
    ("comments", "unit"),
    [
        ("# Units: um\n", "um"),
        ("# unit = microns\n# gain: 0.4\n", "um"),
        ("# stage units: mm\n", None),
        ("# units: mm\n# units: nm\n", None),
    ],
)
def test_a_comment_may_state_the_unit(comments, unit):
    assert read(comments + text()).stated_unit == unit


@pytest.mark.parametrize(
    "data",
    [
        text(names=[f"{name}_m" for name in NAMES]),
        text(names=[f"{name} (m RMS)" for name in NAMES]),
        "# Zernike coefficients in metres\n" + text(),
        "rate,250\nUnits,m\n" + text(),
        "# gain = 0.4, unit = m\n" + text(),
        npz(wfs=SERIES, units="m"),
        mat({"run": {"wfs": SERIES, "unit": "m"}}),
        as_json({"run": {"wfs": SERIES, "units": "m"}}),
    ],
    ids=range(8),
)
def test_a_unit_is_found_wherever_it_is_stated(data):
    terms = read(data)
    assert (terms.stated_unit, terms.warnings) == ("m", ())


@pytest.mark.parametrize("unit", ["mrad", "pm", "arcsec", "furlongs", "nm/s", "10 nm"])
def test_a_unit_that_cannot_be_used_gets_a_warning(unit):
    for data in (
        text(names=[f"{name} ({unit})" for name in NAMES]),
        f"# units: {unit}\n{text()}",
        image(SERIES, BUNIT=unit),
        as_json({"coefficients": SERIES, "unit": unit}),
    ):
        terms = read(data)
        assert terms.stated_unit is None
        assert f"gives its unit as '{unit}'" in terms.warnings[0]


def test_such_a_unit_is_found_in_an_ending_a_row_and_a_listing():
    for data in (text(names=[f"{name}_mrad" for name in NAMES]), text([["mrad"] * 5, *SERIES])):
        assert "'mrad'" in read(data).warnings[0]
    assert "'pm'" in project("noll,value (pm)\n4,1.5\n5,2.5").warnings[0]


def test_what_is_no_unit_of_the_terms_gets_no_warning():
    columns = [fits.Column(name, "D", array=c) for name, c in zip(NAMES, SERIES.T, strict=True)]
    clock = fits.Column("time", "D", "s", array=np.arange(60))
    for data in (
        image(None, fits.BinTableHDU.from_columns([clock, *columns])),
        image(SERIES, BUNIT="1"),
        text(names=[f"{name} (rms)" for name in NAMES]),
        "# stage positions in mm, data in time order\n" + text(),
    ):
        terms = read(data)
        assert (terms.stated_unit, terms.warnings) == (None, ())


def test_the_header_s_unit_beats_a_remark_s_which_is_only_a_guess():
    remark = "# Zernike terms in nm\n"
    assert "nm in a remark" in read(remark + text()).read.guessed[0]
    terms = read(remark + text(names=[f"{name} (um)" for name in NAMES]))
    assert (terms.stated_unit, "a remark says nm" in terms.warnings[0]) == ("um", True)
