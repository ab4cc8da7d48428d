"""What each recipe of the manual must lead to, as the other package sees it.

This runs in that package's environment, in the recipe's folder. A check takes the names that the
recipe has left, and returns its largest relative error.
"""

# mypy: disable-error-code="import-not-found"

from types import SimpleNamespace
from typing import Any

import numpy as np
from astropy.io import fits

Names = dict[str, Any]


def specula(names: Names) -> float:
    from specula.base_value import BaseValue

    dm, maps = names["dm"], []
    for unit in np.eye(dm.nmodes):
        dm.local_inputs["in_command"] = BaseValue(value=unit)
        dm.trigger_code()
        maps.append(dm.layer.phaseInNm[dm.layer.A > 0])
    return _basis_error(np.array(maps))


def pyrtc(names: Names) -> float:
    from pyrtc.streams import clear_shms

    corrector, coefficients = names["corrector"], np.random.default_rng(0).normal(size=100)
    corrector.write(coefficients.astype(np.float32))
    corrector.send_to_hardware()
    clear_shms([corrector.output_stream_name("wfc")])
    expected = np.load("m2c.npy") @ coefficients
    return float(np.abs(corrector.current_shape - expected).max() / np.abs(expected).max())


def oopao(names: Names) -> float:
    dm, maps = names["dm"], []
    for command in names["m2c"].T:
        dm.coefs = command
        maps.append(dm.OPD[names["tel"].pupil > 0])
    return _basis_error(np.array(maps))


def soapy(names: Names) -> float:
    import aotools
    from soapy import DM, atmosphere, confParse

    settings = confParse.loadSoapyConfig("settings.yaml")
    mirror, lit = DM.CustomShapes(settings), aotools.circle(24, settings.sim.scrnSize) > 0
    maps = np.array([mirror.dmFrame(unit)[lit] for unit in np.eye(40)])
    # soapy holds every screen as for an r0 of 1 m.
    held, ours = atmosphere.atmos(settings).wholeScrns[0], fits.getdata("screen.fits")
    strength = held.std() / ours.std() / 0.15 ** (5 / 6)
    return max(_basis_error(maps / mirror.config.iMatValue), abs(float(strength) - 1))


def cacao(names: Names) -> float:
    """The Gaussians of the manual, on the cells of the cube, make orthonormal modes."""
    cube, header = fits.getdata("KLmodes.fits", header=True)
    assert (header["BITPIX"], header["NAXIS1"], header["NAXIS2"]) == (-32, 12, 12)
    pixels = (np.arange(48) - 23.5) / 48 * 11
    profiles = 0.15 ** (pixels - (np.arange(12) - 5.5)[:, None]) ** 2
    maps = profiles.T @ cube @ profiles
    return _basis_error(maps[:, np.hypot(pixels, pixels[:, None]) <= 5.5])


def compass(names: Names) -> float:
    m2c, supervisor = np.load("m2c.npy"), names["supervisor"]
    assert not m2c[:-2, :2].any()
    assert not m2c[-2:, 2:].any()
    maps = np.tensordot(m2c.T, np.concatenate(supervisor.shapes), 1)
    lit = supervisor.config.p_geom.get_spupil() > 0
    # Mode 1 rises along COMPASS's x, which is the first axis.
    assert np.corrcoef(maps[0][lit], np.nonzero(lit)[0])[0, 1] > 0.999
    return _basis_error(maps[:, lit])


def compass_without_a_gpu() -> Any:
    """A supervisor's two mirrors as arrays [x, y], whose pixels shesha's own code lists."""
    from shesha.ao.basis import compute_dm_basis

    x, y = np.indices((48, 48)) - 23.5
    pupil = 1.0 * (np.hypot(x, y) < 24) * (np.abs(x - 2 * y) > 1.5)
    places = [(i, j) for i in range(-24, 25, 6) for j in range(-24, 25, 6) if np.hypot(i, j) < 28]
    bumps = [0.2 ** (((x - i) ** 2 + (y - j) ** 2) / 36) for i, j in places]
    shapes = [np.array(bumps), np.array([x, y])]
    geometry = SimpleNamespace(_ipupil=pupil, get_spupil=lambda: pupil)

    def influence(index: int) -> Any:
        mirror = SimpleNamespace(reset_shape=lambda: None)
        mirror.comp_oneactu = lambda i, _: setattr(mirror, "d_shape", shapes[index][i])
        sizes = SimpleNamespace(_n1=1, _n2=48, _ntotact=len(shapes[index]))
        return compute_dm_basis(mirror, sizes, geometry)

    basis, config = SimpleNamespace(compute_influ_basis=influence), SimpleNamespace(p_geom=geometry)
    return SimpleNamespace(basis=basis, config=config, shapes=shapes)


def _basis_error(maps: Any) -> float:
    """How far maps [mode, pixel] are from orthonormal, once their means are taken off."""
    return float(np.abs(np.cov(maps, bias=True) - np.eye(len(maps))).max())
