"""Karhunen-Loève modes of von Kármán turbulence: pure numerics, after R. J. Mathar.

>>> modes = solve(sigma0=0.16, epsilon=0.1369, n_modes=20)
>>> modes.matrix(max_noll=36).shape
(20, 35)
"""

from typing import TYPE_CHECKING

from solver.lazy import NUMERICS, lazy_names

if TYPE_CHECKING:
    from solver.covariance import zernike_covariance
    from solver.errors import InputError
    from solver.estimation import estimate
    from solver.estimation.result import Estimate
    from solver.live import solve
    from solver.maps import mode_maps
    from solver.modes import Modes, Spectrum
    from solver.structure import index_structure_function, phase_structure_function

__all__ = [
    "Estimate",
    "InputError",
    "Modes",
    "Spectrum",
    "estimate",
    "index_structure_function",
    "mode_maps",
    "phase_structure_function",
    "solve",
    "zernike_covariance",
]

_HOMES = {
    "Estimate": "solver.estimation.result",
    "InputError": "solver.errors",
    "Modes": "solver.modes",
    "Spectrum": "solver.modes",
    "estimate": "solver.estimation",
    "index_structure_function": "solver.structure",
    "mode_maps": "solver.maps",
    "phase_structure_function": "solver.structure",
    "solve": "solver.live",
    "zernike_covariance": "solver.covariance",
}

if not TYPE_CHECKING:
    __getattr__ = lazy_names(__name__, _HOMES, NUMERICS)

    def __dir__() -> list[str]:
        return __all__
