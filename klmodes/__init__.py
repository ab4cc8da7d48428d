"""Karhunen-Loève modes of von Kármán turbulence, and r0 and the outer scale from wavefronts.

>>> result = klmodes.eigenvalues(diameter=8, outer_scale=25, epsilon=0.1369, seeing=0.7)
>>> result.variances.shape
(20,)

Each function is also a command, and all but `monitor` are routes of the service.
`help(klmodes.eigenvalues)` lists the keywords and their units. Editors read the same from
__init__.pyi, which is generated.
"""

from klmodes.neighbours import require_own_packages

require_own_packages()

# ruff: noqa: E402
from klmodes.errors import InputWarning
from klmodes.functions import File, function_of, monitor_function
from klmodes.monitor.night import Night
from klmodes.operations.catalogue import OPERATIONS
from klmodes.operations.result import Result
from klmodes.version import __version__
from solver.errors import InputError

_FUNCTIONS: dict[str, object] = {
    each.function_name: function_of(each) for each in OPERATIONS.values()
}
# Python sets this name to the package `klmodes.monitor` only as it first loads that, which is past.
_FUNCTIONS["monitor"] = monitor_function()
globals().update(_FUNCTIONS)

__all__ = ["File", "Grid", "InputError", "InputWarning", "Night", "Result", "__version__"]
__all__ += list(_FUNCTIONS)


def __getattr__(name: str) -> object:
    """`Grid` needs NumPy, and so loads on first use."""
    if name != "Grid":
        raise AttributeError(f"module 'klmodes' has no attribute {name!r}")
    from precompute import Grid

    return Grid


def __dir__() -> list[str]:
    return __all__
