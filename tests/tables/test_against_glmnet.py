"""`standardize` and `max_nonzero` against glmnet, and a whole analysis of a frame."""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from scipy.special import expit
from sklearn.metrics import log_loss, roc_auc_score

import dasvrda
import dasvrda.plot
from dasvrda import L1L2, GroupLasso
from tests.tables.examples import NAMES, claims, one_hot, policies

N_ROWS, CONSTANT = 160, 3
rng = np.random.default_rng(0)
UNITS = np.array([1e-2, 1, 30, 1, 1e3, 0.2, 5, 1])
X = (rng.normal(size=(N_ROWS, 8)) + 0.5) * (rng.random((N_ROWS, 8)) < 0.6) * UNITS
X[:, CONSTANT] = 2.5
FOLDS = np.arange(N_ROWS) % 4
X[FOLDS == 0, 1] *= 6  # so that a fold's deviations are far from those of all rows
MARGINS = X / UNITS @ [1.5, -0.4, 0.8, 0, -1, 0, 0.3, 0] + rng.logistic(size=N_ROWS)
TARGETS = {
    "squared": MARGINS,
    "logistic": MARGINS > 0,
    "multinomial": np.digitize(MARGINS, [-1, 1]),
}
WEIGHTS = rng.uniform(0.2, 3, N_ROWS) * (rng.random(N_ROWS) < 0.9)
SCALES = np.geomspace(0.15, 0.01, 5)
EXACT = {"fit_intercept": True, "standardize": True, "tol": 1e-13, "random_state": 0}
CONTAINERS = {
    "dense": np.asarray,
    "sparse": csr_array,
    "dask": lambda X: da.from_array(X, chunks=(90, -1)),
}

in_each_container = pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
with_and_without_weights = pytest.mark.parametrize(
    "weights", [None, WEIGHTS], ids=["unweighted", "weighted"]
)


def glmnet(X, y, weights=None, **options):
    """Its lambdas, coefficients and intercepts, in the shapes of a `Path`."""
    module = pytest.importorskip("glmnet", reason="run `make peers`, on Linux for x86-64")
    estimator = module.ElasticNet if y.dtype.kind == "f" else module.LogitNet
    model = estimator(standardize=True, n_splits=0, tol=1e-15, **options)
    model.fit(X, y, sample_weight=weights)
    coefs, intercepts = np.moveaxis(model.coef_path_, -1, 0), model.intercept_path_.T
    if intercepts.ndim == 2 and intercepts.shape[1] > 1:
        return model.lambda_path_, coefs, intercepts - intercepts.mean(axis=1, keepdims=True)
    return model.lambda_path_, coefs.reshape(len(coefs), -1), intercepts.ravel()


def assert_same_models(path, coefs, intercepts):
    assert np.abs(coefs * UNITS).max() > 0.3
    assert_allclose(path.coefs * UNITS, coefs * UNITS, atol=2e-5)
    assert_allclose(path.intercepts, intercepts, atol=2e-5)


@in_each_container
@with_and_without_weights
@pytest.mark.parametrize(
    ("loss", "alpha"), [("squared", 1), ("logistic", 0.7), ("multinomial", 0.7)]
)
def test_a_standardised_path_with_its_default_scales(loss, alpha, weights, container):
    y, penalty = TARGETS[loss], L1L2(alpha, 1 - alpha)
    lambdas, *models = glmnet(X, y, weights, alpha=alpha, n_lambda=4, min_lambda_ratio=0.05)
    ours = dasvrda.path(
        container(X), y, loss, penalty, n_scales=4, eps=0.05, sample_weight=weights, **EXACT
    )
    assert_allclose(ours.scales, lambdas, rtol=1e-6)
    assert_same_models(ours, *models)
    assert not ours.coefs[..., CONSTANT].any()


@in_each_container
@with_and_without_weights
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_each_fold_is_standardised_on_its_own_rows(loss, weights, container):
    y, options = TARGETS[loss], {"folds": FOLDS, "scales": SCALES, "keep_margins": True}
    cv = dasvrda.cv_path(container(X), y, loss, L1L2(1), sample_weight=weights, **options, **EXACT)
    weights = np.ones(N_ROWS) if weights is None else weights
    for fold in range(4):
        train, test = fold != FOLDS, fold == FOLDS
        _, coefs, intercepts = glmnet(X[train], y[train], weights[train], lambda_path=SCALES)
        margins = coefs @ X[test].T + intercepts[:, None]
        if loss == "squared":
            losses = np.average((margins - y[test]) ** 2 / 2, axis=1, weights=weights[test])
        else:
            losses = [log_loss(y[test], expit(u), sample_weight=weights[test]) for u in margins]
        assert_allclose(cv.margins[:, test], margins, atol=2e-4)
        assert_allclose(cv.losses[fold], losses, rtol=1e-4)


@in_each_container
def test_bounds_are_in_the_original_units(container):
    y, lower, upper = TARGETS["logistic"], -0.3 / UNITS, 0.5 / UNITS
    _, *models = glmnet(X, y, lambda_path=SCALES, lower_limits=lower, upper_limits=upper)
    penalty = L1L2(1, lower=lower, upper=upper)
    ours = dasvrda.path(container(X), y, "logistic", penalty, scales=SCALES, **EXACT)
    assert_same_models(ours, *models)
    assert (ours.coefs[-1, 0], ours.coefs[-1, 4]) == (upper[0], lower[4])


@in_each_container
@pytest.mark.parametrize("penalty", [L1L2(0.02), GroupLasso(np.arange(8), 0.02)], ids=repr)
def test_init_is_in_the_original_units(penalty, container):
    """Groups of one are the lasso. Started at glmnet's answer, a run without passes stays there."""
    y = TARGETS["logistic"]
    coef = glmnet(X, y, lambda_path=np.array([0.02]))[1][0]
    options = EXACT | {"tol": 1e-5, "init": coef}
    ours = dasvrda.solve(container(X), y, "logistic", penalty, **options)
    assert ours.steps["kind"].tolist() == ["start"]
    assert_allclose(ours.coef, coef, rtol=1e-12)


@in_each_container
@with_and_without_weights
def test_a_group_penalty_acts_on_the_scaled_columns(weights, container):
    y, penalty = TARGETS["logistic"], GroupLasso(np.arange(8) // 2, 1.0, l2=0.1, l1=0.2)
    deviations = np.sqrt(np.diag(np.cov(X.T, aweights=weights, ddof=0)))
    deviations[CONSTANT] = 1
    options = EXACT | {"folds": FOLDS, "scales": SCALES, "sample_weight": weights}
    ours = dasvrda.cv_path(container(X), y, "logistic", penalty, **options).path
    by_hand = dasvrda.cv_path(
        X / deviations, y, "logistic", penalty, **options | {"standardize": False}
    ).path
    assert_same_models(ours, by_hand.coefs / deviations, by_hand.intercepts)


@in_each_container
@pytest.mark.parametrize("limit", [3, 5])
def test_max_nonzero_is_dfmax_without_the_model_over_the_limit(limit, container):
    y = TARGETS["logistic"]
    lambdas, coefs, intercepts = glmnet(
        X, y, n_lambda=20, min_lambda_ratio=0.01, max_features=limit
    )
    counts = np.count_nonzero(coefs, axis=1)
    assert counts[:-1].max() <= limit < counts[-1]

    options = EXACT | {"n_scales": 20, "eps": 0.01, "max_nonzero": limit}
    problem = container(X), y, "logistic", L1L2(1)
    cv = dasvrda.cv_path(*problem, folds=FOLDS % 2, **options)
    assert cv.losses.shape == (2, len(lambdas) - 1)
    for ours in dasvrda.path(*problem, **options), cv.path:
        assert_allclose(ours.scales, lambdas[:-1], rtol=1e-6)
        assert_allclose(ours.coefs * UNITS, coefs[:-1] * UNITS, atol=2e-5)
        assert_allclose(ours.intercepts, intercepts[:-1], atol=2e-5)


def as_polars(frame):
    texts = {name: frame[name].astype(str).tolist() for name in ("fuel", "region")}
    columns = {name: texts.get(name, frame[name].to_numpy()) for name in frame}
    return pl.DataFrame(columns, schema_overrides=dict.fromkeys(texts, pl.Categorical))


@pytest.mark.parametrize("convert", [lambda frame: frame, as_polars], ids=["pandas", "polars"])
def test_from_a_frame_to_predictions(convert):
    table, new_table = policies(n_rows=1500), policies(seed=5, n_rows=300)
    frame, new_frame, claimed = convert(table), convert(new_table), claims(table) > 0
    plt.switch_backend("agg")

    cv = dasvrda.cv_path(frame, claimed, "logistic", dasvrda.L1L2(l1=1), fit_intercept=True,
                         standardize=True, measure="auc", max_nonzero=50)  # fmt: skip
    model = cv.path[cv.best_1se]
    named = dict(zip(model.feature_names, model.coef, strict=True))
    predicted = model.predict(new_frame)
    ax = dasvrda.plot.path(cv)
    plt.close(ax.figure)

    # The folds are random, so nothing below depends on the scale that they choose.
    assert tuple(named) == NAMES
    assert {"age", "fuel[diesel]"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    assert roc_auc_score(claims(new_table) > 0, predicted) > 0.55
    _, coefs, intercepts = glmnet(one_hot(table), claimed, lambda_path=cv.scales[[cv.best_1se]])
    assert_allclose(predicted, expit(one_hot(new_table) @ coefs[0] + intercepts[0]), atol=2e-3)
