"""Rows that lie in blocks on Dask's workers, or in files that the workers read.

A stage takes two round trips. In one the workers make the full pass. In the other they send a
sample of bounded size, on which the calling process runs the stage.
"""

import operator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dasvrda._rows.centring import centre_columns
from dasvrda._rows.interface import (
    Evaluation,
    Layout,
    Metric,
    Population,
    Rows,
    Sample,
    Sampler,
)
from dasvrda._rows.memory import Curvature
from dasvrda._rows.on_dask import block
from dasvrda._rows.on_dask.block import Block, DrawRequest, Frame, Norms
from dasvrda._rows.on_dask.graph import PerBlock
from dasvrda._rows.on_dask.shipping import join
from dasvrda._types import Centre, Flags, Floats, Indices, where_true

# A stage draws at most this share of the rows: more would cost more to send than it saves.
DRAWN_SHARE = 0.25
# But with fewer rows than this, a stage would hardly be worth its round trips.
LEAST_DRAWS = 2000
# The drivers hold about this many full passes at once.
LIVE_EVALUATIONS = 6


class Room(NamedTuple):
    """The memory that a fit may fill, in bytes."""

    sample: float  # in the calling process
    cache: float  # on all the workers together


class BlockTerms(NamedTuple):
    evaluations: PerBlock[Evaluation]
    curvatures: Floats  # each block's weighted mean


class BlockNorms(NamedTuple):
    norms: PerBlock[Norms]
    means: Floats  # each block's weighted mean


@dataclass(frozen=True)
class DaskRows(Rows):
    """What does not fit in the cache is not stored, but computed again from X for every use."""

    blocks: PerBlock[Block]
    layout: Layout
    sizes: Floats  # each block's number of rows
    weights: Floats  # and its share of the weight, which is positive
    room: Room
    #: Whether the cache holds what a full pass finds for each row.
    keeps_terms: bool

    @classmethod
    def place(
        cls, blocks: PerBlock[Block], layout: Layout, sizes: Floats, weights: Floats, room: Room
    ) -> "DaskRows":
        """Share out the cache: first to the rows' terms, then to X, the rest to working sets."""
        # A row's terms are a margin and a derivative for each output, and a curvature.
        term_bytes = LIVE_EVALUATIONS * layout.n_rows * 16 * (layout.loss.n_outputs + 1)
        keeps_terms = term_bytes <= room.cache
        room = room._replace(cache=room.cache - keeps_terms * term_bytes)
        return cls(blocks, layout, sizes, weights, room, keeps_terms)._budgeted()

    def _budgeted(self) -> "DaskRows":
        """Keep the blocks if they fit, and bound the sample."""
        layout, room = self.layout, self.room
        n_bytes = layout.n_bytes + layout.n_rows * 8 * (3 + layout.loss.n_outputs)
        fits = n_bytes <= room.cache
        row_bytes = n_bytes / layout.n_rows + 8 * (1 + layout.loss.n_outputs)
        most_draws = min(room.sample / row_bytes, max(DRAWN_SHARE * layout.n_rows, LEAST_DRAWS))
        return replace(
            self,
            blocks=self.blocks.kept_if(fits),
            layout=layout.changed(most_draws=max(int(most_draws), 1)),
            room=room._replace(cache=room.cache - fits * n_bytes),
        )

    @property
    def frame(self) -> Frame:
        return Frame(self.layout.loss, self.layout.has_intercept, self.layout.centre)

    def _summary(self, evaluations: PerBlock[Evaluation]) -> Evaluation:
        """Run a full pass, and add up its totals. The rows' terms stay with the workers."""
        # Without columns, a pass is cheaper to repeat than to keep.
        evaluations = evaluations.kept_if(self.keeps_terms and self.layout.n_features > 0)
        loss, gradient, curvatures = evaluations.map(block.totals).fold(block.add_totals)
        terms = BlockTerms(evaluations, np.array(curvatures) / self.weights)
        return Evaluation(loss, np.array(gradient), sum(curvatures), terms)

    def evaluate(self, x: Floats, safeguard: float = 1.0) -> Evaluation:
        # The drivers change x in place, and the task may run again after that.
        passes = self.blocks.map(block.evaluate, frame=self.frame, x=x.copy(), safeguard=safeguard)
        return self._summary(passes)

    def freeze(self, x: Floats) -> "DaskRows":
        blocks = self.blocks.map(block.freeze, frame=self.frame, x=x.copy())
        layout = self.layout.without_columns()
        return replace(self, blocks=blocks.kept_if(self.keeps_terms), layout=layout)

    def evaluate_frozen(self, frozen: Rows) -> Evaluation:
        assert isinstance(frozen, DaskRows)
        passes = self.blocks.map(block.evaluate_frozen, frozen.blocks, frame=self.frame)
        return self._summary(passes)

    def loss_excess(self, evaluation: Evaluation, scale: float) -> float:
        passes = evaluation.terms.evaluations
        excesses = self.blocks.map(block.loss_excess, passes, frame=self.frame, scale=scale)
        return excesses.fold(operator.add)

    def hessian(self, evaluation: Evaluation, chosen: Flags, safeguard: float) -> Floats:
        passes = evaluation.terms.evaluations
        hessians = self.blocks.map(
            block.hessian, passes, frame=self.frame, chosen=chosen, safeguard=safeguard
        )
        return np.array(hessians.fold(operator.add))

    def curvature(self, evaluation: Evaluation, safeguard: float) -> PerBlock[Curvature]:
        passes = evaluation.terms.evaluations
        curvature = self.blocks.map(block.curvature, passes, frame=self.frame, safeguard=safeguard)
        return curvature.kept_if(self.keeps_terms)

    def hessian_product(self, curvature: PerBlock[Curvature], direction: Floats) -> Floats:
        products = self.blocks.map(
            block.hessian_product, curvature, frame=self.frame, direction=direction.copy()
        )
        return np.array(products.fold(operator.add))

    def hessian_diagonal(self, curvature: PerBlock[Curvature]) -> Floats:
        diagonals = self.blocks.map(block.hessian_diagonal, curvature, frame=self.frame)
        return np.array(diagonals.fold(operator.add))

    def squared_norms(self, metric: Metric) -> BlockNorms:
        norms = self.blocks.map(block.squared_norms, frame=self.frame, metric=metric)
        norms = norms.kept_if(self.keeps_terms)
        sums = norms.map(block.total_of).gather()
        return BlockNorms(norms, np.array(sums) / self.weights)

    def draw(
        self,
        anchor: Evaluation,
        squared_norms: BlockNorms,
        sampler: Sampler,
        shape: tuple[int, int],
        generator: np.random.Generator,
    ) -> Sample:
        """Draw blocks here, and rows within them on the workers."""
        population = Population(self.weights, squared_norms.means, anchor.terms.curvatures)
        sources, probabilities = sampler.draw_blocks(population, self.sizes, shape, generator)
        counts = np.bincount(sources.ravel(), minlength=len(self.sizes))
        seeds = generator.integers(2**63, size=len(counts))
        requests = [
            DrawRequest(*share, sampler, self.frame)
            for share in zip(counts.tolist(), probabilities.tolist(), seeds.tolist(), strict=True)
        ]
        passes, norms = anchor.terms.evaluations, squared_norms.norms
        pieces = self.blocks.map_each(block.draw, requests, passes, norms)
        return join(pieces.select(where_true(counts > 0)).gather(), sources)

    def losses_of_outputs(self, evaluation: Evaluation) -> Floats:
        passes = evaluation.terms.evaluations
        return self.blocks.map(block.losses_of_outputs, passes, frame=self.frame).fold(operator.add)

    def take_outputs(
        self, outputs: Indices, evaluation: Evaluation
    ) -> tuple["DaskRows", Evaluation]:
        passes, frame = evaluation.terms.evaluations, self.frame
        blocks = self.blocks.map(block.with_outputs, frame=frame, outputs=outputs)
        layout = self.layout.changed(loss=replace(frame.loss, n_outputs=len(outputs)))
        parts = self.blocks.map(block.take_outputs, passes, frame=frame, outputs=outputs)
        return replace(self, blocks=blocks, layout=layout), self._summary(parts)

    def restrict(self, features: Indices) -> "DaskRows":
        n_bytes = self.layout.bytes_of_copy(features)
        layout = replace(self.layout.restrict(features), n_bytes=n_bytes)
        blocks = self.blocks.map(block.restrict, frame=self.frame, features=features)
        return replace(self, blocks=blocks, layout=layout)._budgeted()

    def moments_about(self, centre: Centre) -> Floats:
        moments = self.blocks.map(block.moments_about, frame=self.frame, centre=centre)
        return moments.fold(operator.add)

    def divided_by(self, divisors: Floats) -> "DaskRows":
        blocks = self.blocks.map(block.divided_by, divisors=divisors)
        return replace(self, blocks=blocks, layout=self.layout.divided_by(divisors))._budgeted()

    def centred(self, features: Indices) -> "DaskRows":
        return replace(self, layout=centre_columns(self.layout, features, self.moments_about))
