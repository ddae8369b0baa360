"""The estimators, each on the problems that its parameters can state."""

import warnings
from functools import partial

import numpy as np

import dasvrda
from tests.hunt.routes.folds import Splitter, fold_numbers
from tests.hunt.routes.judge import Fit
from tests.hunt.routes.model import BINARY_LOSSES, is_uniform
from tests.hunt.routes.steps import ENTRIES

# Most problems suit few estimators, so one that fits is likely to be taken.
estimator = partial(ENTRIES.step, 2.5, needs="sklearn")
MAX_ITER = 1000


def _is_plain(model):
    return model.offset is None and not model.standardize and not model.has_own_loss


def _suits(losses, *, l1=None, l2=None, may_be_positive=False, may_have_columns=False):
    """For a namesake. `l1` and `l2` say whether that term must be there, or must not."""

    def applies_to(model):
        penalty = model.penalty
        if model.loss.name not in losses or not _is_plain(model) or penalty.has_groups:
            return False
        is_positive = (penalty.lower == 0).all() and np.isinf(penalty.upper).all()
        return (
            is_uniform(penalty.l1, penalty.l2)
            and l1 in (None, penalty.l1[0] > 0)
            and l2 in (None, penalty.l2[0] > 0)
            and (not penalty.has_bounds or (may_be_positive and is_positive))
            and (model.y.ndim == 1 or may_have_columns)
            and (model.has_classes or model.loss.name != "logistic")
        )

    return applies_to


def _namesakes_layout(route):
    """They read frames as scikit-learn does, without categories."""
    return route.model.X if hasattr(route.X, "columns") else route.X


def _fitted(route, name, *, X=None, **parameters):
    from dasvrda import linear_model

    model, X = route.model, _namesakes_layout(route) if X is None else X
    common = {"fit_intercept": model.has_intercept, "tol": route.options["tol"]}
    unfitted = getattr(linear_model, name)(max_iter=MAX_ITER, **common, **parameters)
    keywords = {"sample_weight": model.weights, "offset": model.offset}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = unfitted.fit(X, model.y, **{k: v for k, v in keywords.items() if v is not None})
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    return fitted, not any(issubclass(w.category, dasvrda.ConvergenceWarning) for w in caught)


def _check(route, fitted, converged, model=None):
    gap = np.sum(fitted.dual_gap_)
    route.check(Fit(fitted.coef_, fitted.intercept_, converged, gap=gap), model)


def _mixed(model):
    """The whole strength, and its L1 share."""
    l1, l2 = (model.penalty.l1 + model.penalty.strength)[0], model.penalty.l2[0]
    return float(l1 + l2), float(l1 / (l1 + l2 or 1))


def _elastic_net(name, route, **more):
    alpha, l1_ratio = _mixed(route.model)
    more |= {"l1_ratio": l1_ratio} if "ElasticNet" in name else {}
    more |= {"positive": True} if route.model.penalty.has_bounds else {}
    _check(route, *_fitted(route, name, alpha=alpha, **more))


def _elastic_net_cv(name, route):
    model, (alpha, l1_ratio) = route.model, _mixed(route.model)
    more = {"l1_ratio": l1_ratio} if "ElasticNet" in name else {}
    more |= {"alphas": [10 * alpha, alpha], "cv": 2, "positive": model.penalty.has_bounds}
    fitted, converged = _fitted(route, name, **more)
    _check(route, fitted, converged, _at_strength(model, fitted.alpha_ / alpha))


def _at_strength(model, scale):
    return model if abs(scale - 1) < 1e-12 else model.changed(penalty=model.penalty.times(scale))


def _selects_features_together(model, has_l2):
    penalty = model.penalty
    is_alone = len(set(penalty.group)) == len(penalty.group)
    has_plain_groups = penalty.has_groups and not (penalty.l1.any() or penalty.has_bounds)
    return (
        model.y.ndim == 2
        and _is_plain(model)
        and has_plain_groups
        and is_alone
        and is_uniform(penalty.strength)
        and (has_l2 or not penalty.l2.any())
    )


def _path_function(name, route):
    from dasvrda import linear_model

    model, (alpha, l1_ratio) = route.model, _mixed(route.model)
    more = {"l1_ratio": l1_ratio} if name == "enet_path" else {}
    more |= {"alphas": [10 * alpha, alpha], "positive": model.penalty.has_bounds}
    more |= {"tol": route.options["tol"], "max_iter": MAX_ITER}
    _, coefs, gaps = getattr(linear_model, name)(_namesakes_layout(route), model.y, **more)
    route.check(Fit(coefs[:, 1], 0.0, True, gap=gaps[1]))


def _suits_a_path_function(suits):
    return lambda model: suits(model) and not model.has_intercept and model.weights is None


SUITS_LASSO = _suits(["squared"], l1=True, l2=False, may_be_positive=True)
SUITS_ELASTIC_NET = _suits(["squared"], l1=True, may_be_positive=True)

for name, follow, suits in (
    ("Lasso", _elastic_net, SUITS_LASSO),
    ("LassoCV", _elastic_net_cv, SUITS_LASSO),
    ("lasso_path", _path_function, _suits_a_path_function(SUITS_LASSO)),
    ("MultiTaskLasso", _elastic_net, partial(_selects_features_together, has_l2=False)),
    ("ElasticNet", _elastic_net, SUITS_ELASTIC_NET),
    ("ElasticNetCV", _elastic_net_cv, SUITS_ELASTIC_NET),
    ("enet_path", _path_function, _suits_a_path_function(SUITS_ELASTIC_NET)),
    ("MultiTaskElasticNet", _elastic_net, partial(_selects_features_together, has_l2=True)),
):
    estimator(name=name, when=suits)(partial(follow, name))


@estimator(name="Ridge", when=_suits(["squared"], l1=False, l2=True, may_have_columns=True))
def ridge(route):
    alpha = _mixed(route.model)[0] * route.model.all_weights.sum()
    _check(route, *_fitted(route, "Ridge", alpha=alpha))


def _inverse_strength(model):
    strength = _mixed(model)[0] * model.all_weights.sum()
    return 1 / strength if strength else np.inf


@estimator(name="LogisticRegression", when=_suits(["logistic", "multinomial"]))
def logistic_regression(route):
    C, l1_ratio = _inverse_strength(route.model), _mixed(route.model)[1]
    _check(route, *_fitted(route, "LogisticRegression", C=C, l1_ratio=l1_ratio))


@estimator(name="LogisticRegressionCV", when=_suits(["logistic", "multinomial"], l2=True))
def logistic_regression_cv(route):
    C, l1_ratio = _inverse_strength(route.model), _mixed(route.model)[1]
    folds = list(Splitter(fold_numbers(route.model)).split(None))
    parameters = {"Cs": [C / 10, C], "l1_ratios": [l1_ratio], "cv": folds}
    fitted, converged = _fitted(route, "LogisticRegressionCV", **parameters)
    _check(route, fitted, converged, _at_strength(route.model, C / np.ravel(fitted.C_)[0]))


def _suits_linear_svc(model):
    """It would penalise an intercept."""
    has_one_term = model.penalty.l1.any() != model.penalty.l2.any()
    return _suits(["squared_hinge"])(model) and has_one_term and not model.has_intercept


@estimator(name="LinearSVC", when=_suits_linear_svc)
def linear_svc(route):
    penalty = "l1" if route.model.penalty.l1.any() else "l2"
    _check(route, *_fitted(route, "LinearSVC", C=_inverse_strength(route.model), penalty=penalty))


def _glm(name, route):
    power = {"power": route.model.loss.parameter} if name == "TweedieRegressor" else {}
    _check(route, *_fitted(route, name, alpha=_mixed(route.model)[0], **power))


for loss in "poisson", "gamma", "tweedie":
    name = f"{loss.title()}Regressor"
    estimator(name=name, when=_suits([loss], l1=False))(partial(_glm, name))


def _general(name, route):
    model = route.model
    parameters = {"loss": model.loss.argument, "penalty": model.penalty.argument}
    fitted, converged = _fitted(route, name, X=route.X, **parameters)
    _check(route, fitted, converged)
    if (
        name == "DASVRDARegressor"
        and fitted.coef_.dtype == float
        and model.rows.X.shape == model.X.shape
    ):
        means = model.loss.mean(model.margins(np.atleast_2d(fitted.coef_), fitted.intercept_))
        offset = {} if model.offset is None else {"offset": model.offset}
        found = np.asarray(fitted.predict(route.X, **offset))
        is_right = np.allclose(found, means[:, 0], 1e-7, 1e-7 * abs(means).max())
        route.require(is_right, "wrong prediction")


def _suits_a_general_estimator(model):
    return model.y.ndim == 1 and not model.standardize and not model.has_own_loss


def _is_regression(model):
    return model.loss.name not in (*BINARY_LOSSES, "multinomial")


ENTRIES.step(
    name="DASVRDAClassifier",
    when=lambda model: _suits_a_general_estimator(model) and model.has_classes,
    needs="sklearn",
)(partial(_general, "DASVRDAClassifier"))
ENTRIES.step(
    name="DASVRDARegressor",
    when=lambda model: _suits_a_general_estimator(model) and _is_regression(model),
    needs="sklearn",
)(partial(_general, "DASVRDARegressor"))
