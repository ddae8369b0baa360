"""What a worker does with one block of rows: it sees them as `MemoryRows`, and asks those."""

import copyreg
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.vectors import inner
from dasvrda._model.losses import LossModel
from dasvrda._rows.interface import Columns, Evaluation, Layout, Metric, Sample, Sampler
from dasvrda._rows.memory import Curvature, MemoryRows, Responses
from dasvrda._rows.on_dask.shipping import compact
from dasvrda._rows.transposing import divided_matrix
from dasvrda._types import Centre, Flags, Floats, Indices


def _reduce_matrix(matrix: Matrix) -> tuple[Any, tuple[Any, ...]]:
    rebuild = partial(Matrix, is_sorted=matrix.is_sorted, is_distinct=matrix.is_distinct)
    return rebuild, (matrix.values, matrix.indices, matrix.bounds, matrix.cuts)


copyreg.pickle(Matrix, _reduce_matrix)


class Frame(NamedTuple):
    """What a block must know of the whole `Layout`. The columns' statistics stay behind."""

    loss: LossModel
    has_intercept: bool
    centre: Centre | None


@dataclass(frozen=True)
class Block:
    matrix: Matrix
    responses: Responses

    def __sizeof__(self) -> int:
        """Dask places, moves and spills a value by its size."""
        matrix = self.matrix
        arrays = (matrix.values, matrix.indices, matrix.bounds, *self.responses)
        return sum(array.nbytes for array in arrays if array is not None)

    def rows(self, frame: Frame) -> MemoryRows:
        """On one thread, as Dask runs several blocks at once."""
        matrix = self.matrix
        layout = Layout(
            n_rows=matrix.n_rows,
            n_stored=matrix.n_stored,
            n_bytes=0,
            columns=Columns(*np.broadcast_to(np.nan, (len(Columns._fields), matrix.n_columns))),
            loss=frame.loss,
            has_intercept=frame.has_intercept,
            n_threads=1,
            centre=frame.centre,
        )
        return MemoryRows(matrix, self.responses, layout)


@dataclass(frozen=True)
class Terms:
    """The arrays of a `FullPass`, which itself does not pickle."""

    margins: Floats
    derivatives: Floats
    curvatures: Floats
    gradient: Floats

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in vars(self).values())


class Totals(NamedTuple):
    """What a full pass found in one or more blocks."""

    loss: float
    gradient: Floats
    curvatures: tuple[float, ...]  # each block's weighted sum


class Norms(NamedTuple):
    """The squared norms of a block's rows."""

    by_row: Floats
    total: float  # weighted


class DrawRequest(NamedTuple):
    """One block's share in a stage's sample."""

    n_draws: int
    probability: float  # of the block
    seed: int
    sampler: Sampler
    frame: Frame


def evaluate(block: Block, *, frame: Frame, x: Floats, safeguard: float) -> Evaluation:
    return _portable(block.rows(frame).evaluate(x, safeguard))


def evaluate_frozen(block: Block, frozen: Block, *, frame: Frame) -> Evaluation:
    return _portable(block.rows(frame).evaluate_frozen(frozen.rows(frame)))


def _portable(evaluation: Evaluation) -> Evaluation:
    terms = Terms(*(getattr(evaluation.terms, name) for name in Terms.__dataclass_fields__))
    return evaluation._replace(terms=terms)


def totals(evaluation: Evaluation) -> Totals:
    return Totals(evaluation.loss, evaluation.gradient, (evaluation.curvature,))


def add_totals(first: Totals, second: Totals) -> Totals:
    return Totals(
        first.loss + second.loss,
        first.gradient + second.gradient,
        first.curvatures + second.curvatures,
    )


def freeze(block: Block, *, frame: Frame, x: Floats) -> Block:
    frozen = block.rows(frame).freeze(x)
    return Block(frozen.matrix, frozen.responses)


def loss_excess(block: Block, evaluation: Evaluation, *, frame: Frame, scale: float) -> float:
    return block.rows(frame).loss_excess(evaluation, scale)


def hessian(
    block: Block, evaluation: Evaluation, *, frame: Frame, chosen: Flags, safeguard: float
) -> Floats:
    return block.rows(frame).hessian(evaluation, chosen, safeguard)


def curvature(block: Block, evaluation: Evaluation, *, frame: Frame, safeguard: float) -> Curvature:
    return block.rows(frame).curvature(evaluation, safeguard)


def hessian_product(block: Block, by_row: Curvature, *, frame: Frame, direction: Floats) -> Floats:
    return block.rows(frame).hessian_product(by_row, direction)


def hessian_diagonal(block: Block, by_row: Curvature, *, frame: Frame) -> Floats:
    return block.rows(frame).hessian_diagonal(by_row)


def squared_norms(block: Block, *, frame: Frame, metric: Metric) -> Norms:
    norms = block.rows(frame).squared_norms(metric)
    return Norms(norms, inner(block.responses.weights, norms))


def total_of(norms: Norms) -> float:
    return norms.total


def draw(request: DrawRequest, block: Block, anchor: Evaluation, norms: Norms) -> Sample:
    """The block's draws, as one batch after another of one row, weighed for the whole data."""
    generator, shape = np.random.default_rng(request.seed), (request.n_draws, 1)
    rows = block.rows(request.frame)
    sample = compact(rows.draw(anchor, norms.by_row, request.sampler, shape, generator))
    return sample._replace(
        importances=sample.importances / request.probability,
        smoothness=sample.smoothness / request.probability,
    )


def losses_of_outputs(block: Block, evaluation: Evaluation, *, frame: Frame) -> Floats:
    return block.rows(frame).losses_of_outputs(evaluation)


def with_outputs(block: Block, *, frame: Frame, outputs: Indices) -> Block:
    return replace(block, responses=block.rows(frame).with_outputs(outputs).responses)


def take_outputs(
    block: Block, evaluation: Evaluation, *, frame: Frame, outputs: Indices
) -> Evaluation:
    return _portable(block.rows(frame).take_outputs(outputs, evaluation)[1])


def restrict(block: Block, *, frame: Frame, features: Indices) -> Block:
    surveyed = MemoryRows.survey(block.matrix, block.responses, frame.loss, frame.has_intercept, 1)
    return replace(block, matrix=surveyed.restrict(features).matrix)


def divided_by(block: Block, *, divisors: Floats) -> Block:
    return replace(block, matrix=divided_matrix(block.matrix, divisors))


def moments_about(block: Block, *, frame: Frame, centre: Centre) -> Floats:
    return block.rows(frame).moments_about(centre)
