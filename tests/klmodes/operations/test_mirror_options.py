"""mirror-modes as a lab meets it: the chosen threshold, piston, the stage, the map, the summary."""

import csv
import io

import h5py
import numpy as np
import pytest
from astropy.io import fits

import klmodes
from app.cli.main import main
from tests.klmodes.operations.test_pixels import npy, saved
from tests.klmodes.write.test_formats import verified_fits
from tests.solver.pixels.mirrors import KINDS, NO_RIM, PUPIL, X, best_residual

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")

QUERY = {"diameter": 8, "outer_scale": 25, "r0": 0.15}
# Lopsided, and numbered in no order, so that any flip or transposition would show.
NUMBERS = np.array([[0, 3, 9, 0, 0], [1, 12, 5, 7, 14], [13, 2, 11, 4, 8], [0, 6, 10, 15, 0]])


def test_the_service_states_the_threshold_that_it_chose_and_what_a_given_one_costs(server):
    parts = {"mask": npy(PUPIL.mask), "influence": npy(KINDS["bimorph"])}
    chosen, given = (
        server.post("/v1/mirror-modes", params=QUERY | more, files=parts).json()
        for more in ({}, {"threshold": 1e-3})
    )
    assert (chosen["parameters"]["threshold"] < 1e-4, chosen["warnings"]) == (True, [])
    lost = given["residuals"][-1] - best_residual(KINDS["bimorph"])
    assert given["unseen_variance"] == pytest.approx(lost)
    assert given["notices"][0]["code"] == "patterns_left_out"


def test_out_prints_the_modes_the_residual_and_the_stroke(tmp_path, capsys):
    np.save(mask := tmp_path / "mask.npy", PUPIL.mask)
    np.save(influence := tmp_path / "influence.npy", NO_RIM)
    words = f"mirror-modes --mask {mask} --influence {influence} --out {tmp_path / 'm2c.fits'}"
    assert not main(f"{words} --diameter 8 --outer-scale 25 --r0 0.15 --piston free".split())
    modes, residual, stroke = capsys.readouterr().err.splitlines()
    header = fits.getheader(tmp_path / "m2c.fits")
    assert "37 modes for 37 actuators" in modes
    assert f"residual {best_residual(NO_RIM, free_piston=True):.4g} of" in residual
    assert f"largest stroke {header['MAXSTROK']:.3g} rad" in stroke
    assert (header["PISTON"], header["THRESHLD"], header["UNSEEVAR"]) == ("free", 1e-3, 0)


@pytest.mark.parametrize("mounting", [{}, {"actuator_flip": "x", "actuator_rotation": 20}])
def test_a_map_holds_each_row_of_the_matrix_in_its_actuators_cell(mounting, tmp_path):
    query = {"mask": PUPIL.mask, "actuators": NUMBERS, "n_modes": 6} | mounting | QUERY
    matrix, cube = (klmodes.mirror_modes(m2c_layout=each, **query) for each in ("matrix", "map"))
    expected = np.where(NUMBERS > 0, matrix.m2c.T[:, NUMBERS - 1], 0)
    np.testing.assert_array_equal(cube.m2c, expected)
    file = verified_fits(saved(cube, "fits", tmp_path), tmp_path)
    np.testing.assert_array_equal(file[0].data, expected)
    assert "VERSION" not in file[0].header  # so that SPECULA refuses it
    with h5py.File(saved(cube, "h5", tmp_path)) as file:
        np.testing.assert_array_equal(file["m2c"], expected)
    names, *rows = csv.reader(io.TextIOWrapper(saved(cube, "csv", tmp_path)))
    assert (names[:3], rows[5][:2]) == (["mode", "y", "x=0"], ["2", "1"])
    np.testing.assert_array_equal(np.array(rows, float)[:, 2:], expected.reshape(-1, 5))


def test_a_square_grid_has_cells_and_a_stage_or_a_bimorph_has_none(server):
    query = QUERY | {"size": 24, "actuators_across": 5, "tip_tilt_stage": True}
    reply = server.get("/v1/mirror-modes", params=query | {"m2c_layout": "map"}).json()
    matrix, cube = klmodes.mirror_modes(**query), np.array(reply["m2c"])
    np.testing.assert_allclose(cube[:, cube.any(axis=0)], matrix.m2c[:-2].T, atol=1e-9)
    assert (reply["stage"], reply["actuators"][-1]) == ([21, 22], [None, None])
    assert reply["notices"][-1]["code"] == "stage_not_on_map"
    with pytest.raises(klmodes.InputError, match="Give their map"):
        klmodes.mirror_modes(PUPIL.mask, influence=KINDS["bimorph"], m2c_layout="map", **QUERY)


def test_a_stage_is_in_every_format(tmp_path):
    result = klmodes.mirror_modes(size=24, actuators_across=5, tip_tilt_stage=True, **QUERY)
    assert (result.m2c.shape, result.n_actuators) == ((23, 20), 23)
    assert verified_fits(saved(result, "fits", tmp_path), tmp_path)["STAGE"].data.size == 2
    table = np.loadtxt(saved(result, "csv", tmp_path), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table[:, 4:], result.m2c)
    assert saved(result, "png", tmp_path).read(4) == b"\x89PNG"


def test_screens_leave_out_named_shapes_and_maps(server):
    parts = {"mask": npy(PUPIL.mask), "without_maps": npy(X**2)}
    query = QUERY | {"without": "tip-tilt", "n_screens": 2, "format": "json"}
    reply = server.post("/v1/screens", params=query, files=parts).json()
    values = np.array(reply["screens"])[:, PUPIL.lit]
    overlaps = values @ np.transpose([PUPIL.x, PUPIL.y, PUPIL.x**2]) / PUPIL.n_lit
    assert np.abs(overlaps).max() < 1e-5 < 1 < values.std()
    assert reply["parameters"]["without"] == "tip-tilt"
