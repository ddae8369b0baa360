"""The other solvers, each called as its authors would call it. There is a module for each library.

Every fit starts from the same matrix and pays for the conversion to its own preferred format.
Iteration limits are lifted, so that the tolerance alone stops a fit. Seeds are fixed.
A library is imported where it is called, because each lives in processes of its own.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import issparse

from asv_bench.race.entrant import Entrant, Fit
from asv_bench.race.environments import NEWEST_SKLEARN
from asv_bench.race.instances import Answer, Instance
from asv_bench.race.peers import (
    adelie,
    celer,
    cyanure,
    glmnet,
    glum,
    liblinear,
    scikit_learn,
    skglm,
    snapml,
)
from asv_bench.race.peers.common import is_narrow
from asv_bench.race.problems import POWERS

_ALL = (scikit_learn, liblinear, cyanure, skglm, celer, glmnet, adelie, glum, snapml)


def libraries() -> list[str]:
    """Return the peers' libraries. Snap ML is not built for every platform, so it may be absent."""
    modules = [module for module in _ALL if module is not snapml or snapml.is_installed()]
    return [*(module.LIBRARY for module in modules), NEWEST_SKLEARN]


def peers_for(instance: Instance) -> list[Entrant]:
    """Return the peers that minimise this objective.

    The likely winners come first, because the best time so far limits the calibration of the rest.
    """
    problem = instance.problem
    if problem.estimator:
        modules = [scikit_learn]
    elif problem.loss in POWERS:
        modules = [glum, scikit_learn]
    elif problem.n_scales:
        modules = [glmnet, adelie, skglm, celer]
        modules.insert(0 if is_narrow(instance) else 2, scikit_learn)
    elif problem.loss == "multinomial":
        modules = (
            [glmnet, cyanure, scikit_learn]
            if issparse(instance.X)
            else [glmnet, scikit_learn, cyanure]
        )
    elif issparse(instance.X) and is_narrow(instance) and problem.loss == "logistic":
        modules = [cyanure, liblinear, scikit_learn, skglm, celer, glmnet, snapml]
    else:
        modules = [liblinear, scikit_learn, skglm, celer, cyanure, glmnet, snapml]
    peers: list[Entrant] = [peer for module in modules for peer in module.entrants(instance)]
    if problem.float32:  # in single precision a solver may stall short of the target
        peers += [
            replace(peer, name=f"{peer.name}, in float64", fit=partial(_in_float64, peer.fit))
            for peer in peers
        ]
    return sorted(peers, key=lambda peer: peer.name.startswith(scikit_learn.SAGA))


def is_outsider(peer: Entrant, instance: Instance) -> bool:
    """Say whether a peer is not expected to be the fastest on this kind of problem.

    Ruling such peers out takes most of a calibration, so they enter only on request.
    """
    problem, (n, d) = instance.problem, instance.X.shape
    if peer.name.startswith(scikit_learn.SAGA):
        return not (problem.loss == "multinomial" and problem.l1)
    if problem.estimator or problem.loss not in ("logistic", "squared"):
        return False
    if problem.n_scales:
        return peer.library in ("skglm", "celer") or peer.name == "glmnet modified Newton"
    if peer.library == snapml.LIBRARY:  # it is meant for large data
        return bool(max(n, d) < 10**6)
    if not issparse(instance.X):
        return peer.name == "cyanure active set"
    if problem.loss == "squared":
        return peer.name in ("cyanure active set", "glmnet naive")
    if problem.l1:  # LIBLINEAR's L1 solver is a refinement of glmnet's
        return peer.name in ("cyanure active set", "celer", *["glmnet"] * (not problem.l2))
    return peer.name.removeprefix("scikit-learn ") in ("lbfgs", "newton-cg", "liblinear")


def _in_float64(fit: Fit, instance: Instance, tol: float, threads: int) -> Answer:
    return fit(replace(instance, X=instance.X.astype(np.float64)), tol, threads)
