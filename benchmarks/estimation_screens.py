"""Do phase screens, as maps and as a mirror's modes, give back the turbulence that made them?"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from solver import pixels
from solver.estimation.pipeline import estimate_with
from solver.estimation.sensors import map_sensor, mode_sensor

DIAMETER, R0, OUTER_SCALE = 8.0, 0.15, 25.0

Cube = NDArray[np.floating]
Maker = Callable[[pixels.Pupil, int, int], Cube]


def our_screens(pupil: pixels.Pupil, count: int, seed: int) -> Cube:
    return pixels.screens(pupil, pixels.Turbulence(R0, OUTER_SCALE), count, seed)


def hcipy_screens(pupil: pixels.Pupil, count: int, seed: int) -> Cube:
    """Frames of an endless layer, which the wind moves by half the pupil between them."""
    import hcipy

    grid = hcipy.make_pupil_grid(pupil.shape[0], DIAMETER)
    strength = hcipy.Cn_squared_from_fried_parameter(R0, 500e-9)
    layer = hcipy.InfiniteAtmosphericLayer(
        grid, strength, OUTER_SCALE, DIAMETER / 2, use_interpolation=False, seed=seed
    )
    cube = np.empty((count, *pupil.shape))
    for frame, screen in enumerate(cube):
        layer.evolve_until(frame)
        screen[:] = layer.phase_for(500e-9).shaped
    return cube


def mirror_maps(pupil: pixels.Pupil, across: int) -> Cube:
    """[mode, y, x]: the KL modes of a mirror, made for another turbulence than the screens'."""
    influence = pixels.Influence.from_positions(pupil, pixels.grid_positions(pupil, across))
    maps = pixels.mirror_modes(influence, pixels.Turbulence(0.1), maps=True).maps
    assert maps is not None
    return maps


def coefficients(cube: Cube, modes: Cube, pupil: pixels.Pupil) -> Cube:
    """[screen, mode], by least squares."""
    fitted = np.linalg.lstsq(modes[:, pupil.lit].T.astype(float), cube[:, pupil.lit].T)[0]
    return np.asarray(fitted.T)


def screens(count: int) -> Iterator[str]:
    """One record for every ten trials, of 500 screens on 64 × 64 pixels."""
    pupil = pixels.Pupil.round(DIAMETER, 0.14, 64)
    modes = mirror_maps(pupil, 15)
    sensors = {"maps": map_sensor(pupil.mask), f"{len(modes)} mirror modes": mode_sensor(modes)}
    makers: dict[str, Maker] = {"klmodes": our_screens, "hcipy": hcipy_screens}
    yield "| Screens | Given as | Mean r0 (m) | Mean L0 (m) | r0 covered | L0 covered |"
    yield "|---|---|---|---|---|---|"
    for maker, make in makers.items():
        cubes = [make(pupil, 500, seed) for seed in range(max(count // 10, 2))]
        fitted = [coefficients(cube, modes, pupil) for cube in cubes]
        for (form, sensor), records in zip(sensors.items(), (cubes, fitted), strict=True):
            results = [estimate_with(sensor, record, diameter=DIAMETER) for record in records]
            means, covers = [], []
            for name, truth, digits in (("r0", R0, 4), ("outer_scale", OUTER_SCALE, 1)):
                found = [getattr(result, name) for result in results]
                values = [interval.value for interval in found]
                error = np.std(values, ddof=1) / np.sqrt(len(values))
                means.append(f"{np.mean(values):.{digits}f} ± {error:.{digits}f}")
                covers.append(f"{sum(i.low <= truth <= i.high for i in found)} of {len(found)}")
            yield f"| {' | '.join([maker, form, *means, *covers])} |"
