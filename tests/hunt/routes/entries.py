"""The public functions, but for `cv_path`. Each entry calls one, and checks all that it returns."""

import pickle

import numpy as np
from scipy import sparse

import dasvrda
from dasvrda import reference
from tests.hunt.routes.judge import Fit
from tests.hunt.routes.model import BINARY_LOSSES, COUNT_LOSSES, OwnLoss, is_uniform
from tests.hunt.routes.optimum import margin_unit
from tests.hunt.routes.options import COMMON
from tests.hunt.routes.rewritings import with_telling_feature
from tests.hunt.routes.steps import ENTRIES

entry = ENTRIES.step
OF_MANY_FITS = (*COMMON, "sparse")


def has_built_in_loss(model):
    return not model.has_own_loss


def has_penalty(model):
    return not model.penalty.is_free.all()


def is_on_dask(X):
    return hasattr(X, "dask")


def some_scales(rng):
    """They include 1, at which the optimum is known."""
    scales = np.append(10 ** rng.uniform(-0.5, 2.5, rng.integers(1, 5)), 1)
    return rng.permutation(scales) if rng.random() < 0.3 else np.sort(scales)[::-1]


@entry(8, takes=COMMON)
def solve(route):
    result = route.call(dasvrda.solve)
    route.check(Fit.of_result(result))
    route.require(result.coef.shape == route.model.coef_shape, "wrong shape")


def _check_predictions(route, predict, fits):
    """`predict` has a first axis for the fits."""
    model, has_weight = route.model, route.model.all_weights > 0
    points = [fit.point(model) for fit in fits]
    margins = np.array([model.margins(*point) for point in points])
    errors = 1e-12 * np.array([abs(model.rows.X) @ abs(coef.T) + abs(b) for coef, b in points])
    errors = errors.max(axis=2, keepdims=True) + 1e-12 * abs(margins)
    means = model.loss.mean(margins)
    allowed = errors * np.maximum(1, abs(means) * (means != margins)) + 1e-14
    for kind, expected, tolerance in ("margin", margins, errors), ("response", means, allowed):
        found = np.asarray(predict(route.X, offset=model.offset, kind=kind))
        found = found.reshape(len(fits), len(model.y), -1)[:, has_weight]
        route.require((abs(found - expected) <= tolerance).all(), "wrong prediction", kind)


@entry(when=has_built_in_loss)
def predict(route):
    result = pickle.loads(pickle.dumps(route.call(dasvrda.solve)))
    route.check(Fit.of_result(result))
    _check_predictions(route, result.predict, route.fits)


@entry(4, when=has_penalty, takes=OF_MANY_FITS)
def path(route):
    scales = some_scales(route.rng)
    found = route.call(dasvrda.path, scales=scales)
    route.require(np.array_equal(found.scales, scales), "wrong scales")
    route.check_path(found)


def _has_default_scales(model):
    is_selected = np.isfinite(model.penalty.l1) & (model.penalty.l1 + model.penalty.strength > 0)
    return (is_selected.any() or model.penalty.l2.any()) and not model.nearest_zero.any()


@entry(1.5, when=_has_default_scales, takes=("init", "n_threads", "certify", "sparse"))
def path_on_default_scales(route):
    """At the first, nothing under an L1 or group term has left zero."""
    model, size = route.model, int(route.rng.integers(2, 9))
    found = route.call(dasvrda.path, n_scales=size, eps=0.03)
    route.require(len(found.scales) == size, "wrong scales")
    route.check_path(found)
    coef, _ = route.fits[0].point(model)
    is_selected = model.penalty.l1 + model.penalty.strength > 0
    if "init" not in route.options and not model.penalty.is_free.any() and is_selected.all():
        route.require(not coef.any(), "not zero at the top scale", f"{abs(coef).max():.3g}")


@entry(when=lambda model: has_penalty(model) and has_built_in_loss(model), takes=("sparse",))
def path_as_results(route):
    found = pickle.loads(pickle.dumps(route.call(dasvrda.path, scales=[9, 3, 1])))
    route.require(len(found) == 3, "wrong length")
    route.check(Fit.of_result(found[-1]))
    fits = [Fit.of_path(found, k) for k in range(3)]
    _check_predictions(route, found.predict, fits)
    _check_predictions(route, found[1].predict, fits[1:2])


@entry(when=lambda model: model.penalty.l1.any() or model.penalty.has_groups, takes=("sparse",))
def max_nonzero(route):
    model, scales = route.model, [300, 30, 10, 3, 1]

    def counts(path):
        coefs = (Fit.of_path(path, k).point(model)[0] for k in range(len(path.scales)))
        return np.array([coef.any(axis=0).sum() for coef in coefs])

    whole = route.call(dasvrda.path, scales=scales)
    route.check_path(whole)
    limit = int(route.rng.integers(counts(whole)[0], counts(whole).max() + 1))
    cut = route.call(dasvrda.path, scales=scales, max_nonzero=limit)
    route.check_path(cut)
    expected = np.logical_and.accumulate(counts(whole) <= limit).sum()
    is_right = len(cut.scales) == expected and (counts(cut) <= limit).all()
    route.require(is_right, "wrong end", f"{counts(cut)} of {counts(whole)}, for {limit}")


def _suits_many(model):
    """A column of Y is one problem."""
    return model.y.ndim == 1 and has_built_in_loss(model)


def _call_many(route, function, count, **changes):
    start = route.options.get("init")
    if isinstance(start, np.ndarray):
        changes["init"] = [start] * count
    found = route.call(function, **changes)
    route.require(len(found) == count, "wrong length")
    return found


def _with_other_targets(route):
    model, has_weight = route.model, route.model.all_weights > 0
    y = model.y.copy()
    y[has_weight] = route.rng.permutation(y[has_weight])
    return model.changed(y=y)


def _with_other_weights(route):
    return route.model.changed(weights=route.model.all_weights * _resampled(route))


def _resampled(route):
    """Counts as in a bootstrap, which leave each class a row."""
    model = route.model
    counts = route.rng.poisson(1.0, len(model.y)).astype(float)
    ranks = np.lexsort((model.y, model.all_weights == 0))[: len(model.rows.y)]
    counts[ranks[np.unique(model.y[ranks] if model.has_classes else 0, return_index=True)[1]]] += 1
    counts[ranks[-1]] += 1
    return counts


def _among_others(route, other):
    """The route's model, at a random place among copies of itself and of another."""
    models = [route.model, other] * int(route.rng.choice([1, 2, 5], p=[0.6, 0.3, 0.1]))
    return [models[k] for k in route.rng.permutation(len(models))]


def _check_many(route, models, **changes):
    results = _call_many(route, dasvrda.solve_many, len(models), **changes)
    for model, result in zip(models, results, strict=True):
        route.check(Fit.of_result(result), model)


@entry(1.5, when=_suits_many, takes=OF_MANY_FITS)
def solve_many_targets(route):
    models = _among_others(route, _with_other_targets(route))
    Y = np.column_stack([model.y for model in models])
    is_sparse = route.rng.random() < 0.2 and not is_on_dask(route.X)
    _check_many(route, models, y=sparse.csr_array(Y) if is_sparse else Y)


@entry(when=_suits_many, takes=OF_MANY_FITS)
def solve_many_weights(route):
    models = _among_others(route, _with_other_weights(route))
    weights = np.column_stack([model.all_weights for model in models])
    _check_many(route, models, sample_weight=weights)


@entry(when=_suits_many, takes=OF_MANY_FITS)
def solve_many_penalties(route):
    models = _among_others(route, route.model.changed(penalty=route.model.penalty.times(7)))
    _check_many(route, models, penalty=[model.penalty.argument for model in models])


@entry(when=lambda m: _suits_many(m) and not m.penalty.has_groups, takes=("certify", "sparse"))
def exclude(route):
    """One problem does without an added feature, and the other without one of the rest."""
    model, d = route.model, route.model.X.shape[1]
    other = int(route.rng.choice(np.append(np.flatnonzero(model.nearest_zero[0] == 0), d)))
    strengths = {"l1": model.penalty.l1[-1], "l2": model.penalty.l2[-1]}
    if np.isinf(strengths["l1"]) or not any(strengths.values()):
        strengths = {"l2": 1.0}
    wider = model.changed(**with_telling_feature(model, **strengths))
    arguments = wider.arguments | {
        "X": route.layout(wider, route.rng),
        "y": np.column_stack([model.y] * 2),
    }
    results = _call_many(route, dasvrda.solve_many, 2, exclude=[d, other], **arguments)

    def holding_at_zero(feature):
        return wider.penalty._replace(
            l1=np.where(np.arange(d + 1) == feature, np.inf, wider.penalty.l1)
        )

    route.check(Fit.of_result(results[0]), model.rewritten(X=wider.X, penalty=holding_at_zero(d)))
    kept = np.arange(d + 1) != other
    narrower = wider.changed(X=wider.X[:, kept], penalty=wider.penalty.take(kept))
    route.check(
        Fit.of_result(results[1]), narrower.rewritten(X=wider.X, penalty=holding_at_zero(other))
    )


def _may_lack_a_class(model):
    has_extremes = model.loss.name in (*BINARY_LOSSES, *COUNT_LOSSES)
    return (
        has_extremes and _suits_many(model) and model.has_intercept and not model.nearest_zero.any()
    )


@entry(when=_may_lack_a_class, takes=("n_threads", "certify", "sparse"))
def target_without_a_best_intercept(route):
    model = route.model
    label = route.rng.choice([0, 1]) if model.loss.name in BINARY_LOSSES else 0
    lacking = model.changed(y=np.full(len(model.y), float(label)))
    empty, usual = _call_many(route, dasvrda.solve_many, 2, y=np.column_stack([lacking.y, model.y]))
    route.check(Fit.of_result(usual))
    coef, intercept = Fit.of_result(empty).point(model)
    value, at_zero = lacking.objective(coef, intercept)[0], lacking.objective(coef, 0)[0]
    is_constant = np.isfinite(intercept) and not coef.any()
    route.require(is_constant and value <= route.options["tol"] * at_zero, "not the best constant")
    route.require(value <= empty.gap * (1 + 1e-9) + 1e-300, "false gap", f"{value} > {empty.gap}")


@entry(
    1.5, when=lambda m: _suits_many(m) and has_penalty(m), takes=("n_threads", "certify", "sparse")
)
def path_many(route):
    scales, by_weights = some_scales(route.rng), route.rng.random() < 0.5
    models = [(_with_other_weights if by_weights else _with_other_targets)(route), route.model]
    if by_weights:
        changes = {"sample_weight": np.column_stack([model.all_weights for model in models])}
    else:
        changes = {"y": np.column_stack([model.y for model in models])}
    paths = _call_many(route, dasvrda.path_many, 2, scales=scales, **changes)
    for model, found in zip(models, paths, strict=True):
        route.require(np.array_equal(found.scales, scales), "wrong scales")
        route.check_path(found, model)


def _suits_a_stage(model):
    """The paper's listing multiplies even the rows and the features that do not count."""
    is_tame = abs(model.X).max() < 2**29 and np.isfinite(model.penalty.l1).all()
    return is_tame and not model.standardize


@entry(when=_suits_a_stage)
def stage(route):
    """From the optimum's neighbourhood, against the paper's listing."""
    model, rng, (n, d) = route.model, route.rng, route.model.X.shape
    near = route.call(dasvrda.solve, X=model.X, tol=1e-12, max_passes=50, warn=False)
    coef, intercept = Fit.of_result(near).point(model)
    intercepts = np.broadcast_to(intercept, len(coef))[:, None]
    anchor = np.hstack([coef, intercepts] if model.has_intercept else [coef])
    anchor = anchor.reshape(*model.coef_shape[:-1], -1)
    curvatures = model.loss.terms(model.margins(coef, intercept), model.rows.y)[2]
    smoothness = (curvatures.max() + 1) * ((model.X**2).sum(axis=1).max() + 1)
    largest_weight = model.all_weights.max() / model.all_weights.mean()
    nudge = 0.01 * margin_unit(model) / (abs(model.X).max() + 1) / d
    settings = model.arguments | {
        "start": anchor + nudge * rng.normal(size=anchor.shape),
        "anchor": anchor,
        "step_size": 0.1 / smoothness / largest_weight,
        "batches": rng.integers(n, size=rng.integers(1, 6, 2)),
        "update": rng.choice(["dual_averaging", "proximal"]),
    }
    found = np.array(dasvrda.stage(model.X if is_on_dask(route.X) else route.X, **settings))
    expected = np.array(reference.stage(model.X, **settings))
    difference = abs(found - expected).max()
    allowed = 1e-6 * abs(expected - settings["start"]).max() + 1e-13 * abs(expected).max()
    route.require(difference <= allowed, "not the paper's stage", f"{difference:.3g} apart")


def _is_plain(model):
    """The checkers probe at sizes near 1."""
    return model.origin is None and model.n_outputs == 1 and is_uniform(*model.penalty[:4])


@entry(0.2, when=_is_plain)
def checkers(route):
    """They find nothing wrong with what is right."""
    model = route.model
    dasvrda.check_loss(OwnLoss(model.loss), [[model.rows.y[0], 0.0]])
    if model.X.shape[1] < 10:
        dasvrda.check_penalty(model.penalty.argument, model.coef_shape)
