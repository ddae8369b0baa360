"""Leaving out, once for all problems, the columns of a sparse X that none of them can use.

Those are the empty ones, of which hashed text has many. Under the logistic loss, whose derivative
is at most 1, they are also those whose mean magnitude is within λ1: their gradient can never pass
it. The optimum is the same without them, and so the gap holds for the whole problem.
"""

from typing import Any

import numpy as np
import scipy.sparse

from dasvrda._drivers import tuning
from dasvrda._entry.inputs.options import Options
from dasvrda._entry.inputs.problems import Problems
from dasvrda._entry.inputs.responses import GREATEST_MAGNITUDE
from dasvrda._entry.inputs.source import Source
from dasvrda._entry.results.types import Result
from dasvrda._model.penalties import L1L2
from dasvrda._types import Indices, where_true


def usable_features(problems: Problems, options: Options) -> Indices | None:
    """None if too few would go, or if any argument refers to single features."""
    X = problems.data.X
    if not isinstance(X, Source) or X.matrix.indices is None or X.encoding is not None:
        return None
    if problems.count < tuning.LEAST_TO_NARROW or options.method is not None:
        return None
    if problems.exclusions is not None or problems.targets_are_features:
        return None
    penalties = [problems.penalties[kind] for kind in set(problems.kinds)]
    if not all(map(problems.is_net_from_zero, range(problems.count))):
        return None
    if not all(map(_is_uniform_net, penalties)):
        return None

    matrix, (n_rows, n_features) = X.matrix, X.shape
    values = None if matrix.values is None else np.abs(matrix.values[: matrix.n_stored])
    means = np.bincount(X.matrix.indices[: matrix.n_stored], values, n_features) / n_rows
    if not means.max() * n_rows <= GREATEST_MAGNITUDE:  # let the survey name the bad column
        return None
    threshold = 0.0
    is_plain_mean = problems.data.sample_weight is None and not options.standardize
    if is_plain_mean and problems.loss.is_built_in and problems.loss.name == "logistic":
        threshold = min(penalty.l1 for penalty in penalties)
    usable = where_true(means > threshold)
    return usable if 0 < len(usable) <= tuning.GREATEST_NARROWED_SHARE * n_features else None


def _is_uniform_net(penalty: object) -> bool:
    if not isinstance(penalty, L1L2):
        return False
    terms = penalty.l1, penalty.l2, penalty.lower, penalty.upper
    return not any(isinstance(term, np.ndarray) for term in terms)


def widen(result: Result, features: Indices, n_features: int) -> None:
    """Give the result of a narrowed problem all its coefficients, in place."""
    coef: Any = result.coef
    shape: Any = *coef.shape[:-1], n_features
    if isinstance(coef, np.ndarray):
        wide: Any = np.zeros(shape)
        wide[..., features] = coef
    else:
        columns = features[coef.indices].astype(coef.indices.dtype)
        wide = scipy.sparse.csr_array((coef.data, columns, coef.indptr), shape=shape)
    object.__setattr__(result, "coef", wide)
