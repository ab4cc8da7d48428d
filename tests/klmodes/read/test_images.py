"""Masks, cubes, positions and matrices, from every format that can hold them."""

import gzip
import tracemalloc

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from scipy import sparse

from klmodes.errors import ProblemError, TooLargeError
from klmodes.limits import Limits
from klmodes.read.images import open_arrays, read_array
from klmodes.read.stored import pieces
from solver.spelling import spelled_as
from tests.klmodes.read.files import (
    WRITERS,
    as_json,
    data_frame,
    fits_file,
    hdf5,
    mat,
    mat73,
    netcdf,
    npy,
    npz,
    png,
    records,
    refusal,
    text,
    votable,
    workbook,
    written,
)

CUBE = np.random.default_rng(1).normal(size=(7, 4, 6)).astype(np.float32)
MASK = np.array([[0, 1, 1, 0], [1, 1, 1, 1], [1, 1, 0, 0]], np.uint8)
XY = {"x": CUBE[:, 0, 0].astype(float), "y": CUBE[:, 0, 1].astype(float)}
POSITIONS = np.column_stack(list(XY.values()))
CUBES = {
    **{form: WRITERS[form] for form in ("npy", "npz", "fits", "mat", "mat, compressed")},
    **{form: WRITERS[form] for form in ("mat 7.3", "netcdf", "xz")},
    "Fortran order": lambda cube: npy(np.asfortranarray(cube)),
    "Fortran order in npz": lambda cube: npz(a=np.asfortranarray(cube)),
    "hdf5": lambda cube: hdf5({"a": cube}),
    "big-endian": lambda cube: npy(cube.astype(">f4")),
    "singleton axes": lambda cube: npy(cube[None, :, None]),
    "fits extension": lambda cube: fits_file(None, fits.ImageHDU(cube), fits.ImageHDU(cube[0, 0])),
    "fits tiles": lambda cube: fits_file(
        None, fits.CompImageHDU(cube, compression_type="GZIP_2", quantize_level=0)
    ),
    "fits column": lambda cube: fits_file(None, fits.BinTableHDU(records({"W": cube}))),
    "chunks along the last axis": lambda cube: hdf5({"a": {"data": cube, "chunks": (7, 4, 2)}}),
}


def array(source, part="mask", limits=None, **options):
    return read_array(source, limits or Limits(), part, **options)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "NUMBERS_IN_A_PIECE", 60)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("form", CUBES)
def test_a_cube_is_the_same_whole_and_in_pieces(form, tmp_path):
    (path := tmp_path / "cube").write_bytes(data := CUBES[form](CUBE))
    for source in (data, path):
        with open_arrays(source, Limits(), "influence") as file:
            cube = file.choose(axes=(3, 2))
            starts, blocks = zip(*cube.pieces(), strict=True)
            whole = cube.read().values
        assert len(blocks) > 1
        assert np.array_equal(np.concatenate(blocks, cube.piece_axis), CUBE)
        assert (
            list(starts[1:]) == np.cumsum([b.shape[cube.piece_axis] for b in blocks])[:-1].tolist()
        )
        assert np.array_equal(whole, CUBE)
        assert whole.dtype == blocks[0].dtype == np.float32


@pytest.mark.parametrize("form", ["npy", "npz", "fits", "hdf5", "mat"])
def test_a_large_cube_is_held_once_or_not_at_all(form, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "NUMBERS_IN_A_PIECE", 2**15)
    cube = np.ones((128, 64, 128), np.float32)
    (path := tmp_path / "cube").write_bytes(CUBES[form](cube))
    with open_arrays(path, Limits(), "influence") as file:
        stored = file.choose(axes=(3,))
        tracemalloc.start()
        total = sum(block.sum() for _, block in stored.pieces())
        _, in_pieces = tracemalloc.get_traced_memory()
        stored.read()
        _, whole = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert total == cube.size
    assert in_pieces < 0.2 * cube.nbytes
    assert whole < 1.2 * cube.nbytes


@pytest.mark.usefixtures("small_pieces")
def test_a_value_missing_from_a_late_piece_makes_the_whole_cube_floats():
    counts = (CUBE * 100).astype(np.int16)
    counts[6, 3, 5] = -999
    values = array(hdf5({"a": counts}), axes=(3,)).values
    assert values.dtype == np.int16
    values = array(netcdf(counts, missing_value=np.int16(-999)), axes=(3,)).values
    assert np.array_equal(values, np.where(counts == -999, np.nan, counts), equal_nan=True)


MASKS = {
    "booleans": lambda: MASK > 0,
    "lists of booleans": lambda: (MASK > 0).tolist(),
    "npy of booleans": lambda: npy(MASK > 0),
    "npz of booleans": lambda: npz(lit=MASK > 0, centre=[1.0, 2.0], offset=[0.5, 0.0]),
    "hdf5 of booleans": lambda: hdf5({"lit": MASK > 0, "scale": 0.1}),
    "mat of booleans": lambda: mat({"lit": MASK > 0, "site": "Paranal"}),
    "mat 7.3": lambda: mat73(lit=MASK, site="Paranal"),
    "sparse": lambda: sparse.csr_array(MASK),
    "sparse in mat": lambda: mat({"lit": sparse.csc_array(MASK.astype(float)), "d": 8.0}),
    "json of booleans": lambda: as_json(MASK > 0),
    "text": lambda: written(np.savetxt, MASK, fmt="%d"),
    "gzipped text": lambda: gzip.compress(written(np.savetxt, MASK, delimiter=",")),
    "excel": lambda: workbook(lit=MASK.tolist()),
    "empty primary": lambda: fits_file(None, fits.ImageHDU(MASK), fits.ImageHDU(np.ones(2))),
    "by the part's name": lambda: npz(phase=CUBE[0], MASK=MASK),
    "by a usual name": lambda: npz(phase=CUBE[0], pupil=MASK),
    "beside a cube": lambda: npz(a=CUBE, b=MASK),
    "png": lambda: png(MASK[::-1]),
    "png of bits": lambda: png(MASK[::-1] > 0),
    "png of 16 bits": lambda: png(MASK[::-1] * np.uint16(40_000)),
    "png in colour": lambda: png(np.dstack([MASK[::-1] * np.uint8(200)] * 3)),
    "png with alpha": lambda: png(np.dstack([MASK * 0 + 255] * 3 + [MASK[::-1] * np.uint8(255)])),
}


@pytest.mark.parametrize("form", MASKS)
def test_a_mask_reads_the_same_from_every_form(form):
    image = array(MASKS[form](), names=("pupil",))
    assert np.array_equal(image.values / image.values.max(), MASK)
    assert image.warnings == ()


def test_a_png_keeps_its_grey_levels_with_its_top_row_last():
    levels = np.array([[0, 300], [65_535, 7]], np.uint16)
    assert array(png(levels)).values.tolist() == [[65_535, 7], [0, 300]]
    assert "picture" in refusal(png(levels)).detail


@pytest.mark.parametrize(
    "make",
    [
        lambda: fits_file(None, fits.BinTableHDU(records(XY))),
        lambda: hdf5({"dm": records(XY)}),
        lambda: npz(**XY),
        lambda: as_json(XY),
        lambda: votable(XY),
        lambda: data_frame(XY),
        lambda: text(POSITIONS.tolist(), list(XY), cell=repr).encode(),
    ],
)
def test_positions_may_be_the_columns_of_a_table(make):
    image = array(make(), "actuators")
    assert np.array_equal(image.values, POSITIONS)
    assert (image.columns, image.warnings) == (("x", "y"), ())


def test_labels_and_clocks_are_left_out_and_lost_rows_keep_their_place():
    image = array(b"time,name,u,v\n0.1,a,5,6\n0.2,b,1,2\n,,,\n0.4,c,3,4\n", "commands")
    assert np.array_equal(image.values, [[5, 6], [1, 2], [np.nan] * 2, [3, 4]], equal_nan=True)
    assert image.warnings[0].endswith(": column 2 (name).")
    assert "commands" in image.warnings[0]


def test_the_number_in_a_name_decides_the_place_of_a_column():
    slopes = CUBE.reshape(7, 24)
    names = [f"s{axis}_{number}" for axis in "xy" for number in range(12)]
    image = array(hdf5(dict(zip(names, slopes.T, strict=True))), "data")
    assert np.array_equal(image.values, slopes)
    assert list(image.columns) == names
    in_pairs = data_frame(slopes, columns=[f"{axis}{n}" for n in range(12) for axis in "xy"])
    assert np.array_equal(array(in_pairs, "data").values, slopes)


def test_numbered_images_make_a_cube():
    cube = np.concatenate([CUBE, 2 * CUBE])
    data = hdf5({f"dm/poke_{number}": image for number, image in enumerate(cube, 1)})
    image = array(data, "influence", axes=(3, 2))
    assert np.array_equal(image.values, cube)
    assert image.name == "dm/poke_1 to poke_14"
    extensions = fits_file(None, *map(fits.ImageHDU, cube))
    assert np.array_equal(array(extensions, "influence", axes=(3,)).values, cube)
    assert "several arrays" in refusal(data, array).detail


def test_several_arrays_and_their_headers_come_from_one_file():
    header = fits.Header([("PITCH", 0.2), ("HIERARCH ESO TEL ALT", 61), ("BUNIT", "um")])
    extensions = fits.ImageHDU(CUBE, header, "INFLU"), fits.BinTableHDU(records(XY), name="XY")
    primary = fits.PrimaryHDU(header=fits.Header([("VERSION", 1), ("PITCH", 0.5)]))
    with open_arrays(
        written(fits.HDUList([primary, *extensions]).writeto), Limits(), "influence"
    ) as file:
        assert (file.format, file.header["VERSION"]) == ("FITS", 1)
        shapes = {entry.path: entry.shape for entry in file.contents.entries}
        assert shapes == {"INFLU": CUBE.shape, "XY/x": (7,), "XY/y": (7,)}
        assert file.find("other") is None
        assert np.array_equal(file.find("xy").read().values, POSITIONS)
        assert np.array_equal(file.find("y").read().values, XY["y"])
        cube = file.find("1").read()
    assert (cube.name, cube.unit) == ("INFLU", "um")
    assert [cube.header[key] for key in ("PITCH", "ESO TEL ALT", "VERSION")] == [0.2, 61, 1]


def test_the_unit_of_a_primary_image_is_not_that_of_an_extension():
    for image, unit in ((None, "um"), (CUBE, "")):
        primary = fits.PrimaryHDU(image, fits.Header([("BUNIT", "um")]))
        assert array(written(fits.HDUList([primary, fits.ImageHDU(MASK)]).writeto)).unit == unit


def test_a_stated_unit_is_converted_or_refused():
    image = array(POSITIONS * u.cm, "actuators")
    assert image.is_quantity
    np.testing.assert_allclose(image.in_unit("m"), POSITIONS / 100)
    with pytest.raises(ProblemError, match=r"actuators: The numbers are in cm.*arcsec"):
        image.in_unit("arcsec")
    in_header = array(b"x (mm),y (mm)\n1,2\n3,5\n", "actuators")
    np.testing.assert_allclose(in_header.in_unit("m"), [[1e-3, 2e-3], [3e-3, 5e-3]])
    assert np.shares_memory(array(POSITIONS).in_unit("m"), POSITIONS)


def test_masked_pixels_are_nan():
    values = array(np.ma.masked_equal(MASK, 0)).values
    assert np.array_equal(np.isnan(values), MASK == 0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: npy(CUBE), "with 2 axes. It holds an array (7 × 4 × 6)"),
        (lambda: npz(a=MASK, b=MASK), "a (3 × 4), b (3 × 4). Name the right one `mask`"),
        (lambda: npy(MASK * 1j), "complex"),
        (lambda: npy(np.ones((0, 3))), "empty"),
        (lambda: npy(MASK)[:-1], "cut short"),
        (lambda: png(MASK)[:50], "cut short"),
        (lambda: fits_file(np.ones((40, 40)))[:4000], "cut short"),
        (lambda: b"1 0 1\n1 x 1\n0 1 1\n", "row 2, column 2"),
        (lambda: b"x (mm),y (m)\n1,2\n3,5\n", "several units"),
        (lambda: "no such file.fits", "No such file"),
    ],
)
def test_a_refusal_names_the_part_and_the_cause(make, cause):
    with spelled_as("flags"):
        problem = refusal(make, lambda make: array(make()))
    assert problem.detail.startswith("In --mask: ")
    assert cause in problem.detail
    assert problem.parameter == "mask"


def test_dataset_chooses_the_array_of_the_body():
    data = npz(open_loop=CUBE, residual=2 * CUBE)
    assert np.array_equal(array(data, "data", axes=(3,), dataset="residual").values, 2 * CUBE)
    assert refusal(data, array, part="data", axes=(3,)).parameter == "dataset"
    assert "`dataset` was ignored" in array(npy(MASK), "data", dataset="a").warnings[0]


def test_an_image_that_unpacks_beyond_the_limit_is_refused():
    blank = np.zeros((600, 600), np.uint8)
    for data in (png(blank), hdf5({"a": {"data": blank, "compression": "gzip"}})):
        with pytest.raises(TooLargeError, match="mask"):
            array(data, limits=Limits(max_body_bytes=2**20))
