"""In the container: that the service is confined, and that it does its job there."""

import io
import json
import os
import shutil
import stat
import subprocess
from http.client import HTTPConnection
from pathlib import Path

import h5py
import numpy as np
from astropy.io import fits
from PIL import Image

TELESCOPE = "diameter=8&outer_scale=25&epsilon=0.1369"


def ask(path: str, body: bytes | None = None) -> bytes:
    connection = HTTPConnection("127.0.0.1", 8000, timeout=120)
    connection.request("POST" if body else "GET", path, body)
    reply = connection.getresponse()
    assert reply.status == 200, (path, reply.status, reply.read())
    return reply.read()


def rows(file: str | Path) -> list[list[str]]:
    return [line.split() for line in Path(file).read_text().splitlines()]


def no_process_is_root_or_has_a_capability() -> None:
    assert b"klmodes\0serve" in Path("/proc/1/cmdline").read_bytes()
    for file in Path("/proc").glob("[0-9]*/status"):
        status = {name: values for name, *values in rows(file)}
        assert "0" not in status["Uid:"] + status["Gid:"], file
        assert int(status["CapEff:"][0], 16) == 0, file


def the_root_is_read_only() -> None:
    assert os.statvfs("/proc/1/root").f_flag & os.ST_RDONLY
    anyones_folder = Path("/proc/1/root/tmp")
    assert anyones_folder.stat().st_mode & stat.S_IWOTH
    assert not os.access(anyones_folder, os.W_OK)


def there_is_no_network_but_loopback() -> None:
    assert rows("/proc/1/net/route")[1:] == []
    addresses = {row[1] for row in rows("/proc/1/net/fib_trie") if row[0] == "|--"}
    assert {address.split(".")[0] for address in addresses} == {"127"}, addresses
    if Path("/proc/1/net/if_inet6").exists():
        assert {row[-1] for row in rows("/proc/1/net/if_inet6")} <= {"lo"}


def it_listens_on_all_interfaces() -> None:
    listening = [row[1] for row in rows("/proc/1/net/tcp") if row[3] == "0A"]
    assert listening == [f"00000000:{8000:04X}"], listening


def nothing_of_the_build_is_left() -> None:
    for path in ("/source", "/wheels", "/etc/pip.conf", "/run/secrets/pip_cert"):
        assert not Path(path).exists(), path
    assert not [name for name in os.environ if name.startswith("PIP_")]
    assert not shutil.which("pip", path="/opt/klmodes/bin")


def the_built_in_grid_agrees_with_the_solver() -> None:
    looked_up = json.loads(ask(f"/v1/eigenvalues?{TELESCOPE}"))
    solved = json.loads(ask(f"/v1/eigenvalues?{TELESCOPE}&method=solver"))
    assert (looked_up["source"], solved["source"]) == ("grid", "solver")
    np.testing.assert_allclose(looked_up["eigenvalues"], solved["eigenvalues"], rtol=1e-6)


def it_writes_fits_and_png() -> None:
    cube = fits.getdata(io.BytesIO(ask(f"/v1/maps?{TELESCOPE}&size=64&format=fits")))
    assert cube.shape == (20, 64, 64)
    np.testing.assert_allclose(cube[:, cube.any(axis=0)].std(axis=1), 1, atol=0.05)
    sheet = Image.open(io.BytesIO(ask(f"/v1/maps?{TELESCOPE}&size=64&format=png")))
    assert sheet.format == "PNG"
    assert np.ptp(np.asarray(sheet)) > 100


def it_estimates_r0_from_an_hdf5_upload() -> None:
    covariance = json.loads(ask(f"/v1/covariance?{TELESCOPE}&r0=0.15"))["covariance"]
    frames = np.random.default_rng(1).multivariate_normal(np.zeros(35), covariance, 2000)
    upload = io.BytesIO()
    with h5py.File(upload, "w") as file:
        file["frames"] = frames
    query = "diameter=8&epsilon=0.1369&basis=annular&unit=rad&wavelength=500e-9&noise=none"
    found = json.loads(ask(f"/v1/estimate?{query}", upload.getvalue()))
    np.testing.assert_allclose(found["r0"]["value"], 0.15, rtol=0.02)
    np.testing.assert_allclose(found["outer_scale"]["value"], 25, rtol=0.1)


def the_monitor_feeds_the_service() -> None:
    assert Path("/var/lib/klmodes/seeing").stat().st_uid == os.getuid()
    night = Path("/dev/shm/night")
    night.mkdir()
    (night / "record.fits").write_bytes(ask("/static/night.fits"))
    log = os.environ["KLMODES_SEEING_LOG"]
    subprocess.run(["klmodes", "monitor", night, "--window", "10", "--out", log], check=True)
    found = json.loads(ask("/v1/seeing"))["rows"]
    assert len(found) == 4, found
    # The record is simulated, with an r0 that falls from 0.150 to 0.115 m.
    np.testing.assert_allclose([found[0]["r0"], found[-1]["r0"]], [0.15, 0.115], rtol=0.1)
    assert b"\nklmodes_seeing_arcseconds " in ask("/metrics")


def it_serves_the_page_and_the_docs() -> None:
    for path in ("/", "/docs", "/static/plotly.min.js", "/static/swagger-ui-bundle.js"):
        assert ask(path), path


for check in (
    no_process_is_root_or_has_a_capability,
    the_root_is_read_only,
    there_is_no_network_but_loopback,
    it_listens_on_all_interfaces,
    nothing_of_the_build_is_left,
    the_built_in_grid_agrees_with_the_solver,
    it_writes_fits_and_png,
    it_estimates_r0_from_an_hdf5_upload,
    the_monitor_feeds_the_service,
    it_serves_the_page_and_the_docs,
):
    check()
    print("ok:", check.__name__.replace("_", " "), flush=True)
