"""What all the estimators share: the one way to the solver, and the linear predictor.

The classes here and in `_classifier` and `_regressor` have no base in scikit-learn. So they come
before a namesake in the order of lookup, and none of its fitting or predicting runs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
import sklearn
from sklearn.utils.validation import check_is_fitted

import dasvrda
from dasvrda.linear_model import _blocks, _inputs, _jobs, _onnx, _parameters
from dasvrda.linear_model._jobs import Job, Model
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._settings import Settings
from dasvrda.linear_model._warnings import warn_of_shortfall


class LinearModel:
    tol: float
    max_iter: Any

    coef_: Any
    intercept_: Any
    dual_gap_: Any
    n_iter_: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.sparse, tags.array_api_support = True, False
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def onnx_parser(self) -> Callable[..., Any] | None:
        """The hook by which skl2onnx, if you have it, learns to export this class."""
        return _onnx.first_parser(self)

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store the `locals()` of `__init__` unchanged, as scikit-learn requires."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _settings(self) -> Settings:
        return Settings.of(partial(getattr, self))

    def _solve(
        self, X: Any, job: Job, penalty: Any, settings: Settings, init: Floats | None = None
    ) -> Model:
        """Solve, and warn of any shortfall."""
        warm = self._warm_start((len(job.default_intercepts), X.shape[1]))
        results = self._results(X, job, penalty, settings, warm if init is None else init)
        if short := [result for result in results if not result.converged]:
            self._warn_of(max(short, key=lambda result: result.gap))
        model = _jobs.assemble(job, results, X.shape[1], settings)
        if settings.max_iter > 0:
            return model
        # The solver has checked the data, but has also moved the intercept.
        is_warm = warm is not None
        model.coef[:] = warm if is_warm else 0
        model.intercept[:] = self.intercept_ if is_warm and settings.fit_intercept else 0
        model.gaps[:] = np.inf
        return model

    def _results(
        self, X: Any, job: Job, penalty: Any, settings: Settings, init: Floats | None
    ) -> list[dasvrda.Result]:
        return _jobs.solve_job(X, job, penalty, settings, init)

    def _store_model(self, X: Any, model: Model) -> None:
        dtype = _inputs.float_type(X)
        self.coef_ = model.coef.astype(dtype, copy=False)
        self.intercept_ = model.intercept.astype(dtype, copy=False)
        self.dual_gap_ = model.gaps if len(model.gaps) > 1 else float(model.gaps[0])
        self.n_iter_ = model.n_iter

    def _warm_start(self, shape: tuple[int, int]) -> Floats | None:
        is_wanted = _parameters.flag("warm_start", getattr(self, "warm_start", False))
        if not (is_wanted and hasattr(self, "coef_")):
            return None
        coef = np.atleast_2d(dense(self.coef_))
        return coef if coef.shape == shape else None

    def _warn_of(self, result: dasvrda.Result) -> None:
        cause, advice = f"it reached max_iter={self.max_iter}", "raise max_iter or tol"
        if result.stop_reason == "stalled":
            cause, advice = "it stalled", "rounding may allow no better, so raise tol"
        warn_of_shortfall(type(self).__name__, self.tol, cause, result.gap, advice)

    def _from_margins(self, X: Any, finish: Callable[[Any], Any]) -> Any:
        """Apply `finish` to the linear predictor; for a Dask array, lazily and by blocks."""
        check_is_fitted(self)
        X = _inputs.features(self, X, reset=False)
        return _blocks.map_rows(partial(_outputs, dense(self.coef_), self.intercept_, finish), X)

    def _measure(self, metric: Any, finish: Any, X: Any, y: Any, sample_weight: Any) -> float:
        """A metric of y and of what `finish` makes of the margins; if it is None, of `predict`."""
        model, X, y, sample_weight = _inputs.paired(self, X, y, sample_weight)
        predicted = model.predict(X) if finish is None else model._from_margins(X, finish)
        y, predicted, weights = _inputs.scoring_data(y, predicted, sample_weight)
        return float(metric(y, predicted, sample_weight=weights))

    def _stand_in(self) -> Any:
        """An estimator of scikit-learn's that would predict the same from the same `coef_`."""
        raise NotImplementedError


def dense(coef: Any) -> Any:
    return coef.toarray() if hasattr(coef, "toarray") else np.asarray(coef)


def sparse(coef: Any) -> Any:
    """CSR, of the type that scikit-learn is set to return."""
    wants_arrays = sklearn.get_config().get("sparse_interface") == "sparray"
    return (scipy.sparse.csr_array if wants_arrays else scipy.sparse.csr_matrix)(coef)


def _outputs(coef: Any, intercept: Any, finish: Callable[[Any], Any], X: Any) -> Any:
    return finish(_inputs.trusted(X) @ coef.T + intercept)
