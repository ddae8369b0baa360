"""The calls of `solve` and `path` that make up a fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import dasvrda
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._settings import Settings


class Job(NamedTuple):
    """What the solver is to fit, and the rows of `coef_` that the answer fills."""

    y: Any
    loss: str | dasvrda.Loss
    weights: Any
    outputs: NDArray[np.intp]
    #: For every row of `coef_`. One that is not among the outputs has zero coefficients.
    default_intercepts: Floats
    #: Whether each column of y is a problem of its own, which may have its own weights.
    are_apart: bool = False
    #: A vector, or a matrix with a column for each of the `outputs`.
    offset: Any = None

    def shifted_by(self, offset: Any) -> "Job":
        """A matrix of offsets has a column for every row of `coef_`."""
        return self._replace(offset=offset[:, self.outputs] if np.ndim(offset) == 2 else offset)


class Model(NamedTuple):
    coef: Floats  # (n_outputs, n_features)
    intercept: Floats
    gaps: Floats  # for each problem
    n_iter: NDArray[np.int32]
    results: Sequence[dasvrda.Result] = ()


class Models(NamedTuple):
    """A model for each strength of a penalty."""

    coefs: Floats  # (n_strengths, n_outputs, n_features)
    intercepts: Floats
    n_passes: Floats
    gaps: Floats
    converged: NDArray[np.bool_]

    @classmethod
    def of(cls, job: Job, n_features: int, pieces: list["Piece"], paths: list[Any]) -> "Models":
        """From the path of each piece; from none, if the job has nothing to solve."""
        n_strengths = sum(len(piece.places) for piece in pieces)
        shape = n_strengths, len(job.default_intercepts), n_features
        is_whole = len(paths) == 1 and np.array_equal(job.outputs, np.arange(shape[1]))
        models = cls(
            coefs=paths[0].coefs.reshape(shape) if is_whole else np.zeros(shape),
            intercepts=np.tile(job.default_intercepts, (n_strengths, 1)),
            n_passes=np.zeros(n_strengths),
            gaps=np.zeros(n_strengths),
            converged=np.ones(n_strengths, bool),
        )
        for (places, _, _), path in zip(pieces, paths, strict=False):
            cells = places[:, None], job.outputs
            if not is_whole:
                models.coefs[cells] = path.coefs.reshape(len(places), -1, n_features)
            models.intercepts[cells] = path.intercepts.reshape(len(places), -1)
            models.n_passes[places], models.gaps[places] = path.n_passes, path.gaps
            models.converged[places] = path.converged
        return models

    @property
    def unproven_gaps(self) -> list[float]:
        return list(self.gaps[~self.converged])


class Piece(NamedTuple):
    """Those of the strengths, at these `places`, that one path can take."""

    places: NDArray[np.intp]
    scales: Floats
    is_penalised: bool

    def version_of(self, penalty: Any) -> Any:
        """At a strength of zero only its bound is left."""
        return penalty if self.is_penalised else dasvrda.L1L2(lower=getattr(penalty, "lower", None))


def regression_job(y: Any, weights: Any, loss: str | dasvrda.Loss, *, jointly: bool = False) -> Job:
    if y.dtype.kind in "SU":  # which the calls for many problems would refuse as their `Y`
        raise TypeError("y must hold real numbers, not text")
    if y.shape[1:] == (1,):
        y = y[:, 0]
    n_outputs = y.shape[1] if y.ndim == 2 else 1
    are_apart = n_outputs > 1 and not jointly
    return Job(y, loss, weights, np.arange(n_outputs), np.zeros(n_outputs), are_apart)


def elastic_net(strength: float, l1_ratio: float, *, positive: bool = False) -> dasvrda.L1L2:
    l1, l2 = strength * l1_ratio, strength * (1 - l1_ratio)
    return dasvrda.L1L2(float(l1), float(l2), lower=0.0 if positive else None)


def multi_task_net(strength: float, l1_ratio: float, n_features: int) -> dasvrda.GroupLasso:
    l1, l2 = strength * l1_ratio, strength * (1 - l1_ratio)
    return dasvrda.GroupLasso(np.arange(n_features), l1, l2)


def solve_job(
    X: Any, job: Job, penalty: Any, settings: Settings, init: Floats | None
) -> list[dasvrda.Result]:
    """A result for each problem. `penalty` may be a list, with one for each."""
    if len(job.outputs) == 0:
        return []
    if init is not None:
        init = init[job.outputs if len(job.outputs) > 1 else job.outputs[0]]
    keywords = {"sample_weight": job.weights, "offset": job.offset, **settings.keywords()}
    if not job.are_apart:
        return [dasvrda.solve(X, job.y, job.loss, penalty, init=init, **keywords)]
    inits = None if init is None else list(init)
    return dasvrda.solve_many(X, job.y, job.loss, penalty, init=inits, **keywords)


def assemble(job: Job, results: list[dasvrda.Result], n_features: int, settings: Settings) -> Model:
    intercept = job.default_intercepts.copy()
    coef = np.zeros((len(intercept), n_features))
    if not results:  # the default intercepts are the answer
        return Model(coef, intercept, np.zeros(1), np.zeros(1, np.int32))
    places = job.outputs.tolist() if len(results) == len(job.outputs) else [job.outputs]
    for place, result in zip(places, results, strict=True):
        coef[place], intercept[place] = result.coef, result.intercept
    gaps = np.array([result.gap for result in results])
    n_iter = np.array([settings.iterations(result.n_passes) for result in results], np.int32)
    return Model(coef, intercept, gaps, n_iter, results)


def default_strengths(X: Any, job: Job, penalty: Any, settings: Settings, **grid: Any) -> Floats:
    """The scales that `path` chooses, given its `n_scales` and perhaps its `eps`."""
    keywords = {"sample_weight": job.weights, **settings._replace(verbose=False).keywords()}
    return dasvrda.path(X, job.y, job.loss, penalty, **grid, **keywords).scales


def pieces_of(strengths: Floats) -> list[Piece]:
    """A path takes positive scales only, so each zero is a path of its own, without a penalty."""
    places = np.flatnonzero(strengths > 0)
    pieces = [Piece(places, strengths[places], is_penalised=True)] if len(places) else []
    zeros = np.argwhere(strengths == 0)
    return pieces + [Piece(place, np.ones(1), is_penalised=False) for place in zeros]


def solve_path(
    X: Any, job: Job, penalty: Any, strengths: Floats, settings: Settings, init: Any
) -> Models:
    """Solve a job of one problem for multiples of a penalty, zero among them."""
    keywords = {"sample_weight": job.weights, "init": init, **settings.keywords()}
    pieces = pieces_of(strengths)
    paths = [
        dasvrda.path(X, job.y, job.loss, piece.version_of(penalty), scales=piece.scales, **keywords)
        for piece in pieces
    ]
    return Models.of(job, X.shape[1], pieces, paths)
