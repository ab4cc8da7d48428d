"""The operations: each is a route under /v1 and a command of the same name."""

import importlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from klmodes.query import parameters
from klmodes.query.kinds import Choice
from klmodes.query.signature import Parameter, Signature

if TYPE_CHECKING:
    from klmodes.operations.base import Query

_ARRAYS = ("json", "csv", "npy", "fits", "hdf5")
_VLT = "diameter=8&outer_scale=25&epsilon=0.1369"


@dataclass(frozen=True)
class Operation:
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    example: str  # a query string
    formats: tuple[str, ...] = _ARRAYS  # the first is the default
    body: Literal["table", "json"] | None = None

    @property
    def path(self) -> str:
        return f"/v1/{self.name}"

    @property
    def title(self) -> str:
        """The name as that of a class."""
        return self.name.title().replace("-", "")

    def signature(self, *more_formats: str) -> Signature:
        """The parameters, and `format`, whose default depends on who asks."""
        formats = Choice((*more_formats, *self.formats))
        description = f"Of the reply; {formats.options[0]} by default."
        return Signature(*self.parameters, Parameter("format", formats, description))

    @cached_property
    def query_type(self) -> "type[Query]":
        """The implementation, loaded on first use: `MapsQuery` in klmodes.operations.maps, say."""
        module = importlib.import_module(f"klmodes.operations.{self.name.replace('-', '_')}")
        query_type: type[Query] = getattr(module, f"{self.title}Query")
        return query_type


OPERATIONS = {
    operation.name: operation
    for operation in (
        Operation("eigenvalues", "KL eigenvalues and variances", parameters.COMMON, _VLT),
        Operation(
            "modes",
            "Each KL mode as a sum of Zernike terms",
            parameters.COMMON,
            "sigma0=0.1&n_modes=5&format=text",
            (*_ARRAYS, "text"),
        ),
        Operation(
            "matrix",
            "The matrix from Zernike to KL coefficients",
            parameters.MATRIX,
            f"{_VLT}&n_modes=5&max_noll=10",
        ),
        Operation(
            "radial", "The radial part of each KL mode", parameters.RADIAL, f"{_VLT}&x=0.25,0.5,1"
        ),
        Operation(
            "maps",
            "An image of each KL mode",
            parameters.MAPS,
            f"{_VLT}&size=64",
            ("npy", "fits", "hdf5", "png"),
        ),
        Operation(
            "covariance",
            "The covariance of Zernike coefficients",
            parameters.COVARIANCE,
            f"{_VLT}&r0=0.15&max_noll=8",
        ),
        Operation(
            "structure-function",
            "The structure function of phase or refractive index",
            parameters.STRUCTURE_FUNCTION,
            "separation=0.1,1,3&outer_scale=25&r0=0.15",
        ),
        Operation(
            "project",
            "Zernike coefficients to KL coefficients, or back",
            parameters.PROJECT,
            f"{_VLT}&n_modes=5",
            body="table",
        ),
        Operation(
            "estimate",
            "r0 and the outer scale from measured wavefronts",
            parameters.ESTIMATE,
            "diameter=8&unit=nm",
            ("json",),
            body="table",
        ),
        Operation("batch", "Eigenvalues for many queries at once", (), "", ("json",), body="json"),
    )
}
