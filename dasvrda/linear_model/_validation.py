"""The paths of all folds, as problems that differ in their weights.

`cv_path` would not do: scikit-learn allows folds that it refuses, and scales the penalty of a
classifier by each fold's own weight.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import dasvrda
from dasvrda.linear_model._folds import Fold, weights_on
from dasvrda.linear_model._jobs import Job, Models, pieces_of
from dasvrda.linear_model._parameters import Floats
from dasvrda.linear_model._settings import Settings

# Each fold takes a column of weights, and leaving one out makes as many folds as rows.
FOLDS_AT_ONCE = 32


def fold_paths(
    X: Any, job: Job, folds: list[Fold], penalties: list[Any], strengths: Floats, settings: Settings
) -> Iterator[Models]:
    """For each fold, the models of its training rows at multiples of its own penalty.

    The job has at most one problem, and the weights of all rows.
    """
    pieces, (n_rows, n_features) = pieces_of(strengths), X.shape
    if len(job.outputs) == 0:
        yield from (Models.of(job, n_features, pieces, []) for _ in folds)
        return
    keywords = settings._replace(verbose=False).keywords()
    for first in range(0, len(folds), FOLDS_AT_ONCE):
        batch = slice(first, first + FOLDS_AT_ONCE)
        weights = np.array([weights_on(fold.train, n_rows, job.weights) for fold in folds[batch]]).T
        paths_by_piece = [
            dasvrda.path_many(
                X,
                job.y,
                job.loss,
                [piece.version_of(penalty) for penalty in penalties[batch]],
                sample_weight=weights,
                scales=piece.scales,
                **keywords,
            )
            for piece in pieces
        ]
        for paths in zip(*paths_by_piece, strict=True):
            yield Models.of(job, n_features, pieces, list(paths))
