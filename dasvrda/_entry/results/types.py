"""What `solve`, `path` and `cv_path` return: plain arrays and numbers, so that pickles last."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, SupportsIndex, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dasvrda._drivers.progress import PROGRESS_FIELDS, STEP_FIELDS
from dasvrda._drivers.stopping.outcome import StopReason
from dasvrda._entry.results.context import Context, WithContext, attach
from dasvrda._entry.results.margins import LinearModels, count_nonzero, is_sparse
from dasvrda._entry.results.prediction import predictions
from dasvrda._types import Flags, Floats

NO_CONTEXT = Context()


class ConvergenceWarning(UserWarning):
    """A run stalled, or met `max_passes`, before it reached `tol`.

    Examples
    --------
    To make it an error:

    >>> import warnings, dasvrda
    >>> X, y = [[1.0, 2.0], [2.0, 1.0], [3.0, 5.0]], [0, 1, 1]
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", dasvrda.ConvergenceWarning)
    ...     dasvrda.solve(X, y, "logistic", dasvrda.L1L2(l2=1e-3), max_passes=2)
    Traceback (most recent call last):
        ...
    dasvrda.ConvergenceWarning: dasvrda ...
    """


@dataclass(frozen=True, eq=False, repr=False)
class Result(WithContext):
    """The answer of `solve`.

    Attributes
    ----------
    coef : ndarray of shape (n_features,) or (n_outputs, n_features)
        The coefficients: a row for each class of the multinomial loss, or each column of y. With
        ``sparse=True`` they are a ``csr_array``, which has one row if there is one output.
    intercept : float or ndarray of shape (n_outputs,)
        Zero unless one was fitted. The multinomial intercepts sum to zero.
    objective : float
        The objective at `coef` and `intercept`.
    gap : float
        A proven bound on objective - optimum; infinite where none exists.
    converged : bool
        Whether `tol` was reached.
    stop_reason : {"gap", "stationary", "estimate", "stalled", "max_passes", "callback"}
        The first three count as converged: "stationary" where the gap is infinite, and "estimate"
        only with ``certify=False``.
    n_passes : float
        The rows read by full passes and mini-batches, divided by the number of rows. A Newton
        step's Hessian counts as a pass.
    history : structured ndarray
        The fields of `Progress`, with a row for each stage or Newton step. The last row, which is
        there even if none was needed, is that of this result.
    steps : structured ndarray
        A row for each row of `history`, with the `kind` of step ("start" if none was needed,
        "stage", "newton", "full_gradient", "continuation" for a fit with a stronger L1 term, or
        "shared" in `solve_many`), the `n_features` in its working set, and a stage's `kernel`
        ("lazy", "sweep" or "mixed"), `step_size` and `batch_size`. Empty in a result stored by
        release 0.1.0.
    feature_names : tuple of str or None
        If X was a frame, a name for each feature: its column's, as in ``"age"``, followed by the
        level if that is categorical, as in ``"fuel[diesel]"``.

    Notes
    -----
    ``dataclasses.replace(result, coef=...)`` predicts with other coefficients.

    Examples
    --------
    >>> import pandas as pd, dasvrda
    >>> cars = pd.DataFrame({"fuel": pd.Categorical(["diesel", "petrol", "diesel", "petrol"])})
    >>> model = dasvrda.solve(cars, [3, 1, 5, 3], "poisson")
    >>> dict(zip(model.feature_names, model.coef.round(2).tolist()))
    {'fuel[diesel]': 1.39, 'fuel[petrol]': 0.69}
    """

    coef: Floats
    intercept: float | Floats
    objective: float
    gap: float
    converged: bool
    stop_reason: StopReason
    n_passes: float
    history: NDArray[Any]
    steps: NDArray[Any] = field(default_factory=lambda: np.empty(0, STEP_FIELDS), init=False)

    # An argument only so that `dataclasses.replace` passes it on, and so hidden from editors. It is
    # not a field, which `dataclasses.asdict` would show.
    if not TYPE_CHECKING:
        _: KW_ONLY
        _context: InitVar[Context] = NO_CONTEXT

        def __post_init__(self, _context: Context) -> None:
            attach(self, _context)

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return self._context.feature_names

    def predict(
        self,
        X: Any,
        *,
        offset: ArrayLike | None = None,
        kind: Literal["response", "margin"] = "response",
    ) -> Any:
        """Predict for new rows.

        Parameters
        ----------
        X : sparse matrix, array-like, data frame, Dask collection or Design
            If the fit had a frame, a frame's columns are matched by name and their levels by
            value. Anything else must have a column for each feature, in the order of `coef`.
        offset : float or array-like, optional
            Added to the margins, as in `solve`. The fit's own offsets are not kept.
        kind : {"response", "margin"}, default="response"
            The mean, such as a probability or an expected count, or else the linear predictor.
            For a hinge or Huber's loss they are the same.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_outputs)
            A lazy Dask array if X is on Dask.

        Raises
        ------
        ValueError
            If a column is missing, or a column or a level is unknown: the message names it. Also
            if the mean is asked of a loss without `Loss.mean`, or of a result that was stored by
            release 0.2.0 or earlier.

        Examples
        --------
        >>> import dasvrda
        >>> model = dasvrda.solve([[1.0], [1.0], [1.0], [1.0]], [1, 1, 1, 0], "logistic")
        >>> model.predict([[1.0], [0.0]]).round(2)
        array([0.75, 0.5 ])
        """
        coef: Any = self.coef
        coef = coef if is_sparse(coef) else np.asarray(coef)
        n_outputs = coef.shape[0] if coef.ndim == 2 else 1
        intercepts = np.broadcast_to(self.intercept, n_outputs).astype(np.float64)
        models = LinearModels.of(coef.reshape(1, -1), intercepts[None])
        found = predictions(models, self._context, X, offset, kind)[0]
        has_columns = n_outputs > 1 if is_sparse(coef) else coef.ndim == 2
        return found if has_columns else found[:, 0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"steps": np.empty(0, STEP_FIELDS), **state})

    def __repr__(self) -> str:
        return (
            f"Result(objective={self.objective:.8g}, gap={self.gap:.2g}, "
            f"converged={self.converged}, stop_reason={self.stop_reason!r}, "
            f"n_passes={self.n_passes:.0f}, "
            f"nonzero={count_nonzero(self.coef)}/{math.prod(self.coef.shape)})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Path(WithContext):
    """The answer of `path`. Every array has an entry for each scale.

    It is also a sequence: ``path[k]`` is the `Result` at ``scales[k]``, and a slice is a `Path`.
    Such a result's `history` has only its last row, without the seconds, and it has no `steps`.

    Attributes
    ----------
    scales : ndarray of shape (n_scales,)
        The multiples of the penalty.
    coefs : ndarray of shape (n_scales, n_features) or (n_scales, n_outputs, n_features)
        The coefficients. With ``sparse=True`` they are a ``csr_array`` with a row for each scale.
    intercepts, objectives, gaps, converged, n_passes : ndarray
        As in `Result`.
    feature_names : tuple of str or None
        As in `Result`.

    Examples
    --------
    >>> import dasvrda
    >>> X, y = [[1.0], [-1.0]], [3.0, -3.0]
    >>> lasso = dasvrda.path(X, y, "squared", dasvrda.L1L2(l1=1), scales=[2, 1])
    >>> len(lasso), lasso[-1].coef.round(2)
    (2, array([2.]))
    """

    scales: Floats
    coefs: Floats
    intercepts: Floats
    objectives: Floats
    gaps: Floats
    converged: Flags
    n_passes: Floats

    if not TYPE_CHECKING:  # as in `Result`
        _: KW_ONLY
        _context: InitVar[Context] = NO_CONTEXT
        _stop_reasons: InitVar[Sequence[StopReason] | None] = None

        def __post_init__(
            self, _context: Context, _stop_reasons: Sequence[StopReason] | None
        ) -> None:
            attach(self, _context, _stop_reasons=_stop_reasons)

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return self._context.feature_names

    def predict(
        self,
        X: Any,
        *,
        offset: ArrayLike | None = None,
        kind: Literal["response", "margin"] = "response",
    ) -> Any:
        """Predict for new rows, at every scale.

        Parameters
        ----------
        X, offset, kind
            As in `Result.predict`.

        Returns
        -------
        ndarray of shape (n_scales, n_rows) or (n_scales, n_rows, n_outputs)
            A lazy Dask array if X is on Dask.

        Examples
        --------
        >>> import dasvrda
        >>> X, y = [[1.0], [-1.0]], [3.0, -3.0]
        >>> lasso = dasvrda.path(X, y, "squared", dasvrda.L1L2(l1=1), scales=[2, 1])
        >>> lasso.predict([[10.0]]).round(1)
        array([[10.],
               [20.]])
        """
        models = LinearModels.of(self.coefs, self.intercepts)
        found = predictions(models, self._context, X, offset, kind)
        return found if self.intercepts.ndim == 2 else found[:, :, 0]

    def __len__(self) -> int:
        return len(self.scales)

    def __iter__(self) -> Iterator[Result]:
        return map(self._result, range(len(self)))

    @overload
    def __getitem__(self, index: SupportsIndex) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> "Path": ...

    def __getitem__(self, index: SupportsIndex | slice) -> "Result | Path":
        if isinstance(index, slice):
            arrays = (getattr(self, each.name)[index] for each in fields(self))
            reasons = [self._stop_reason(place) for place in range(len(self))[index]]
            return attach(Path(*arrays), self._context, _stop_reasons=reasons)
        if not hasattr(index, "__index__"):
            raise TypeError(f"a path is indexed by the place of a scale, not by {index!r}")
        place = operator.index(index)
        if not -len(self) <= place < len(self):
            raise IndexError(f"the path has {len(self)} scales, so none at index {place}")
        return self._result(place % len(self))

    def _result(self, place: int) -> Result:
        coefs: Any = self.coefs
        intercept = self.intercepts[place]
        if is_sparse(coefs):
            coef = coefs[[place]].reshape(intercept.size, -1).tocsr()
        else:
            coef = coefs[place].copy()
        objective, gap = float(self.objectives[place]), float(self.gaps[place])
        n_passes = float(self.n_passes[place])
        result = Result(
            coef=coef,
            intercept=intercept.copy() if intercept.ndim else float(intercept),
            objective=objective,
            gap=gap,
            converged=bool(self.converged[place]),
            stop_reason=self._stop_reason(place),
            n_passes=n_passes,
            history=np.array([(n_passes, np.nan, objective, gap)], PROGRESS_FIELDS),
        )
        return attach(result, self._context)

    def _stop_reason(self, place: int) -> StopReason:
        reasons: Sequence[StopReason] | None = vars(self).get("_stop_reasons")
        if reasons is not None and len(reasons) == len(self):
            return reasons[place]
        if not self.converged[place]:  # an older pickle does not say why
            return "stalled"
        return "gap" if np.isfinite(self.gaps[place]) else "stationary"

    def __repr__(self) -> str:
        if not len(self):
            return "Path(0 scales)"
        return (
            f"Path({len(self.scales)} scales from {self.scales[0]:.3g} to {self.scales[-1]:.3g}, "
            f"converged={self.converged.sum()}/{len(self.scales)}, "
            f"n_passes={self.n_passes.sum():.0f})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class CVPath:
    """The answer of `cv_path`.

    Attributes
    ----------
    path : Path
        The path on all rows.
    scales : ndarray of shape (n_scales,)
        The multiples of the penalty, as in `path`.
    losses : ndarray of shape (n_folds, n_scales)
        The `measure` on each fold's test rows: by default their weighted mean loss, without the
        penalty. For "auc" it is 1 - AUC.
    mean : ndarray of shape (n_scales,)
        The mean of `losses` over the folds, which count alike.
    standard_error : ndarray of shape (n_scales,)
        Their sample standard deviation over the root of their number; 0 with one fold.
    best : int
        The index of the scale with the least `mean`; of equals, the largest scale.
    best_1se : int
        The index of the largest scale whose `mean` is within one standard error of the best's.
    measure : str
        What `losses` holds: "loss", the name of a built-in measure, or that of your function.
    margins : ndarray of shape (n_scales, n_rows) or (n_scales, n_rows, n_outputs), or None
        With ``keep_margins=True``, each row's margin, offset included, by the fold that held it
        out. It is NaN for a row that no fold tests.

    Examples
    --------
    >>> import numpy as np, dasvrda
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 10))
    >>> y = 2 * X[:, 0] - X[:, 3] + rng.normal(size=200)
    >>> cv = dasvrda.cv_path(X, y, "squared", dasvrda.L1L2(l1=1), random_state=0)
    >>> cv.losses.shape
    (5, 100)
    >>> model = cv.path[cv.best_1se]
    >>> np.flatnonzero(model.coef)
    array([0, 3])
    """

    path: Path
    scales: Floats
    losses: Floats
    mean: Floats
    standard_error: Floats
    best: int
    best_1se: int
    measure: str = "loss"
    margins: Floats | None = None

    def __repr__(self) -> str:
        scale, measured = self.scales[self.best], measure_label(self.measure)
        return (
            f"CVPath({len(self.losses)} folds, {len(self.scales)} scales, "
            f"best at {scale:.3g} with {measured} {self.mean[self.best]:.6g}, "
            f"best_1se at {self.scales[self.best_1se]:.3g}{self._note_on_grid(scale)})"
        )

    def _note_on_grid(self, best: float) -> str:
        least, greatest = self.scales.min(), self.scales.max()
        if least == greatest or least < best < greatest:
            return ""
        end, beyond = ("smallest", "smaller") if best == least else ("largest", "larger")
        return (
            f"; the best scale is the {end}, at the end of the grid: a {beyond} one may do better"
        )


def measure_label(measure: str) -> str:
    return "1 - AUC" if measure == "auc" else measure
