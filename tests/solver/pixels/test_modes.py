import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solver import InputError, solve
from solver.pixels import Pupil, Shapes, Turbulence, pupil_modes
from solver.pixels.lanczos import leading_pairs
from solver.pixels.work import Meter
from tests.solver.pixels import dense

AIR = Turbulence(0.15, 25)
# What maps in single precision allow.
SINGLE = 3e-7


def check(pupil, turbulence, n_modes, **options):
    modes = pupil_modes(pupil, turbulence, n_modes, **options)
    values = modes.maps[:, pupil.lit].astype(float)
    dense.assert_kl_basis(values, modes, pupil, turbulence, SINGLE)
    assert not modes.maps[:, ~pupil.lit].any()
    assert 0 < modes.error_estimate < 1e-7
    return modes, values


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from([(1, 2), (2, 3), (9, 1), (7, 12), (14, 38), (30, 17)]),
    st.integers(1, 30),
    st.sampled_from([0.8, 25, math.inf]),
    st.floats(0.05, 0.95),
)
def test_random_masks_agree_with_one_dense_eigenproblem(shape, n_modes, outer_scale, gamma):
    pupil, turbulence = dense.random_pupil(n_modes, shape), Turbulence(0.2, outer_scale, gamma)
    expected = dense.variances(pupil, turbulence)
    n_modes = min(n_modes, len(expected))
    modes, _ = check(pupil, turbulence, n_modes)
    np.testing.assert_allclose(modes.variances, expected[:n_modes], rtol=1e-8)
    left = expected.sum() - expected.cumsum()[:n_modes]
    np.testing.assert_allclose(modes.residuals, left, atol=1e-9 * expected.sum())


def test_the_variances_converge_to_those_of_the_round_pupil():
    exact = solve(0.16, 0.25, n_modes=20).variances(8 / 0.15)
    found = (pupil_modes(Pupil.round(8, 0.25, size), AIR).variances for size in (16, 48, 128))
    coarse, middle, fine = (np.abs(each / exact - 1).max() for each in found)
    assert coarse > 2 * middle > 4 * fine
    assert fine < 0.5 / 128  # the rim is drawn to half a pixel


@pytest.mark.parametrize(
    "mask",
    [Pupil.round(8, 0.2, 22).mask, np.ones((19, 19)), dense.spidered(21, 1), np.ones((12, 30))],
    ids=["round", "square", "turned spiders", "oblong"],
)
def test_symmetric_pupils_lose_no_mode_and_keep_their_modes_for_any_number(mask):
    pupil = Pupil.from_mask(mask, diameter=8)
    # All modes come from the dense eigenproblem, and the few from the iteration.
    everything = pupil_modes(pupil, AIR, pupil.n_lit - 1)
    np.testing.assert_allclose(everything.variances, dense.variances(pupil, AIR), rtol=1e-7)
    for n_modes in (1, 6, 7, 40):
        modes = pupil_modes(pupil, AIR, n_modes, workers=1 + n_modes % 2)
        np.testing.assert_allclose(modes.maps, everything.maps[:n_modes], atol=1e-5)


def test_rounding_in_the_mask_turns_no_mode():
    mask = Pupil.round(8, 0.2, 17).mask
    shaken = mask * (1 + 1e-14 * np.random.default_rng(0).standard_normal(mask.shape))
    one, other = (pupil_modes(Pupil.from_mask(m, 0.5), AIR, 215).maps for m in (mask, shaken))
    np.testing.assert_allclose(one, other, atol=1e-5)


def test_the_first_modes_of_a_round_pupil_are_tip_and_tilt_along_the_axes():
    pupil = Pupil.round(8, 0, 24)
    values = pupil_modes(pupil, AIR, 2).maps[:, pupil.lit]
    slopes = (values * pupil.weights) @ np.column_stack([pupil.x, pupil.y]) / pupil.x.std()
    assert (np.diag(slopes) > 0.98).all()
    assert np.abs(np.diag(slopes[::-1])).max() < 1e-6


def test_an_eigenvalue_with_more_copies_than_a_block_has_rows():
    spectrum = np.concatenate([np.full(11, 2.0), np.arange(1, 900.0) ** -2])
    nothing, scale = np.empty((0, len(spectrum))), np.ones(len(spectrum))
    values, _ = leading_pairs(lambda rows: rows * spectrum, nothing, scale, 13, 32, Meter())
    np.testing.assert_allclose(values, spectrum[:13])


@pytest.mark.parametrize("size", [12, 26])
def test_pixels_of_next_to_no_weight_get_sound_values(size):
    mask = np.ones((size, size))
    mask[3, 4], faint = 1e-9, mask.copy()
    faint[3, 4] = 1e-40
    expected, found = (pupil_modes(Pupil.from_mask(m, 0.2), AIR, 30).maps for m in (mask, faint))
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_modes_that_only_weightless_pixels_could_hold_are_refused():
    mask = np.full((20, 20), 1e-30)
    mask[:2, :2] = 1
    with pytest.raises(InputError, match="Only 3 KL modes"):
        pupil_modes(Pupil.from_mask(mask, 0.2), AIR, 5)


def test_first_shapes_come_in_order_and_the_rest_are_kl_modes_of_what_is_left():
    pupil = Pupil.from_mask(dense.spidered(24, 0.5), diameter=8)
    x, y = pupil.x, pupil.y
    first = Shapes("petals, tip-tilt,zernike:6", pupil.images(x**3, float))
    without = Shapes(maps=pupil.images(np.array([np.sin(y), 3 * np.sin(y)]), float))
    modes, values = check(pupil, AIR, 25, first=first, without=without)
    petals = [pupil.islands == i for i in range(3)]
    shapes = np.array([np.sin(y), *petals, x, y, x * x + y * y, x * y, x * x - y * y, x**3])
    roots = np.sqrt(pupil.weights)[:, None]
    q, r = np.linalg.qr(np.column_stack([np.ones_like(x), *shapes]) * roots)
    expected = (q * np.sign(np.diag(r)) / roots).T
    np.testing.assert_allclose(values[:9], expected[2:], atol=1e-5)
    np.testing.assert_allclose(values @ (pupil.weights * np.sin(y)), 0, atol=SINGLE)
    np.testing.assert_allclose(modes.variances[9:], dense.variances(pupil, AIR, shapes)[:16])
    assert modes.without_variance == pytest.approx(dense.statistics(expected, pupil, AIR)[2][1, 1])
    assert modes.first_labels[2:6] == ("petal 3", "tip", "tilt", "zernike 4")
    assert (first.count(pupil), modes.warnings) == (9, ())
    few = pupil_modes(pupil, AIR, 2, first=first, without=without)
    np.testing.assert_array_equal(few.maps, modes.maps[:2])


def test_a_first_shape_that_adds_nothing_is_left_out_with_a_warning():
    modes, _ = check(
        Pupil.round(8, size=12), AIR, 5, first=Shapes("zernike:4"), without=Shapes("tip-tilt")
    )
    assert modes.first_labels == ("zernike 4",)
    assert "tip, tilt" in modes.warnings[0]


def test_a_zernike_term_that_vanishes_on_the_pixels_is_no_shape():
    modes, _ = check(Pupil.from_mask(np.ones((1, 9)), 1), AIR, 3, first=Shapes("tip-tilt"))
    assert modes.first_labels == ("tip",)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_modes": 52}, "have 51 modes. Use n_modes=51"),
        ({"n_modes": 50, "without": Shapes("tip-tilt")}, "have 49 modes"),
        ({"n_modes": 0}, "out of range"),
        ({"n_modes": 5001}, "out of range"),
        ({"first": Shapes("focus")}, "'focus', which is no shape"),
        ({"without": Shapes("zernike:1")}, "`without` holds 'zernike:1'"),
        ({"first": Shapes("petals")}, "single island"),
        ({"first": Shapes(maps=np.ones((2, 8, 9)))}, r"\(2, 8, 9\).*\(8, 8\)"),
        ({"without": Shapes(maps=np.full((8, 8), np.nan))}, "Map 0 of `without_maps` is NaN"),
    ],
)
def test_refusals_name_their_cause(options, words):
    with pytest.raises(InputError, match=words):
        pupil_modes(Pupil.round(8, size=8), AIR, **options)


def test_progress_rises_to_its_total():
    steps = []
    pupil_modes(Pupil.round(8, size=24), AIR, maps=False, progress=lambda *s: steps.append(s))
    assert len(steps) > 10
    assert steps == sorted(set(steps))
    assert steps[-1] == (1000, 1000)
