"""Write this version's pickles: ``python -m tests.stored.write``, once for each release.

Use the oldest NumPy that we support: later ones open its pickles, but not the other way round.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

import dasvrda
from dasvrda import linear_model

FOLDER = Path(__file__).parent
L1, L2 = 0.02, 0.01
FOLDS = np.arange(60) % 3


def problem():
    """Rows, real targets and labels of ±1. No random stream is used, as one may change."""
    X = np.sin(np.arange(1, 241.0) ** 2).reshape(60, 4)
    y = X @ [2, -1, 0, 0] + 0.5 + 0.5 * np.cos(np.arange(60.0) ** 2)
    return X, y, np.sign(y)


def settings():
    return {
        "Method": dasvrda.Method(batch_size=5, restart=3, newton=False),
        "Huber": dasvrda.Huber(0.5),
        "SmoothedHinge": dasvrda.SmoothedHinge(0.5),
        "Tweedie": dasvrda.Tweedie(1.3),
        "NegativeBinomial": dasvrda.NegativeBinomial(0.7),
        "L1L2": dasvrda.L1L2(l1=[L1, L1, 0, L1], l2=L2, lower=-0.5),
        "GroupLasso": dasvrda.GroupLasso([0, 0, 1, 1], L1, l2=L2),
        "sparse GroupLasso": dasvrda.GroupLasso([0, 0, 1, 1], L1, l1=L1, positive=True),
    }


def answers():
    X, y, _ = problem()
    model = (X, y, "squared", dasvrda.L1L2(L1, L2))
    return {
        "Result": dasvrda.solve(*model, fit_intercept=True, random_state=0),
        "Path": dasvrda.path(*model, n_scales=3, fit_intercept=True, random_state=0),
        "CVPath": dasvrda.cv_path(*model, folds=FOLDS, n_scales=3, fit_intercept=True),
        "Progress": dasvrda.Progress(passes=1.0, seconds=2.0, objective=3.0, gap=4.0),
        "Design": dasvrda.Design(X),
    }


def table():
    """The problem's first column, and a category."""
    X, _, labels = problem()
    levels = pd.Categorical(np.where(X[:, 1] > 0, "high", "low"))
    return pd.DataFrame({"size": X[:, 0], "level": levels}), labels


def answers_from_a_table():
    model = *table(), "logistic", dasvrda.L1L2(l1=1)
    options = {"folds": FOLDS, "n_scales": 3, "eps": 0.1, "fit_intercept": True}
    cv = dasvrda.cv_path(*model, measure="auc", keep_margins=True, standardize=True, **options)
    return {"CVPath of a table": cv, "Result of a table": cv.path[2]}


def target_of(model):
    _, y, labels = problem()
    if is_classifier(model):
        return labels
    if type(model).__name__.startswith("MultiTask"):
        return np.c_[y, 1 - y]
    return np.exp(y / 2) if has_log_link(model) else y


def has_log_link(model):
    return type(model).__name__ in ("PoissonRegressor", "GammaRegressor", "TweedieRegressor")


def estimators():
    parts = settings()
    models = [
        linear_model.LogisticRegression(),
        linear_model.LogisticRegressionCV(Cs=[0.1, 1], cv=2),
        linear_model.LinearSVC(),
        linear_model.DASVRDAClassifier(parts["SmoothedHinge"], parts["GroupLasso"]),
        linear_model.ElasticNet(alpha=0.1),
        linear_model.ElasticNetCV(alphas=3, cv=2),
        linear_model.Lasso(alpha=0.1),
        linear_model.LassoCV(alphas=3, cv=2),
        linear_model.Ridge(),
        linear_model.MultiTaskElasticNet(alpha=0.1),
        linear_model.MultiTaskLasso(alpha=0.1),
        linear_model.PoissonRegressor(alpha=0.01),
        linear_model.GammaRegressor(alpha=0.01),
        linear_model.TweedieRegressor(power=1.5, alpha=0.01),
        linear_model.DASVRDARegressor(parts["Huber"], parts["L1L2"], method=parts["Method"]),
    ]
    return {type(model).__name__: model.fit(problem()[0], target_of(model)) for model in models}


if __name__ == "__main__":
    with (FOLDER / f"{dasvrda.__version__}.pickle").open("xb") as file:
        pickle.dump(
            settings() | answers() | answers_from_a_table() | estimators(), file, protocol=4
        )
