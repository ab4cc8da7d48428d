"""Warnings of `estimate` that need both the file and the query."""

import io

import h5py
import numpy as np
import pytest

from benchmarks.estimation import STANDARD
from tests.klmodes.read.files import npy

FRAMES = STANDARD.independent_frames(300, np.random.default_rng(3)) * 500 / (2 * np.pi)


def estimate(server, data, query=""):
    response = server.post(f"/v1/estimate?diameter=8&unit=nm&noise=none&{query}", content=data)
    assert response.status_code == 200, response.text
    return response.json()


def with_unit(array, unit):
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        file.create_dataset("wfs", data=array).attrs["units"] = unit
    return stream.getvalue()


@pytest.mark.parametrize(
    ("kind", "stated", "complaint"),
    [
        ("series", "nm", None),
        ("series", "um", "as um, but it was read as nm,"),
        ("series", "nm2", "correct `kind`"),
        ("variances", "nm2", None),
        ("variances", "nm", None),
        ("variances", "rad2", "as rad², but it was read as nm²,"),
    ],
)
def test_a_contradicted_unit_is_named_and_the_query_wins(server, kind, stated, complaint):
    array = FRAMES if kind == "series" else FRAMES.var(axis=0)
    plain = estimate(server, npy(array), f"kind={kind}")
    reply = estimate(server, with_unit(array, stated), f"kind={kind}")
    if complaint:
        assert complaint in reply["warnings"].pop(0)
        assert complaint in reply["notices"].pop(0)["text"]
    assert reply | {"read": None} == plain | {"read": None}


def test_gaps_in_a_term_cost_frames_only_while_it_is_fitted(server):
    holed = FRAMES.copy()
    holed[100:, 20] = np.nan
    reply = estimate(server, npy(holed))
    assert reply["frames"] == 100
    assert "Z22 alone costs 200 frames" in reply["warnings"][0]
    assert "`fit`" in reply["warnings"][0]
    assert estimate(server, npy(holed), "fit=2-20") == estimate(server, npy(FRAMES), "fit=2-20")


def test_no_term_is_blamed_for_frames_that_are_wholly_lost(server):
    holed = FRAMES.copy()
    holed[100:110] = np.nan
    assert "`fit`" not in estimate(server, npy(holed))["warnings"][0]
