"""The distribution Q from which a stage draws its rows."""

from dataclasses import dataclass, replace

import numpy as np

from dasvrda._kernels.draw import draw_systematic
from dasvrda._kernels.vectors import inner
from dasvrda._rows.interface import Draw, Population
from dasvrda._types import Floats, Indices

# Every row counts as having at least this share of the mean curvature: it may gain some.
CURVATURE_FLOOR = 0.1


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
        bounds = self._row_smoothness(population)
        if isinstance(rule, str) and rule in ("curvature", "lipschitz"):
            masses = weights * bounds
            total = float(masses.sum())
            if 0 < total < np.inf:
                # The tiny term spares a test for rows that cannot be drawn.
                bounds += 1e-300 * max(total, 1.0)
                batches = self._draw(masses, total, shape, generator)
                return Draw(batches, np.divide(total, bounds, out=bounds), total)
            rule = "uniform"
        if not isinstance(rule, str):
            shares, batches = rule, self._draw(rule, float(rule.sum()), shape, generator)
        elif rule == "partition":
            shares, batches = _one_from_each_block(len(weights), shape, generator)
        else:
            shares = np.full(len(weights), 1 / len(weights))
            batches = self._draw(shares, 1.0, shape, generator)
        importances = weights / np.where(shares > 0, shares, np.inf)
        return Draw(batches, importances, float((importances * bounds).max()))

    def draw_blocks(
        self,
        blocks: Population,
        sizes: Floats,
        shape: tuple[int, int],
        generator: np.random.Generator,
    ) -> tuple[Indices, Floats]:
        masses = blocks.weights * self._row_smoothness(blocks)
        if self.rule not in ("curvature", "lipschitz") or not 0 < masses.sum() < np.inf:
            masses = sizes
        # Systematic draws take one from each of b equal parts, as partition sampling does.
        sampling = replace(self, is_systematic=self.is_systematic or self.rule == "partition")
        total = float(masses.sum())
        return sampling._draw(masses, total, shape, generator), masses / total

    def _row_smoothness(self, population: Population) -> Floats:
        """Each row's L_i, or its estimate near the anchor."""
        weights, squared_norms, curvatures = population
        is_local = isinstance(self.rule, str) and self.rule == "curvature"
        if self.loss_smoothness is not None and not is_local:
            return self.loss_smoothness * squared_norms
        bounds: Floats = curvatures + CURVATURE_FLOOR * inner(weights, curvatures) / weights.sum()
        bounds *= squared_norms
        return bounds

    def _draw(
        self, masses: Floats, total: float, shape: tuple[int, int], generator: np.random.Generator
    ) -> Indices:
        if self.is_systematic:
            return draw_systematic(masses, total, shape[0], generator.random(shape[1] + 1))
        return generator.choice(len(masses), shape, p=masses / total).astype(np.int64, copy=False)


def _one_from_each_block(
    n_rows: int, shape: tuple[int, int], generator: np.random.Generator
) -> tuple[Floats, Indices]:
    """Blocks differ in size by one row if b does not divide n; the probabilities allow for it."""
    n_blocks = shape[1]
    edges = np.arange(n_blocks + 1) * n_rows // n_blocks
    sizes = np.diff(edges)
    batches = generator.integers(edges[:-1], edges[1:], shape, dtype=np.int64)
    return np.repeat(1 / (n_blocks * sizes), sizes), batches
