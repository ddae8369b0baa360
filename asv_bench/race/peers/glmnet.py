"""The Fortran glmnet, called without the estimators that python-glmnet adds."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from asv_bench.race.entrant import Entrant
from asv_bench.race.instances import Answer, Instance
from asv_bench.race.peers.common import MANY, by_columns, is_narrow

LIBRARY = "python-glmnet"
# On the small sample of many classes it can cycle for ever, so a warm-up gets one iteration.
WARM_UP = np.inf


def entrants(instance: Instance) -> Iterator[Entrant]:
    problem = instance.problem
    if problem.loss != "squared" and problem.l1:
        yield Entrant("glmnet", LIBRARY, partial(_fit, kopt=0), warm_up_tol=WARM_UP)
        if problem.n_scales:
            yield Entrant("glmnet modified Newton", LIBRARY, partial(_fit, kopt=1))
    elif not problem.l2:  # with the squared loss it rescales the L2 term
        if is_narrow(instance):
            yield Entrant("glmnet covariance", LIBRARY, partial(_fit, ka=1))
        yield Entrant("glmnet naive", LIBRARY, partial(_fit, ka=2))


def _fit(instance: Instance, tol: float, threads: int, **options: Any) -> Answer:
    from glmnet import _glmnet

    problem, X, y, (n, d) = instance.problem, by_columns(instance.X), instance.y, instance.X.shape
    if problem.loss == "squared":
        name = "elnet"
        options.update(y=y.copy(), w=np.ones(n))
    else:
        name, labels = "lognet", np.unique(y) if problem.loss == "multinomial" else np.r_[1, -1]
        counts = (labels[:, None] == y).astype(float).T
        n_outputs = len(labels) if problem.loss == "multinomial" else 1
        options.update(nc=n_outputs, y=counts, g=np.zeros_like(counts))
    if not isinstance(X, np.ndarray):
        name = f"sp{name}"
        options.update(no=n, ni=d, x=X.data, ix=X.indptr + 1, jx=X.indices + 1)
    else:
        options.update(x=X)
    # No column is excluded, weighted, bounded or standardised, and the scales are as given.
    options.update(jd=0, vp=np.ones(d), cl=np.tile([-np.inf, np.inf], (d, 1)).T, isd=0)
    scales = problem.strength * (np.ones(1) if instance.scales is None else instance.scales)
    options.update(ne=d + 1, nx=d, flmin=1.0, ulam=scales, intr=problem.intercept)
    n_done, intercepts, packed, columns, sizes, *_, error = getattr(_glmnet, name)(
        parm=problem.l1_ratio, thr=tol, maxit=1 if tol == WARM_UP else 1000 * MANY, **options
    )
    if error or n_done < len(scales):
        raise RuntimeError(f"it ended after {n_done} scales, with code {error}")
    # Row j of `packed` belongs to the j-th feature to enter.
    coefs = csr_array(packed.reshape(d, -1, order="F")[: sizes.max()].T)
    unpacked = (coefs.data, columns[coefs.indices] - 1, coefs.indptr)
    return csr_array(unpacked, (coefs.shape[0], d)), intercepts.T
