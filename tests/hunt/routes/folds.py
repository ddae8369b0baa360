"""`cv_path`, against held-out losses and measures that are worked out here."""

import numpy as np

import dasvrda
from tests.hunt.routes.entries import has_built_in_loss, has_penalty, some_scales
from tests.hunt.routes.judge import surely_has_optimum
from tests.hunt.routes.model import BINARY_LOSSES
from tests.hunt.routes.optimum import smooth_part, solve_positive
from tests.hunt.routes.steps import ENTRIES

entry = ENTRIES.step
N_FOLDS = 3
TOL = 1e-10
# A margin is taken to be this many times as uncertain as the curvature at the optimum says.
SAFETY = 10


def fold_numbers(model):
    """Each class, and the rows with weight, are spread evenly."""
    order = np.lexsort((model.y.reshape(len(model.y), -1)[:, 0], model.all_weights == 0))
    return np.argsort(order) % N_FOLDS


class Splitter:
    """As scikit-learn's are."""

    def __init__(self, numbers):
        self.numbers = numbers

    def get_n_splits(self, X=None, y=None, groups=None):
        return N_FOLDS

    def split(self, X, y=None, groups=None):
        for k in range(N_FOLDS):
            yield np.flatnonzero(self.numbers != k), np.flatnonzero(self.numbers == k)


def _cross_validate(route, spell_folds=np.asarray, **more):
    """The answer, the place of the scale 1, and a fold: its number, training and test model."""
    model, scales, numbers = route.model, some_scales(route.rng), fold_numbers(route.model)
    route.options["tol"] = TOL
    cv = route.call(dasvrda.cv_path, scales=scales, folds=spell_folds(numbers), **more)
    route.check_path(cv.path)
    is_summed_up = np.allclose(cv.mean, cv.losses.mean(axis=0), rtol=1e-12, atol=0)
    route.require(is_summed_up and cv.mean[cv.best] == cv.mean.min(), "wrong summary")
    k = int(route.rng.integers(N_FOLDS))
    train, test = (model.changed(**model.of_rows(rows)) for rows in (numbers != k, numbers == k))
    return cv, scales.tolist().index(1), (k, train, test)


def _held_out_margins(route, train, test):
    """Those of the fold's optimum, and how far off they may be in a fit that meets `tol`."""
    # The optimum is found afresh, so features that are held at zero are left out.
    kept = np.isfinite(train.penalty.l1)
    train, test = (m.changed(X=m.X[:, kept], penalty=m.penalty.take(kept)) for m in (train, test))
    coef, intercept = route.judge.optimum(train)
    smooth, means = smooth_part(train)
    terms = train.loss.terms(train.margins(coef, intercept), train.rows.y)
    hessian = smooth.derivatives(np.zeros(len(smooth.ridge)), terms)[1]

    ones = np.ones((len(test.rows.y), int(train.has_intercept)))
    design = np.hstack([test.rows.X - means, ones])
    outputs = np.eye(train.n_outputs)
    if train.loss.name == "multinomial":  # a shift common to all classes changes nothing
        outputs -= 1 / train.n_outputs
    directions = np.kron(design, outputs)
    spreads = np.einsum("ij,ji->i", directions, solve_positive(hessian, directions.T))
    error = 10 * TOL * route.judge.null_objective(train)
    margins = test.margins(coef, intercept)
    return margins, SAFETY * np.sqrt(2 * error * abs(spreads)).reshape(margins.shape)


def _check_held_out_loss(route, cv, place, fold):
    k, train, test = fold
    if not surely_has_optimum(train):
        return
    margins, doubts = _held_out_margins(route, train, test)
    _, y, _, shares = test.rows
    values = test.loss.terms(margins, y)[0]
    slopes = np.maximum(*(abs(test.loss.terms(margins + s * doubts, y)[1]) for s in (-1, 1)))
    expected, doubt = shares @ values, shares @ ((slopes + doubts) * doubts).sum(axis=1)
    doubt += 1e-11 * (expected + route.judge.null_objective(train))
    found = cv.losses[k, place]
    details = f"fold {k}: {found:.9g}, not {expected:.9g} ± {doubt:.2g}"
    route.require(not abs(found - expected) > doubt and found == found, "held-out loss", details)


@entry(2.5, when=has_penalty, takes=("init", "n_threads", "certify", "sparse"))
def cv_path(route):
    as_pairs = route.rng.random() < 0.3
    spell_folds = (lambda numbers: Splitter(numbers).split(None)) if as_pairs else np.asarray
    _check_held_out_loss(route, *_cross_validate(route, spell_folds))


@entry(0.3, when=has_penalty)
def cv_path_with_a_splitter(route):
    _check_held_out_loss(route, *_cross_validate(route, Splitter))


def _median_error(y, margins, sample_weight):
    return np.median(abs(margins.reshape(len(y), -1)[:, 0])) + y.min() + sample_weight.argmax()


def _measured(measure, model, margins):
    """By the definitions, pair by pair for the AUC."""
    _, y, _, shares = model.rows
    if callable(measure):
        return measure(y, margins, shares)
    if measure is None:
        return shares @ model.loss.terms(margins, y)[0]
    if model.loss.name == "multinomial":
        return shares @ (margins.argmax(axis=1) != y)
    if measure in ("mse", "mae"):
        errors = abs(model.loss.mean(margins) - y.reshape(margins.shape))
        return shares @ (errors ** (2 if measure == "mse" else 1)).sum(axis=1)
    positive, u = shares * np.maximum(y, 0), margins[:, 0]
    negative = shares - positive
    if measure == "error":
        return np.where(u > 0, negative, positive).sum()
    is_wrong = (np.sign(u - u[:, None]) + 1) / 2
    return positive @ is_wrong @ negative / (positive.sum() * negative.sum())


@entry(1.5, when=lambda m: has_penalty(m) and has_built_in_loss(m), takes=("init", "n_threads"))
def measure_and_margins(route):
    model = route.model
    names = ("auc", "error") if model.loss.name in BINARY_LOSSES else ("mse", "mae")
    names = ("error",) if model.loss.name == "multinomial" else names
    measure = route.rng.choice([*names, *names, None, _median_error])
    cv, place, (k, train, test) = _cross_validate(route, measure=measure, keep_margins=True)
    is_tested = (fold_numbers(model) == k) & (model.all_weights > 0)
    kept = cv.margins[place].reshape(len(model.y), -1)[is_tested]

    found, expected = cv.losses[k, place], _measured(measure, test, kept)
    rounding = 1e-9 * abs(expected) + 1e-11 * (route.judge.null_objective(train) + 1e-3)
    is_right = abs(found - expected) <= rounding or found == expected
    route.require(is_right, "wrong measure", f"{measure}: {found:.9g}, not {expected:.9g}")
    if surely_has_optimum(train):
        margins, doubts = _held_out_margins(route, train, test)
        differences = kept - margins
        if model.loss.name == "multinomial":
            differences -= differences.mean(axis=1, keepdims=True)
        is_off = ~(abs(differences) <= doubts + 1e-10 * abs(margins))
        route.require(not is_off.any(), "held-out margins", f"off by {abs(differences).max():.3g}")
