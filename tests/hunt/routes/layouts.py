"""The containers in which X may come."""

import pickle

import numpy as np
from scipy import sparse

import dasvrda
from tests.hunt.routes.steps import LAYOUTS

layout = LAYOUTS.step


def _fits_single_precision(model):
    return (model.X.astype(np.float32) == model.X).all()


@layout(3)
def dense(model, rng):
    return np.ascontiguousarray(model.X)


@layout()
def fortran(model, rng):
    return np.asfortranarray(model.X)


@layout(0.3)
def strided_view(model, rng):
    return model.X.repeat(2, axis=1)[:, ::2]


@layout(2)
def csr(model, rng):
    return sparse.csr_array(model.X)


@layout()
def csc(model, rng):
    return sparse.csc_matrix(model.X)


@layout(when=_fits_single_precision)
def float32(model, rng):
    return model.X.astype(np.float32, order=rng.choice(["C", "F"]))


@layout(0.5, when=_fits_single_precision)
def csr_float32(model, rng):
    return sparse.csr_array(model.X.astype(np.float32))


def _fits_without_weights(model):
    return abs(model.X).max() < 1e150


@layout(0.7, when=_fits_without_weights)
def used_design(model, rng):
    """What it keeps from another fit must not leak into this one."""
    design = dasvrda.Design(rng.choice([dense, fortran, csr])(model, rng))
    n_rows = len(model.y)
    weights = rng.random(n_rows) if rng.random() < 0.5 else None
    options = {"sample_weight": weights, "fit_intercept": rng.random() < 0.5, "max_passes": 5}
    other = rng.normal(size=n_rows), "squared", dasvrda.L1L2(0.1, 0.1)
    dasvrda.solve(design, *other, random_state=0, warn=False, **options)
    return design


@layout(0.3)
def pickled_design(model, rng):
    return pickle.loads(pickle.dumps(dasvrda.Design(rng.choice([dense, fortran, csr])(model, rng))))


def _table(X):
    """Each column's values and, where it stands for a run of dummies, its levels."""
    is_dummy, first = np.isin(X, [0, 1]).all(axis=0), 0
    while first < X.shape[1]:
        is_run = np.logical_and.accumulate(is_dummy[first:])
        is_whole = (X[:, first:].cumsum(axis=1) == 1).all(axis=0) & is_run
        if is_whole.any():
            levels = [f"level {k}" for k in range(is_whole.argmax() + 1)]
            codes = X[:, first : first + len(levels)].argmax(axis=1)
            yield f"x{first}", [levels[code] for code in codes], levels
            first += len(levels)
        else:
            yield f"x{first}", X[:, first], None
            first += 1


def _suits_a_frame(model):
    return model.X.shape[1] < 100


@layout(0.5, when=_suits_a_frame, needs="pandas")
def pandas_frame(model, rng):
    import pandas as pd

    return pd.DataFrame(
        {
            name: values if levels is None else pd.Categorical(values, levels)
            for name, values, levels in _table(model.X)
        }
    )


@layout(0.5, when=_suits_a_frame, needs="polars")
def polars_frame(model, rng):
    import polars as pl

    return pl.DataFrame(
        pl.Series(name, values, None if levels is None else pl.Enum(levels))
        for name, values, levels in _table(model.X)
    )


def _suits_dask(model):
    return model.X.size < 4000


@layout(0.04, when=_suits_dask, needs="distributed")
def dask_dense(model, rng):
    import dask.array as da

    first = int(rng.integers(1, len(model.y)))
    return da.from_array(model.X, chunks=((first, len(model.y) - first), -1))


@layout(0.02, when=_suits_dask, needs="distributed")
def dask_sparse(model, rng):
    return dask_dense(model, rng).map_blocks(sparse.csr_matrix)
