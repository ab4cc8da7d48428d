"""The JSON replies of the routes that tell of the service, for the OpenAPI schema."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Row = list[float]


class Documented(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Health(Documented):
    status: Literal["ok"]


class Readiness(Documented):
    grid: Literal["ready", "building", "none"]
    detail: str | None = None
    """Why a file was refused or a build failed."""


class GridDescription(Readiness):
    """All but `grid` and `detail` appear once a grid is loaded."""

    format_version: int | None = None
    sigma0: Row | None = None
    """The range covered, low and high."""
    epsilon: Row | None = None
    """The range covered, low and high."""
    n_modes: int | None = None
    gamma: float | None = None
    nodes: dict[str, int] | None = None
    check_points: int | None = None
    eigenvalue_error: float | None = None
    """The largest relative error at the check points."""
    coefficient_error: float | None = None
    """The largest absolute error at the check points."""
    error_estimate: float | None = None
    bytes: int | None = None
    sha256: str | None = None
