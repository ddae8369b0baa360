"""Arguments that change how a fit is found, but not the problem.

Each is named after its argument, which is how an entry says that it takes it.
"""

import numpy as np

import dasvrda
from tests.hunt.routes.optimum import margin_unit
from tests.hunt.routes.steps import OPTIONS

option = OPTIONS.step
COMMON = ("init", "max_passes", "method", "n_threads", "certify")


@option(5)
def no_option(model, rng):
    return {}


@option(2)
def init(model, rng):
    """A rough fit with another penalty, or coefficients from nowhere."""
    if rng.random() < 0.5:
        other = model.changed(penalty=model.penalty.times(rng.choice([0.1, 1, 10])))
        options = {"max_passes": 8, "warn": False, "random_state": 0}
        return {"init": dasvrda.solve(model.X, **other.arguments, **options)}
    sizes = np.sqrt(model.rows.shares @ model.rows.X**2)
    units = margin_unit(model) / np.where(sizes > 0, sizes, 1) / np.sqrt(len(sizes))
    return {"init": units * rng.normal(size=model.coef_shape) * rng.choice([0, 1, 3])}


@option()
def max_passes(model, rng):
    return {"max_passes": int(rng.integers(2, 12))}


@option(0.5)
def method(model, rng):
    """Stages alone need not converge on these problems, but their gaps must be true."""
    return {"method": dasvrda.Method(newton=False), "max_passes": 20}


@option(0.5)
def n_threads(model, rng):
    return {"n_threads": 2}


@option()
def certify(model, rng):
    return {"certify": False}


@option()
def sparse(model, rng):
    return {"sparse": True}
