"""`Ridge`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import sklearn.linear_model

import dasvrda
from dasvrda.linear_model import _inputs, _parameters
from dasvrda.linear_model._jobs import Job, elastic_net, regression_job
from dasvrda.linear_model._parameters import Floats, Seed
from dasvrda.linear_model._regressor import LinearRegressor
from dasvrda.linear_model._settings import LEAST_TOL, Settings
from dasvrda.linear_model._spellings import OWN_SOLVER

if TYPE_CHECKING:
    from typing_extensions import Self

DIRECT_SOLVERS = ("svd", "cholesky")
SOLVERS = ("auto", OWN_SOLVER, *DIRECT_SOLVERS, "lsqr", "sparse_cg", "sag", "saga", "lbfgs")
# In place of the namesake's factorisation. A Gram matrix can prove this much, and the Newton step
# that gets there is exact for a ridge.
DIRECT_TOL = 1e-10
# Up to so many entries of X, a result for each target costs more than its share of a pass.
MOST_ENTRIES_FOR_JOINT = 200_000


class Ridge(LinearRegressor, sklearn.linear_model.Ridge):  # type: ignore[misc]
    """Least squares with an L2 penalty.

    Minimises ``Σ w_i residual_i² + alpha ‖coef‖²``, as `sklearn.linear_model.Ridge` does.

    Parameters
    ----------
    alpha : float or array-like of shape (n_targets,), default=1.0
        The strength of the penalty, or one for each target; it may be 0.
    tol : float, default=1e-4
        Stop when the duality gap is at most `tol` squared times the best constant's loss.
    max_iter : int, optional
        The most iterations, of ten passes over the data each. By default, 1000.
    fit_intercept, positive, random_state
        As in `ElasticNet`.
    solver : str, default="auto"
        Only this matters: where scikit-learn would factorise and ignore `tol`, the gap is at most
        1e-10 of that loss. That is under "svd" and "cholesky", and "auto" on a dense array.
    copy_X
        Accepted so that code for scikit-learn runs, and without effect. X is never changed.

    Attributes
    ----------
    dual_gap_ : float or ndarray of shape (n_targets,)
        A proven bound on objective - optimum, with the objective divided by ``2 Σ w_i``.
    n_iter_ : ndarray of shape (n_targets,)
        The iterations begun.
    solver_ : str
        "dasvrda".
    coef_, intercept_, n_features_in_, feature_names_in_
        As in `ElasticNet`.

    Examples
    --------
    >>> from dasvrda.linear_model import Ridge
    >>> Ridge(alpha=[2.0, 6.0]).fit([[1.0], [-1.0]], [[4.0, 4.0], [-4.0, -4.0]]).coef_.round(2)
    array([[2.],
           [1.]])
    """

    def __init__(
        self,
        alpha: Any = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        solver: str = "auto",
        positive: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "Self":
        """Fit the model, and return it. As `ElasticNet.fit`, but weight 2 counts a row twice."""
        settings = self._settings().for_gradient()
        _parameters.one_of("solver", self.solver, SOLVERS)
        positive = _parameters.flag("positive", self.positive)
        alphas = _parameters.grid("alpha", np.ravel(self.alpha).tolist(), _parameters.number)

        X, y, weights = _inputs.training_data(self, X, y, sample_weight, may_have_columns=True)
        if self.solver in DIRECT_SOLVERS or (self.solver == "auto" and _inputs.is_dense(X)):
            settings = settings._replace(tol=min(settings.tol, DIRECT_TOL))
        job = regression_job(y, weights, "squared")
        if len(alphas) not in (1, len(job.outputs)):
            raise ValueError(
                "Number of targets and number of penalties do not correspond: "
                f"{len(alphas)} != {len(job.outputs)}"
            )
        strengths = (alphas / _inputs.total_weight(weights, len(y))).tolist()
        penalties = [elastic_net(strength, 0, positive=positive) for strength in strengths]
        model = self._solve(X, job, penalties if len(alphas) > 1 else penalties[0], settings)
        if len(model.gaps) < len(job.outputs):  # they were solved as one
            count = len(job.outputs)
            model = model._replace(gaps=model.gaps.repeat(count), n_iter=model.n_iter.repeat(count))
        self._store(X, y, model)
        self.n_iter_, self.solver_ = model.n_iter, OWN_SOLVER
        return self

    def _results(
        self, X: Any, job: Job, penalty: Any, settings: Settings, init: Floats | None
    ) -> list[dasvrda.Result]:
        """The gap of the targets' sum bounds that of each, so it serves if it meets every goal."""
        is_small = isinstance(X, np.ndarray) and X.size <= MOST_ENTRIES_FOR_JOINT
        is_one_ridge = isinstance(penalty, dasvrda.L1L2) and penalty.lower is None and penalty.l2
        if is_small and is_one_ridge and job.are_apart and isinstance(job.y, np.ndarray):
            losses = _constant_losses(job)
            goal = settings.tol * float(losses.min())
            if goal > LEAST_TOL * losses.sum():
                for_sum = settings._replace(tol=goal / float(losses.sum()))
                as_one = job._replace(are_apart=False)
                (joint,) = super()._results(X, as_one, penalty, for_sum, init)
                if joint.converged and joint.gap <= goal:
                    return [joint]
        return super()._results(X, job, penalty, settings, init)


def _constant_losses(job: Job) -> Floats:
    """For each target. Its objective at zero is no smaller."""
    weights = np.ones(len(job.y)) if job.weights is None else job.weights
    shares = weights / weights.sum()
    residuals = job.y - np.einsum("i,ic->c", shares, job.y)
    return np.asarray(np.einsum("i,ic->c", shares, np.square(residuals, out=residuals)) / 2)
