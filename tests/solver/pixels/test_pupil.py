import numpy as np
import pytest
from astropy import units

from solver import InputError, mode_maps, solve
from solver.pixels import Pupil
from tests.solver.pixels.dense import spidered


@pytest.mark.parametrize("size", [15, 32])
def test_the_round_pupil_has_the_lit_pixels_of_the_maps(size):
    pupil = Pupil.round(8, 0.25, size)
    np.testing.assert_array_equal(pupil.lit, mode_maps(solve(0.1, 0.25, n_modes=2), size).any(0))
    assert (pupil.pixel_scale, pupil.diameter) == (8 / size, 8)


def test_positions_weights_and_the_diameter_of_a_padded_mask():
    mask = np.full((4, 7), np.nan)
    mask[1, 2:6], mask[2, 2] = 30, 120
    pupil = Pupil.from_mask(mask, diameter=200 * units.cm)
    assert pupil.pixel_scale == 0.5
    assert pupil.x.tolist() == [-0.5, 0, 0.5, 1, -0.5]
    assert pupil.y.tolist() == [-0.25] * 4 + [0.25]
    assert pupil.weights.tolist() == [0.125] * 4 + [0.5]
    assert Pupil.from_mask(mask, 0.1).diameter == pytest.approx(0.4)


def test_a_diameter_that_contradicts_the_pixel_scale_is_named():
    assert "span 2 m" in Pupil.from_mask(np.ones((20, 20)), 0.1, 8).warnings[0]
    assert not Pupil.from_mask(np.ones((20, 20)), 0.1, 2.05).warnings


@pytest.mark.parametrize(
    ("mask", "scale", "words"),
    [
        (np.zeros((4, 4)), 1, "empty"),
        (np.full((4, 4), np.nan), 1, "empty"),
        (np.zeros((0, 4)), 1, "empty"),
        ([[0, 1]], 1, "one lit pixel"),
        ([[1, 1, -0.01]], 1, "negative in 1 of"),
        (-np.ones((2, 2)), 1, "negative in 4 of"),
        ([[1, np.inf]], 1, "infinite"),
        (np.ones((2, 3, 4)), 1, r"\(2, 3, 4\)"),
        (np.ones((2, 2)), None, "no scale"),
        (np.ones((2, 2)), -1, "pixel_scale = -1"),
    ],
)
def test_bad_masks_are_refused(mask, scale, words):
    with pytest.raises(InputError, match=words):
        Pupil.from_mask(mask, scale)


@pytest.mark.parametrize(("width", "arms"), [(0.15, 4), (0.7, 3), (3, 6)])
def test_spiders_thinner_than_a_pixel_make_islands_too(width, arms):
    pupil = Pupil.from_mask(spidered(48, width, arms), 1)
    sector = (np.angle(pupil.x + 1j * pupil.y) + 0.1) * arms / (2 * np.pi) // 1 % arms
    clear = pupil.mask[pupil.lit] == 1
    assert len({*zip(pupil.islands[clear], sector[clear], strict=True)}) == arms
    assert pupil.islands.max() == arms - 1


def test_noise_apodising_segment_gaps_and_stray_pixels_make_no_islands():
    whole, cut = spidered(48, 0, 0), spidered(48, 0.8)
    noise = 1 + 0.03 * np.random.default_rng(0).standard_normal(whole.shape)
    taper = np.exp(-(np.linspace(-2, 2, 48) ** 2))
    gaps = np.where(np.arange(48) % 9, 1, 0.9)
    cut[0, 0] = 1
    for shading in (noise, taper * taper[:, None]):
        assert not Pupil.from_mask(whole * shading, 1).islands.any()
    for shading in (noise, gaps * gaps[:, None]):
        assert Pupil.from_mask(cut * shading, 1).islands.max() == 3


@pytest.mark.parametrize("least", [0.01, 0.5, 0.8])
def test_rough_weights_neither_make_islands_nor_hide_them(least):
    whole, cut = spidered(24, 0, 0) > 0.5, spidered(24, 1.5) > 0.5
    for rough in np.random.default_rng(0).uniform(least, 1, (5, 24, 24)):
        assert [Pupil.from_mask(m * rough, 1).islands.max() for m in (whole, cut)] == [0, 3]


def test_known_petals_are_renumbered_as_the_rows_meet_them():
    pupil = Pupil(np.array([[0.0, 1, 1], [0, 1, 1]]), 1, 2, petals=np.array([[0, 7, 3], [0, 7, 5]]))
    assert pupil.islands.tolist() == [0, 1, 0, 2]
