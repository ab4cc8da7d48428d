"""A request for each part of each operation, as a function of the size of that part."""

import io
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits
from PIL import Image

from benchmarks.simulate import Atmosphere
from tests.server import ROOT

MOST_NUMBERS = 2**26
"""The service reads no array of more."""


class Upload(NamedTuple):
    route: str
    parts: dict[str, bytes]
    shape: tuple[int, ...]
    """Of the part under test."""


def npy(array: Any) -> bytes:
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(*arrays: Any, **named: Any) -> bytes:
    np.savez_compressed(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def png(array: Any) -> bytes:
    Image.fromarray(array).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def scaled_fits(array: Any) -> bytes:
    """Bytes with a scale, which are read as doubles: no file grows more."""
    hdu = fits.PrimaryHDU((np.clip(20 * array, -128, 127) + 128).astype(np.uint8))
    hdu.header.update(BSCALE=0.05, BZERO=-6.4)
    hdu.writeto(file := io.BytesIO())
    return file.getvalue()


def disc(size: int) -> Any:
    """With a spider, so that it has petals."""
    x = np.linspace(-1, 1, size, dtype=np.float32) ** 2
    return (x + x[:, None] <= 1) & (x > 1e-4 * (size > 100))


def noise(*shape: int) -> Any:
    count = math.prod(shape)
    values = np.random.default_rng(0).standard_normal(min(count, 1_000_003), np.float32)
    return np.resize(values, shape)


def _series(frames: int, terms: int) -> Any:
    blown = Atmosphere().blown_frames(3000, 250, np.random.default_rng(0))[:, :terms]
    return np.resize(blown.astype(np.float32), (frames, terms))


_PIXELS = "diameter=8&outer_scale=25&format=npy"
_MIRROR = f"mirror-modes?{_PIXELS}&first=petals"
_PHASE = "estimate?diameter=8&unit=rad&wavelength=5e-7&frame_rate=250"
_SLOPES = "estimate?diameter=8&unit=arcsec&kind=slopes&frame_rate=250"
_LOOP = "delay=2&command_sign=1&command_lag=0"
_COMMANDS = f"{_PHASE}&kind=commands&gain=0.5&leak=0.01&delay=2&optical_gain=1"
_PROJECT = "project?sigma0=0.1&n_modes=2&format=npy"


def _one(route: str, name: str, array: Any, write: Any = npy, **others: Any) -> Upload:
    parts = {name: write(array)} | {other: npz(values) for other, values in others.items()}
    return Upload(route, parts, array.shape)


def _mask(route: str, n: int) -> Upload:
    return _one(route, "mask", disc(math.isqrt(n)), png)


def _padded_mask(n: int) -> Upload:
    mask = np.pad(disc(128), (math.isqrt(n) - 128) // 2)
    return _one(f"{_MIRROR}&actuators_across=5", "mask", mask, png)


def _influence(n: int, count: int) -> Upload:
    """Dense, with the actuators last and NaN for a mask, as an interferometer's maps are."""
    size = math.isqrt(n // count)
    cube = np.where(disc(size)[..., None], noise(size, size, count), np.nan)
    return _one(f"mirror-modes?{_PIXELS}", "influence", cube)


def _shapes(route: str, name: str, n: int) -> Upload:
    return _one(f"{route}&size=512", name, noise(max(n // 512**2, 1), 512, 512))


def _positions(n: int) -> Upload:
    across = math.isqrt(n // 2)
    places = (np.argwhere(np.ones((across, across))) / (across - 1) - 0.5) * 8
    return _one(f"mirror-modes?{_PIXELS}&size={min(2 * across, 2048)}", "actuators", places)


def _kernel(n: int) -> Upload:
    x = np.linspace(-3, 3, size := math.isqrt(n), dtype=np.float32)
    route = f"mirror-modes?{_PIXELS}&actuators_across=5&kernel_pitch={size / 6}"
    return _one(route, "kernel", np.outer(0.2**x**2, 0.2**x**2))


def _commanded_positions(n: int) -> Upload:
    upload = _positions(min(n, 2**15))
    return _commanded(upload, upload.shape[0], upload.route[upload.route.index("&size") :])


def _modes(n: int, count: int) -> Upload:
    size = math.isqrt(n // count)
    # Only a series that is correlated in time sets off the work on the wind.
    data = _series(2000, count) if count < 36 else noise(400, count)
    return _one(_PHASE, "modes", noise(count, size, size), data=data)


def _subapertures(n: int) -> Upload:
    cells = np.ones((min(math.isqrt(n), 128),) * 2, bool)
    return _one(_SLOPES, "subapertures", cells, data=noise(300, 2 * cells.size))


def _slopes(n: int, across: int) -> Upload:
    slopes = noise(n // 2 // across**2, 2 * across**2)
    return _one(_SLOPES, "data", slopes, subapertures=np.ones((across, across)))


def _maps(n: int, frames: int) -> Upload:
    size = math.isqrt(n // frames)
    return _one(f"{_PHASE}&kind=maps", "data", noise(frames, size, size))


def _closed(name: str, frames: int, across: int, actuators: int) -> Upload:
    arrays = {
        "data": noise(frames, 2 * across**2),
        "commands": noise(frames, actuators)[::-1],
        "interaction": noise(2 * across**2, actuators),
        "subapertures": np.ones((across, across)),
    }
    parts = {part: npy(array) for part, array in arrays.items()}
    return Upload(f"{_SLOPES}&{_LOOP}", parts, arrays[name].shape)


def _two_slopes(n: int) -> Upload:
    x = noise(n // 288, 144)
    parts = {"data": npy(x), "y_slopes": npy(x[::-1]), "subapertures": npy(np.ones((12, 12)))}
    return Upload(_SLOPES, parts, x.shape)


def _commanded(upload: Upload, count: int, query: str = "") -> Upload:
    """A part of a mirror of so many actuators, in an estimate from its commands."""
    parts = upload.parts | {"data": npy(np.cumsum(noise(600, count), axis=0))}
    return Upload(_COMMANDS + query, parts, upload.shape)


def _aot(n: int) -> Upload:
    with fits.open(ROOT / "examples/night.fits") as hdus:
        frames = n // sum(hdus[name].data[0].size for name in ("SLOPES", "COMMANDS"))
        for name in ("SLOPES", "COMMANDS"):
            values = hdus[name].data.astype(np.float32)
            hdus[name].data = np.resize(values, (frames, *values.shape[1:]))
        hdus.writeto(file := io.BytesIO())
        return Upload("estimate", {"data": file.getvalue()}, hdus["SLOPES"].data.shape)


def _text(route: str, n: int, start: bytes, row: bytes, end: bytes) -> Upload:
    rows = [row % tuple(each) for each in noise(1009, 8).tolist()]
    return Upload(route, {"data": start + b"".join(rows) * (n // 8072) + end}, (n // 8, 8))


def _csv(route: str, n: int) -> Upload:
    return _text(route, n, b"", b",".join([b"%.0f"] * 8) + b"\n", b"")


def _json(route: str, n: int) -> Upload:
    row = b"[" + b",".join([b"%.12f"] * 8) + b"],"
    return _text(route, n, b"[", row, b"[1,2,3,4,5,6,7,8]]")


CASES: dict[str, Callable[[int], Upload]] = {
    "pupil-modes mask": lambda n: _mask(f"pupil-modes?{_PIXELS}&first=petals&n_modes=2", n),
    "pupil-modes first_maps": lambda n: _shapes(f"pupil-modes?{_PIXELS}", "first_maps", n),
    "pupil-modes without_maps": lambda n: _shapes(f"pupil-modes?{_PIXELS}", "without_maps", n),
    "screens mask": lambda n: _mask(f"screens?{_PIXELS}", n),
    "screens without_maps": lambda n: _shapes(f"screens?{_PIXELS}", "without_maps", n),
    "mirror-modes mask": lambda n: _mask(f"{_MIRROR}&actuators_across=3", n),
    "mirror-modes mask, mostly dark": _padded_mask,
    "mirror-modes influence, few": lambda n: _influence(n, 4),
    "mirror-modes influence, many": lambda n: _influence(n, 1000),
    "mirror-modes actuators": _positions,
    "mirror-modes kernel": _kernel,
    "mirror-modes without_maps": lambda n: _shapes(
        f"mirror-modes?{_PIXELS}&actuators_across=15", "without_maps", n
    ),
    "mirror-modes first_maps": lambda n: _shapes(
        f"mirror-modes?{_PIXELS}&actuators_across=15", "first_maps", n
    ),
    "project data": lambda n: _one(_PROJECT, "data", _series(n // 35, 35)),
    "project data, narrow": lambda n: _one(_PROJECT, "data", noise(n // 4, 4), scaled_fits),
    "project data, CSV": lambda n: _csv(_PROJECT, n),
    "project data, JSON": lambda n: _json(_PROJECT, n),
    "estimate data": lambda n: _one(_PHASE, "data", _series(n // 35, 35)),
    "estimate data, narrow": lambda n: _one(_PHASE, "data", _series(n // 4, 4), scaled_fits),
    "estimate data, wide": lambda n: _one(_PHASE, "data", noise(n // 1999, 1999)),
    "estimate data, slopes": lambda n: _slopes(n, 12),
    "estimate data, many maps": lambda n: _maps(n, max(n // 32**2, 8)),
    "estimate data, large maps": lambda n: _maps(n, 10),
    "estimate data, AOT": _aot,
    "estimate response": lambda n: _one(
        _PHASE, "response", np.eye(35, min(n // 35, 2000)), data=_series(3000, 35)
    ),
    "estimate subapertures": _subapertures,
    "estimate mask": lambda n: _one(
        _SLOPES,
        "mask",
        disc(math.isqrt(n)),
        png,
        data=noise(300, 72),
        subapertures=np.ones((6, 6)),
    ),
    "estimate modes, few": lambda n: _modes(n, 5),
    "estimate modes, many": lambda n: _modes(n, 2000),
    "estimate y_slopes": _two_slopes,
    "estimate data, commands alone": lambda n: _one(
        f"{_COMMANDS}&actuators_across=5&size=32", "data", _series(n // 21, 21)
    ),
    "estimate influence": lambda n: _commanded(_influence(n, 100), 100),
    "estimate actuators": _commanded_positions,
    "estimate kernel": lambda n: _commanded(
        _kernel(n), 21, f"&actuators_across=5&kernel_pitch={math.isqrt(n) / 6}"
    ),
    "estimate commands": lambda n: _closed("commands", n // 250, 5, 200),
    "estimate commands, wide": lambda n: _closed("commands", 400, 5, n // 450),
    "estimate interaction": lambda n: _closed("interaction", 400, 40, n // 3600),
}
