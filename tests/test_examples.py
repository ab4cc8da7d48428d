"""The example clients against a real server, and what docs/clients.md says of aotools."""

import re
import socket
import subprocess
import sys

import aotools
import hcipy
import numpy as np
import pytest
from aotools.functions.karhunenLoeve import gkl_basis, gkl_sfi, make_kl
from galsim.zernike import Zernike

import precompute
import solver
from examples import hcipy_basis, hcipy_loop
from tests.server import ROOT, environment, running_server

EXAMPLES = ROOT / "examples"
QUERY = "diameter=8&outer_scale=25&epsilon=0.3&n_modes=12"
ZERNIKE = [120, -80, 35.5, 10, -5, 7, -3e-1, 2, 9, -4, 6, 1, -8, 3]

pytestmark = pytest.mark.filterwarnings("ignore:::aotools")


def run(*command, **settings):
    return subprocess.run(
        list(map(str, command)),
        env=environment(**settings) | {"no_proxy": "127.0.0.1"},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.fixture(scope="module", params=["curl", "python", "c"])
def client(request, tmp_path_factory):
    if request.param == "curl":
        return [EXAMPLES / "apply_matrix.sh"]
    if request.param == "python":
        return [sys.executable, EXAMPLES / "apply_matrix.py"]
    program = tmp_path_factory.mktemp("c") / "apply_matrix"
    libcurl = run("curl-config", "--cflags", "--libs").stdout.split()
    strict = ["-O2", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
    compiled = run("cc", *strict, EXAMPLES / "apply_matrix.c", "-o", program, *libcurl)
    assert compiled.returncode == 0, compiled.stderr
    return [program]


@pytest.fixture(scope="module")
def guarded_server(tmp_path_factory, grid_path):
    folder = tmp_path_factory.mktemp("guarded")
    with running_server(folder, "--grid", grid_path, api_key="sesame") as running:
        yield running


def kl_coefficients_by_quadrature(zernike_obscuration):
    """The mean over the annulus of each solved mode times GalSim's wavefront."""
    modes = solver.solve(0.16, 0.3, n_modes=12)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    radius = 0.65 + 0.35 * nodes
    theta = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    wavefront = Zernike([0, 0, *ZERNIKE], R_inner=zernike_obscuration)(
        np.outer(radius, np.cos(theta)), np.outer(radius, np.sin(theta))
    )
    m = modes.m[:, None]
    azimuthal = np.where(m == 0, 1, 2**0.5 * np.where(m > 0, np.cos(m * theta), np.sin(-m * theta)))
    area = weights * radius / (weights @ radius) / len(theta)
    return np.einsum("kr,kt,rt,r->k", modes.radial(radius), azimuthal, wavefront, area)


@pytest.mark.parametrize(("basis", "obscuration"), [("annular", 0.3), ("circular", 0.0)])
def test_a_client_gives_the_wavefronts_kl_coefficients(client, server, basis, obscuration):
    done = run(*client, f"{server.url}/", f"{QUERY}&basis={basis}", *ZERNIKE)
    assert (done.returncode, done.stderr) == (0, "")
    found = list(map(float, done.stdout.split()))
    assert found == pytest.approx(kl_coefficients_by_quadrature(obscuration), abs=1e-3)


def test_a_client_reports_the_services_error(client, server):
    done = run(*client, server.url, "sigma0=11", *ZERNIKE)
    assert (done.returncode, done.stdout) == (1, "")
    assert server.get("/v1/matrix?sigma0=11").json()["detail"] in done.stderr


def test_a_client_reports_a_service_that_is_down(client):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = run(*client, f"http://127.0.0.1:{deaf.getsockname()[1]}", QUERY, *ZERNIKE)
    assert (done.returncode, done.stdout) == (1, "")
    assert "connect" in done.stderr.lower()
    assert "Traceback" not in done.stderr


def test_a_client_refuses_a_coefficient_that_is_no_number(client, server):
    done = run(*client, server.url, QUERY, 1, "2,5")
    assert done.returncode != 0
    assert done.stdout == ""
    assert "2,5" in done.stderr


def test_a_client_sends_the_api_key(client, guarded_server):
    command = (*client, guarded_server.url, QUERY, *ZERNIKE)
    assert "API key is missing" in run(*command).stderr
    assert len(run(*command, api_key="sesame").stdout.split()) == 12


def test_the_hcipy_basis_is_the_matrix_times_hcipys_own_zernikes(guarded_server, tmp_path):
    """Tip, tilt, coma and trefoil would show a flip or a transposition."""
    path, query = tmp_path / "basis.fits", "outer_scale=25&n_modes=10&size=48"
    example = (sys.executable, EXAMPLES / "hcipy_basis.py")
    done = run(*example, guarded_server.url, 8, query, path, api_key="sesame")
    assert done.returncode == 0, done.stderr
    basis = hcipy.read_mode_basis(str(path))
    assert basis.grid == hcipy.make_pupil_grid(48, 8)
    zernikes = hcipy.make_zernike_basis(230, 8, basis.grid, starting_mode=2)
    expected = zernikes.transformation_matrix @ solver.solve(0.16, n_modes=10).matrix(231).T
    lit = expected.any(axis=1)
    columns, triangle = np.linalg.qr(expected[lit] - expected[lit].mean(axis=0))
    orthonormal = columns * np.sign(triangle.diagonal()) * lit.sum() ** 0.5
    assert np.abs(basis.transformation_matrix[lit] - orthonormal).max() < 2e-3
    assert not basis.transformation_matrix[~lit].any()


def test_a_loop_in_hcipy_leaves_the_residual_that_is_foretold():
    """Fifty atmospheres scatter by 4%, and hcipy's lack the 3% that is finer than two pixels."""
    for foretold, left in hcipy_loop.close_loop(64, 7, (10, 30), n_atmospheres=50).values():
        assert left == pytest.approx(foretold, rel=0.1)


@pytest.mark.parametrize("kind", ["bimorph", "stage"])
def test_so_does_a_loop_on_all_modes_of_a_bimorph_or_of_a_mirror_with_a_stage(kind):
    ((count, (foretold, left)),) = hcipy_loop.close_loop(96, 8, (99,), 25, kind).items()
    assert count > 50
    assert left == pytest.approx(foretold, rel=0.05)


def test_the_hcipy_example_reports_the_services_error(server, tmp_path):
    path, query = tmp_path / "basis.fits", "outer_scale=25&size=2"
    with pytest.raises(SystemExit, match="size = 2"):
        hcipy_basis.main(server.url, "8", query, str(path))
    assert not path.exists()


def test_the_manual_has_a_row_for_each_public_name():
    rows = re.findall(r"^\| `(\w+\.\w+)", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    packages = (solver, precompute)
    assert set(rows) == {f"{each.__name__}.{name}" for each in packages for name in each.__all__}


@pytest.fixture(scope="module")
def ours():
    return solver.solve(0, 0.2, n_modes=20)


def signed_orders(basis):
    """aotools' `ord` as m."""
    return np.where(basis["ord"] % 2, (basis["ord"] + 1) // 2, -basis["ord"] // 2)


def test_aotools_maps_are_ours_but_for_signs_and_the_order_in_pairs(ours):
    theirs, _, pupil, basis = make_kl(20, 64, ri=0.2)
    maps = solver.mode_maps(ours, 64)
    assert np.array_equal(pupil, (maps != 0).any(axis=0))
    overlap = np.einsum("ayx,byx->ab", theirs, maps) / pupil.sum()
    partner = np.abs(overlap).argmax(axis=1)
    assert np.abs(overlap).max(axis=1) == pytest.approx(1, abs=0.03)
    assert np.array_equal(ours.m[partner], signed_orders(basis))
    assert np.array_equal(np.abs(ours.m[partner]), np.abs(ours.m))
    assert np.array_equal(ours.p[partner], ours.p)
    assert partner[:2].tolist() == [1, 0]


def test_aotools_evals_converge_to_our_variances(ours):
    coarse, fine = (gkl_basis(0.2, nr, nfunc=20)["evals"] / ours.variances() for nr in (40, 100))
    assert coarse[0] == pytest.approx(0.98, abs=0.005)
    assert np.abs(coarse - 1).max() == pytest.approx(0.06, abs=0.005)
    assert np.abs(fine - 1).max() < np.abs(coarse - 1).max() / 2


def test_aotools_radial_parts_hold_the_root_of_two(ours):
    basis = gkl_basis(0.2, nfunc=20)
    radial = ours.radial(basis["radp"])
    scaled = radial * np.where(ours.m == 0, 1, 2**0.5)[:, None]
    ratio = np.vecdot(basis["rabas"].T, scaled) / np.vecdot(scaled, scaled)
    assert np.abs(ratio) == pytest.approx(1, abs=0.04)
    theta = np.linspace(0, 2 * np.pi, basis["np"], endpoint=False)
    tilt = np.outer(radial[1], 2**0.5 * np.sin(theta))
    assert np.abs(gkl_sfi(basis, 0)) == pytest.approx(np.abs(tilt), abs=0.03)


def test_aotools_has_no_clear_pupil_and_no_outer_scale():
    with pytest.raises(ValueError, match="annular"):
        make_kl(20, 64, ri=0)
    with pytest.raises((IndexError, np.linalg.LinAlgError)):
        make_kl(20, 64, ri=0.2, nr=10, stf="vonKarman", outerscale=3)


def test_aotools_zernikes_are_our_circular_terms_after_piston(ours):
    maps = solver.mode_maps(ours, 256)
    lit = (maps != 0).any(axis=0)
    overlap = maps[:, lit] @ aotools.zernikeArray(15, 256)[1:, lit].T / lit.sum()
    assert overlap == pytest.approx(ours.matrix(15, "circular"), abs=0.005)


def test_aotools_structure_functions_differ_by_their_rounded_constants(server):
    def values(outer_scale):
        query = f"separation=0.1,1,8&r0=0.15&outer_scale={outer_scale}"
        return np.array(server.get(f"/v1/structure-function?{query}").json()["values"])

    separation = np.array([0.1, 1, 8])
    von_karman = aotools.structure_function_vk(separation, 0.15, 25)
    kolmogorov = aotools.structure_function_kolmogorov(separation, 0.15)
    assert values(25) / von_karman == pytest.approx(1.0006, abs=5e-5)
    assert values("inf") / kolmogorov == pytest.approx(1.0006, abs=5e-5)


def test_aotools_r0_from_seeing_is_larger_by_its_constant(server):
    reply = server.get("/v1/eigenvalues?diameter=8&outer_scale=25&seeing=0.7").json()
    r0 = 8 / reply["parameters"]["d_over_r0"]
    assert aotools.seeing_to_r0(0.7) / r0 == pytest.approx(0.98 / 0.976)
