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
