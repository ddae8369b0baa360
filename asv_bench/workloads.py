"""Single kernels, set up to be called on their own. No other benchmark uses private layers."""

import math
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

import dasvrda
from dasvrda._drivers.stages.inner_loop import InnerLoop
from dasvrda._drivers.stages.plan import choose_plan
from dasvrda._drivers.stages.sampling import Sampling
from dasvrda._entry.inputs.data import rows_in_memory
from dasvrda._entry.inputs.given import Data
from dasvrda._model.losses import model_of
from dasvrda._model.penalties import penalty_model_of
from dasvrda._rows.interface import Metric

Call = Callable[[], object]
Kernel = Literal["auto", "sweep", "lazy"]

L1, L2 = dasvrda.L1L2(l1=1e-4), dasvrda.L1L2(l2=1e-6)
#: With no L1 term, the lazy kernel takes its cheaper form.
STAGES: dict[str, tuple[Kernel, dasvrda.L1L2]] = {
    "sweep, L1": ("sweep", L1),
    "lazy, L1": ("lazy", L1),
    "lazy, L2": ("lazy", L2),
}


class Kernels:
    """Makes calls of the kernels on all columns of a logistic regression."""

    def __init__(self, X: Any, y: Any, n_threads: int) -> None:
        self.X, self.y = X, y
        self.rows = rows_in_memory(Data(X, y, None, None), model_of("logistic"), False, n_threads)
        #: The paper's m and b.
        self.batch_size = round(math.sqrt(len(y)))
        self.stage_length = round(len(y) / self.batch_size)
        self.planned = ""  # the kernel of the latest stage

    def scipy_products(self) -> Call:
        """The unit in which the kernels' times are given."""
        X, w = self.X, np.ones(self.X.shape[1])
        return lambda: X.T @ (X @ w)

    def full_pass(self) -> Call:
        """No coefficient is zero, so no work can be skipped."""
        x = np.random.default_rng(0).normal(scale=0.1, size=(self.X.shape[1], 1))
        return partial(self.rows.evaluate, x)

    def rough_fit(self, name: str) -> Any:
        """Where a stage in the middle of a run starts: the lazy kernel's cost depends on that."""
        settings: dict[str, Any] = {"tol": 0, "max_passes": 8, "random_state": 0, "warn": False}
        return dasvrda.solve(self.X, self.y, "logistic", STAGES[name][1], **settings).coef

    def stage(self, name: str, start: Any, stage_length: int | None = None) -> Call:
        """A stage's mini-batches, without its full pass and the drawing of its rows."""
        return self.stage_of(*STAGES[name], start, stage_length)

    def stage_of(
        self, kernel: Kernel, penalty: dasvrda.L1L2, start: Any, stage_length: int | None = None
    ) -> Call:
        rows = self.rows
        shape, x = (stage_length or self.stage_length, self.batch_size), start.reshape(-1, 1)
        anchor, metric = rows.evaluate(x), Metric(np.ones(1), 1.0)
        sampling = Sampling("lipschitz", True, rows.layout.loss.smoothness)
        norms, generator = rows.squared_norms(metric), np.random.default_rng(0)
        sample = rows.draw(anchor, norms, sampling, shape, generator)

        model, method = penalty_model_of(penalty, x.shape), dasvrda.Method.paper(kernel=kernel)
        plan = choose_plan(rows.layout, model, metric.features, shape, method)
        runner = InnerLoop(rows.layout, plan, method).build(model, metric)
        self.planned = plan.name
        step_size = 1 / ((1 + 3 * (shape[0] + 1) / shape[1]) * sample.smoothness)
        call = partial(runner.run, sample, x, anchor.gradient, step_size)
        call()  # A run cuts the columns between threads once, not for each stage.
        return call


class DensePass:
    """Makes a multinomial full pass over dense rows, and the two products that it cannot avoid."""

    def __init__(self, X: Any, classes: Any, n_threads: int) -> None:
        self.X, self.n_outputs = X, len(np.unique(classes))
        data = Data(X, classes, None, None)
        self.rows = rows_in_memory(data, model_of("multinomial"), False, n_threads)
        self.x = np.random.default_rng(0).normal(scale=0.1, size=(X.shape[1], self.n_outputs))

    def full_pass(self) -> Call:
        return partial(self.rows.evaluate, self.x)

    def products(self) -> Call:
        X, x = self.X, self.x.astype(self.X.dtype)
        return lambda: X.T @ (X @ x)


def peak_bytes(call: Call) -> int:
    """The most memory that the call holds at once. The kernels take theirs from NumPy."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
