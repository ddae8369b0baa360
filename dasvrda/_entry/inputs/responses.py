"""The checks of y, the weights and the offsets."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dasvrda._arguments import floats, for_kernels, non_negative_floats, real_array
from dasvrda._entry.inputs.memory import require_memory_for_shape
from dasvrda._kernels.vectors import inner
from dasvrda._model.losses import LossModel
from dasvrda._types import Flags, Floats

# Beyond this a square, or a sum of squares, overflows.
GREATEST_MAGNITUDE = 1e150


def per_row(name: str, array: Floats, n_rows: int) -> Floats:
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if len(array) != n_rows:
        raise ValueError(f"{name} has length {len(array)}, but X has {n_rows} rows")
    return array


def with_outputs_for(loss: LossModel, y_shape: tuple[int, ...]) -> LossModel:
    """Two losses take a y with columns. The squared loss has an output for each, and a user's
    loss takes them all for its one margin."""
    if len(y_shape) != 2 or y_shape[1] <= 1:
        return loss
    if not loss.is_built_in:
        return replace(loss, targets="any", targets_per_output=y_shape[1])
    return replace(loss, n_outputs=y_shape[1]) if loss.is_quadratic else loss


def real_labels(y: object) -> NDArray[Any]:
    remedy = '. For two classes give y == "the positive one", and for more their codes'
    return real_array("y", y, remedy)


def label_floats(y: object, loss: LossModel) -> Floats:
    """Among the columns for a user's loss there may be infinities, as the ends of intervals."""
    y = real_labels(y)
    if not loss.is_built_in:
        y = floats("y", y, may_be_infinite=True)
        if with_outputs_for(loss, y.shape).targets == "any":
            return y
    return moderate_floats("y", y)


def targets_for(y: Floats, n_rows: int, loss: LossModel) -> Floats:
    if loss.n_targets == 1:
        return per_row("y", y, n_rows)
    if len(y) != n_rows:
        raise ValueError(f"y has length {len(y)}, but X has {n_rows} rows")
    if y.shape != (n_rows, loss.n_targets):
        raise ValueError(f"y has shape {y.shape}, where {loss.n_targets} columns were expected")
    return y


def moderate_floats(name: str, values: object) -> Floats:
    array = for_kernels(real_array(name, values), np.float64)
    if array.ndim and inner(array, array) <= GREATEST_MAGNITUDE**2:  # one sum clears all values
        return array
    array = floats(name, array)
    if np.count_nonzero(np.abs(array) > GREATEST_MAGNITUDE):
        raise ValueError(f"{name} has values too large to square: beyond {GREATEST_MAGNITUDE:g}")
    return array


def normalised_weights(sample_weight: object, n_rows: int) -> Floats:
    if sample_weight is None:
        return np.full(n_rows, 1 / n_rows)
    weights = non_negative_floats("sample_weight", sample_weight)
    weights = per_row(
        "sample_weight", weights if weights.ndim else np.full(n_rows, weights), n_rows
    )
    require_some_weight(weights)
    shares: Floats = weights / weights.max()  # or the sum could overflow
    shares /= shares.sum()
    return shares


def require_some_weight(weights: Floats) -> None:
    if not weights.any():
        raise ValueError("sample_weight is all zero: at least one weight must be positive")


def offsets_for(offset: object, n_rows: int, n_outputs: int) -> Floats | None:
    if offset is None:
        return None
    offsets = moderate_floats("offset", offset)
    if n_outputs == 1:
        offsets = offsets if offsets.ndim else np.full(n_rows, offsets)
        return per_row("offset", offsets, n_rows).reshape(-1, 1)
    if offsets.shape != (n_rows, n_outputs):
        raise ValueError(
            f"offset must have one value for each row and class, or column of y: shape "
            f"{(n_rows, n_outputs)}, but has shape {offsets.shape}"
        )
    return offsets


def fit_loss_to_labels(loss: LossModel, y: Floats, n_rows: int, n_features: int) -> LossModel:
    """Check that the loss can take these labels, and tell it what they are: proportions, or so
    many classes.

    Only the set of values in `y` matters.
    """
    loss = loss.for_labels(y)
    loss.target_range.check(y, loss.name)
    if loss.targets == "classes":
        loss = replace(loss, n_outputs=max(int(y.max()) + 1, 2))
    if loss.n_outputs > 1:
        require_memory_for_shape(n_rows, n_features, loss.n_outputs)
    return loss


def require_finite_intercept(loss: LossModel, y: Floats) -> None:
    """`y` holds the labels of the rows that have weight."""
    if lack := loss.target_range.lack(y, loss.n_outputs):
        raise ValueError(
            f"y has {lack} (among the rows with weight), so with fit_intercept=True there is no "
            "best intercept"
        )


def lacks_best_intercept(loss: LossModel, y: Floats, weights: Floats | None) -> Flags:
    """For each column of y, whether all its rows with weight have one class, or a count of zero.

    Such a target gets `LossModel.saturating_constant`. The weights are a vector, or have a column
    for each target. Labels that the loss cannot take give False, and are left to the checks.
    """
    y = y.reshape(len(y), -1)
    has_weight = np.True_ if weights is None else weights.reshape(len(y), -1) > 0
    least = np.where(has_weight, y, np.inf).min(axis=0)
    greatest = np.where(has_weight, y, -np.inf).max(axis=0)
    return np.asarray((least == greatest) & np.isin(least, loss.target_range.extremes))
