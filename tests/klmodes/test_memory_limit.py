"""What would pass the limit on memory is refused before it takes that memory."""

import numpy as np
import pytest

import klmodes
from benchmarks.largest_arrays import capped_solver
from benchmarks.largest_cases import Upload, disc, noise, npy, npz, png

_MIRROR = "mirror-modes?diameter=8&outer_scale=25&actuators_across=9"
_ESTIMATE = "estimate?diameter=8&frame_rate=100&unit="

SMALL_FILES_OF_VAST_WORK = {
    "a mask that is too large to read": lambda: (_MIRROR, {"mask": png(disc(5600))}),
    "a mask whose petals are too large": lambda: (
        "pupil-modes?diameter=8&outer_scale=25&first=petals&maps=false",
        {"mask": png(disc(2400))},
    ),
    "a pupil within the influence functions": lambda: (
        "mirror-modes?diameter=8&outer_scale=25",
        {"influence": npz(influence=np.ones((2, 9), bool), mask=np.ones((5600, 5600), bool))},
    ),
    "modes": lambda: (
        f"{_ESTIMATE}nm",
        {"data": npy(noise(200, 5)), "modes": npz(np.ones((5, 1500, 1500), np.uint8))},
    ),
    "subapertures": lambda: (
        f"{_ESTIMATE}arcsec&kind=slopes",
        {"data": npy(noise(10, 2 * 128**2)), "subapertures": npz(np.ones((128, 128)))},
    ),
    "maps": lambda: (f"{_ESTIMATE}nm&kind=maps", {"data": npz(np.ones((2, 2800, 2800), np.uint8))}),
}


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    with capped_solver(tmp_path_factory.mktemp("capped")) as ask:
        yield ask


@pytest.mark.parametrize("case", SMALL_FILES_OF_VAST_WORK)
def test_the_service_refuses_in_a_third_of_its_memory(ask, case):
    answer = ask(Upload(*SMALL_FILES_OF_VAST_WORK[case](), ()))
    assert (answer.status, answer.is_too_large) == (422, True), answer.detail
    assert answer.peak < 2**29


def test_a_request_does_not_inherit_the_memory_of_the_last(ask):
    parts = {"data": npy(noise(20, 32)), "subapertures": npy(disc(6)), "mask": png(disc(4600))}
    assert ask(Upload(f"{_ESTIMATE}arcsec&kind=slopes&outer_scale=25", parts, ())).status == 200
    assert ask(Upload(f"{_ESTIMATE}nm", {"data": npy(noise(200, 5))}, ())).peak < 300 * 2**20


def test_parts_that_each_fit_may_not_fit_together(monkeypatch):
    monkeypatch.setenv("KLMODES_MAX_MEMORY_BYTES", "24000000")
    query = {"diameter": 8, "size": 64, "outer_scale": 25, "n_modes": 2}
    shapes = noise(64, 64)[None].repeat(70, axis=0)
    with pytest.warns(klmodes.InputWarning):
        klmodes.pupil_modes(first_maps=shapes, **query)
    with pytest.raises(klmodes.InputError, match=r"already in use.*KLMODES_MAX_MEMORY_BYTES"):
        klmodes.pupil_modes(first_maps=shapes, without_maps=shapes, **query)


@pytest.mark.parametrize("operation", ["project", "estimate"])
def test_a_table_is_judged_too(operation, monkeypatch):
    monkeypatch.setenv("KLMODES_MAX_MEMORY_BYTES", "10000000")
    query = {"sigma0": 0} if operation == "project" else {"diameter": 8, "unit": "nm"}
    with pytest.raises(klmodes.InputError, match=r"200000 × 5 .*KLMODES_MAX_MEMORY_BYTES"):
        getattr(klmodes, operation)(noise(200_000, 5), **query)
