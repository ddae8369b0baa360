"""The distribution Q from which a stage draws its rows.

The paper draws by Lipschitz constants, and we by local ones (Vainsencher et al. 2015). Systematic
draws are those of Madow (1949).
"""

from dataclasses import dataclass, replace

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._kernels.draw import draw_systematic, weigh_rows
from dasvrda._rows.interface import Draw, Population
from dasvrda._types import Floats, Indices


def is_usable(smoothness: float) -> bool:
    """Whether an L̄ can be divided by, and the rows' shares of it have not underflowed."""
    return 1e-200 < smoothness < np.inf


@dataclass(frozen=True)
class Sampling:
    """`rule` is a name or the probabilities. `loss_smoothness` is None if there is no bound."""

    rule: str | Floats
    is_systematic: bool
    loss_smoothness: float | None

    def __call__(
        self, population: Population, shape: tuple[int, int], generator: np.random.Generator
    ) -> Draw:
        weights, rule = population.weights, self.rule
        masses, importances, total = self._weigh(population)
        if isinstance(rule, str) and rule in ("curvature", "lipschitz"):
            if is_usable(total):
                return Draw(self._draw(population, masses, shape, generator), importances, total)
            rule = "uniform"
        if not isinstance(rule, str):
            shares, batches = rule, self._draw(population, rule, shape, generator)
        elif rule == "partition":
            shares, batches = _one_from_each_block(len(weights), shape, generator)
        else:
            shares = np.full(len(weights), 1 / len(weights))
            batches = self._draw(population, shares, shape, generator)
        shares = np.where(shares > 0, shares, np.inf)
        return Draw(batches, weights / shares, float((masses / shares).max()))

    def draw_blocks(
        self,
        blocks: Population,
        sizes: Floats,
        shape: tuple[int, int],
        generator: np.random.Generator,
    ) -> tuple[Indices, Floats]:
        masses, _, total = self._weigh(blocks)
        if self.rule not in ("curvature", "lipschitz") or not is_usable(total):
            masses = sizes
        # Systematic draws take one from each of b equal parts, as partition sampling does.
        sampling = replace(self, is_systematic=self.is_systematic or self.rule == "partition")
        return sampling._draw(blocks, masses, shape, generator), masses / masses.sum()

    def _weigh(self, population: Population) -> tuple[Floats, Floats, float]:
        """By each row's L_i, or its estimate near the anchor."""
        is_local = isinstance(self.rule, str) and self.rule == "curvature"
        rows = population.weights, population.squared_norms, population.curvatures
        if self.loss_smoothness is None or is_local:
            return weigh_rows(rows, population.n_parts, 1, tuning.CURVATURE_FLOOR, 0)
        return weigh_rows(rows, population.n_parts, 0, 0, self.loss_smoothness)

    def _draw(
        self,
        population: Population,
        masses: Floats,
        shape: tuple[int, int],
        generator: np.random.Generator,
    ) -> Indices:
        if self.is_systematic:
            m, b = shape
            run = _length_of_run(population, b)
            return draw_systematic(masses, m, generator.random(b + 1), population.n_parts, run)
        rows = generator.choice(len(masses), shape, p=masses / masses.sum())
        return rows.astype(np.int64, copy=False)


def _length_of_run(population: Population, b: int) -> int:
    """How many neighbouring draws a batch takes together."""
    if population.is_shuffled:  # one run for each thread
        return -(-b // population.n_parts)
    if len(population.weights) <= tuning.MANY_ROWS:
        return 1
    return min(tuning.LONGEST_RUN, 1 + b // tuning.LEAST_STRATA)


def _one_from_each_block(
    n_rows: int, shape: tuple[int, int], generator: np.random.Generator
) -> tuple[Floats, Indices]:
    """Blocks differ in size by one row if b does not divide n; the probabilities allow for it."""
    n_blocks = shape[1]
    edges = np.arange(n_blocks + 1) * n_rows // n_blocks
    sizes = np.diff(edges)
    batches = generator.integers(edges[:-1], edges[1:], shape, dtype=np.int64)
    return np.repeat(1 / (n_blocks * sizes), sizes), batches
