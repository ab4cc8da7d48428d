"""The covariance of annular Zernike coefficients."""

from dataclasses import dataclass, replace
from typing import Self

import solver
from klmodes.operations.base import (
    Context,
    Files,
    Operation,
    Query,
)
from klmodes.operations.common import (
    VLT,
    Model,
    Parameters,
)
from klmodes.operations.result import (
    Indices,
    Result,
    Rows,
)
from klmodes.query import parameters
from klmodes.query.signature import Values
from klmodes.write.reply import Reply


class Covariance(Result):
    """The covariance of annular Zernike coefficients."""

    parameters: Parameters
    covariance: Rows
    """[term, term] in rad²."""
    noll: Indices
    """Noll index of each Zernike term."""


@dataclass(frozen=True, slots=True)
class CovarianceQuery(Query):
    model: Model
    max_noll: int

    @classmethod
    def parse(cls, values: Values, files: Files, context: Context) -> Self:
        context.require_fits((values["max_noll"] - 1) ** 2, "a lower max_noll")
        return cls(Model.parse(values), values["max_noll"])

    def answer(self, found: None, context: Context) -> Reply:
        import numpy as np

        model = self.model
        covariance = solver.zernike_covariance(
            model.sigma0, model.epsilon, gamma=model.gamma, max_noll=self.max_noll
        )
        covariance *= model.d_over_r0 ** (1 + model.gamma)
        noll = np.arange(2, self.max_noll + 1)
        return Reply(
            "covariance",
            {"parameters": model.parameters()},
            {"covariance": covariance, "noll": noll},
            column_names=("Z", noll),
        )


COVARIANCE = Operation(
    "covariance",
    "The covariance of Zernike coefficients",
    (*parameters.MODEL, replace(parameters.MAX_NOLL, description="Last Noll term.", default=36)),
    CovarianceQuery,
    Covariance,
    example=f"{VLT}&r0=0.15&max_noll=8",
)
