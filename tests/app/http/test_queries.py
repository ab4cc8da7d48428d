"""The routes' contract, through a real server."""

import io
import json
import math
import re

import numpy as np
import pytest

from solver import mode_maps, solve, zernike_covariance
from tests.reference import APPENDIX, CASES

VLT = "diameter=8&outer_scale=25&epsilon=0.1369"


def strict_json(response):
    assert response.status_code == 200, response.text
    return json.loads(response.text, parse_constant=pytest.fail)


def npy(response):
    assert response.status_code == 200, response.text
    return np.load(io.BytesIO(response.content))


@pytest.mark.parametrize(("method", "source"), [("auto", "grid"), ("solver", "solver")])
def test_eigenvalues_of_a_telescope(server, method, source):
    reply = strict_json(server.get(f"/v1/eigenvalues?{VLT}&method={method}"))
    case = next(case for case in CASES if (case["sigma0"], case["epsilon"]) == (0.16, 0.1369))
    truth = {(mode["q"], mode["p"]): mode["eigenvalue"] for mode in case["modes"]}
    assert reply["parameters"] == {
        "sigma0": 0.16,
        "epsilon": 0.1369,
        "gamma": 2 / 3,
        "d_over_r0": 1,
    }
    assert reply["source"] == source
    assert len(reply["eigenvalues"]) == 20
    for m, p, value in list(zip(reply["m"], reply["p"], reply["eigenvalues"], strict=True))[:9]:
        assert abs(value / truth[abs(m), p] - 1) <= max(reply["error_estimate"], 1e-9) <= 1e-6
    factor = 4 / (math.pi * (1 - 0.1369**2))
    assert reply["variances"] == pytest.approx(np.multiply(reply["eigenvalues"], factor))


@pytest.mark.parametrize(
    "outside", ["sigma0=1.5", "sigma0=0&eps=0.5", "sigma0=0&gamma=0.5", "sigma0=0&n_modes=61"]
)
def test_outside_the_grid(server, outside):
    assert strict_json(server.get(f"/v1/eigenvalues?{outside}"))["source"] == "solver"
    refusal = server.get(f"/v1/eigenvalues?{outside}&method=grid")
    assert refusal.status_code == 422
    assert "sigma0 from 0 to 1" in refusal.json()["detail"]


@pytest.mark.parametrize(
    "spelling",
    [
        "D=8&L0=25&eps=0.1369",
        "SIGMA0=.16&Epsilon=1.369E-1&ORDER=Variance&gamma=2/3",
        "d=8&l0=2.5e+1&eps=0.1369&n_modes=20.0",
    ],
)
def test_spellings(server, spelling):
    assert (
        server.get(f"/v1/eigenvalues?{spelling}").json()
        == server.get(f"/v1/eigenvalues?{VLT}").json()
    )


def test_an_infinite_outer_scale_is_kolmogorov(server):
    reply = strict_json(server.get("/v1/covariance?D=8&L0=INF&max_noll=4"))
    assert set(reply) == {"covariance", "noll", "parameters"}
    assert reply["noll"] == [2, 3, 4]
    assert np.diag(reply["covariance"]) == pytest.approx(
        [0.44887897, 0.44887897, 0.02321788], abs=5e-9
    )


@pytest.mark.parametrize("gamma", [2 / 3, 0.4])
def test_variances_scale_with_r0_seeing_and_wavelength(server, gamma):
    def variance(extra):
        return strict_json(server.get(f"/v1/eigenvalues?{VLT}&gamma={gamma}&{extra}"))["variances"][
            0
        ]

    assert variance("r0=0.15") / variance("") == pytest.approx((8 / 0.15) ** (1 + gamma))
    assert variance("r0=0.15&wavelength=2e-6") / variance("r0=0.15") == pytest.approx(1 / 16)
    assert variance(f"seeing={0.976 * 500e-9 / 0.15 * 206264.806}") == pytest.approx(
        variance("r0=0.15")
    )


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("eigenvalues?", ["sigma0", "diameter", "outer_scale"]),
        ("eigenvalues?sigma0=0.1&D=8&L0=25", ["both"]),
        ("eigenvalues?L0=25", ["diameter is missing"]),
        ("eigenvalues?sigma0=11", ["sigma0 = 11", "0 to 10"]),
        ("eigenvalues?sigma0=nan", ["not a number"]),
        ("eigenvalues?sigma0=1e999", ["out of range"]),
        ("eigenvalues?sigma0=", ["not a number"]),
        ("eigenvalues?D=8&L0=0.1", ["outer_scale = 0.1", "0.4 metres"]),
        ("eigenvalues?sigma0=0&sigma0=1", ["repeated"]),
        ("eigenvalues?sigma0=0&eps=0&epsilon=0", ["epsilon is repeated"]),
        ("eigenvalues?sigma0=0&nmodes=5", ["Did you mean n_modes?"]),
        ("eigenvalues?sigma0=0&obscuration=0.1", ["Did you mean epsilon?"]),
        ("eigenvalues?sigma0=0&n_modes=2.5", ["whole number", "1 to 10000"]),
        ("eigenvalues?sigma0=0&gamma=1/0", ["gamma = 1/0"]),
        ("eigenvalues?sigma0=0&r0=0.1", ["needs diameter"]),
        ("eigenvalues?sigma0=0&D=8&r0=0.1&seeing=1", ["both"]),
        ("eigenvalues?sigma0=0&D=1e300&r0=1e-300", ["D/r0"]),
        ("eigenvalues?sigma0=0&wavelength=500", ["nm", "5e-07"]),
        ("eigenvalues?sigma0=0&wavelength=2.2", ["µm", "2.2e-06"]),
        ("eigenvalues?sigma0=0&format=text", ["json, csv, npy, fits, hdf5"]),
        ("radial?sigma0=0&eps=0.3&x=0.1", ["x = 0.1", "0.3 to 1"]),
        ("radial?sigma0=0&x=0.1,,1", ["item 2"]),
        ("maps?sigma0=0&n_modes=60&size=4", ["too small", "use size="]),
        ("covariance?sigma0=0&n_modes=5", ["unknown"]),
        ("structure-function?r0=0.1", ["separation is missing"]),
        ("structure-function?separation=1", ["r0 or seeing"]),
        ("structure-function?separation=1&quantity=index", ["cn2"]),
        ("structure-function?separation=1&r0=1&finite_layer=true", ["thickness"]),
        ("structure-function?separation=1e300&r0=1e-300", ["overflow"]),
    ],
)
def test_bad_queries_name_cause_and_remedy(server, query, words):
    response = server.get(f"/v1/{query}")
    assert response.status_code == response.json()["status"] == 422
    assert response.headers["content-type"] == "application/problem+json"
    assert all(word in response.json()["detail"] for word in words), response.text


def test_modes_list_their_terms(server):
    reply = strict_json(server.get("/v1/modes?sigma0=0.05&n_modes=5"))
    tip, tilt, defocus = reply["modes"][:3]
    assert (tip["noll"][:3], tilt["noll"][:3], defocus["noll"][:3]) == (
        [2, 8, 16],
        [3, 7, 17],
        [4, 11, 22],
    )
    assert (tilt["m"], tilt["p"], tilt["variance"]) == (-1, 1, reply["variances"][1])
    assert tip["coefficients"][1] / math.sqrt(math.pi) == pytest.approx(-0.0474462, abs=1e-7)


def test_text_has_the_layout_and_the_figures_of_the_appendix(server):
    text = server.get("/v1/modes?sigma0=0.4&n_modes=18&format=text&method=solver").text
    assert text.startswith(
        "0.0120802 :  1:  +0.5438669*Z(2,3) -0.1492296*Z(8,7) +0.0157816*Z(16,17) "
    )
    printed = {
        (float(entry.split(":")[0]), int(entry.split(":")[1]), float(value))
        for entry in text.strip().split("\n\n")
        for value in re.findall(r"([+-]\d\.\d{7})\*Z\(", entry)
    }
    rows = [row for row in APPENDIX if row["sigma0"] == "0.4"]
    assert printed == {(float(r["eigenvalue"]), int(r["q"]), float(r["coefficient"])) for r in rows}


def test_matrix_is_wide_enough_or_as_wide_as_asked(server):
    whole = strict_json(server.get(f"/v1/matrix?{VLT}&n_modes=60"))
    assert whole["noll"] == list(range(2, len(whole["matrix"][0]) + 2))
    assert min(whole["captured"]) >= 1 - 1e-6
    cut = strict_json(server.get(f"/v1/matrix?{VLT}&n_modes=60&max_noll=10"))
    assert np.array_equal(cut["matrix"], np.array(whole["matrix"])[:, :9])
    assert cut["captured"] == pytest.approx(np.square(cut["matrix"]).sum(axis=1))
    circular = strict_json(server.get(f"/v1/matrix?{VLT}&n_modes=60&max_noll=10&basis=circular"))
    assert circular["captured"] == cut["captured"]
    truth = solve(0.16, 0.1369, n_modes=60).matrix(10, "circular")
    assert np.array(circular["matrix"]) == pytest.approx(truth, abs=1e-5)


def test_radial_and_maps_and_covariance_are_the_solvers(server):
    modes = solve(0.16, 0.1369)
    radial = strict_json(server.get(f"/v1/radial?{VLT}"))
    assert radial["x"] == pytest.approx(np.linspace(0.1369, 1, 101))
    assert np.array(radial["radial"]) == pytest.approx(modes.radial(radial["x"]), abs=1e-4)
    assert npy(server.get(f"/v1/radial?{VLT}&x=1,0.5&format=npy")) == pytest.approx(
        modes.radial([1, 0.5]), abs=1e-4
    )
    assert npy(server.get(f"/v1/maps?{VLT}")) == pytest.approx(mode_maps(modes), abs=1e-4)
    covariance = npy(server.get(f"/v1/covariance?{VLT}&r0=0.15&format=npy"))
    assert covariance == pytest.approx(zernike_covariance(0.16, 0.1369) * (8 / 0.15) ** (5 / 3))


def test_structure_functions(server):
    def get(query):
        return strict_json(server.get(f"/v1/structure-function?{query}"))

    index = get("separation=0,3&outer_scale=25&quantity=index&cn2=1e-15")
    assert index["values"] == pytest.approx([0, 1.72397477e-15], rel=1e-8, abs=0)
    assert index["constants"] == pytest.approx(
        {"c_n": 0.00969315, "g": 2.9143808, "two_c_phi": 6.883877}
    )
    layer = "cn2=1e-16&thickness=100&wavelength=1e-6"
    strength = (2 * math.pi / 1e-6) ** 2 * 100 * 1e-16
    assert get(f"separation=3&L0=25&{layer}")["values"] == pytest.approx(
        [5.48169929 * strength], rel=1e-8
    )
    finite = get(f"separation=1,10&{layer}&finite_layer=true")
    assert finite["g_finite"] == pytest.approx([2.27554883, 1.59657298], rel=1e-8)
    assert finite["values"] == pytest.approx(
        np.array(finite["g_finite"]) * [1, 10 ** (5 / 3)] * strength
    )
    assert get("separation=0.1&r0=0.1&wavelength=1e-6")["values"] == pytest.approx([6.883877 / 4])


def test_batch_answers_each_query_in_its_place(server):
    body = """{"queries": [{"sigma0": 0.1, "n_modes": 3}, {"sigma0": NaN},
        {"D": 8, "L0": "inf", "gamma": 0.5}, 7, {"sigma0": 1, "sigma0": 1}, {"sigma0": 1e999},
        {"sigma0": 5, "method": "grid"}, {"sigma0": [1]}]}"""
    reply = strict_json(server.post("/v1/batch", content=body))
    assert list(reply) == ["results"]
    assert reply["results"][0] == server.get("/v1/eigenvalues?sigma0=0.1&n_modes=3").json()
    assert reply["results"][2] == server.get("/v1/eigenvalues?sigma0=0&gamma=0.5").json()
    assert [result.get("status") for result in reply["results"]] == [None, 422, None, *[422] * 5]


@pytest.mark.parametrize(
    "body", [b"", b"[]", b"{}", b'{"queries": {}}', b'{"queries": [], "x": 1}', b"\xff\xfe\x00"]
)
def test_a_batch_of_the_wrong_form_is_shown_the_right_one(server, body):
    response = server.post("/v1/batch", content=body)
    assert response.status_code == 422
    assert '{"queries": [' in response.json()["detail"]


def test_grid_description(server, grid):
    reply = strict_json(server.get("/v1/grid"))
    assert (reply["grid"], reply["sigma0"], reply["epsilon"], reply["n_modes"]) == (
        "ready",
        [0, 1],
        [0, 0.4],
        60,
    )
    assert reply["sha256"] == grid.checksum
    assert server.get("/readyz").json() == {"grid": "ready"}
