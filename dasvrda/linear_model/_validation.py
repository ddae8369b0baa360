"""The paths of all folds, by the code that `cv_path` runs.

`cv_path` itself would not do: scikit-learn allows folds that it refuses, and scales the penalty of
a classifier by each fold's own weight.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dasvrda import _types
from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.validation import Validation
from dasvrda._entry.folds.scoring import Scorer
from dasvrda._entry.folds.splitting import simplified
from dasvrda._entry.inputs.data import for_many_fits
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.options import Options, thread_limit
from dasvrda.linear_model._folds import Fold
from dasvrda.linear_model._jobs import Job, Models, pieces_of
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._settings import Settings


def fold_paths(
    X: Any,
    job: Job,
    folds: list[Fold],
    penalties: list[Any],
    strengths: Floats,
    settings: Settings,
) -> Iterator[tuple[int, int, Models, Floats]]:
    """The numbers of a fold and of a penalty, the models, and their mean losses on the test rows.

    The job has at most one problem, and the weights of all rows. `strengths` has the shape
    (n_folds, n_penalties, n_strengths).
    """
    validation = None
    if len(job.outputs):
        validation = _validation(X, job, folds, penalties[0], strengths[0].size, settings)
    for at, penalty in enumerate(penalties):
        pieces = pieces_of(penalty, strengths[:, at])
        runs = [validation.scores(own, scales) for _, own, scales in pieces if validation]
        for fold, *scores in zip(range(len(folds)), *runs, strict=True):
            losses = np.full(strengths.shape[2], np.nan)
            for piece, score in zip(pieces, scores, strict=False):
                losses[piece.places] = score.losses
            paths = [score.path for score in scores]
            yield fold, at, Models.of(job, X.shape[1], pieces, paths), losses


def _validation(
    X: Any, job: Job, folds: list[Fold], penalty: Any, n_fits: int, settings: Settings
) -> Validation:
    keywords = settings.keywords()
    del keywords["verbose"], keywords["warn"]
    split = [simplified(_types.Fold(*fold), X.shape[0]) for fold in folds]
    with np.errstate(all="ignore"):
        data = for_many_fits(Data(X, job.y, job.weights, None), thread_limit(settings.n_threads))
        fit = Fit(data, job.loss, penalty, Options(callback=None, **keywords))
        return Validation(fit, Scorer(fit.rows, data), fit.start(None).null, split, n_fits)
