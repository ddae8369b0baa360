"""The fitted attributes and the predictions of a linear regressor."""

from typing import Any, ClassVar

import numpy as np
import sklearn.linear_model
from sklearn.metrics import r2_score

from dasvrda.linear_model._base import LinearModel, sparse
from dasvrda.linear_model._jobs import Model


class LinearRegressor(LinearModel):
    #: Whether, with fit_intercept=False, each target has a zero. scikit-learn has one for all.
    _has_zero_intercepts: ClassVar[bool] = False
    fit_intercept: bool

    def _store(self, X: Any, y: Any, model: Model) -> None:
        """With scikit-learn's shapes, in which a single target has no axis."""
        self._store_model(X, model)
        self.n_iter_ = model.n_iter.tolist() if len(model.n_iter) > 1 else int(model.n_iter[0])
        if len(self.coef_) == 1:
            self.coef_ = self.coef_[0]
        if y.ndim == 1 or not (self.fit_intercept or self._has_zero_intercepts):
            self.intercept_ = self.intercept_[0]

    def _has_log_link(self) -> bool:
        return False

    def _stand_in(self) -> Any:
        if not self._has_log_link():
            return sklearn.linear_model.LinearRegression()
        if self.coef_.ndim > 1:
            raise NotImplementedError(
                "scikit-learn has no model of several targets with a log link"
            )
        return sklearn.linear_model.PoissonRegressor()

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a CSR matrix, with a row for each target."""
        return sparse(np.atleast_2d(self.coef_))

    def predict(self, X: Any) -> Any:
        """Return the predicted targets."""
        return self._from_margins(X, np.exp if self._has_log_link() else np.asarray)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination, R², of the predictions for X."""
        return self._measure(r2_score, None, X, y, sample_weight)
