"""The predictions of linear models for new rows, in memory or on Dask."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dasvrda._arguments import one_of
from dasvrda._entry.inputs.design import Design, encoding_of, is_on_dask, source_of
from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._entry.inputs.frames.features import features_of
from dasvrda._entry.inputs.frames.readers import Frame, as_frame
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.matrices import as_matrix
from dasvrda._entry.inputs.options import thread_limit
from dasvrda._entry.inputs.responses import offsets_for
from dasvrda._entry.inputs.source import require_finite_values
from dasvrda._entry.results.context import Context
from dasvrda._entry.results.margins import LinearModels
from dasvrda._kernels.matrix import Matrix
from dasvrda._model.losses import LossModel
from dasvrda._types import Floats


def predictions(models: LinearModels, context: Context, X: Any, offset: Any, kind: str) -> Any:
    """(n_models, n_rows, K), as a Dask array if X is on Dask."""
    one_of("kind", kind, ("response", "margin"))
    loss = context.loss_with_mean() if kind == "response" else None
    predict = BlockPredictor(models, context.encoding, loss)
    if is_on_dask(X):
        return _on_dask(predict, X.X if isinstance(X, Design) else X, offset)
    return predict(X, offset, thread_limit(None))


@dataclass(frozen=True, eq=False)
class BlockPredictor:
    """For rows in memory. Without a `loss` it gives margins."""

    models: LinearModels
    encoding: Encoding | None
    loss: LossModel | None

    def __call__(self, X: Any, offset: Any, n_threads: int = 1) -> Floats:
        with np.errstate(all="ignore"):
            matrix = self._matrix(X, n_threads)
            offsets = offsets_for(offset, matrix.n_rows, self.models.n_outputs)
            margins = self.models.margins(matrix, offsets, n_threads)
            return margins if self.loss is None or not margins.size else self.loss.mean(margins)

    def encoding_for(self, frame: Frame) -> Encoding:
        """If the fit had no frame, the columns are numbers, and are taken by their place."""
        return self.encoding or Encoding(frame.names, {})

    def require_width(self, n_columns: int) -> None:
        if n_columns != self.models.n_features:
            has_levels = self.encoding is not None and self.encoding.levels
            raise ValueError(
                f"X has {n_columns} columns, but the model has {self.models.n_features} features"
                + (": give a frame, as in the fit" if has_levels else "")
            )

    def _matrix(self, X: Any, n_threads: int) -> Matrix:
        if isinstance(X, Design):
            source = source_of(X, n_threads)
            if encoding_of(X) in (None, self.encoding):
                self.require_width(source.matrix.n_columns)
                return source.matrix
            X = X.X
        encoding = None
        if (frame := as_frame(X)) is not None:
            encoding = self.encoding_for(frame)
            X = features_of(frame, encoding)
        elif self.encoding is not None and (isinstance(X, dict) or np.ndim(X) == 1):
            raise ValueError(
                "X must have two dimensions. This model was fitted on a frame, so give it one, "
                "even for a single row: for example frame.iloc[[0]]"
            )
        matrix = as_matrix(X, n_threads)
        self.require_width(matrix.n_columns)
        require_finite_values(matrix, encoding)
        return matrix


def _on_dask(predict: BlockPredictor, X: Any, offset: Any) -> Any:
    import dask.array as da
    from dask.delayed import delayed

    from dasvrda._entry.inputs.on_dask.arrays import aligned
    from dasvrda._entry.inputs.on_dask.frames import header_of, is_dask_table

    header = as_frame(header_of(X)) if is_dask_table(X) else None
    encoding = None if header is None else predict.encoding_for(header)
    X, _, _, offset = aligned(Data(X, None, None, offset), encoding)
    predict.require_width(X.shape[1])
    offset_axes = "rc"[: offset.ndim] if is_on_dask(offset) else None
    n_models, n_outputs = predict.models.intercepts.shape
    shared = delayed(predict, traverse=False)
    return da.blockwise(
        _predict_block,
        "mrk",
        *(shared, None, X, "rd", offset, offset_axes),
        new_axes={"m": n_models, "k": n_outputs},
        align_arrays=False,
        meta=np.empty((0, 0, 0)),
    )


def _predict_block(predict: BlockPredictor, blocks: list[Any], offset: Any) -> Floats:
    """Dask hands over a list of blocks for an axis that the answer has not. Each holds one."""
    return predict(blocks[0], offset[0] if isinstance(offset, list) else offset)
