"""What the drivers may ask of the rows, and what they get back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from dasvrda._kernels.matrix import Matrix
from dasvrda._model.losses import LossModel
from dasvrda._types import Centre, Flags, Floats, Indices, where_true

# An entry of a working set's copy: an int32, and a float64 unless all values are 1.
BYTES_PER_COPIED_INDEX, BYTES_PER_COPIED_ENTRY = 4, 12


class Columns(NamedTuple):
    """Statistics of each column. All but the counts are weighted, with weights that sum to 1."""

    counts: Floats  # of non-zeros
    fills: Floats  # the share of rows that have a non-zero
    means: Floats
    squares: Floats  # the mean square, about the mean if the column is centred

    def take(self, features: Indices) -> "Columns":
        return Columns(*(statistic[features] for statistic in self))


NO_COLUMNS = Columns(*np.empty((4, 0)))


@dataclass(frozen=True)
class Layout:
    """The shape of a problem's data, and what the drivers plan by."""

    n_rows: int
    n_stored: int
    n_bytes: int
    columns: Columns
    loss: LossModel
    has_intercept: bool
    n_threads: int
    #: With a centre, the last row of x is the margin at the centre, not at the origin.
    centre: Centre | None = None
    #: Whether a sample's columns can be cut into parts for threads.
    can_cut: bool = False
    #: If not, a pass is a round trip to workers, and drawing is dear.
    is_in_memory: bool = True
    #: The most rows that a stage should draw, if there is a limit.
    most_draws: int | None = None
    #: The mean squared length of the rows, over the square of their mean length.
    row_spread: float = 1.0
    #: Whether all non-zeros are 1, and so are not stored.
    is_binary: bool = False
    #: Whether the values are float32.
    is_single: bool = False
    #: Whether these rows are a packed copy of X. The other fields still describe X's values.
    is_packed: bool = False
    n_features: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_features", len(self.columns.counts))

    def changed(self, **fields: Any) -> "Layout":
        """As `dataclasses.replace`, which is slow enough to show in a small fit."""
        other = object.__new__(Layout)
        vars(other).update(vars(self), **fields)
        other.__post_init__()
        return other

    @property
    def is_dense(self) -> bool:
        """Whether every entry is stored."""
        return self.n_stored == self.n_rows * self.n_features

    @property
    def rounds_when_packed(self) -> bool:
        return not (self.is_binary or self.is_single)

    def bytes_of_copy(self, features: Indices) -> int:
        per_entry = BYTES_PER_COPIED_INDEX if self.is_binary else BYTES_PER_COPIED_ENTRY
        return per_entry * int(self.columns.counts[features].sum())

    def without_columns(self) -> "Layout":
        return self.changed(n_stored=0, n_bytes=0, columns=NO_COLUMNS, centre=None)

    def restrict(self, features: Indices) -> "Layout":
        """That of a sparse copy of these columns, in their order."""
        columns, centre = self.columns.take(features), _restrict_centre(self.centre, features)
        n_stored = int(columns.counts.sum())
        return self.changed(n_stored=n_stored, columns=columns, centre=centre, can_cut=True)

    def divided_by(self, divisors: Floats) -> "Layout":
        """That of a float64 copy in which each column is divided by its number."""
        counts, fills, means, squares = self.columns
        columns = Columns(counts, fills, means / divisors, squares / divisors**2)
        centre = self.centre
        if centre is not None:
            centre = centre._replace(means=centre.means / divisors[centre.columns])
        return self.changed(columns=columns, centre=centre, is_binary=False, is_single=False)

    def zeros(self) -> Floats:
        return np.zeros((self.n_features + self.has_intercept, self.loss.n_outputs))


def _restrict_centre(centre: Centre | None, features: Indices) -> Centre | None:
    if centre is None:
        return None
    among = np.minimum(np.searchsorted(centre.columns, features), len(centre.columns) - 1)
    places = where_true(centre.columns[among] == features)
    kept = centre.take(among[places])
    return kept and kept._replace(columns=places)


class Evaluation(NamedTuple):
    """What a full pass found."""

    loss: float
    gradient: Floats
    curvature: float  # the weighted mean over the rows
    terms: Any  # each row's, for the `Rows` that made this and for no one else; or None
    #: Whether its products were summed in single precision, so that it proves nothing.
    is_rough: bool = False
    #: The loss's rounding, where that is more than a pass's, as it is from a Gram matrix.
    rounding: float = 0.0
    #: If positive, gradients that lie below this multiple of their thresholds were not renewed.
    screened_at: float = 0.0
    #: If there are no `terms` from which to find them: each separate output's loss and rounding.
    of_outputs: tuple[Floats, Floats] | None = None


class Metric(NamedTuple):
    """Steps relative to the stage's step size."""

    features: Floats  # one for each, or one for all
    intercept: float


class Population(NamedTuple):
    """What a sampler knows of each row."""

    weights: Floats
    squared_norms: Floats
    curvatures: Floats
    n_parts: int = 1  # that the work on them may be cut into
    is_shuffled: bool = False  # if so, any run of neighbours is a fair sample


class Draw(NamedTuple):
    batches: Indices  # (m, b)
    importances: Floats  # weight / probability, for every row
    smoothness: float  # the paper's L̄: the greatest importance · L_i


class Sample(NamedTuple):
    """All that a stage reads. The arrays have an entry for each row of `matrix`."""

    matrix: Matrix
    targets: Floats
    offsets: Floats | None
    anchor_derivatives: Floats
    batches: Indices
    importances: Floats
    smoothness: float


class Sampler(Protocol):
    def __call__(
        self, population: Population, shape: tuple[int, int], generator: np.random.Generator
    ) -> Draw:
        """Draw m batches of b rows."""

    def draw_blocks(
        self,
        blocks: Population,
        sizes: Floats,
        shape: tuple[int, int],
        generator: np.random.Generator,
    ) -> tuple[Indices, Floats]:
        """For rows that lie in blocks: the block that is to make each draw, and every block's
        probability. `blocks` has each one's total weight and its means, `sizes` its rows."""


class Rows(ABC):
    """The data and the loss, in memory or on Dask.

    Every x here is (d, K), for d features and K outputs, with one more row for an intercept.
    """

    layout: Layout

    @abstractmethod
    def evaluate(self, x: Floats, safeguard: float = 1.0) -> Evaluation:
        """A full pass. `safeguard` goes from 0 for the loss's curvature to 1 for its stand-in."""

    def evaluate_move(self, x: Floats, move: Floats, before: Evaluation) -> Evaluation:
        """A full pass at x, which is `move` away from the point `before`. It may be rough."""
        return self.evaluate(x)

    def best_constant(self) -> Floats | None:
        """The best intercept for zero coefficients, if it is known without a search."""
        return None

    @abstractmethod
    def freeze(self, x: Floats) -> "Rows":
        """These rows with no columns, and with the margins at x as their offsets. The intercept
        can then be fitted on them without reading X."""

    def with_intercept(self) -> "Rows":
        """For rows that have no columns."""
        rows: Any = self
        return cast(Rows, replace(rows, layout=self.layout.changed(has_intercept=True)))

    @abstractmethod
    def evaluate_frozen(self, frozen: "Rows") -> Evaluation:
        """A full pass at the margins that `frozen` holds, which may come from fewer columns."""

    @abstractmethod
    def loss_excess(self, evaluation: Evaluation, scale: float) -> float:
        """Σ w (ψ(u) + ψ*(v) - u v) for v = scale · ψ'(u): the loss's share of the duality gap."""

    @abstractmethod
    def hessian(self, evaluation: Evaluation, chosen: Flags, safeguard: float) -> Floats:
        """The loss's Hessian in the `chosen` entries of x."""

    def gram(self, evaluation: Evaluation) -> Floats:
        """Of a squared loss: the Hessian in the entries of any one output."""
        first_output = np.zeros(evaluation.gradient.shape, dtype=bool)
        first_output[:, 0] = True
        return self.hessian(evaluation, first_output, 0)

    @abstractmethod
    def curvature(self, evaluation: Evaluation, safeguard: float) -> Any:
        """Each row's second derivatives, to be handed to the next two."""

    @abstractmethod
    def hessian_product(self, curvature: Any, direction: Floats) -> Floats:
        """The loss's Hessian times a direction, in one pass."""

    @abstractmethod
    def hessian_diagonal(self, curvature: Any) -> Floats:
        """Shaped as x, or a single column if all outputs have the same."""

    @abstractmethod
    def squared_norms(self, metric: Metric) -> Any:
        """Each row's squared norm in the metric, to be handed to `draw`."""

    @abstractmethod
    def draw(
        self,
        anchor: Evaluation,
        squared_norms: Any,
        sampler: Sampler,
        shape: tuple[int, int],
        generator: np.random.Generator,
    ) -> Sample:
        """The rows for a stage of m batches of b."""

    @abstractmethod
    def losses_of_outputs(self, evaluation: Evaluation) -> Floats:
        """The loss as a sum over the targets' columns, term by term."""

    @abstractmethod
    def take_outputs(self, outputs: Indices, evaluation: Evaluation) -> tuple["Rows", Evaluation]:
        """These rows with only some of their separate outputs, and that part of the evaluation.
        It takes no pass."""

    @abstractmethod
    def restrict(self, features: Indices) -> "Rows":
        """These rows with only the given columns, which rise."""

    @abstractmethod
    def moments_about(self, centre: Centre) -> Floats:
        """Σ w (a - mean) and Σ w (a - mean)² for each centred column."""

    @abstractmethod
    def divided_by(self, divisors: Floats) -> "Rows":
        """A copy of these rows in which each column is divided by its number."""

    @abstractmethod
    def centred(self, features: Indices) -> "Rows":
        """These rows with their means taken off the given columns. The data is not touched."""
