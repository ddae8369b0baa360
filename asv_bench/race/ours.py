"""dasvrda's entrants, and the certificate that backs each problem's optimum.

dasvrda is imported only after a worker has been forked, as it uses one thread in a forked child.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from asv_bench.race import estimators
from asv_bench.race.entrant import CORES, Entrant, Fit
from asv_bench.race.instances import Answer, Instance, load
from asv_bench.race.problems import POWERS
from asv_bench.race.records import Record

_SURPLUS = 30  # the optimum is certified this much more finely than it is raced to
_designs: dict[int, Any] = {}  # by the identity of X


def solve(instance: Instance, **options: Any) -> Any:
    """Return dasvrda's ``Result`` for an instance, or its ``Path``."""
    import dasvrda

    problem = instance.problem
    loss = dasvrda.Tweedie(POWERS["tweedie"]) if problem.loss == "tweedie" else problem.loss
    model = instance.X, instance.y, loss, dasvrda.L1L2(l1=problem.l1, l2=problem.l2)
    options.update(fit_intercept=problem.intercept, sample_weight=instance.weights)
    options.setdefault("random_state", 0)
    if problem.n_scales:
        return dasvrda.path(*model, scales=instance.scales, **options)
    return dasvrda.solve(*model, **options)


def answer_of(result: Any) -> Answer:
    """Return the coefficients and intercepts of a ``Result`` or a ``Path``."""
    if hasattr(result, "coefs"):
        return result.coefs, result.intercepts
    return result.coef, result.intercept


def certify(record: Record, accuracy: float) -> None:
    """Pin the optimum of each point down by a duality gap, unless it is known well enough."""
    tol = accuracy / _SURPLUS
    if record.uncertainty <= 2 * tol:
        return
    problem, instance = record.problem, load(record.problem)
    objectives, gaps = [], []
    result: Any = None
    for point, null_objective in zip(instance.points(), record.null_objectives, strict=True):
        if problem.grouped or problem.estimator == "LinearSVC":  # only a class fits these
            answer, gap = _fit_without_warning(point, tol), tol * null_objective
        else:
            start = result if problem.n_scales else None
            result = solve(point, tol=tol, init=start, n_threads=1, warn=False)
            answer, gap = answer_of(result), result.gap
        objectives += point.objectives(answer)
        gaps.append(gap)
    record.observe(objectives, gaps)
    record.save()


def _fit_without_warning(instance: Instance, tol: float) -> Answer:
    """A class that does not warn has met its tolerance, which bounds its gap."""
    from dasvrda import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        return estimators.fit("dasvrda", instance, tol=tol, max_iter=100_000)


def _fit(instance: Instance, tol: float, threads: int) -> Answer:
    if instance.problem.estimator:
        return estimators.fit("dasvrda", instance, tol=tol)
    return answer_of(solve(instance, tol=tol))


def _fit_default(instance: Instance, tol: float, threads: int) -> Answer:
    if instance.problem.estimator:
        return estimators.fit("dasvrda", instance)
    result = solve(instance, n_threads=1 if threads == 1 else None)
    if not np.all(result.converged):
        raise RuntimeError(f"not certified: {result}")
    return answer_of(result)


def _fit_design(instance: Instance, tol: float, threads: int) -> Answer:
    """Only the first call pays for the ``Design``, and the best call stands."""
    import dasvrda

    if id(instance.X) not in _designs:
        _designs[id(instance.X)] = dasvrda.Design(instance.X)
    return _fit_default(replace(instance, X=_designs[id(instance.X)]), tol, threads)


def _entrant(name: str, fit: Fit, threads: int = CORES) -> Entrant:
    return Entrant(name, "dasvrda", fit, (threads,), preload=False, tunable=fit is _fit)


DEFAULT_CALL = _entrant("default call", _fit_default)
WITH_DESIGN = _entrant("with a Design", _fit_design)
TUNED = _entrant("tuned tol", _fit)
ONE_THREAD = _entrant("one thread", _fit_default, threads=1)
