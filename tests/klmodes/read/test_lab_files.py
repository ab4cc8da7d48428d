"""Mirrors, masks and maps as laboratories write them. Each must give what the plain form gives."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import klmodes
from klmodes.limits import OWN_MACHINE
from klmodes.read.cell_maps import read_cell_map
from klmodes.read.images import read_array
from klmodes.read.pupil_files import PupilReader
from klmodes.read.stored import pieces
from solver.pixels.dropouts import smoothest_values
from solver.pixels.pupil import rebinned
from tests.klmodes.read.test_pupil_files import as_fits, as_text, compass, written
from tests.pixel_mirror import MASK as GREY_MASK
from tests.pixel_mirror import POSITIONS as GREY_POSITIONS
from tests.pixel_mirror import QUERY as GREY_QUERY

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")


def disc(across):
    y, x = np.indices((across, across)) - (across - 1) / 2
    return np.hypot(x, y) <= across / 2


# A pupil of 4 m on 24 pixels, and actuators 1 m apart, less one so that nothing is symmetric.
MASK, CELLS = disc(24), disc(5) & ~np.eye(5, k=3, dtype=bool)
PLACES = np.argwhere(CELLS)[:, ::-1] - 2.0
AXIS = (np.arange(24) - 11.5) / 6
CUBE = np.array([0.3 ** ((AXIS - x) ** 2 + (AXIS[:, None] - y) ** 2) for x, y in PLACES])
NUMBERS = np.arange(1, len(PLACES) + 1)


def mirror(**keywords):
    shape = {} if {"influence", "kernel"} & set(keywords) else {"coupling": 0.3}
    return klmodes.mirror_modes(
        **{"mask": MASK, "diameter": 4, "outer_scale": 25, "piston": "free"} | shape | keywords
    )


def codes(result):
    return [notice["code"] for notice in result["notices"] or ()] if result.warnings else []


def assert_same(result, expected, tolerance=1e-6):
    np.testing.assert_allclose(
        result.m2c, expected.m2c, atol=tolerance * np.abs(expected.m2c).max()
    )
    np.testing.assert_allclose(result.variances, expected.variances, rtol=tolerance)


@pytest.fixture(scope="module")
def clean():
    return mirror(actuators=PLACES)


def typed(cells, separator, empty, full=None):
    """`cells` holds numbers from 1, and 0 for none."""
    words = ((empty if not cell else full or str(cell) for cell in row) for row in cells.tolist())
    return "\n".join(separator.join(row) for row in words).encode()


def picture(array, form="PNG"):
    return written(lambda file: Image.fromarray(array[::-1]).save(file, form))


def workbook(array):
    return written(lambda file: pd.DataFrame(array).to_excel(file, header=False, index=False))


def csv(array, **options):
    return pd.DataFrame(array).to_csv(**options).encode()


FLAGGED = {
    "spaces": lambda cells: typed(cells, " ", "0", "1"),
    "packed": lambda cells: b"# a map\r\n" + typed(cells, "", "0", "1").replace(b"\n", b"\r\n"),
    "packed with spaces": lambda cells: typed(cells, "", " ", "1"),
    "true and false": lambda cells: typed(cells, ",", "False", "True"),
    "a German sheet": lambda cells: typed(cells, ";", "FALSCH", "WAHR"),
    "blank cells": lambda cells: typed(cells, "\t", "", "1"),
    "pandas": lambda cells: csv(cells > 0),
    "picture": lambda cells: picture((cells > 0).astype(np.uint8) * 255),
}
NUMBERED = {
    "from 1": lambda cells: typed(cells, ", ", "0"),
    "from 0": lambda cells: as_fits((None, (cells - 1).astype("i2"))),
    "from 1 with -1": lambda cells: np.where(cells, cells, -1),
    "blank cells": lambda cells: typed(cells, ",", ""),
    "aligned": lambda cells: b"\n".join(
        b"".join(b"%4d" % n if n else b"    " for n in row).rstrip() for row in cells.tolist()
    ),
    "pandas": lambda cells: csv(np.where(cells, cells, np.nan)),
}


@settings(max_examples=12, deadline=None)
@given(st.integers(5, 30), st.integers(0, 99))
def test_a_map_in_any_form_gives_each_cell_its_number(across, seed):
    used = disc(across) & ~np.eye(across, k=across - 2, dtype=bool)
    used[across // 2, across // 2] = False
    for forms, order in ((FLAGGED, np.arange), (NUMBERED, np.random.default_rng(seed).permutation)):
        cells = np.zeros(used.shape, int)
        cells[used] = order(used.sum()) + 1
        for name, write in forms.items():
            found = read_cell_map(write(cells), OWN_MACHINE, "subapertures")
            assert np.array_equal(found.indices, cells - 1), name


@pytest.mark.parametrize("values", [CELLS, np.where(CELLS, 1, np.nan)])
def test_a_map_in_a_workbook(values):
    found = read_cell_map(workbook(values), OWN_MACHINE, "subapertures")
    assert np.array_equal(found.indices >= 0, CELLS)


def test_an_estimate_takes_its_map_of_subapertures_in_those_forms():
    slopes = np.random.default_rng(0).standard_normal((50, 2 * len(PLACES)))
    query = {"kind": "slopes", "unit": "arcsec", "diameter": 2, "outer_scale": 25}
    numbered = CELLS * CELLS.cumsum().reshape(5, 5)
    forms = (CELLS * 1, FLAGGED["packed"](CELLS), NUMBERED["blank cells"](numbered))
    assert len({klmodes.estimate(slopes, subapertures=f, **query).r0.value for f in forms}) == 1


def test_a_full_square_of_numbers_has_no_header_and_may_have_a_hole():
    square = np.arange(81).reshape(9, 9)
    holed = np.insert(np.arange(1, 81), 40, 0).reshape(9, 9)
    for cells, first in ((square, 0), (square + 1, 1), (square.T, 0), (holed, 1)):
        found = read_cell_map(typed(cells, ",", "0"), OWN_MACHINE, "subapertures")
        assert np.array_equal(found.indices, cells - first)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (np.zeros((5, 5)), "every cell is empty"),
        (np.diag([1, 2, 2, 3, 4]), "the number 2 stands in several cells"),
        (np.diag([1, 2, 4, 5, 6]), "no cell has the number 3"),
        (np.diag([1, 0.5, 1, 1, 1]), "a cell holds 0.5"),
        (b"111\n11111\n11111\n11111\n111", "make all rows equally long"),
    ],
)
def test_what_is_no_map_is_refused_with_the_cause(cells, cause):
    with pytest.raises(klmodes.InputError, match=cause):
        mirror(actuators=cells)


def test_a_map_spans_the_diameter_unless_it_has_a_scale(clean):
    result = mirror(actuators=FLAGGED["packed"](np.pad(CELLS, (1, 3))))
    assert_same(result, clean)
    assert (result.parameters.actuator_scale, codes(result)) == (1, [])
    assert np.array_equal(mirror(actuators=CELLS, actuator_scale=0.9).actuators, 0.9 * PLACES)
    off_centre = mirror(actuators=CELLS, mask=np.pad(MASK, ((0, 0), (12, 0))))
    np.testing.assert_allclose(off_centre.actuators, PLACES + np.array([1, 0]))
    backward = np.zeros((5, 5))
    backward[CELLS] = NUMBERS[::-1]
    assert np.array_equal(mirror(actuators=backward).actuators, PLACES[::-1])
    assert codes(mirror(actuators=FLAGGED["picture"](CELLS))) == ["picture_rows"]


X, Y = PLACES.T
SAG = (X**2 + Y**2) / 20


@pytest.mark.parametrize(
    "columns",
    [
        (NUMBERS, X, Y),
        (X, Y, NUMBERS - 1),
        (X, Y, 0 * X),
        (NUMBERS, X, Y, SAG),
        (3 * NUMBERS, X, Y),
    ],
)
def test_a_list_may_have_numbers_and_heights(columns):
    for source in (as_text(np.transpose(columns)), np.array(columns)):
        found = PupilReader(OWN_MACHINE).actuators(source)
        assert (found.positions.tolist(), found.warnings) == (PLACES.tolist(), ())


def test_a_list_out_of_order_keeps_its_order_with_a_warning(clean):
    ids = np.roll(NUMBERS, 5)
    for source in (csv({"id": ids, "x": X, "y": Y}, index=False), np.transpose([ids, X, Y])):
        assert_same(result := mirror(actuators=source), clean)
        assert codes(result) == ["actuator_order"]


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
def test_pandas_header_and_index_are_no_part_of_any_array(header, index):
    noise = np.random.default_rng(0).integers(0, 9, (12, 5))
    holed = np.where(disc(70), 1, np.nan)
    for name, array in (("mask", MASK * 1), ("mask", MASK), ("mask", holed), ("commands", noise)):
        found = read_array(csv(array, header=header, index=index), OWN_MACHINE, name)
        np.testing.assert_array_equal(found.values, array)
    for places in (PLACES, PLACES.astype(int), 10 * PLACES.astype(int)):
        found = PupilReader(OWN_MACHINE).actuators(csv(places, header=header, index=index))
        assert np.array_equal(found.positions, places)


def test_a_ramp_keeps_its_first_row_and_column():
    for ramp in (*np.indices((9, 9)), np.indices((9, 9)).sum(axis=0)):
        assert np.array_equal(read_array(as_text(ramp), OWN_MACHINE, "first_maps").values, ramp)


@pytest.mark.parametrize("size", [6, 11, 20, 64])
@pytest.mark.parametrize("margin", [0, 1, 9])
def test_an_inverted_mask_gets_a_warning_at_any_size(size, margin):
    def warned(mask):
        return codes(klmodes.screens(mask, diameter=2, outer_scale=25))

    assert warned(~np.pad(disc(size), margin)) == ["mask_inverted"]
    assert not warned(np.pad(disc(size), margin))
    assert not warned(~np.pad(disc(size // 6), 5 * size // 12 + 1))  # a square with a secondary


def test_masks_as_tiff(clean):
    for kind in (bool, np.uint16, np.float32):
        lopsided = (MASK & (AXIS[:, None] < 1.5)).astype(kind)
        found = read_array(picture(lopsided, "TIFF"), OWN_MACHINE, "mask").values
        assert np.array_equal(found > 0, lopsided > 0)
    first, *rest = (Image.fromarray(image[::-1].astype("f4")) for image in CUBE)
    pages = written(lambda file: first.save(file, "TIFF", save_all=True, append_images=rest))
    assert_same(mirror(influence=pages), clean, 1e-5)


def test_scales_that_a_header_states(clean):
    for header in ({"PUPLSCAL": 1 / 6}, {"CDELT1": 1000 / 6, "CUNIT1": "mm"}):
        mask = as_fits((None, MASK * 1.0), **header)
        assert_same(result := mirror(mask=mask, diameter=None, actuators=PLACES), clean)
        assert not result.warnings
    overruled = mirror(mask=as_fits((None, MASK * 1.0), PUPLSCAL=0.001), actuators=PLACES)
    assert_same(overruled, clean)
    assert codes(overruled) == ["contradicts_file"]
    with pytest.raises(klmodes.InputError, match="no scale"):
        mirror(
            mask=as_fits((None, MASK * 1.0), CDELT1=0.1, CUNIT1="deg"),
            diameter=None,
            actuators=PLACES,
        )
    y, x = (np.indices((81, 81)) - 40) / 10
    kernel = as_fits((None, 0.3 ** (x**2 + y**2)), C2CD_M=4e-4, P2PD_M=4e-5)
    assert_same(result := mirror(actuators=PLACES, kernel=kernel), clean, 1e-4)
    assert result.parameters.kernel_pitch == 10
    assert codes(mirror(actuators=PLACES, kernel=kernel, kernel_pitch=11)) == ["contradicts_file"]


def test_a_message_about_the_scale_tells_of_a_converted_unit():
    with pytest.raises(klmodes.InputError, match=r"actuator_scale=1000\b.*converted from mm"):
        mirror(actuators=PLACES * u.mm)
    assert "converted from cm" in mirror(actuators=PLACES * 30 * u.cm).warnings[0]


def arcetri(cube, invalid, flags):
    hdus = [fits.PrimaryHDU(np.where(invalid, 7.0, cube)), fits.ImageHDU(flags)]
    return written(fits.HDUList([*hdus, fits.ImageHDU(np.ones((5, 5)))]).writeto)


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("order", "CF")
def test_the_pupil_is_where_the_functions_have_values(axis, order, clean, monkeypatch):
    monkeypatch.setattr(pieces, "NUMBERS_IN_A_PIECE", 2000)
    cube, invalid = (np.moveaxis(a, 0, axis) for a in np.broadcast_arrays(CUBE, ~MASK))
    holed = np.array(np.where(invalid, np.nan, cube), order=order)
    flags = (invalid.astype(np.uint8), MASK * 1) if order == "C" else (invalid * 1, 1 - MASK)
    files = [arcetri(cube, invalid, each) for each in flags]
    files.append(written(lambda file: np.savez(file, data=cube, mask=invalid)))
    for source in (holed, np.ma.array(cube, mask=invalid), *files):
        assert_same(result := mirror(mask=None, influence=source), clean)
        assert not result.warnings


def test_nan_tells_the_axes_of_a_cube_that_fits_either_way(clean):
    cube = np.where(MASK, np.concatenate([CUBE, np.zeros((24 - len(CUBE), 24, 24))]), np.nan)
    result = mirror(mask=None, influence=np.moveaxis(cube, 0, 2))
    np.testing.assert_allclose(result.variances, clean.variances, rtol=1e-6)


def test_dropouts_are_filled_with_a_warning(clean):
    cube = np.where(MASK, CUBE, np.nan)
    cube[9, 11:13, 11] = cube[3, 12, 0] = np.nan  # on a peak, and at the rim
    result = mirror(mask=None, influence=cube)
    assert_same(result, clean, 1e-3)
    assert (codes(result), result["notices"][0]["actuators"]) == (["filled_dropouts"], [3, 9])
    cube[5, :8] = np.nan
    with pytest.raises(klmodes.InputError, match=r"actuator 5.*more than a dropout"):
        mirror(mask=None, influence=cube)


def test_a_smooth_image_is_filled_within_half_a_per_cent_of_its_peak():
    missing = np.random.default_rng(1).random(MASK.shape) < 0.05
    image = np.where(missing, np.nan, CUBE[9])
    np.testing.assert_allclose(smoothest_values(image, missing), CUBE[9][missing], atol=5e-3)


def test_a_mask_of_other_pixels_is_resampled_with_a_warning(clean):
    fine = np.kron(MASK, np.ones((3, 3)))
    result = mirror(mask=fine, influence=CUBE)
    assert_same(result, clean)
    assert (codes(result), result.parameters.pixel_scale) == (
        ["mask_resampled"],
        pytest.approx(1 / 6),
    )
    grey = mirror(mask=disc(100), influence=np.where(MASK, CUBE, np.nan))
    np.testing.assert_allclose(grey.variances, clean.variances, rtol=0.1)
    assert codes(grey) == ["mask_resampled"]


@given(*[st.integers(1, 9)] * 4)
def test_rebinning_takes_the_mean_over_each_new_pixel(rows, columns, new_rows, new_columns):
    image = np.random.default_rng(0).random((rows, columns))
    fine = np.kron(image, np.ones((new_rows, new_columns)))
    expected = fine.reshape(new_rows, rows, new_columns, columns).mean(axis=(1, 3))
    np.testing.assert_allclose(rebinned(image, (new_rows, new_columns)), expected)


def test_speculas_file_as_the_first_maps():
    shapes = CUBE[[4, 9]]
    file = as_fits(("INFLUENCE_FUNCTION", shapes[:, MASK].T), ("MASK_INF_FUNC", MASK * 1.0))
    inner = MASK & ~np.pad(disc(4), 10)
    assert_same(*(mirror(mask=inner, actuators=PLACES, first_maps=f) for f in (file, shapes)))


def test_a_mirror_is_flipped_scaled_turned_and_then_shifted():
    mounting = {"actuator_flip": "x", "actuator_rotation": 30, "actuator_shift": [0.1, -0.2]}
    points = (-X + 1j * Y) * np.exp(1j * np.pi / 6) + (0.1 - 0.2j)
    expected = mirror(actuators=np.column_stack([points.real, points.imag]))
    for placing in ({"actuators": 4 * PLACES, "actuator_scale": 0.25}, {"actuators": CELLS}):
        result = mirror(**placing, **mounting)
        np.testing.assert_allclose(result.actuators, expected.actuators, atol=1e-12)
        assert_same(result, expected)
        assert all(np.array_equal(result.parameters[name], mounting[name]) for name in mounting)
    grid, turned = (mirror(actuators_across=4, actuator_rotation=a) for a in (0, 90 * u.deg))
    assert np.array_equal(turned.actuators, grid.actuators[:, ::-1] * [-1, 1])
    assert codes(mirror(influence=CUBE, actuator_scale=2, actuator_shift="0,0")) == ["no_effect"]
    with pytest.raises(klmodes.InputError, match="two numbers"):
        mirror(actuators=PLACES, actuator_shift=1)


def test_a_kernel_turns_with_its_mirror():
    y, x = (np.indices((61, 41)) - [[[30]], [[20]]]) / 10
    kernel = 0.1 ** (2 * x**2 + y**2) * (1 + 0.2 * x)
    turned = mirror(actuators=PLACES, kernel=kernel, kernel_pitch=10, actuator_rotation=90)
    by_hand = mirror(actuators=np.column_stack([-Y, X]), kernel=kernel.T[:, ::-1], kernel_pitch=10)
    assert_same(turned, by_hand)


def test_compasss_mirror_is_mounted_too():
    query = GREY_QUERY | {"actuator_flip": "y", "actuator_rotation": 170, "actuator_shift": "5cm,0"}
    patches = klmodes.mirror_modes(GREY_MASK, influence=compass(0.037, 70), **query)
    assert_same(patches, klmodes.mirror_modes(GREY_MASK, actuators=GREY_POSITIONS, **query), 1e-3)


def test_actuators_off_the_pupils_centre_get_a_warning():
    places = np.argwhere(disc(9)) / 2 - 2
    for shift, expected in ((0.25, False), (0.8, True)):
        moved = places + shift * np.array([0.6, -0.8])
        cube = [0.3 ** (4 * (AXIS - x) ** 2 + 4 * (AXIS[:, None] - y) ** 2) for x, y in moved]
        for result in (mirror(actuators=moved), mirror(influence=np.array(cube))):
            assert ("actuators_off_centre" in codes(result)) == expected
