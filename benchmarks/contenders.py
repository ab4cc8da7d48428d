"""One library's way to the KL modes, timed in a process of its own.

It runs in the peers' environment too, so it imports nothing of ours at the top. The job comes as
JSON on standard input. Each contender returns its variances for D/r0 = 1.
"""

import contextlib
import json
import math
import sys
import time
from typing import Any

import numpy as np

DIAMETER = 8.0


def klmodes(sigma0: float, epsilon: float, n_modes: int) -> Any:
    from solver import solve

    return solve(sigma0, epsilon, n_modes=n_modes).variances()


def klmodes_maps(sigma0: float, epsilon: float, n_modes: int) -> Any:
    from solver import mode_maps, solve

    modes = solve(sigma0, epsilon, n_modes=n_modes)
    mode_maps(modes, 256)
    return modes.variances()


_grids: list[Any] = []


def klmodes_grid(sigma0: float, epsilon: float, n_modes: int) -> Any:
    if not _grids:
        from app.settings import Settings
        from precompute import Grid

        _grids.append(Grid.open(Settings.load().grid_path))
    return _grids[0].spectrum(sigma0, epsilon, n_modes=n_modes).variances()


def aotools(sigma0: float, epsilon: float, n_modes: int) -> Any:
    from aotools.functions.karhunenLoeve import gkl_basis

    # Forty rings fail for thousands of modes, where its manual asks for eighty.
    return gkl_basis(epsilon, nr=40 if n_modes <= 500 else 80, nfunc=n_modes)["evals"]


def aotools_maps(sigma0: float, epsilon: float, n_modes: int) -> Any:
    from aotools.functions.karhunenLoeve import make_kl

    return make_kl(n_modes, 256, ri=epsilon, nr=40)[1]


def aobasis(sigma0: float, epsilon: float, n_modes: int) -> Any:
    from aobasis import KLBasisGenerator, make_circular_actuator_grid

    points = make_circular_actuator_grid(DIAMETER, 64, rim=False, obscuration=epsilon)
    generator = KLBasisGenerator(points, DIAMETER, DIAMETER / 2 / sigma0)
    generator.generate(n_modes, ignore_piston=True)
    return generator.eigenvalues / len(points)


def specula(sigma0: float, epsilon: float, n_modes: int) -> Any:
    import specula

    specula.init(-1)
    from specula.lib.compute_zonal_ifunc import compute_zonal_ifunc
    from specula.lib.modal_base_generator import make_modal_base_from_ifs_fft

    across = math.isqrt(n_modes) + 2
    shapes, mask, *_ = compute_zonal_ifunc(max(64, 2 * across), across, obsratio=epsilon)
    return make_modal_base_from_ifs_fft(mask, DIAMETER, shapes, DIAMETER, DIAMETER / 2 / sigma0)[2][
        "S2"
    ]


def arte(sigma0: float, epsilon: float, n_modes: int) -> Any:
    from arte.atmo.cn2_profile import Cn2Profile
    from arte.atmo.von_karman_covariance_calculator import VonKarmanSpatioTemporalCovariance
    from arte.types.aperture import CircularOpticalAperture
    from arte.types.guide_source import GuideSource

    profile = Cn2Profile.from_r0s([DIAMETER], [DIAMETER / 2 / sigma0], [0.0], [0.0], [0.0])
    star, pupil = GuideSource((0, 0), np.inf), CircularOpticalAperture(DIAMETER / 2, [0, 0, 0])
    frequencies = np.logspace(-3, 3, 1000)
    model = VonKarmanSpatioTemporalCovariance(star, star, pupil, pupil, profile, frequencies)
    terms = list(range(2, n_modes + 2))
    return np.linalg.eigvalsh(model.getZernikeCovariance(terms, terms).value.real)[::-1]


def main() -> None:
    job = json.load(sys.stdin)
    contender, results = globals()[job["contender"]], []
    with contextlib.redirect_stdout(sys.stderr):
        # Imports and tables that do not depend on the query are not timed, for anyone.
        contender(*job["warm_up"], 20)
        for sigma0, epsilon in job["points"]:
            started = time.perf_counter()
            variances = contender(sigma0, epsilon, job["n_modes"])
            seconds = time.perf_counter() - started
            results.append({"seconds": seconds, "variances": np.real(variances[:18]).tolist()})
    json.dump(results, sys.stdout)


if __name__ == "__main__":
    main()
