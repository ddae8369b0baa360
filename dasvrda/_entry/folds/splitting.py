"""The `folds` of `cv_path`, made and checked."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from dasvrda._entry.folds.measures import CLASSIFIERS, Measure, WholeFold
from dasvrda._entry.inputs.design import Design, is_on_dask
from dasvrda._model.losses import LossModel
from dasvrda._types import Floats, Fold, Indices, where_true


def make_folds(
    folds: Any, X: Any, y: Floats, loss: LossModel, generator: np.random.Generator
) -> list[Fold]:
    """From a count, a fold number for each row, (train, test) pairs, or a splitter of X and y."""
    if hasattr(folds, "split") and not isinstance(folds, str | bytes | type):
        folds = _pairs_of_splitter(folds, X, y)
    if isinstance(folds, numbers.Integral) and not isinstance(folds, bool):
        if not 2 <= int(folds) <= len(y):
            raise ValueError(f"folds must be from 2 to the {len(y)} rows of X, but is {folds}")
        return _by_number(_dealt(int(folds), y, loss, generator), range(int(folds)))
    if not isinstance(folds, Iterable) or isinstance(folds, str | bytes):
        kinds = "a count, a fold number for each row, (train, test) pairs, or a splitter"
        raise TypeError(f"folds must be {kinds}, not {folds!r}")
    given: Any = folds if hasattr(folds, "__len__") else list(folds)
    if len(given) == 0:
        raise ValueError("folds is empty; a generator can be used only once")
    if np.isscalar(next(iter(given))):
        return _numbered(np.asarray(given), len(y))
    return [_from_pair(pair, f"fold {index}", len(y)) for index, pair in enumerate(given)]


def check_folds(
    folds: list[Fold], y: Floats, weights: Floats | None, loss: LossModel, has_intercept: bool
) -> None:
    """Each must have weight on both sides, and labels from which a model can be learnt."""
    has_labels = loss.targets in ("signs", "classes") or (
        has_intercept and loss.targets in ("counts", "proportions")
    )
    for index, fold in enumerate(folds):
        if weights is not None and not weights[fold.test].any():
            raise ValueError(f"fold {index} has no test row with weight")
        if weights is None and not has_labels:
            continue
        is_used = training_counts(fold, len(y)) * (1 if weights is None else weights) > 0
        if not is_used.any():
            raise ValueError(f"fold {index} has no training row with weight")
        lack = loss.target_range.lack(y[is_used], loss.n_outputs) if has_labels else None
        if lack and (has_intercept or y[is_used].min() == y[is_used].max()):
            raise ValueError(f"fold {index} has {lack} among its training rows")


def check_test_rows(
    folds: list[Fold], y: Floats, weights: Floats | None, measure: Measure, keeps_margins: bool
) -> None:
    """Each fold's must allow the measure. If their margins are kept, no row may have two."""
    is_tested = np.zeros(len(y), dtype=bool)
    for index, (_, test) in enumerate(folds):
        if isinstance(measure, WholeFold):
            labels = y[test] if weights is None else y[test[weights[test] > 0]]
            if lack := measure.lack(labels):
                raise ValueError(
                    f"fold {index} has {lack} among its test rows, so it has no {measure.name!r}: "
                    "use fewer folds, or another measure"
                )
        if keeps_margins:
            if (again := test[is_tested[test]]).size:
                raise ValueError(
                    f"keep_margins=True keeps one margin for each row, but fold {index} tests row "
                    f"{again[0]}, as an earlier fold does"
                )
            is_tested[test] = True


def training_counts(fold: Fold, n_rows: int) -> Floats:
    """How often each row is among the training rows."""
    if fold.train is not None:
        return np.bincount(fold.train, minlength=n_rows).astype(np.float64)
    counts = np.ones(n_rows)
    counts[fold.test] = 0
    return counts


def simplified(fold: Fold, n_rows: int) -> Fold:
    """Without its training rows, if they are just the others."""
    if fold.train is None or len(fold.train) + len(fold.test) != n_rows:
        return fold
    is_listed = np.zeros(n_rows, dtype=bool)
    is_listed[fold.train] = is_listed[fold.test] = True
    return Fold(None, fold.test) if is_listed.all() else fold


def _dealt(n_folds: int, y: Floats, loss: LossModel, generator: np.random.Generator) -> Indices:
    """A fold for each row, at random. Each class is spread evenly over the folds."""
    if loss.targets in CLASSIFIERS:
        order = generator.permutation(len(y))
        numbers = np.empty(len(y), dtype=np.int64)
        numbers[order[np.argsort(y[order], kind="stable")]] = np.arange(len(y)) % n_folds
        return numbers
    # Each run of rows gives one to every fold, from a random one on. Shuffling would cost as much
    # as a Gram matrix.
    firsts = generator.integers(n_folds, size=(-(-len(y) // n_folds), 1))
    runs = np.tile(np.arange(n_folds), 2).take(firsts + np.arange(n_folds))
    return np.asarray(runs).ravel()[: len(y)]


def _pairs_of_splitter(splitter: Any, X: Any, y: Floats) -> list[Any]:
    """Rows on Dask are not fetched for it: there it sees only how many they are."""
    X = np.empty((len(y), 0)) if is_on_dask(X) else X.X if isinstance(X, Design) else X
    try:
        return list(splitter.split(X, y))
    except ValueError as error:
        raise ValueError(
            f"folds could not split the rows: {error} If the splitter needs groups, or other "
            "labels, call it yourself: folds=splitter.split(X, y, groups)"
        ) from error


def _by_number(numbers: Indices, distinct: Iterable[int]) -> list[Fold]:
    return [Fold(None, where_true(numbers == number)) for number in distinct]


def _numbered(numbers: Any, n_rows: int) -> list[Fold]:
    is_whole = numbers.dtype.kind in "biu" or (
        numbers.dtype.kind == "f" and (np.isfinite(numbers) & (numbers == np.round(numbers))).all()
    )
    if not is_whole or numbers.min() < 0:
        raise ValueError(
            "the fold numbers in folds must be integers that are not negative: for named folds, "
            "give their codes"
        )
    if len(numbers) != n_rows:
        raise ValueError(f"folds has {len(numbers)} fold numbers, but X has {n_rows} rows")
    distinct = np.unique(numbers)
    if len(distinct) == 1:
        raise ValueError(f"fold {distinct[0]:g} holds all the rows, so it has no training rows")
    return _by_number(numbers, distinct)


def _from_pair(pair: Any, name: str, n_rows: int) -> Fold:
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(f"{name} must be a pair: its training rows and its test rows")
    train, test = _rows(pair[0], name, "training", n_rows), _rows(pair[1], name, "test", n_rows)
    is_training = np.zeros(n_rows, dtype=bool)
    is_training[train] = True
    if (shared := test[is_training[test]]).size:
        raise ValueError(
            f"{name} overlaps: {shared.size} of its test rows, such as row {shared[0]}, are also "
            "its training rows"
        )
    return simplified(Fold(train, test), n_rows)


def _rows(given: Any, name: str, side: str, n_rows: int) -> Indices:
    rows = np.asarray(given)
    if rows.dtype == bool and rows.shape == (n_rows,):
        rows = where_true(rows)
    if rows.size == 0:
        raise ValueError(f"{name} is empty: it has no {side} rows")
    if rows.ndim != 1 or rows.dtype.kind not in "iu":
        raise ValueError(f"the {side} rows of {name} must be a vector of row numbers, or a mask")
    if rows.min() < 0 or rows.max() >= n_rows:
        wrong = rows.min() if rows.min() < 0 else rows.max()
        raise ValueError(f"{name} has {side} row {wrong}, but X's are from 0 to {n_rows - 1}")
    return rows.astype(np.int64, copy=False)
