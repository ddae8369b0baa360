"""`stage`: one stage of the paper, on rows that the caller has drawn."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from dasvrda._arguments import flag, floats, non_negative_floats, real_array
from dasvrda._drivers.method import Method
from dasvrda._drivers.method import probabilities as checked_probabilities
from dasvrda._drivers.stages.inner_loop import InnerLoop
from dasvrda._drivers.stages.plan import choose_plan
from dasvrda._drivers.stages.step_size import DivergenceError
from dasvrda._entry.inputs.data import rows_in_memory
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import require_memory_for_stage
from dasvrda._entry.inputs.options import thread_limit
from dasvrda._entry.inputs.responses import per_row
from dasvrda._model.losses import Loss, model_of
from dasvrda._model.penalties import Penalty, penalty_model_of
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._model.shapes import as_coef, from_coef
from dasvrda._rows.interface import Layout, Metric, Sample
from dasvrda._types import Floats, Indices


def stage(
    X: Any,
    y: ArrayLike,
    loss: str | Loss,
    penalty: Penalty | None,
    *,
    start: ArrayLike,
    anchor: ArrayLike,
    step_size: ArrayLike,
    batches: ArrayLike,
    probabilities: ArrayLike | None = None,
    update: Literal["dual_averaging", "proximal"] = "dual_averaging",
    kernel: Literal["auto", "lazy", "sweep"] = "auto",
    n_threads: int | None = None,
    fit_intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> tuple[Floats, Floats]:
    """Run one stage of accelerated variance-reduced dual averaging.

    This is the paper's "One Stage AccSVRDA", for outer loops of your own.

    Parameters
    ----------
    X, y, loss, penalty
        As in `solve`, except that X must be in memory.
    start : array-like of shape (n_features,) or (n_classes, n_features)
        The paper's ỹ, where the iterates begin.
    anchor : array-like, shaped like `start`
        The paper's x̃, where the full gradient is taken.
    step_size : float or array-like of shape (n_features,)
        η. Features that the prox couples must have equal steps.
    batches : integer array-like of shape (m, b)
        The rows of each mini-batch.
    probabilities : array-like of shape (n_rows,), optional
        The probabilities with which the rows were drawn. By default uniform.
    update, kernel
        As in `Method`.
    n_threads, sample_weight, offset
        As in `solve`.
    fit_intercept : bool, default=False
        If true, the intercept is one more feature, the last, of `start`, `anchor`, an array
        `step_size`, and the results.

    Returns
    -------
    x, z : ndarray, shaped like `start`
        The paper's x_m, a weighted mean of the iterates, and z_m, the last of them.

    See Also
    --------
    dasvrda.reference.stage : The same in plain NumPy.

    Examples
    --------
    >>> import dasvrda
    >>> dasvrda.stage([[1.0]], [4.0], "squared", None,
    ...               start=[0.0], anchor=[0.0], step_size=1.0, batches=[[0]])
    (array([2.]), array([2.]))
    """
    method = Method.paper(update=update, kernel=kernel)
    data, has_intercept = Data(X, y, sample_weight, offset), flag("fit_intercept", fit_intercept)
    with np.errstate(all="ignore"):
        rows = rows_in_memory(data, model_of(loss), has_intercept, thread_limit(n_threads))
        layout, (targets, weights, offsets) = rows.layout, rows.responses
        model = penalty_model_of(penalty, (layout.n_features, layout.loss.n_outputs))
        first, metric = _point("start", start, layout), _metric(step_size, layout, model)
        drawn = _batches(batches, layout.n_rows)
        importances = weights / _shares(probabilities, drawn, layout.n_rows)
        plan = choose_plan(layout, model, metric.features, drawn.shape, method)

        at_anchor = rows.evaluate(_point("anchor", anchor, layout))
        derivatives = at_anchor.terms.derivatives
        sample = Sample(rows.matrix, targets, offsets, derivatives, drawn, importances, np.nan)
        runner = InnerLoop(layout, plan, method).build(model, metric)
        x, z = runner.run(sample, first, at_anchor.gradient, 1.0)
    if not (np.isfinite(x).all() and np.isfinite(z).all()):
        raise DivergenceError("the stage diverged to NaN or infinity: lower step_size")
    return as_coef(x), as_coef(z)


def _point(name: str, values: ArrayLike, layout: Layout) -> Floats:
    point = floats(name, values)
    expected = as_coef(layout.zeros()).shape
    if point.shape != expected:
        raise ValueError(f"{name} has shape {point.shape}, but the coefficients have {expected}")
    return from_coef(point)


def _metric(step_size: ArrayLike, layout: Layout, penalty: PenaltyModel) -> Metric:
    steps = non_negative_floats("step_size", step_size)
    length = layout.n_features + layout.has_intercept
    if steps.shape not in ((), (length,)) or steps.min() < 1e-300:
        raise ValueError(f"step_size must be one positive number, or {length} of them")
    steps = np.atleast_1d(steps)
    of_features = steps[: layout.n_features]
    if (penalty.tie_steps(of_features) != of_features).any():
        raise ValueError("step_size must be equal for all features that the penalty couples")
    return Metric(of_features, float(steps[-1]))


def _batches(batches: ArrayLike, n_rows: int) -> Indices:
    drawn = real_array("batches", batches)
    if drawn.ndim != 2 or drawn.size == 0 or drawn.dtype.kind not in "iu":
        raise ValueError(
            "batches must be an (m, b) array of row indices, at least (1, 1), "
            f"but has shape {drawn.shape} and type {drawn.dtype}"
        )
    require_memory_for_stage(*drawn.shape)
    if drawn.min() < 0 or drawn.max() >= n_rows:
        worst = drawn.min() if drawn.min() < 0 else drawn.max()
        raise ValueError(f"batches holds {worst}, which is out of range for {n_rows} rows")
    return np.array(drawn, dtype=np.int64, order="C")


def _shares(probabilities: ArrayLike | None, drawn: Indices, n_rows: int) -> Floats | float:
    if probabilities is None:
        return 1 / n_rows
    shares = per_row("probabilities", checked_probabilities("probabilities", probabilities), n_rows)
    if not shares[drawn].all():
        raise ValueError("batches holds a row to which probabilities gives no chance")
    return shares
