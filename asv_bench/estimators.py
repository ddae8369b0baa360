"""What the estimators cost, on rcv1sub: ``python -m asv_bench.estimators``.

It prints the time that `fit` adds to `solve`, and `LogisticRegressionCV` with an L1 penalty beside
scikit-learn's.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import joblib
import numpy as np
import sklearn.linear_model
from scipy.sparse import csr_array

import dasvrda
from asv_bench import datasets
from dasvrda import linear_model

REPEATS = 7
CS = np.geomspace(0.1, 10, 5)
N_FOLDS = 3


def seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def print_overheads(X: Any, y: Any) -> None:
    """Each pair has the same seed, and so does the same work in the solver."""
    strength = 1 / len(y)
    pairs = [
        (linear_model.LogisticRegression(l1_ratio=0), "logistic", dasvrda.L1L2(l2=strength)),
        (linear_model.LogisticRegression(l1_ratio=1), "logistic", dasvrda.L1L2(l1=strength)),
        (linear_model.ElasticNet(alpha=2e-4), "squared", dasvrda.L1L2(1e-4, 1e-4)),
    ]
    print(f"{'estimator':34}{'solve, ms':>10}{'fit, ms':>10}{'fit / solve':>13}")
    for model, loss, penalty in pairs:
        solve = partial(dasvrda.solve, X, y, loss, penalty, fit_intercept=True, random_state=0)
        fit = partial(model.fit, X, y)
        times = np.array([(seconds(solve), seconds(fit)) for _ in range(REPEATS)])
        alone, whole = 1000 * np.median(times, axis=0)
        ratio = np.median(times[:, 1] / times[:, 0])
        print(f"{model!r:34}{alone:10.1f}{whole:10.1f}{ratio:13.3f}")


def print_cross_validation(X: Any, y: Any) -> None:
    """Every entrant has two threads, and otherwise its own defaults.

    scikit-learn's other L1 solver, saga, would take many minutes.
    """
    shared: dict[str, Any] = {"Cs": CS, "cv": N_FOLDS, "l1_ratios": [1], "n_jobs": 2}
    shared |= {"random_state": 0, "use_legacy_attributes": False}
    ours, theirs = linear_model.LogisticRegressionCV, sklearn.linear_model.LogisticRegressionCV
    entrants = {
        "dasvrda": ours(**shared),
        "dasvrda, tol=1e-4": ours(**shared, tol=1e-4),
        "scikit-learn, liblinear": theirs(**shared, solver="liblinear"),
    }
    print(f"\n{'LogisticRegressionCV':26}{'seconds':>8}{'C_':>7}{'accuracy':>10}{'objective':>13}")
    for name, model in entrants.items():
        # Threads spare scikit-learn the start of worker processes.
        with warnings.catch_warnings(), joblib.parallel_backend("threading"):
            warnings.simplefilter("ignore", FutureWarning)  # of its changing spellings
            duration = seconds(partial(model.fit, X, y))
        accuracy = model.scores_.mean(axis=0).max()
        row = f"{duration:8.2f}{model.C_:7.2f}{accuracy:10.4f}"
        print(f"{name:26}{row}{objective(model, X, y):13.9f}", flush=True)


def objective(model: Any, X: Any, y: Any) -> float:
    """That of the final model, at the C that it chose."""
    coef = model.coef_[0]
    loss = np.logaddexp(0, -y * (X @ coef + model.intercept_[0])).mean()
    return float(loss + np.abs(coef).sum() / (model.C_ * len(y)))


def main() -> None:
    X, y = datasets.load("rcv1sub")
    # scikit-learn's L1 solvers take only 32-bit indices.
    X = csr_array((X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)), shape=X.shape)
    print_overheads(X, y)
    print_cross_validation(X, y)


if __name__ == "__main__":
    main()
