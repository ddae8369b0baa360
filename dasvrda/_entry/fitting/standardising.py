"""`standardize=True`: the penalty acts on the coefficients of columns with unit deviation."""

import numpy as np

from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.centring import standard_deviations
from dasvrda._rows.interface import Rows
from dasvrda._types import Floats


def standardised(rows: Rows, penalty: PenaltyModel) -> tuple[Rows, PenaltyModel, Floats | None]:
    """Most penalties can take the deviations in, and X stays as it is. For the others X's values
    are copied, and the last thing returned is what its columns were divided by."""
    divisors = as_divisors(standard_deviations(rows))
    if (absorbed := penalty.with_feature_scales(divisors)) is not None:
        return rows, absorbed, None
    return rows.divided_by(divisors), penalty.with_bounds_scaled(divisors), divisors


def as_divisors(deviations: Floats) -> Floats:
    """A constant column keeps 1."""
    return np.where(deviations > 0, deviations, 1.0)
