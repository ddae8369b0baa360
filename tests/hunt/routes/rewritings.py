"""Other ways to write a problem. Each keeps its optimum, up to a known factor and shift."""

import numpy as np
from scipy import special

from tests.hunt.routes.model import BINARY_LOSSES, LOG_LOSSES, REAL_LOSSES
from tests.hunt.routes.optimum import margin_unit
from tests.hunt.routes.steps import REWRITINGS

rewriting = REWRITINGS.step


@rewriting(5)
def as_drawn(model, rng):
    return model


@rewriting()
def shuffled(model, rng):
    changes = model.of_rows(rng.permutation(len(model.y)))
    order = rng.permutation(model.X.shape[1])
    changes |= {"X": changes["X"][:, order], "penalty": model.penalty.take(order)}
    return model.rewritten(**changes)


@rewriting(3, when=lambda model: model.weights is not None and (model.weights % 1 == 0).all())
def weights_as_repeated_rows(model, rng):
    rows = np.arange(len(model.y)).repeat(model.weights.astype(int))
    return model.rewritten(**model.of_rows(rows) | {"weights": None})


@rewriting(0.5)
def weights_in_other_units(model, rng):
    return model.rewritten(weights=model.all_weights * 10 ** rng.uniform(-9, 9))


@rewriting(1.5)
def huge_values_in_rows_without_weight(model, rng):
    n_rows, d = model.X.shape
    rows = np.insert(np.arange(n_rows), rng.integers(n_rows, size=3), rng.integers(n_rows, size=3))
    changes = model.of_rows(rows) | {"weights": model.all_weights[rows]}
    is_copy = np.ones(len(rows), dtype=bool)
    is_copy[np.unique(rows, return_index=True)[1]] = False
    changes["weights"][is_copy] = 0
    huge = rng.choice([2.0**30, 2.0**100, 1e200])
    changes["X"][is_copy] = huge * rng.integers(-1, 2, (3, d))
    if model.loss.name in (*REAL_LOSSES, *LOG_LOSSES):
        changes["y"][is_copy] = min(huge, 1e100)
    if model.offset is not None:
        changes["offset"][is_copy] = min(huge, 1e100)
    return model.rewritten(**changes)


def _may_spell_the_constant(model):
    return model.has_intercept and model.penalty.with_feature().can_be_given


def _with_constant(model, column):
    X, penalty = np.column_stack([model.X, column]), model.penalty.with_feature()
    return model.rewritten(X=X, penalty=penalty, has_intercept=False)


@rewriting(2, when=_may_spell_the_constant)
def column_of_ones(model, rng):
    """With any offset and units, since these make the objective at zero enormous."""
    model = y_in_other_units(model, rng) if _y_has_units(model) and rng.random() < 0.7 else model
    model = offset_in_other_units(model, rng) if rng.random() < 0.3 else model
    return _with_constant(model, np.ones(len(model.y)))


def _missing_dummy(model):
    """The level that the unpenalised dummies leave out, if there are any."""
    is_dummy = np.isin(model.X, [0, 1]).all(axis=0) & model.penalty.is_free
    rest = 1 - model.X[:, is_dummy].sum(axis=1)
    return rest if is_dummy.any() and rest.min() == 0 else None


@rewriting(15, when=lambda model: model.has_intercept and _missing_dummy(model) is not None)
def dummy_for_every_level(model, rng):
    model = y_in_other_units(model, rng) if _y_has_units(model) and rng.random() < 0.7 else model
    return _with_constant(model, _missing_dummy(model))


def _y_has_units(model):
    return model.loss.name in (*REAL_LOSSES, *LOG_LOSSES)


@rewriting(2, when=_y_has_units)
def y_in_other_units(model, rng):
    unit, loss, penalty = 10 ** rng.uniform(-6, 9), model.loss, model.penalty
    if loss.name in REAL_LOSSES:
        loss = loss._replace(parameter=loss.parameter and unit * loss.parameter)
        bounds = {"lower": unit * penalty.lower, "upper": unit * penalty.upper}
        penalty = penalty.times(unit)._replace(l2=penalty.l2, **bounds)
        offset = None if model.offset is None else unit * model.offset
        return model.rewritten(unit**2, y=unit * model.y, loss=loss, penalty=penalty, offset=offset)

    power = {"gamma": 2, "tweedie": loss.parameter}.get(loss.name, 1)
    factor, offset = unit ** (2 - power), model.offset
    if loss.name == "negative_binomial":
        loss = loss._replace(parameter=loss.parameter / unit)
    if not model.has_intercept:
        offset = model.all_offsets[:, 0] + np.log(unit)
    changes = {"y": unit * model.y, "loss": loss, "penalty": penalty.times(factor)}
    return model.rewritten(factor, offset=offset, **changes)


@rewriting(when=lambda model: model.has_intercept)
def offset_in_other_units(model, rng):
    """Such as the logarithm of an exposure in seconds, not years."""
    shift = margin_unit(model) * rng.uniform(-20, 20, model.n_outputs)
    return model.rewritten(offset=(model.all_offsets + shift).squeeze())


@rewriting(when=lambda model: model.offset is not None and model.loss.name in REAL_LOSSES)
def offset_taken_from_y(model, rng):
    return model.rewritten(y=model.y - model.offset, offset=None)


def _with_columns_times(model, units, penalty_units, **changes):
    l1, l2, lower, upper, _, strength = model.penalty
    strengths = {"l1": l1 * penalty_units, "strength": strength * penalty_units}
    bounds = {"lower": lower / units, "upper": upper / units}
    penalty = model.penalty._replace(l2=l2 * penalty_units**2, **strengths, **bounds)
    return model.rewritten(X=model.X * units, penalty=penalty, **changes)


@rewriting()
def columns_in_other_units(model, rng):
    is_shared = model.penalty.has_groups and not model.standardize
    units = 2.0 ** rng.integers(-20, 21, 1 if is_shared else model.X.shape[1])
    if model.standardize:
        return _with_columns_times(model, np.where(model.is_constant, 1, units), 1)
    return _with_columns_times(model, units, units)


@rewriting(2, when=lambda model: model.standardize)
def standardized_by_hand(model, rng):
    return _with_columns_times(model, 1 / model.deviations, 1, standardize=False)


@rewriting(0.5, when=lambda model: model.has_intercept)
def shifted_columns(model, rng):
    shifts = model.deviations * rng.uniform(-1000, 1000, model.X.shape[1])
    return model.rewritten(X=model.X + shifts)


@rewriting(when=lambda model: model.has_classes and model.loss.name in BINARY_LOSSES)
def other_spelling_of_the_classes(model, rng):
    return model.rewritten(y=np.where(model.y > 0, 1.0, -1 - model.y.min()))


@rewriting(4, when=lambda model: model.loss.name == "logistic" and not model.has_classes)
def proportions_as_two_rows(model, rng):
    n_rows, (_, p, _, shares) = len(model.y), model.rows
    changes = model.of_rows(np.tile(np.arange(n_rows), 2))
    changes["y"] = np.repeat([1.0, 0.0], n_rows)
    changes["weights"] = np.tile(model.all_weights, 2) * np.append(model.y, 1 - model.y)
    return model.rewritten(shift=shares @ (special.entr(p) + special.entr(1 - p)), **changes)


def with_telling_feature(model, **strengths):
    """A last column that any fit would use, if its penalty let it."""
    y = model.y.reshape(len(model.y), -1)[:, 0]
    X = np.column_stack([model.X, y > model.rows.y.min()])
    return {"X": X, "penalty": model.penalty.with_feature(**strengths)}


@rewriting(when=lambda model: not model.penalty.has_groups)
def feature_with_infinite_l1(model, rng):
    return model.rewritten(**with_telling_feature(model, l1=np.inf))


@rewriting(0.3, when=lambda model: model.n_outputs == 1)
def own_loss_with_columns_of_y(model, rng):
    return model.rewritten(has_own_loss=True)
