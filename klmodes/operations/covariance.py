"""The covariance of annular Zernike coefficients."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from klmodes.operations.base import Context, Query, Upload
from klmodes.operations.common import Model
from klmodes.query.signature import Values
from klmodes.write.reply import Reply
from solver import zernike_covariance


@dataclass(frozen=True, slots=True)
class CovarianceQuery(Query):
    model: Model
    max_noll: int

    @classmethod
    def parse(cls, values: Values, upload: Upload, context: Context) -> Self:
        context.require_fits((values["max_noll"] - 1) ** 2, "a lower max_noll")
        return cls(Model.parse(values), values["max_noll"])

    def answer(self, found: None, context: Context) -> Reply:
        model = self.model
        covariance = zernike_covariance(
            model.sigma0, model.epsilon, gamma=model.gamma, max_noll=self.max_noll
        )
        covariance *= model.d_over_r0 ** (1 + model.gamma)
        return Reply(
            "covariance",
            {"parameters": model.parameters()},
            {"covariance": covariance, "noll": np.arange(2, self.max_noll + 1)},
        )
