"""Close a loop in hcipy on klmodes' matrix, and compare what is left with `residuals`.

python hcipy_loop.py [xinetics | stage | bimorph]

The pupil, the atmosphere and all mirrors but the bimorph are hcipy's own. The sensor is a perfect
one, which sees the phase, and the wind is slow, so that little is left but what the modes cannot
fit.
"""

import sys

import hcipy
import numpy as np

import klmodes

DIAMETER, R0, OUTER_SCALE, WAVELENGTH = 8.0, 0.15, 25.0, 500e-9
WIND, FRAME_TIME, GAIN, N_FRAMES = 1.0, 1e-3, 0.6, 12


def influence_functions(kind, grid, actuators_across):
    """[pixel, actuator]: a Xinetics mirror, that mirror and a tip-tilt stage, or a bimorph."""
    if kind == "bimorph":
        # An electrode bends the mirror where it lies, so the surface around it goes as log r.
        rings = {1.1: 6, 2.2: 12, 3.3: 18, 4.6: 24}  # radius in metres: electrodes
        centres = np.hstack([r * np.exp(2j * np.pi * np.arange(n) / n) for r, n in rings.items()])
        return np.log(np.abs((grid.x + 1j * grid.y)[:, None] - centres) ** 2 + 0.2) / -8
    pitch = DIAMETER / (actuators_across - 1)
    functions = hcipy.make_xinetics_influence_functions(grid, actuators_across, pitch).to_dense()
    if kind == "stage":
        functions += hcipy.TipTiltMirror(grid).influence_functions
    return functions.transformation_matrix


def close_loop(
    size=128, actuators_across=12, n_modes=(10, 40, 90), n_atmospheres=40, kind="xinetics"
):
    """For each number of modes, the variance in rad² that is foretold and the one that is left."""
    grid = hcipy.make_pupil_grid(size, DIAMETER)
    aperture = hcipy.evaluate_supersampled(hcipy.make_vlt_aperture(), grid, 4)
    functions = influence_functions(kind, grid, actuators_across)
    mirror = hcipy.DeformableMirror(hcipy.ModeBasis(functions, grid))

    modes = klmodes.mirror_modes(
        mask=aperture.shaped,
        pixel_scale=DIAMETER / size,
        influence=functions,
        outer_scale=OUTER_SCALE,
        r0=R0,
        wavelength=WAVELENGTH,
        first="tip-tilt",
        tip_tilt_stage=kind == "stage",
    )
    n_modes = [min(count, modes.n_modes) for count in n_modes]
    # hcipy's commands are metres of surface, which the light passes twice.
    m2c = modes.m2c[:, : max(n_modes)] * WAVELENGTH / (4 * np.pi)

    def mirror_phase(commands):
        mirror.actuators = commands
        return np.asarray(mirror.phase_for(WAVELENGTH))

    # The modes are orthonormal, so the mean of mode × phase measures each one: nothing is inverted.
    weights = np.asarray(aperture / aperture.sum())
    sensor = np.array([weights * mirror_phase(column) for column in m2c.T])

    strength = hcipy.Cn_squared_from_fried_parameter(R0, WAVELENGTH)
    layer = hcipy.FiniteAtmosphericLayer(grid, strength, OUTER_SCALE, WIND, seed=1)
    left = np.zeros(len(n_modes))
    for _ in range(n_atmospheres):
        layer.reset(make_independent_realization=True)
        commands = np.zeros((len(n_modes), len(m2c)))
        for frame in range(N_FRAMES):
            layer.t = frame * FRAME_TIME
            turbulence = np.asarray(layer.phase_for(WAVELENGTH))
            phases = [turbulence + mirror_phase(each) for each in commands]
            for loop, count in enumerate(n_modes):
                commands[loop] -= GAIN * m2c[:, :count] @ (sensor[:count] @ phases[loop])
        left += [weights @ (phase - weights @ phase) ** 2 / n_atmospheres for phase in phases]
    return {n: (modes.residuals[n - 1], each) for n, each in zip(n_modes, left, strict=True)}


if __name__ == "__main__":
    print("modes  foretold  left (rad²)")
    for count, (foretold, left) in close_loop(kind=(sys.argv[1:] or ["xinetics"])[0]).items():
        print(f"{count:5}  {foretold:8.2f}  {left:6.2f}")
