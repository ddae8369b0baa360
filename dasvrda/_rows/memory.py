"""Rows that lie in this process's memory."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dasvrda._kernels.curvature import SecondOrder
from dasvrda._kernels.full_pass import FullPass
from dasvrda._kernels.gram import gram
from dasvrda._kernels.losses import LossKernel
from dasvrda._kernels.margins import find_margins
from dasvrda._kernels.matrix import Matrix
from dasvrda._kernels.newton.dual import GivenDerivatives
from dasvrda._kernels.restrict import copy_columns
from dasvrda._kernels.shifts import centre_gradient
from dasvrda._kernels.survey import column_moments, squared_row_norms
from dasvrda._kernels.vectors import inner, is_zero
from dasvrda._model.losses import LossModel
from dasvrda._rows.centring import (
    centre_columns,
    centre_hessian,
    intercept_of,
    split_centre,
)
from dasvrda._rows.copies import Copies
from dasvrda._rows.interface import (
    Columns,
    Evaluation,
    Layout,
    Metric,
    Population,
    Rows,
    Sample,
    Sampler,
)
from dasvrda._rows.packing import Packing
from dasvrda._rows.transposing import dense_matrix, divided_matrix
from dasvrda._threads import parts_for
from dasvrda._types import Centre, Flags, Floats, Indices

# A dense working set is copied out as a sparse one if it is emptier than this.
SPARSE_FILL = 0.4


class Responses(NamedTuple):
    """What each row has besides its features."""

    targets: Floats  # as the loss's kernel takes them
    weights: Floats  # with sum 1 over all the data
    offsets: Floats | None  # (n, K)


class Predictor(NamedTuple):
    """The margins are X · coefficients + shift + offsets. None stands for zeros."""

    coefficients: Floats | None
    shift: Floats
    offsets: Floats | None


class Curvature(NamedTuple):
    """Each row's Hessian in its margins: its weight, times diag(p) - p pᵀ if there are classes."""

    weights: Floats
    probabilities: Floats | None


@dataclass
class Store:
    """What rows keep for later. Most is kept only if they are shared by many fits, which then
    have the same weights and centre."""

    is_shared: bool = False
    gram: Floats | None = None
    dense_copy: Floats | None = None
    #: X Xᵀ. The targets of one call keep it too.
    products_of_rows: Floats | None = None
    centred: "MemoryRows | None" = None


@dataclass(frozen=True)
class MemoryRows(Rows):
    matrix: Matrix
    responses: Responses
    layout: Layout
    #: For each thread's run of rows but the first, the non-zeros in each column.
    counts_by_part: Indices | None = None
    copies: Copies = field(default_factory=Copies)
    store: Store = field(default_factory=Store)

    @classmethod
    def survey(
        cls,
        matrix: Matrix,
        responses: Responses,
        loss: LossModel,
        has_intercept: bool,
        n_threads: int,
    ) -> "MemoryRows":
        """Take the statistics of the columns. A NaN or an infinity shows in their squares."""
        n_awake = parts_for(matrix, n_threads)  # the survey alone is not worth waking more
        n_parts = parts_for(matrix, n_awake, cost_per_entry=3, buffer_size=4 * matrix.n_columns)
        moments, counts_by_part = column_moments(matrix, responses.weights, None, n_parts)
        columns = Columns(*moments)
        if not matrix.is_distinct and columns.counts.sum() == matrix.n_stored:
            matrix = matrix.known_distinct()  # as no two entries were merged
        arrays = matrix.values, matrix.indices
        layout = Layout(
            n_rows=matrix.n_rows,
            n_stored=matrix.n_stored,
            n_bytes=sum(array.nbytes for array in arrays if array is not None),
            columns=columns,
            loss=loss,
            has_intercept=has_intercept,
            n_threads=n_threads,
            can_cut=matrix.is_sorted,
            is_binary=matrix.values is None,
            is_single=matrix.values is not None and matrix.values.dtype == np.float32,
            row_spread=matrix.row_spread,
        )
        return cls(matrix, responses, layout, counts_by_part)

    @cached_property
    def _parts_of_pass(self) -> int:
        layout, n_outputs = self.layout, self.layout.loss.n_outputs
        return parts_for(self.matrix, layout.n_threads, n_outputs, layout.n_features * n_outputs)

    @cached_property
    def _no_columns(self) -> Matrix:
        bounds = np.zeros(self.layout.n_rows + 1, dtype=np.int64)
        return Matrix(None, None, bounds, (0, 0), is_sorted=True, is_distinct=True)

    def _predictor(self, x: Floats) -> Predictor:
        layout, coefficients = self.layout, x[: self.layout.n_features]
        shift = intercept_of(x, layout.centre) if layout.has_intercept else np.zeros(x.shape[1])
        return Predictor(
            None if is_zero(coefficients) else coefficients, shift, self.responses.offsets
        )

    def _full_pass(self, predictor: Predictor, safeguard: float) -> Evaluation:
        layout, (targets, weights, _) = self.layout, self.responses
        terms = FullPass(self.matrix, predictor, self._parts_of_pass)
        terms.run(layout.loss.kernel(), targets, weights, safeguard)
        return Evaluation(terms.loss, self._gradient(terms), terms.curvature, terms)

    def _gradient(self, terms: FullPass) -> Floats:
        layout, gradient = self.layout, terms.gradient
        if layout.centre is not None:
            centre_gradient(gradient, layout.centre)
        return gradient if layout.has_intercept else gradient[:-1]

    def evaluate(self, x: Floats, safeguard: float = 1.0) -> Evaluation:
        return self._full_pass(self._predictor(x), safeguard)

    def evaluate_move(self, x: Floats, move: Floats, before: Evaluation) -> Evaluation:
        rough = replace(self, matrix=self.matrix.in_single())
        predictor = self._predictor(move)._replace(offsets=before.terms.margins)
        return rough._full_pass(predictor, 1.0)._replace(is_rough=True)

    def freeze(self, x: Floats) -> "MemoryRows":
        predictor = self._predictor(x)
        if predictor.coefficients is None and not self.layout.has_intercept:
            margins = predictor.offsets
        else:
            margins = find_margins(self.matrix, predictor, self._parts_of_pass)
        layout = self.layout.without_columns()
        return MemoryRows(self._no_columns, Responses(*self.responses[:2], margins), layout)

    def evaluate_frozen(self, frozen: Rows) -> Evaluation:
        assert isinstance(frozen, MemoryRows)
        no_shift = np.zeros(self.layout.loss.n_outputs)
        return self._full_pass(Predictor(None, no_shift, frozen.responses.offsets), 1.0)

    def loss_excess(self, evaluation: Evaluation, scale: float) -> float:
        terms, (targets, weights, _) = evaluation.terms, self.responses
        duals = scale * terms.derivatives
        conjugates = self.layout.loss.kernel().conjugate(duals, targets)
        conjugates = conjugates - np.einsum("ic,ic->i", duals, terms.margins)
        conjugates *= weights
        return evaluation.loss + float(np.where(weights > 0, conjugates, 0).sum())

    def hessian(self, evaluation: Evaluation, chosen: Flags, safeguard: float) -> Floats:
        return self.hessian_lines(self.curvature(evaluation, safeguard), chosen)

    def curvature(self, evaluation: Evaluation, safeguard: float) -> Curvature:
        loss, terms, (targets, weights, _) = self.layout.loss, evaluation.terms, self.responses
        probabilities = None
        if loss.couples_outputs:
            # The stand-in leaves the true class some probability, however wrong the row is.
            probabilities = terms.derivatives * (1 - safeguard / 4)
            probabilities[np.arange(len(targets)), targets.astype(np.intp)] += 1
        elif not loss.is_quadratic:
            kernel = loss.kernel_of_output()
            weights = kernel.weighted_curvatures(terms.margins, targets, weights, safeguard)
        return Curvature(weights, probabilities)

    def hessian_lines(
        self, curvature: Curvature, chosen: Flags, among: Flags | None = None
    ) -> Floats:
        """The Hessian in the `chosen` entries, or only its lines for those `among` them."""
        layout, size = self.layout, int(np.count_nonzero(chosen))
        is_gram = among is None and size == len(chosen) == chosen.size and layout.loss.is_quadratic
        if is_gram and self.store.gram is not None:
            return self.store.gram
        if not layout.has_intercept:
            no_intercept = np.zeros((1, chosen.shape[1]), dtype=bool)
            chosen = np.concatenate([chosen, no_intercept])
            among = None if among is None else np.concatenate([among, no_intercept])
        n_lines = size if among is None else int(np.count_nonzero(among))
        n_parts = parts_for(self.matrix, layout.n_threads, 4 + n_lines // 8, n_lines * size)
        severe, mild = layout.centre, None
        if among is None and chosen[-1].all() and not self.matrix.is_dense:
            # Taking means off afterwards needs the lines of every intercept.
            severe, mild = split_centre(layout.centre)
        hessian = gram(self.matrix, severe, chosen, *curvature, n_parts, among)
        if mild is not None:
            centre_hessian(hessian, chosen, mild)
        if is_gram and self.store.is_shared:
            self.store.gram = hessian
        return hessian

    def gram(self, evaluation: Evaluation | None = None) -> Floats:
        """Σ w a aᵀ, where a is a centred row, followed by a 1 if there is an intercept."""
        everything = np.ones((self.layout.n_features + self.layout.has_intercept, 1), dtype=bool)
        return self.hessian_lines(Curvature(self.responses.weights, None), everything)

    def hessian_product(self, curvature: Curvature, direction: Floats) -> Floats:
        (weights, factors), n_outputs = curvature, direction.shape[1]
        kernel: LossKernel = SecondOrder(n_outputs, self.layout.loss.couples_outputs)
        if weights.ndim == 2:
            weights, factors = np.ones(len(weights)), weights
        elif factors is None:
            kernel, factors = GivenDerivatives(n_outputs), weights
        predictor = self._predictor(direction)._replace(offsets=None)
        terms = FullPass(self.matrix, predictor, self._parts_of_pass)
        return self._gradient(terms.run(kernel, factors, weights, 0))

    def hessian_diagonal(self, curvature: Curvature) -> Floats:
        layout, (weights, probabilities) = self.layout, curvature
        if probabilities is not None:
            weights = weights[:, None] * probabilities * (1 - probabilities)
        by_output = np.ascontiguousarray(np.atleast_2d(weights.T))
        n_parts = parts_for(self.matrix, layout.n_threads, 1, 4 * layout.n_features)
        diagonal = np.empty((layout.n_features + layout.has_intercept, len(by_output)))
        for column, own in zip(diagonal.T, by_output, strict=True):
            squares = column_moments(self.matrix, own, layout.centre, n_parts)[0][3]
            column[:] = np.append(squares, [own.sum()] * layout.has_intercept)
        return diagonal

    def transposed_product(self, derivatives: Floats) -> Floats:
        """The gradient of rows that have these derivatives."""
        n_outputs, weights = derivatives.shape[1], self.responses.weights
        predictor = Predictor(None, np.zeros(n_outputs), derivatives)
        terms = FullPass(self.matrix, predictor, self._parts_of_pass)
        return self._gradient(terms.run(GivenDerivatives(n_outputs), weights, weights, 0))

    def evaluate_margins(self, margins: Floats) -> Evaluation:
        """The loss and the rows' terms. It reads no column, so the gradient is the intercept's."""
        loss, (targets, weights, _) = self.layout.loss, self.responses
        predictor = Predictor(None, np.zeros(loss.n_outputs), margins)
        n_parts = parts_for(self._no_columns, self.layout.n_threads, loss.n_outputs)
        terms = FullPass(self._no_columns, predictor, n_parts)
        terms.run(loss.kernel(), targets, weights, 1.0)
        return Evaluation(terms.loss, terms.gradient, terms.curvature, terms)

    def by_columns(self) -> Matrix:
        """Xᵀ."""
        return self.copies.by_columns(self.matrix, self.layout.n_threads)

    def best_constant(self) -> Floats | None:
        targets, weights, offsets = self.responses
        return self.layout.loss.best_constant(targets, weights) if offsets is None else None

    def squared_norms(self, metric: Metric) -> Floats:
        n_parts = parts_for(self.matrix, self.layout.n_threads)
        severe, mild = split_centre(self.layout.centre)
        norms = squared_row_norms(self.matrix, metric.features, severe, n_parts)
        if mild is not None:
            norms += self._change_in_norms(metric, mild, n_parts)
            np.maximum(norms, 0, out=norms)
        if self.layout.has_intercept:
            norms += metric.intercept
        norms[self.responses.weights == 0] = 0
        return norms

    def _change_in_norms(self, metric: Metric, centre: Centre, n_parts: int) -> Floats:
        """Σ η (μ² - 2 μ a) over the centre's columns, for each row."""
        direction = np.zeros((self.layout.n_features, 1))
        steps = np.broadcast_to(metric.features, len(direction))[centre.columns]
        direction[centre.columns, 0] = -2 * steps * centre.means
        constant = np.array([inner(steps, centre.means**2)])
        return find_margins(self.matrix, Predictor(direction, constant, None), n_parts)[:, 0]

    def draw(
        self,
        anchor: Evaluation,
        squared_norms: Floats,
        sampler: Sampler,
        shape: tuple[int, int],
        generator: np.random.Generator,
    ) -> Sample:
        targets, weights, offsets = self.responses
        n_parts = parts_for(self.matrix, self.layout.n_threads)
        curvatures, is_shuffled = anchor.terms.curvatures, self.layout.is_packed
        population = Population(weights, squared_norms, curvatures, n_parts, is_shuffled)
        draw = sampler(population, shape, generator)
        return Sample(self.matrix, targets, offsets, anchor.terms.derivatives, *draw)

    def losses_of_outputs(self, evaluation: Evaluation) -> Floats:
        loss, terms, (targets, weights, _) = self.layout.loss, evaluation.terms, self.responses
        if loss.n_targets == 1:
            return np.array([evaluation.loss])
        if loss.is_quadratic:
            residuals = terms.derivatives
            return np.asarray(np.einsum("i,ic,ic->c", weights / 2, residuals, residuals))
        values = loss.kernel_of_output().evaluate(terms.margins.reshape(-1, 1), targets, 0)[0]
        values = values.reshape(targets.shape)
        values[weights == 0] = 0  # even if they have overflowed
        return np.asarray(np.einsum("i,ic->c", weights, values))

    def with_outputs(self, outputs: Indices) -> "MemoryRows":
        targets, weights, offsets = self.responses
        targets = targets.reshape(len(targets), -1).take(outputs, axis=1)
        offsets = None if offsets is None else offsets.take(outputs, axis=1)
        responses = Responses(targets if len(outputs) > 1 else targets[:, 0], weights, offsets)
        layout = self.layout.changed(loss=replace(self.layout.loss, n_outputs=len(outputs)))
        return replace(self, responses=responses, layout=layout)

    def take_outputs(
        self, outputs: Indices, evaluation: Evaluation
    ) -> tuple["MemoryRows", Evaluation]:
        rows = self.with_outputs(outputs)
        part = rows.evaluate_margins(evaluation.terms.margins.take(outputs, axis=1))
        return rows, part._replace(gradient=evaluation.gradient.take(outputs, axis=1))

    def restrict(self, features: Indices) -> "MemoryRows":
        assert self.counts_by_part is not None, "only surveyed rows can be restricted"
        layout, values = self.layout.restrict(features), self.matrix.values
        size = layout.n_stored
        is_dense = self.matrix.indices is None and values is not None
        if is_dense and size > SPARSE_FILL * layout.n_rows * len(features):
            assert values is not None
            matrix = dense_matrix(values.reshape(layout.n_rows, -1).take(features, axis=1))
        else:
            matrix = copy_columns(self.matrix, features, size, self.counts_by_part[:, features])
        return MemoryRows(matrix, self.responses, layout.changed(n_stored=matrix.n_stored))

    def packed(self, features: Indices) -> tuple["MemoryRows", Packing]:
        """These rows on a packed copy of the given columns, which rise."""
        layout, counts = self.layout, self.layout.columns.counts
        if len(features) == layout.n_features:
            packing = self.copies.packing(self.matrix, counts, layout.n_threads)
        else:
            packing = Packing.of(self.matrix, features, counts, layout.n_threads)
        targets, weights, offsets = self.responses
        offsets = None if offsets is None else packing.shuffled(offsets)
        responses = Responses(packing.shuffled(targets), packing.shuffled(weights), offsets)
        layout = layout.restrict(packing.columns)
        layout = layout.changed(n_stored=packing.matrix.n_stored, is_packed=True)
        return MemoryRows(packing.matrix, responses, layout), packing

    def moments_about(self, centre: Centre) -> Floats:
        n_parts = parts_for(self.matrix, self.layout.n_threads, 1, 4 * self.layout.n_features)
        moments, _ = column_moments(self.matrix, self.responses.weights, centre, n_parts)
        return moments[2:, centre.columns]

    def divided_by(self, divisors: Floats) -> "MemoryRows":
        matrix, layout = divided_matrix(self.matrix, divisors), self.layout.divided_by(divisors)
        return MemoryRows(matrix, self.responses, layout, self.counts_by_part)

    def centred(self, features: Indices) -> "MemoryRows":
        if (kept := self.store.centred) is not None:
            return kept.with_responses(self.responses, self.layout.loss)
        layout = centre_columns(self.layout, features, self.moments_about)
        shared = self.counts_by_part, self.copies, Store(self.store.is_shared)
        centred = MemoryRows(self.matrix, self.responses, layout, *shared)
        self.store.centred = centred if self.store.is_shared else None
        return centred

    def with_responses(self, responses: Responses, loss: LossModel) -> "MemoryRows":
        """Their weights must be the same."""
        layout = self.layout if loss is self.layout.loss else self.layout.changed(loss=loss)
        shared = self.counts_by_part, self.copies, self.store
        return MemoryRows(self.matrix, responses, layout, *shared)
