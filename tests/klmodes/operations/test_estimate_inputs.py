"""Slopes, loops, maps, modes and quantities, as the operation takes them."""

from functools import cache

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import QTable
from hypothesis import given, settings
from hypothesis import strategies as st

import klmodes
from benchmarks.loops_simulator import ARCSEC, close_loop
from benchmarks.simulate import Atmosphere
from solver.estimation.column_order import SlopeOrder
from tests.aot_files import DELAY, INDICES, R0, SENSOR, by_axis, by_subaperture, run, turbulence
from tests.klmodes.read.files import npy
from tests.series import NM_PER_RAD, frames_in_nm

pytestmark = pytest.mark.filterwarnings("ignore::klmodes.InputWarning")
SLOPES = {"kind": "slopes", "diameter": 1.8, "epsilon": 0.25, "subapertures": SENSOR.valid}
TERMS = frames_in_nm(600, seed=4)


@cache
def plain_r0():
    found = klmodes.estimate(turbulence()[3:], unit="rad", **SLOPES)
    assert found.r0.value == pytest.approx(R0, rel=0.03)
    return found.r0.value


def in_order(slopes, order):
    split = by_axis(slopes)[:, ::-1] if order[0] == "y" else by_axis(slopes)
    return (split if order[0] == order[1] else split.swapaxes(1, 2)).reshape(len(slopes), -1)


def test_a_closed_loop_comes_as_parts_of_a_form(server):
    order, scale = "yxyx", 0.3
    files = {
        "data": npy(in_order(run().slopes, order) / (scale * ARCSEC)),
        "subapertures": "\n".join(" ".join(map(str, row)) for row in INDICES),
        "commands": npy(run().commands.T),
        "interaction": npy(in_order(SENSOR.interaction.T, order) / (scale * ARCSEC)),
    }
    query = f"kind=slopes&D=1.8&eps=0.25&slope_order={order}&slope_scale={scale}&delay={DELAY}"
    reply = server.post(f"/v1/estimate?{query}", files=files).json()
    assert reply["r0"]["value"] == pytest.approx(plain_r0(), rel=1e-6)
    assert (reply["warnings"], reply["loop"]["mirrors"][0]["sign"]) == ([], 1)


def test_quantities_are_converted_in_every_part():
    found = klmodes.estimate(
        (by_axis(run().slopes) * u.rad).to(u.mas),
        commands=(run().commands * u.m).to(u.nm),
        interaction=(by_subaperture(SENSOR.interaction) * u.rad / u.m).to(u.arcsec / u.um),
        delay=DELAY,
        unit="arcsec",
        **SLOPES,
    )
    assert found.r0.value == pytest.approx(plain_r0(), rel=1e-6)
    assert found.warnings == ["`unit` has no effect on a quantity, whose own unit is mas."]


def test_a_map_upside_down_and_a_hole_without_epsilon_are_made_good_and_told():
    query = SLOPES | {"subapertures": INDICES[::-1]}
    found = klmodes.estimate(turbulence()[3:], unit="rad", **query)
    assert found.r0.value == pytest.approx(plain_r0(), rel=1e-3)
    assert "y slopes were given the other sign" in found.warnings[0]
    kept = SENSOR.valid.copy()
    kept[2:4, 2:4] = False
    query = SLOPES | {"subapertures": kept, "epsilon": None}
    found = klmodes.estimate(by_axis(turbulence())[..., kept[SENSOR.valid]], unit="rad", **query)
    assert found.parameters.epsilon == pytest.approx(4 / np.sqrt(np.pi) / 6, abs=0.005)
    assert "taken from its area" in found.warnings[0]


ORDERS = st.sampled_from(["xxyy", "yyxx", "xyxy", "yxyx"])


@settings(max_examples=30)
@given(true=ORDERS, said=ORDERS, sign=st.sampled_from([1, -1]), is_named=st.booleans())
def test_the_order_of_slopes_is_found_but_never_against_the_query(true, said, sign, is_named):
    rows = in_order(turbulence() * np.repeat([1, sign], SENSOR.count), true)
    order = SlopeOrder(INDICES, said[0] != said[1], said[0] == "y", said if is_named else None)
    found, warnings = order.checked(rows)
    assert any(f"slope_order={true}" in each for each in warnings) == (true != said)
    if is_named and true != said:
        assert found.name == said
    else:
        assert np.array_equal(
            found.arranged(rows).reshape(rows.shape) * found.signed(1), turbulence()
        )


def test_a_loop_on_zernike_terms_follows_the_files_own_columns():
    open_loop = Atmosphere(max_noll=15).blown_frames(1500, 200, np.random.default_rng(2))
    order = np.random.default_rng(3).permutation(14)
    interaction = np.eye(14) + 0.3 * np.random.default_rng(4).normal(size=(14, 14))
    in_file = open_loop[:, order] * NM_PER_RAD
    measured, commands = close_loop(in_file, interaction, 0.4 * np.linalg.inv(interaction), 2)
    measured[700] = in_file[700] = np.nan
    names = [f"Z{2 + place}" for place in order]
    expected = klmodes.estimate(QTable(in_file[2:] * u.nm, names=names), diameter=8)
    parts = {"commands": commands, "interaction": interaction.T, "delay": 2}
    found = klmodes.estimate(QTable(measured, names=names), diameter=8, unit="nm", **parts)
    assert found.r0.value == pytest.approx(expected.r0.value, rel=1e-6)


def test_the_interaction_matrix_may_hold_piston_as_the_table_does():
    terms = Atmosphere(max_noll=10).blown_frames(600, 100, np.random.default_rng(0)) * NM_PER_RAD
    every, matrix = np.column_stack([terms[::-1, 0], terms]), np.tri(10, 12)
    measured, commands = close_loop(every, matrix, 0.4 * np.linalg.pinv(matrix))
    loop = {"commands": commands, "interaction": matrix.T, "delay": 2}
    found = klmodes.estimate(measured, diameter=8, unit="nm", first_index=1, **loop)
    plain = klmodes.estimate(terms[2:], diameter=8, unit="nm")
    assert found.r0.value == pytest.approx(plain.r0.value, rel=1e-6)
    assert "taken to be piston" in " ".join(found.warnings)


def test_screens_come_back_as_maps_and_as_coefficients_of_a_mirrors_modes(tmp_path):
    pupil = {"diameter": 4, "epsilon": 0.2, "size": 24, "outer_scale": 12, "r0": 0.13}
    screens = klmodes.screens(n_screens=500, **pupil).screens
    mirror = klmodes.mirror_modes(actuators_across=6, maps=True, **pupil)
    coefficients = np.einsum("fyx,myx->fm", screens, mirror.maps) / mirror.mask.sum()
    light = {"diameter": 4, "unit": "rad", "wavelength": "500nm", "noise": "none"}
    variances = coefficients.var(axis=0) * (NM_PER_RAD * u.nm) ** 2
    padded = np.pad(coefficients, ((0, 0), (0, 2)))
    named = QTable(coefficients, names=[f"a{n + 1}" for n in range(len(mirror.maps))])
    mirror.save(saved := tmp_path / "mirror.h5")
    for found in (
        klmodes.estimate(padded, modes=saved, mask=saved, **light),
        klmodes.estimate(named, modes=mirror.maps, **light),
        klmodes.estimate(screens, kind="maps", **light),
        klmodes.estimate(screens.T * NM_PER_RAD * u.nm, kind="maps", mask=mirror.mask, diameter=4),
        klmodes.estimate(coefficients, modes=mirror.maps, fit="1-20", **light),
        klmodes.estimate(variances, modes=mirror.maps, kind="variances", diameter=4, n_frames=500),
    ):
        assert found.r0.value == pytest.approx(0.13, rel=0.03)
        assert found.outer_scale.value == pytest.approx(12, rel=0.15)


@pytest.mark.parametrize(
    ("noll", "remedy"),
    [
        (range(4, 37), {"first_index": 4}),
        ([3, 2, 5, 4, 6, 9, 7, 8, 10, 15, 13, 11, 12, 14], {"indexing": "ansi"}),
        ([2, 3, 4, 6, 5, 8, 7, 11, 10, 9, 12, 13, 16, 17, 22], {"indexing": "fringe"}),
    ],
)
def test_the_numbering_that_fits_is_named(noll, remedy):
    table, query = TERMS[:, np.array(noll) - 2], {"diameter": 8, "unit": "nm", "noise": "none"}
    found, right = klmodes.estimate(table, **query), klmodes.estimate(table, **query, **remedy)
    ((name, value),) = remedy.items()
    assert f"fit well with {name}={value!r} (r0 = {right.r0.value:.3g} m)" in found.warnings[0]
    assert "vibration" not in " ".join(found.warnings)
    assert (found.verdict, right.verdict, right.warnings) == ("rejected", "accepted", [])


def test_vibration_is_not_taken_for_another_numbering():
    shaken = TERMS * np.where(np.arange(2, 37) == 7, 3, 1)
    found = klmodes.estimate(shaken, diameter=8, unit="nm", fit="auto", noise="none")
    assert (found.left_out, found.verdict) == ([7], "accepted")
    assert "fit well" not in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("keywords", "parameter", "words"),
    [
        ({"subapertures": SENSOR.valid}, "subapertures", "kind='slopes'"),
        ({"mask": np.ones((8, 8))}, "mask", "give `epsilon`"),
        ({"data": TERMS.reshape(20, 30, 35)}, "kind", "kind='maps'"),
        (SLOPES | {"data": turbulence() * u.pix, "unit": "rad"}, "slope_scale", r"units \(pix\)"),
        ({"unit": "arcsec"}, "unit", "kind='slopes'"),
        ({"window": 5}, "frame_rate", "for `window`"),
        ({"commands": TERMS}, "interaction", r"\(2\) delay is missing"),
        ({"kind": "variances", "window": 5}, "window", "needs a series"),
        ({"kind": "maps", "commands": TERMS}, "commands", "open-loop maps"),
        ({"kind": "slopes"}, "unit", "no unit of slopes"),
        (SLOPES | {"unit": "rad"}, "subapertures", r"\[frame, 64\], but they are 600 × 35"),
        ({"kind": "slopes", "unit": None, "diameter": None}, "diameter", "3 things are needed"),
        ({"modes": np.ones((3, 8, 8))}, "modes", "35 coefficients"),
        ({"commands": TERMS[9:], "interaction": np.eye(35), "delay": 2}, "commands", "591 rows"),
        ({"commands": TERMS * u.V, "interaction": np.eye(35), "delay": 2}, "interaction", "in V"),
    ],
)
def test_what_cannot_go_together_is_refused(keywords, parameter, words):
    with pytest.raises(klmodes.InputError, match=words) as raised:
        klmodes.estimate(**{"data": TERMS, "diameter": 8, "unit": "nm"} | keywords)
    assert raised.value.parameter == parameter


def test_what_has_no_effect_is_named():
    idle = {"slope_order": "xyxy", "slope_scale": 1, "loop": "a", "delay": 2, "command_sign": 1}
    found = klmodes.estimate(TERMS, diameter=8, unit="nm", noise="none", **idle)
    assert [each.split(" has no effect")[0] for each in found.warnings] == [f"`{n}`" for n in idle]


def test_a_unit_of_maps_that_cannot_be_used_is_named(tmp_path):
    cube = klmodes.screens(
        diameter=4, size=16, r0=0.13, outer_scale=12, n_screens=20, seed=0
    ).screens
    fits.writeto(tmp_path / "maps.fits", cube, fits.Header({"BUNIT": "10 nm"}))
    found = klmodes.estimate(tmp_path / "maps.fits", kind="maps", diameter=4, unit="nm")
    assert "gives its unit as '10 nm'" in found.warnings[0]
