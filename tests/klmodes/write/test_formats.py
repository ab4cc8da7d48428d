"""Each format, read back by its usual reader and compared with the JSON."""

import csv
import io
import subprocess
import tracemalloc

import h5py
import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

from klmodes.write.registry import FORMATS
from klmodes.write.reply import Reply

QUERY = "diameter=8&outer_scale=25&epsilon=0.1369&r0=0.15"
ROUTES = {
    f"eigenvalues?{QUERY}": "eigenvalues",
    f"matrix?{QUERY}&n_modes=60": "matrix",
    f"radial?{QUERY}": "radial",
    f"covariance?{QUERY}": "covariance",
    "structure-function?separation=0,1&r0=0.1&thickness=9&finite_layer=true": "values",
}
routes = pytest.mark.parametrize(("route", "main"), ROUTES.items(), ids=ROUTES.values())


def download(server, route, form):
    response = server.get(f"/v1/{route}&format={form}")
    assert response.status_code == 200, response.text
    return io.BytesIO(response.content)


def arrays_of(reply):
    return {name: value for name, value in reply.items() if isinstance(value, list)}


def verified_fits(file, folder):
    (folder / "reply.fits").write_bytes(file.getvalue())
    check = subprocess.run(
        ["fitsverify", "-q", folder / "reply.fits"], capture_output=True, check=False
    )
    assert check.stdout.startswith(b"verification OK"), check.stdout
    return fits.open(file)


@routes
def test_npy(server, route, main):
    assert np.array_equal(
        np.load(download(server, route, "npy")), server.get(f"/v1/{route}").json()[main]
    )


@routes
def test_csv(server, route, main):
    truth = np.array(server.get(f"/v1/{route}").json()[main])
    header, *rows = csv.reader(io.TextIOWrapper(download(server, route, "csv"), newline=""))
    table = np.array(rows, dtype=float)
    assert table.shape == (len(truth), len(header))
    if truth.ndim == 2:
        assert np.array_equal(table[:, -truth.shape[1] :], truth)
    else:
        assert np.array_equal(
            table[:, header.index(main if main == "values" else "eigenvalue")], truth
        )


@routes
def test_hdf5(server, route, main):
    reply = server.get(f"/v1/{route}").json()
    with h5py.File(download(server, route, "hdf5")) as file:
        assert {name: dataset[()].tolist() for name, dataset in file.items()} == arrays_of(reply)
        assert file.attrs["main"] == main
        assert all(
            file.attrs[name] == (np.inf if value is None else value)
            for name, value in reply["parameters"].items()
        )
        assert file["variances" if "variances" in file else main].attrs["units"] == "rad2"


@routes
def test_fits(server, route, main, tmp_path):
    reply = server.get(f"/v1/{route}").json()
    primary, *tables = verified_fits(download(server, route, "fits"), tmp_path)
    columns = {
        column.name: (table.data[column.name], column.unit)
        for table in tables
        for column in table.columns
    }
    found = {main: (primary.data, primary.header["BUNIT"])} | columns
    assert {name: array.tolist() for name, (array, _) in found.items()} == arrays_of(reply)
    assert found["variances" if "variances" in found else main][1] == "rad2"
    assert primary.header["GAMMA"] == pytest.approx(2 / 3, rel=1e-15)


def test_the_list_of_modes_in_every_format(server, tmp_path):
    route = f"modes?{QUERY}"
    truth = server.get(f"/v1/{route}").json()["modes"]
    with h5py.File(download(server, route, "hdf5")) as file:
        tables = [file["modes"][()], np.load(download(server, route, "npy"))]
    tables.append(verified_fits(download(server, route, "fits"), tmp_path)["MODES"].data)
    for table in tables:
        for row, mode in zip(table, truth, strict=True):
            listed = len(mode["noll"])
            assert (row["m"], row["p"], row["variance"]) == (mode["m"], mode["p"], mode["variance"])
            assert row["noll"][:listed].tolist() == mode["noll"]
            assert np.trim_zeros(row["coefficients"], "b").tolist() == mode["coefficients"]
    rows = csv.DictReader(io.TextIOWrapper(download(server, route, "csv"), newline=""))
    terms = [(int(row["noll"]), float(row["coefficient"])) for row in rows]
    assert terms == [
        term for mode in truth for term in zip(mode["noll"], mode["coefficients"], strict=True)
    ]


def test_maps_in_every_format(server, tmp_path):
    route = f"maps?{QUERY}&size=101&n_modes=4&orthonormalize=true"
    cube = np.load(download(server, route, "npy"))
    assert (cube.shape, cube.dtype) == ((4, 101, 101), np.float32)
    with h5py.File(download(server, route, "hdf5")) as file:
        assert np.array_equal(file["maps"], cube)
    primary = verified_fits(download(server, route, "fits"), tmp_path)[0]
    assert np.array_equal(primary.data, cube)
    assert (primary.header["SIGMA0"], primary.header["ORTHONRM"]) == (0.16, True)
    sheet = Image.open(download(server, route, "png")).convert("RGB")
    (left_red, _, left_blue), (right_red, _, right_blue) = (
        sheet.getpixel((x, 122)) for x in (20, 200)
    )
    assert left_blue > left_red + 50
    assert right_red > right_blue + 50


def test_warnings_reach_the_fits_header(server, tmp_path):
    table = "Z2,Z3\n1,2\nnan,3\n4,5\n"
    response = server.post("/v1/project?sigma0=0&format=fits", content=table)
    assert "Dropped 1 of 3" in str(
        verified_fits(io.BytesIO(response.content), tmp_path)[0].header["COMMENT"]
    )


def test_a_reply_of_any_facts_and_arrays_needs_no_writer_of_its_own(tmp_path):
    facts = {
        "parameters": {"outer_scale": np.inf, "naxis": 2, "first": "it's " * 8},
        "read": {"format": "CSV", "ignored": ["é\n", "b" * 90], "unit": None},
        "warnings": ["σ0 is \udcff\0 odd"],
    }
    arrays = {"depth": np.array([1.5, np.inf]), "kind": np.array([7, 8]), "image": np.eye(3)}
    reply = Reply("depth", facts, arrays, {"depth": "m"})

    def written(form):
        return io.BytesIO(b"".join(FORMATS[form].write(reply)))

    assert written("csv").read() == b"depth,kind\r\n1.5,7\r\ninf,8\r\n"
    assert "depth in m" in written("table").read().decode()
    with h5py.File(written("hdf5")) as file:
        assert file.attrs["warnings"].tolist() == ["σ0 is \\udcff\\x00 odd"]
        assert file.attrs["read_format"] == "CSV"
    file = verified_fits(written("fits"), tmp_path)
    header = file[0].header
    assert (header["READ_FORMAT"], header["L0"], header["FIRST"]) == (
        "CSV",
        "inf",
        "it's " * 7 + "it's",
    )
    assert header["COMMENT"][0].encode().decode("unicode_escape") == facts["warnings"][0]
    assert np.array_equal(file["IMAGE"].data, np.eye(3))
    assert file["KIND"].data["kind"].tolist() == [7, 8]
    reply.columns = {"name": ['a,"b"', "c"], "depth": arrays["depth"]}
    assert list(csv.reader(io.TextIOWrapper(written("csv"))))[1] == ['a,"b"', "1.5"]


def test_maps_that_are_no_basis_come_with_a_warning(server):
    route = f"/v1/maps?{QUERY}&n_modes=60&size=24"
    assert "orthonormalize=true" in server.get(route).headers["klmodes-warning"]
    assert "klmodes-warning" not in server.get(f"{route}&orthonormalize=true").headers


@pytest.mark.parametrize("form", ["json", "csv", "npy", "fits", "hdf5"])
def test_writing_makes_no_copy_of_a_large_array(form):
    def written(size):
        array = np.random.default_rng(7).normal(size=(size, size))
        reply = Reply("covariance", {}, {"covariance": array, "noll": np.arange(size)})
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        total = sum(map(len, FORMATS[form].write(reply)))
        return total / array.nbytes, (tracemalloc.get_traced_memory()[1] - before) / array.nbytes

    written(2)
    tracemalloc.start()
    try:
        size, extra = written(1500)
    finally:
        tracemalloc.stop()
    assert size >= 1
    assert extra < 0.3
