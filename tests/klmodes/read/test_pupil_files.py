"""Masks, positions and influence functions in the forms that people hold them in."""

import io
import tracemalloc

import astropy.units as u
import h5py
import numpy as np
import pytest
import scipy.io
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import klmodes
from klmodes.limits import OWN_MACHINE
from klmodes.read.images import open_arrays
from klmodes.read.influence import stacks
from klmodes.read.stored import pieces
from tests.pixel_mirror import CUBE, LIT, MASK, POSITIONS, QUERY, SCALE, TURBULENCE, X, Y

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def as_fits(*extensions, **header):
    hdus = [fits.ImageHDU(data, name=name) for name, data in extensions]
    return written(fits.HDUList([fits.PrimaryHDU(header=fits.Header(header)), *hdus]).writeto)


def as_hdf5(array):
    def write(file):
        with h5py.File(file, "w") as opened:
            opened["group/anything"] = array

    return written(write)


FORMS = {
    "fits": lambda array: as_fits((None, array)),
    "npy": lambda array: written(lambda file: np.save(file, array)),
    "fortran": lambda array: written(lambda file: np.save(file, np.asfortranarray(array))),
    "npz": lambda array: written(lambda file: np.savez_compressed(file, array)),
    "hdf5": as_hdf5,
    "mat": lambda array: written(lambda file: scipy.io.savemat(file, {"a": array})),
}
LAYOUTS = {
    "first": CUBE,
    "last": np.moveaxis(CUBE, 0, 2),
    "lit rows": CUBE[:, LIT],
    "lit columns": CUBE[:, LIT].T,
    "all rows": CUBE.reshape(20, -1),
    "all columns": CUBE.reshape(20, -1).T,
}


def as_text(array):
    return written(lambda file: np.savetxt(file, array))


def mirror(**keywords):
    return klmodes.mirror_modes(**{"mask": MASK} | QUERY | keywords)


def refusal(**keywords):
    with pytest.raises(klmodes.InputError) as raised:
        mirror(**keywords)
    return str(raised.value)


@pytest.fixture(scope="module")
def truth():
    return mirror(actuators=POSITIONS)


def assert_same_mirror(result, truth, tolerance=1e-6):
    np.testing.assert_allclose(result.m2c, truth.m2c, atol=tolerance * np.abs(truth.m2c).max())


@pytest.mark.parametrize(("form", "layout"), list(zip(FORMS, LAYOUTS, strict=True)))
def test_a_mask_and_influence_functions_in_each_format_and_layout(form, layout, truth):
    result = mirror(mask=FORMS[form](7 * MASK), influence=FORMS[form](LAYOUTS[layout]))
    assert_same_mirror(result, truth)
    assert not result.warnings


def test_masks_as_text_and_as_a_picture(truth):
    picture = Image.fromarray(np.round(MASK[::-1] * 255).astype(np.uint8))
    for mask in (as_text(np.where(LIT, MASK, np.nan)), written(lambda f: picture.save(f, "PNG"))):
        assert_same_mirror(mirror(mask=mask, actuators=POSITIONS), truth)


@settings(max_examples=40)
@given(st.sampled_from(list(LAYOUTS)), st.sampled_from("CF"), st.integers(1, 6000))
def test_any_layout_comes_whole_in_pieces_of_any_size(layout, order, step):
    cut = np.where(LAYOUTS[layout] > 0.01, LAYOUTS[layout], 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stacks, "BLOCK_VALUES", step)
        patch.setattr(pieces, "NUMBERS_IN_A_PIECE", step)
        with open_arrays(np.array(cut, order=order), OWN_MACHINE, "influence") as file:
            blocks = list(stacks.stack_of(file.choose((3, 2)), LIT).blocks())
    assert np.array_equal(np.concatenate(blocks)[:, LIT], np.where(CUBE > 0.01, CUBE, 0)[:, LIT])


@pytest.mark.parametrize("shape", [(300, 64, 64), (64, 64, 300)])
def test_a_cube_on_disk_is_not_held_several_times(shape, tmp_path, monkeypatch):
    np.save(tmp_path / "cube.npy", np.ones(shape))
    monkeypatch.setattr(stacks, "BLOCK_VALUES", 2**15)
    monkeypatch.setattr(pieces, "NUMBERS_IN_A_PIECE", 2**15)
    with open_arrays(tmp_path / "cube.npy", OWN_MACHINE, "influence") as file:
        stack = stacks.stack_of(file.choose((3,)), np.ones((64, 64), bool))
        tracemalloc.start()
        kept = [block.copy() for block in stack.blocks()]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 1.3 * sum(block.nbytes for block in kept)


@pytest.mark.parametrize("listed", [LIT, np.ones_like(LIT)])
def test_pixels_listed_as_matlab_does_are_noticed(listed, truth):
    result = mirror(influence=CUBE.swapaxes(1, 2)[:, listed.T].T)
    assert_same_mirror(result, truth)
    assert "column by column" in result.warnings[0]


def test_the_order_of_pixels_shows_on_a_nearly_symmetric_mask_and_never_in_noise():
    def read(matrix):
        with open_arrays(matrix, OWN_MACHINE, "influence") as file:
            stack = stacks.stack_of(file.choose((2,)), lit)
            return np.concatenate(list(stack.blocks()))

    y, x = np.indices((24, 24)) - 11.5
    lit = (np.hypot(x, y) < 12) & (np.hypot(x - 3.5, y + 5.5) > 0)
    cube = np.array([0.15 ** (((x - a) ** 2 + (y - 4) ** 2) / 16) * lit for a in (-6, 0, 6)])
    for listed in (lit, np.ones_like(lit)):
        assert np.array_equal(read(cube[:, listed]), cube)
        assert np.array_equal(read(cube.swapaxes(1, 2)[:, listed.T]), cube)
    for noise in np.random.default_rng(0).standard_normal((10, 2, lit.sum())):
        assert np.array_equal(read(noise)[:, lit], noise)


def test_a_mat_file_gets_a_warning_where_its_order_of_pixels_cannot_be_told():
    matrix, lopsided = CUBE[..., :14].reshape(20, -1), MASK[:, :14]
    assert "row by row. If" in mirror(mask=lopsided, influence=FORMS["mat"](matrix)).warnings[0]
    assert not mirror(mask=lopsided, influence=matrix, piston="free").warnings


def test_a_column_that_is_left_out_of_the_influence_is_named(truth):
    columns = {"index": range(LIT.sum())} | {f"act{i}": f[LIT] for i, f in enumerate(CUBE)}
    assert_same_mirror(result := mirror(influence=columns), truth)
    assert "index" in result.warnings[0]


def test_speculas_file_brings_its_mask():
    """As IFunc.save of SPECULA 1.1 writes it, and with no names as it once did."""
    matrix, own = CUBE[:, LIT].T, LIT.astype("f4")
    file = as_fits(("INFLUENCE_FUNCTION", matrix), ("MASK_INF_FUNC", own), VERSION=1)
    expected = mirror(mask=LIT, actuators=POSITIONS)
    for each in (file, as_fits((None, matrix), (None, own), VERSION=1)):
        assert_same_mirror(mirror(mask=None, influence=each), expected)
    inner = MASK * (MASK > 0.3)
    assert_same_mirror(mirror(mask=inner, influence=file), mirror(mask=inner, actuators=POSITIONS))
    assert "more lit" in refusal(mask=MASK + 1, influence=file)
    assert "(14, 18), but the pupil has the shape (18, 14)" in refusal(mask=MASK.T, influence=file)


def compass(step, side, names=("I1_J1", "INFLU", "XPOS_YPOS"), shrunk=1):
    """As write_dm_custom_fits of COMPASS 5 writes it, with x along the first axis."""
    centre = np.array([64.5, 60.5])
    places = POSITIONS / step + centre
    corners = (places - side / 2).astype(np.int32)
    x, y = ((corners - places)[:, axis] + np.arange(side)[:, None] for axis in (0, 1))
    patches = 0.15 ** ((x[:, None] ** 2 + y**2) * (step / 0.4) ** 2)
    header = {"XCENTER": 64.5, "YCENTER": 60.5, "PIXSIZE": step / shrunk, "PUPM": 1.8 / shrunk}
    return as_fits(*zip(names, (corners.T, patches, places.T), strict=True), **header)


def test_compasss_file_on_the_masks_pixels_and_on_its_own(truth):
    result = mirror(influence=compass(SCALE, 30), pixel_scale=None)
    assert_same_mirror(result, truth)
    np.testing.assert_allclose(result.actuators, POSITIONS, atol=1e-12)
    assert not result.warnings
    assert_same_mirror(mirror(influence=compass(0.037, 70, [None] * 3)), truth, 1e-4)
    scaled = mirror(influence=compass(SCALE, 30, shrunk=16))
    assert_same_mirror(scaled, truth)
    assert "scaled to 1.8 m" in scaled.warnings[0]
    broken = as_fits(("I1_J1", np.zeros((2, 3))), ("INFLU", np.ones((4, 4, 5))))
    assert "(4, 4, 5) and I1_J1 has (2, 3)" in refusal(influence=broken)


def test_positions_in_any_arrangement(truth):
    x, y = POSITIONS.T
    rows = [f"A{i};{b};0;{a}" for i, (a, b) in enumerate(POSITIONS.tolist())]
    named = "\n".join(["name;Y;index;x_pos", *rows]).encode()
    commented = b"# y x\n" + as_text(POSITIONS[:, ::-1])
    assert_same_mirror(mirror(actuators=commented), truth)
    for given_as in (as_text(POSITIONS.T), named, {"y": y, "x": x}, POSITIONS * 100 * u.cm):
        assert_same_mirror(mirror(actuators=given_as), truth)
    assert_same_mirror(mirror(actuators=POSITIONS * 40, actuator_scale=1 / 40), truth)
    assert "(20, 3) is neither" in refusal(actuators=np.ones((20, 3)))
    assert "converts to m" in refusal(actuators=POSITIONS * u.s)
    assert "actuator_scale=" in refusal(actuators=POSITIONS * 1000)


def test_a_kernel_has_x_along_its_rows():
    y, x = (np.indices((61, 61)) - 30) / 10
    result = mirror(actuators=POSITIONS, kernel=0.15 ** (x**2 + 2 * y**2), kernel_pitch=10)
    cube = [0.15 ** (((X - a) ** 2 + 2 * (Y - b) ** 2) / 0.16) for a, b in POSITIONS]
    assert_same_mirror(result, mirror(influence=np.array(cube)), 1e-4)


def test_shapes_that_disagree_are_refused_with_both():
    for name in ("influence", "first_maps"):
        others = {} if name == "influence" else {"actuators_across": 4}
        for cube in (CUBE[:, 1:], CUBE.swapaxes(1, 2), CUBE[:, LIT][:, 1:]):
            message = refusal(**{name: cube}, **others)
            assert all(text in message for text in (name, str(cube.shape), "(14, 18)"))
    assert "size=14" in refusal(mask=None, diameter=2, influence=CUBE[..., :14])
    assert "is empty" in refusal(influence=CUBE[:0])
    assert "plain numbers" in refusal(influence=CUBE * u.nm)


def test_a_cube_that_fits_either_way_needs_its_axis_named():
    square, cube = {"mask": MASK[:, :14]}, CUBE[:14, :, :14]
    assert "actuator_axis='last'" in refusal(influence=cube, **square)
    first = mirror(influence=cube, actuator_axis="first", **square)
    last = mirror(influence=np.moveaxis(cube, 0, 2), actuator_axis="last", **square)
    assert_same_mirror(first, last)
    assert_same_mirror(first, mirror(actuators=POSITIONS[:14] + np.array([0.2, 0]), **square))


def test_a_mask_with_no_scale_is_refused_with_the_one_in_its_file():
    stop = as_fits((None, MASK), (None, np.zeros(2, "i4")), (None, np.array([0.0507375], "f4")))
    with pytest.raises(klmodes.InputError, match=r"pixel_scale=0\.0507375"):
        klmodes.screens(stop, **TURBULENCE)
