"""The operations. Each line makes a route under /v1, a command and a Python function."""

# ruff: noqa: F401, I001
from klmodes.operations.base import Operation

from klmodes.operations.eigenvalues import EIGENVALUES
from klmodes.operations.modes import MODES
from klmodes.operations.matrix import MATRIX
from klmodes.operations.radial import RADIAL
from klmodes.operations.maps import MAPS
from klmodes.operations.pupil_modes import PUPIL_MODES
from klmodes.operations.mirror_modes import MIRROR_MODES
from klmodes.operations.screens import SCREENS
from klmodes.operations.covariance import COVARIANCE
from klmodes.operations.structure_function import STRUCTURE_FUNCTION
from klmodes.operations.project import PROJECT
from klmodes.operations.estimate import ESTIMATE
from klmodes.operations.batch import BATCH

OPERATIONS = {each.name: each for each in vars().values() if isinstance(each, Operation)}
