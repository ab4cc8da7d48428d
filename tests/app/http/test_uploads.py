"""`project` and `estimate`, through a real server."""

import gzip

import numpy as np
import pytest

from solver import solve, zernike_covariance
from solver.noll import noll_to_nm
from tests.klmodes.read.files import npy as as_npy

MODEL = "sigma0=0.16&epsilon=0.3"
N, M = noll_to_nm(np.arange(2, 37))
ANSI_ORDER = np.argsort((N * (N + 2) + M) // 2)
PEAK = np.sqrt((N + 1) * np.where(M == 0, 1, 2))


def post(server, route, array):
    response = server.post(f"/v1/{route}", content=as_npy(array))
    assert response.status_code == 200, response.text
    return response.json()


@pytest.fixture(scope="module")
def frames():
    """Phase in rad at 500 nm, for D = 8 m, r0 = 0.15 m, L0 = 25 m and ε = 0.3."""
    covariance = zernike_covariance(0.16, 0.3) * (8 / 0.15) ** (5 / 3)
    return np.random.default_rng(5).multivariate_normal(np.zeros(35), covariance, 2000)


@pytest.mark.parametrize("basis", ["annular", "circular"])
def test_to_kl_applies_the_matrix(server, frames, basis):
    reply = post(server, f"project?{MODEL}&basis={basis}", frames[:3])
    truth = frames[:3] @ solve(0.16, 0.3).matrix(36, basis).T
    assert np.array(reply["coefficients"]) == pytest.approx(truth, abs=1e-4)
    assert reply["noll"] == list(range(2, 37))


def test_numberings_and_scales_describe_the_same_wavefront(server, frames):
    plain = post(server, f"project?{MODEL}", frames[:3])["coefficients"]
    other = post(
        server,
        f"project?{MODEL}&indexing=ansi&normalization=peak",
        (frames[:3] * PEAK)[:, ANSI_ORDER],
    )
    assert np.array(other["coefficients"]) == pytest.approx(np.array(plain))
    back = f"project?{MODEL}&direction=to_zernike&max_noll=36"
    by_noll = np.array(post(server, back, np.array(plain))["coefficients"])
    by_ansi = post(server, f"{back}&indexing=ansi&normalization=peak", np.array(plain))
    assert np.array(by_ansi["coefficients"]) == pytest.approx((by_noll * PEAK)[:, ANSI_ORDER])


@pytest.mark.parametrize("n_modes", [50, 600])
@pytest.mark.parametrize("form", ["json", "csv", "npy", "fits", "hdf5"])
def test_there_and_back_loses_what_captured_says(server, n_modes, form):
    there = server.post(
        f"/v1/project?{MODEL}&n_modes={n_modes}&format={form}", content=as_npy(np.eye(9))
    )
    back = server.post(
        f"/v1/project?{MODEL}&direction=to_zernike&max_noll=10", content=there.content
    ).json()
    returned = np.array(back["coefficients"])
    assert len(back["m"]) == n_modes
    # Over unit inputs, what comes back sums to what the modes hold of those terms.
    assert np.trace(returned) == pytest.approx(sum(back["captured"]), abs=1e-9)
    assert (
        np.abs(returned - np.eye(9)).max()
        <= 9 - sum(back["captured"])
        < (0.2 if n_modes == 50 else 0.01)
    )


def test_kl_coefficients_survive_the_way_through_zernike_terms(server):
    kl = np.random.default_rng(6).normal(size=(4, 20))
    zernike = post(server, f"project?{MODEL}&direction=to_zernike", kl)
    assert min(zernike["captured"]) >= 1 - 1e-6
    again = post(server, f"project?{MODEL}", np.array(zernike["coefficients"]))
    assert np.array(again["coefficients"]) == pytest.approx(kl, abs=1e-5)


@pytest.mark.parametrize(
    ("route", "word"),
    [
        (f"project?{MODEL}&direction=to_zernike&basis=circular", "ill-posed"),
        (f"project?{MODEL}&direction=to_zernike&n_modes=3", "35 KL columns"),
        ("estimate?unit=nm", "diameter is missing"),
        ("estimate?diameter=8", "unit is missing"),
        ("estimate?diameter=8&unit=rad", "needs wavelength"),
        ("estimate?diameter=8&unit=nm&epsilon=0.1", "needs basis"),
        ("estimate?diameter=8&unit=nm&fit=4-40", "between 2 and 36"),
        ("estimate?diameter=8&unit=nm&fit=2-3", "outer_scale"),
        ("estimate?diameter=8&unit=nm&noise=1,2", "35 terms"),
        ("estimate?diameter=8&unit=nm&first_index=900000", "KLMODES_MAX_TERMS"),
    ],
)
def test_refusals(server, frames, route, word):
    response = server.post(f"/v1/{route}", content=as_npy(frames[:200]))
    assert response.status_code == 422
    assert word in response.json()["detail"]


ESTIMATE = "estimate?diameter=8&epsilon=0.3&basis=annular"
NM_PER_RAD = 500 / (2 * np.pi)


def test_estimate_finds_the_truth(server, frames):
    reply = post(server, f"{ESTIMATE}&unit=nm&test_outer_scale=inf&gamma=fit", frames * NM_PER_RAD)
    for name, truth in (("r0", 0.15), ("outer_scale", 25), ("gamma", 2 / 3), ("seeing", 0.671)):
        assert reply[name]["low"] < truth < reply[name]["high"] < 1.2 * truth
    assert reply["test"]["outer_scale"] is None
    assert reply["test"]["p_value"] < 1e-6
    assert reply["frames"] == 2000


def test_units_numberings_and_noise_lists_give_one_answer(server, frames):
    noise = np.linspace(0.01, 0.05, 35)

    def r0(query, data, variances):
        listed = ",".join(map(str, variances))
        return post(server, f"{ESTIMATE}&{query}&noise={listed}", data)["r0"]["value"]

    truth = r0("unit=rad&wavelength=500e-9", frames, noise)
    for unit, factor in (
        ("m", NM_PER_RAD * 1e-9),
        ("UM", NM_PER_RAD * 1e-3),
        ("waves&wavelength=1e-6", 1 / (4 * np.pi)),
    ):
        assert r0(f"unit={unit}", frames * factor, noise * factor**2) == pytest.approx(
            truth, rel=1e-6
        )
    query = "unit=rad&wavelength=500e-9&indexing=ansi&normalization=peak"
    assert r0(
        query, (frames * PEAK)[:, ANSI_ORDER], (noise * PEAK**2)[ANSI_ORDER]
    ) == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("form", ["json", "csv", "npy", "fits", "hdf5"])
def test_the_services_own_covariance_gives_back_its_parameters(server, form):
    covariance = server.get(
        f"/v1/covariance?D=8&L0=25&eps=0.3&r0=0.15&wavelength=2e-6&format={form}"
    )
    query = f"/v1/{ESTIMATE}&unit=rad&wavelength=2e-6&kind=covariance&n_frames=1000000"
    reply = server.post(query, content=covariance.content).json()
    assert (reply["r0"]["value"], reply["outer_scale"]["value"]) == pytest.approx(
        (0.15, 25), rel=1e-4
    )


def test_a_form_carries_data_and_response(server, frames):
    url = f"/v1/{ESTIMATE}&unit=rad&wavelength=500e-9"
    plain = server.post(
        url, content=gzip.compress(as_npy(frames)), headers={"content-type": "multipart/form-data"}
    )
    gains = np.linspace(0.5, 1, 35)
    parts = {"data": as_npy(frames * gains), "response": as_npy(np.diag(gains))}
    assert server.post(url, files=parts).json()["r0"] == pytest.approx(plain.json()["r0"], rel=1e-5)
    for files, word in (
        ({"file": b"1"}, "file is unknown"),
        ({"response": b"1"}, "no part named data"),
        ([("data", b"1"), ("data", b"2")], "repeated"),
        (parts | {"response": as_npy(np.eye(9))}, "9 rows"),
    ):
        assert word in server.post(url, files=files).json()["detail"]
    cut = b'--x\r\nContent-Disposition: form-data; name="data"\r\n\r\n1,2\r\n'
    response = server.post(
        url, content=cut, headers={"content-type": "multipart/form-data; boundary=x"}
    )
    assert "ends before" in response.json()["detail"]


def test_dropped_frames_are_told_in_every_format(server):
    table = "Z2,Z3\n1,2\nnan,3\n4,5\n"
    assert server.post(f"/v1/project?{MODEL}", content=table).json()["frames"] == [0, 2]
    response = server.post(f"/v1/project?{MODEL}&format=csv", content=table)
    assert "Dropped 1 of 3" in response.headers["klmodes-warning"]


@pytest.mark.parametrize("form", ["json", "csv", "fits", "hdf5"])
def test_kl_output_is_not_taken_for_zernike_terms(server, frames, form):
    kl = server.post(f"/v1/project?{MODEL}&format={form}", content=as_npy(frames[:50])).content
    response = server.post(f"/v1/project?{MODEL}", content=kl)
    assert response.status_code == 422
    assert "KL" in response.json()["detail"]
