"""The loss of many models on Dask arrays, in one reading of them."""

from typing import Any

import numpy as np
from dask.base import compute
from dask.delayed import delayed

from dasvrda._arguments import floats
from dasvrda._entry.inputs.design import is_on_dask
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._entry.inputs.on_dask.arrays import aligned
from dasvrda._entry.inputs.responses import label_floats, offsets_for, targets_for
from dasvrda._rows.memory import Responses
from dasvrda._rows.subsets import Models, loss_sums
from dasvrda._types import Floats


def mean_losses(data: Data, models: Models) -> Floats:
    """By the data's `sample_weight`. A fit has already checked the values."""
    data = aligned(data)
    count, shared = data.X.numblocks[0], delayed(models, traverse=False)
    blocks = (
        values.to_delayed(optimize_graph=False).ravel() if is_on_dask(values) else [values] * count
        for values in data
    )
    tasks = [delayed(_sums)(shared, *block) for block in zip(*blocks, strict=True)]
    totals = np.sum(compute(*tasks), axis=0)
    return np.asarray(totals[1:] / totals[0])


def _sums(models: Models, X: Any, y: Any, sample_weight: Any, offset: Any) -> Floats:
    """The block's weight, and then each model's sum."""
    weights, loss = floats("sample_weight", sample_weight).ravel(), models.loss
    if not weights.any():
        return np.zeros(1 + len(models.coefs))
    targets = loss.encode(targets_for(label_floats(y, loss), len(weights), loss))
    responses = Responses(targets, weights, offsets_for(offset, len(weights), loss.n_outputs))
    with np.errstate(all="ignore"):
        sums = loss_sums(as_matrix(X, 1), responses, np.arange(len(weights)), models, 1)
    return np.append(weights.sum(), sums)
