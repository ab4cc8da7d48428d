"""What people type: units, slips, and parameters that change nothing."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from klmodes.query.parameters import LENGTH
from solver.spelling import spelled_as, typed

VLT = "diameter=8&outer_scale=25"


def ask(server, query, route="eigenvalues"):
    return server.get(f"/v1/{route}?{query}").json()


def test_values_carry_units(server):
    plain = ask(server, f"{VLT}&epsilon=0.1369&seeing=0.7&wavelength=2.2e-6")
    assert "warnings" not in plain
    for query in (
        "D=8m&L0=25m&eps=13.69%&seeing=0.7arcsec&wavelength=2.2um",
        "D=800CM&L0=0.025km&eps=13.69%25&seeing=700mas&wavelength=2200+nm",
        "D=8e3mm&L0=25&eps=0.1369&seeing=0.7%22&wavelength=2.2%C2%B5m",
    ):
        assert ask(server, query) == plain
    assert ask(server, "separation=50cm,1m&r0=15cm", "structure-function")["separation"] == [0.5, 1]


@given(st.decimals("0.001", "9999", places=3), st.sampled_from([("cm", -2), ("um", -6), ("km", 3)]))
def test_a_unit_gives_the_very_double_that_metres_would(number, unit):
    assert LENGTH.parse(f"{number}{unit[0]}") == float(Decimal(number).scaleb(unit[1]))


@pytest.mark.parametrize("route", ["eigenvalues", "covariance"])
@pytest.mark.parametrize("gamma", [0.3, 2 / 3])
def test_variances_grow_as_the_airmass(server, route, gamma):
    def first(airmass):
        reply = ask(server, f"{VLT}&r0=0.15&gamma={gamma}&airmass={airmass}", route)
        return reply["variances"][0] if route == "eigenvalues" else reply["covariance"][0][0]

    assert first(1.7) == pytest.approx(1.7 * first(1), rel=1e-12)


@pytest.mark.parametrize(
    ("route", "query", "words"),
    [
        ("eigenvalues", f"{VLT}&r0=15", "r0=15cm"),
        ("eigenvalues", f"{VLT}&seeing=700", "seeing=700mas"),
        ("eigenvalues", f"{VLT}&seeing=3.4e-6", "not in radians"),
        ("eigenvalues", f"{VLT}&r0=0.1&airmass=30", "the airmass is 1.15"),
        ("eigenvalues", "D=8200&L0=inf", "diameter=8200mm"),
        ("eigenvalues", f"{VLT}&r0=0.1&wavelength=2.2e-3", "outside the visible"),
        ("eigenvalues", f"{VLT}&wavelength=2.2um", "`wavelength` has no effect without `r0`"),
        ("structure-function", "separation=1&cn2=1e16&thickness=1km", "power of ten"),
        ("matrix", f"{VLT}&airmass=2", "`airmass` has no effect"),
        ("covariance", "sigma0=0.1&diameter=8", "`diameter` has no effect"),
        ("structure-function", "separation=1&r0=0.1&thickness=9", "`thickness` has no effect"),
        ("structure-function", "separation=1&quantity=index&cn2=1e-16&r0=0.1", "`r0` has no"),
    ],
)
def test_a_legal_but_doubtful_query_gets_one_warning(server, route, query, words):
    (warning,) = ask(server, query, route)["warnings"]
    assert words in warning
    assert words in server.get(f"/v1/{route}?{query}&format=npy").headers["klmodes-warning"]


def test_a_cached_reply_does_not_lend_its_warning(server):
    assert "warnings" in ask(server, "sigma0=3.21&wavelength=1um")
    assert "warnings" not in ask(server, "sigma0=3.21")


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (f"{VLT}&epsilon=1.1", "divide metres by the diameter"),
        (f"{VLT}&epsilon=14", "per cent as 0.14"),
        (f"{VLT}&epsilon=1.1m", "divide metres by the diameter"),
        (f"{VLT}&gamma=5/3", "Take 1 from the power of the phase structure function"),
        (f"{VLT}&gamma=11/3", "Take 3"),
        (f"{VLT}&r0=1&wavelength=2.2", "2.2um"),
        (f"{VLT}&r0=1&airmass=60", "in degrees, the airmass is 2"),
        (f"{VLT}&r0=1&airmass=0.8", "cosine of the zenith angle, the airmass is 1.25"),
        ("D=820&L0=25", "diameter=820cm"),
        ("D=8arcsec&L0=25", "in metres. It may end in km, m, cm"),
        ("D=-8&L0=25", "above 0 in metres"),
        (f"{VLT}&seeing=0", "in arcseconds"),
        ("diam=8", "Did you mean diameter?"),
        ("obscuration=8", "Did you mean epsilon?"),
    ],
)
def test_a_refusal_names_the_unit_or_the_slip(server, query, words):
    assert words in ask(server, query)["detail"]


@pytest.mark.parametrize("name", ["zenith", "radius", "pupil", "height"])
def test_no_name_is_suggested_unless_one_is_close(server, name):
    assert "Did you mean" not in ask(server, f"{name}=1")["detail"]


def test_slips_with_curl_are_named(server):
    def detail(path, **body):
        return server.post(path, **body).json()["detail"]

    as_curl = {"headers": {"content-type": "application/x-www-form-urlencoded"}}
    flattened = b"Z2,Z3,Z4" + b"1.5,2.5,3.5" * 50
    estimate = "/v1/estimate?diameter=8&unit=nm"
    assert "--data-binary" in detail(estimate, content=flattened, **as_curl)
    assert "write @ before it" in detail(estimate, content=b"night.csv", **as_curl)
    assert "add -G" in detail("/v1/eigenvalues", data={"sigma0": 1})
    assert "query string" in detail("/v1/project", data={"sigma0": 1})
    assert "query string" in detail("/v1/screens", data={"L0": 8}, files={"mask": b"1,2"})
    assert "query string" not in detail("/v1/screens", files={"mask": b"1,2"})
    for path in ("/v1/estimate", estimate):
        assert "query string" in detail(path, data={"diameter": 8}, files={"data": b"1,2"})


def test_an_empty_upload_does_not_pass_for_the_round_pupil_in_silence(server):
    reply = server.post(f"/v1/pupil-modes?{VLT}&size=16&n_modes=2&format=json", content=b"")
    assert "holds no file" in reply.json()["warnings"][0]


def test_a_remedy_is_spelled_for_its_reader():
    def spelled(style):
        with spelled_as(style):
            return typed(n_modes=5, order="noll", wavelength="500e-9", maps=True)

    assert spelled("query") == "n_modes=5&order=noll&wavelength=500e-9&maps=true"
    assert spelled("flags") == "--n-modes 5 --order noll --wavelength 500e-9 --maps true"
    assert spelled("keywords") == "n_modes=5, order='noll', wavelength=500e-9, maps=True"
