"""Queries that pass the schema with values at the ends of what a double can hold."""

import io
import re

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

positive = st.sampled_from([5e-324, 1e-300, 1e-30, 1e-3, 0.2, 8, 1e30, 1.7e308])
lengths = positive | st.just("inf")


def assert_answered_or_refused(response):
    assert response.status_code in (200, 422), response.text
    if response.status_code == 200:
        # The encoder would write a NaN or an overflow as null.
        assert not re.search(r"[\[,]null", response.text), response.text


def some(**strategies):
    return st.fixed_dictionaries({}, optional=strategies)


@settings(max_examples=300)
@given(
    st.sampled_from(["eigenvalues", "covariance"]),
    st.fixed_dictionaries({"D": positive, "L0": lengths}),
    some(r0=positive) | some(seeing=positive),
    some(gamma=st.sampled_from([0.05, 0.95]), wavelength=st.sampled_from([1.1e-8, 0.09])),
)
def test_the_common_query(server, route, pupil, strength, others):
    assert_answered_or_refused(server.get(f"/v1/{route}", params=pupil | strength | others))


@settings(max_examples=400)
@given(
    st.fixed_dictionaries(
        {"separation": positive | st.just(0), "L0": lengths, "thickness": positive}
    ),
    some(r0=positive) | some(seeing=positive) | some(cn2=positive, quantity=st.just("index")),
    some(gamma=st.sampled_from([0.05, 0.95]), finite_layer=st.just(True)),
)
def test_structure_functions(server, geometry, strength, others):
    assert_answered_or_refused(
        server.get("/v1/structure-function", params=geometry | strength | others)
    )


@settings(max_examples=80)
@given(
    positive,
    st.fixed_dictionaries({"D": positive, "unit": st.sampled_from(["m", "nm"])}),
    some(
        L0=lengths, test_outer_scale=lengths, airmass=positive, frame_rate=positive, noise=positive
    ),
)
def test_uploads(server, scale, required, others):
    file = io.BytesIO()
    np.save(file, scale * np.random.default_rng(8).uniform(-1, 1, (60, 9)) / np.arange(1, 10))
    assert_answered_or_refused(
        server.post("/v1/estimate", params=required | others, content=file.getvalue())
    )
    assert_answered_or_refused(
        server.post(
            "/v1/project?sigma0=0&normalization=peak&direction=to_zernike", content=file.getvalue()
        )
    )
