"""scikit-learn's solvers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import issparse

from asv_bench.race import estimators
from asv_bench.race.entrant import THREADED, Entrant
from asv_bench.race.environments import NEWEST_SKLEARN
from asv_bench.race.instances import Answer, Instance
from asv_bench.race.peers import common
from asv_bench.race.peers.common import MANY
from asv_bench.race.problems import POWERS

LIBRARY = "scikit-learn"
SAGA = "scikit-learn saga"
_SERIAL = ("liblinear", "saga")


def entrants(instance: Instance) -> Iterator[Entrant]:
    problem = instance.problem
    if problem.estimator == "LinearSVC":
        if problem.loss != "hinge":
            yield Entrant(f"{LIBRARY} primal", LIBRARY, partial(_fit, dual=False))
        if not problem.l1:
            yield Entrant(f"{LIBRARY} dual", LIBRARY, partial(_fit, dual=True))
    elif problem.loss == "squared" and problem.l1:
        if common.is_narrow(instance) and not problem.grouped:
            yield Entrant(f"{LIBRARY} Gram CD", LIBRARY, partial(_fit_cd, gram=True), THREADED)
        threads = THREADED if problem.grouped else (1,)
        yield Entrant(f"{LIBRARY} CD", LIBRARY, partial(_fit_cd, gram=False), threads)
        if not (problem.intercept or problem.n_scales or problem.estimator):
            yield Entrant(SAGA, LIBRARY, _fit_saga_lasso)
    elif problem.n_folds or not problem.n_scales:  # it has no other path but in a search
        for options in _solvers(instance):
            name = f"{LIBRARY} {options['solver']}" + " dual" * ("dual" in options)
            is_serial = options["solver"] in _SERIAL and not problem.n_folds
            fit = partial(_fit_search if problem.n_folds else _fit, **options)
            library = NEWEST_SKLEARN if options["solver"].startswith("newton-cd") else LIBRARY
            yield Entrant(name, library, fit, (1,) if is_serial else THREADED)


def _solvers(instance: Instance) -> Iterator[dict[str, Any]]:
    problem = instance.problem
    if problem.loss == "squared":
        names = ["sparse_cg", "lsqr"] + ["cholesky"] * (not issparse(instance.X))
        yield from ({"solver": name} for name in names)
    elif problem.loss not in POWERS:
        yield from _logistic_solvers(instance)
    elif not problem.l1:
        yield from ({"solver": name} for name in ("newton-cholesky", "lbfgs"))


def _logistic_solvers(instance: Instance) -> Iterator[dict[str, Any]]:
    problem = instance.problem
    n_outputs = len(np.unique(instance.y)) if problem.loss == "multinomial" else 1
    if not problem.l1:
        if n_outputs * instance.X.shape[1] <= common.FEW_FEATURES:
            yield {"solver": "newton-cholesky"}
        yield {"solver": "newton-cg"}
        yield {"solver": "lbfgs"}
    if n_outputs == 1 and not problem.l1:  # these penalise the intercept; the objective judges them
        yield {"solver": "liblinear", "dual": True}
        yield {"solver": "liblinear"}
    if n_outputs == 1 and not problem.l2:
        # Coordinate descent ignores a column's scale, so this all but removes its penalty.
        yield {"solver": "liblinear", "intercept_scaling": 1000.0}
    if problem.l1:
        yield from _newton_cd_solvers(instance, n_outputs)
    yield {"solver": "saga"}


def _newton_cd_solvers(instance: Instance, n_outputs: int) -> Iterator[dict[str, Any]]:
    """Proximal Newton steps by coordinate descent, which scikit-learn has from 1.10."""
    if n_outputs * instance.X.shape[1] <= common.FEW_FEATURES:
        yield {"solver": "newton-cd-gram"}
    yield {"solver": "newton-cd"}


def _fit(instance: Instance, tol: float, threads: int, **options: Any) -> Answer:
    return estimators.fit("sklearn", instance, tol=tol, max_iter=MANY, **options)


def _fit_search(instance: Instance, tol: float, threads: int, **options: Any) -> Answer:
    from joblib import parallel_config
    from threadpoolctl import threadpool_limits

    # The cores go to the folds. Threads spare it the start of worker processes.
    with parallel_config("threading"), threadpool_limits(1):
        return _fit(instance, tol, threads, n_jobs=threads, **options)


def _fit_cd(instance: Instance, tol: float, threads: int, *, gram: bool) -> Answer:
    from sklearn.linear_model import lasso_path

    problem, X = instance.problem, instance.X
    # It takes the Gram route for dense input only.
    densify = gram and not isinstance(X, np.ndarray)
    X = X.toarray(order="F") if densify else common.by_columns(X)
    options: dict[str, Any] = {"tol": tol, "max_iter": 10 * MANY, "copy_X": False}
    options |= {} if problem.grouped else {"precompute": gram}
    if problem.n_scales and not problem.estimator:
        return common.centred_path(lasso_path, X, instance, **options)
    return estimators.fit("sklearn", replace(instance, X=X), **options)


def _fit_saga_lasso(instance: Instance, tol: float, threads: int) -> Answer:
    # No estimator offers saga for the lasso, but the function behind them solves it.
    from sklearn.linear_model._sag import sag_solver

    coef, _, _ = sag_solver(
        instance.X,
        instance.y,
        loss="squared",
        alpha=0.0,
        beta=instance.problem.l1 * len(instance.y),
        max_iter=MANY,
        tol=tol,
        random_state=0,
        is_saga=True,
    )
    return coef, 0.0
