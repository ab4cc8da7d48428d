"""Named telescopes: their sizes against published areas, their greys and their petals."""

import numpy as np
import pytest

from klmodes import telescopes
from klmodes.telescopes import TELESCOPES, telescope_mask, telescope_petals

# The sectors between the spiders, or the separate mirrors. The others have four.
PETALS = {"elt": 6, "gmt": 7, "tmt": 6, "keck": 6, "jwst": 3, "lbt": 2, "luvoir-a": 3}
PETALS |= {"lbt-single": 1, "habex": 1, "luvoir-b": 1}
# Collecting areas in m², as the observatories state them.
AREAS = {"gmt": 368, "tmt": 655, "lbt": 111, "jwst": 25.4, "hst": 4.0}


@pytest.mark.parametrize("name", TELESCOPES)
def test_a_telescope_fills_its_image_and_has_its_petals(name, monkeypatch):
    monkeypatch.setattr(telescopes, "_SAMPLES", 400)
    mask = telescope_mask.__wrapped__(name, 50)
    assert mask.any(axis=0)[[0, -1]].all() or mask.any(axis=1)[[0, -1]].all() or "luvoir" in name
    assert ((mask > 0.1) & (mask < 0.9)).sum() > 30
    if name in AREAS:
        area = mask.sum() * (TELESCOPES[name].diameter / 50) ** 2
        assert area == pytest.approx(AREAS[name], rel=0.04)
    shares = np.bincount(telescope_petals(name, 50).ravel(), mask.ravel()) / mask.sum()
    assert len(shares) == PETALS.get(name, 4)
    assert shares.min() > 0.05


def test_the_vlt_is_hcipys_whatever_the_strips(monkeypatch):
    import hcipy

    monkeypatch.setattr(telescopes, "_SAMPLES", 120)
    monkeypatch.setattr(telescopes, "_SAMPLES_AT_ONCE", 2000)
    grid = hcipy.make_pupil_grid(30, 8.0)
    theirs = hcipy.evaluate_supersampled(hcipy.make_vlt_aperture(), grid, 4).shaped
    assert np.array_equal(telescope_mask.__wrapped__("vlt", 30), theirs)
