"""DASVRDA's loop over stages: draw rows, run a stage from the momentum's start, judge it."""

import math
from dataclasses import dataclass

import numpy as np

from dasvrda._drivers.method import Method
from dasvrda._drivers.momentum import Momentum
from dasvrda._drivers.plan import choose_plan, cost_of_pass, stage_shape
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.sampling import Sampling
from dasvrda._drivers.scaling import choose_metric, round_for_tables, steepness_of
from dasvrda._drivers.stage_runner import StageRunner
from dasvrda._drivers.step import Secant, StepControl
from dasvrda._drivers.theory import best_gamma, warm_up_lengths
from dasvrda._kernels.vectors import secant_products
from dasvrda._rows.interface import Layout, Metric
from dasvrda._types import Floats

# With a guarded step, the outer momentum can be damped less than by the theory's γ* ≥ 3.
GAMMA = 2.0


@dataclass
class Shared:
    """What outlives a working set."""

    method: Method
    generator: np.random.Generator
    step: StepControl
    is_warm: bool = False


class OuterLoop:
    def __init__(self, problem: Problem, point: Point, shared: Shared) -> None:
        layout, penalty, method = problem.rows.layout, problem.penalty, shared.method
        self.problem, self.shared = problem, shared
        metric = choose_metric(layout, penalty, point.curvature, method)
        self.steepness = steepness_of(layout, metric)
        likely = max(self.steepness.likely, shared.step.steepness)
        self.m, self.b = stage_shape(layout, penalty, likely, method)
        self.planned_shape = self.m, self.b
        given = method.batch_size, method.stage_length, method.step_size, method.warm_up
        self.is_shape_free = method.adaptive_step and not any(given)
        self.gamma = method.gamma or (GAMMA if method.adaptive_step else best_gamma(self.m, self.b))
        self.warm_up: list[int] = []
        if method.warm_up is not None and not shared.is_warm:
            self.warm_up, self.m = warm_up_lengths(method.warm_up, self.m, self.gamma)
        shared.is_warm = True

        rounded = metric.features
        if method.feature_steps and method.step_size is None and penalty.lazy_terms() is not None:
            rounded = round_for_tables(metric.features, penalty.ridge())
        self.plan = choose_plan(layout, penalty, rounded, (self.m, self.b), method)
        self.metric = metric._replace(features=rounded) if self.plan.kernel == "lazy" else metric
        self.cost_of_stage = self.m * self.plan.cost_of_step + cost_of_pass(layout)
        self.runner = StageRunner(layout, penalty, self.metric, self.plan, method)

        self.squared_norms = problem.rows.squared_norms(self.metric)
        rule = method.sampling if isinstance(method.sampling, str) else np.array(method.sampling)
        self.sampling = Sampling(rule, method.systematic_draws, layout.loss.smoothness)
        self.steps = _steps_by_row(layout, self.metric)
        self.momentum = Momentum(self.gamma, method.restart, self.steps)
        self._start(problem, point)
        self.smoothness, self.safe_step = 1.0, 0.0
        self._fit_shape_to_step()

    def change_problem(self, problem: Problem, point: Point) -> None:
        """Go on with the same rows and a multiple of the penalty."""
        self.runner.set_penalty(problem.penalty)
        self._start(problem, point)

    def _start(self, problem: Problem, point: Point) -> None:
        self.problem = problem
        self.momentum.restart(point.x)
        ridges = problem.penalty.ridge() * self.metric.features
        self.least_ridge = float(ridges.min()) if self.shared.method.damped_momentum else 0.0

    @property
    def passes_per_stage(self) -> float:
        m = self.warm_up[0] if self.warm_up else self.m
        return 1 + m * self.b / self.problem.rows.layout.n_rows

    def advance(self, anchor: Point) -> Point:
        """Run one stage. Return its result, or the anchor if the result is discarded."""
        problem, step, momentum = self.problem, self.shared.step, self.momentum
        problem.budget.spent += self.passes_per_stage - 1
        shape = (self.warm_up[0] if self.warm_up else self.m, self.b)
        sample = problem.rows.draw(
            anchor.evaluation, self.squared_norms, self.sampling, shape, self.shared.generator
        )
        if 1e-200 < sample.smoothness < math.inf:
            self.smoothness = sample.smoothness
        size = step.size(self.smoothness, self.steepness.least, self.gamma, (self.m, self.b))
        self.safe_step = min(max(size * self.smoothness, step.multiple), 1.0) / self.smoothness
        x, z = self.runner.run(sample, momentum.start, anchor.gradient, size)
        del sample  # it may be large
        point = problem.evaluate(problem.make_feasible(x))

        rise = problem.rise(anchor, point)
        # Along a flat direction, a stage moves as far as a gradient step of this length.
        reach = size * self.m**2 / 8
        is_kept = not step.is_guarded or step.accepts(
            self._secant(anchor, point, rise), anchor.objective
        )
        self._fit_shape_to_step()
        if not is_kept:
            momentum.restart(anchor.x)
            return anchor
        if not self.warm_up:
            momentum.advance(anchor.x, (x, z), rise > 0, self.least_ridge * reach)
            return point
        del self.warm_up[0]
        if self.warm_up:
            momentum.start = z
        else:
            momentum.restart(x, z)
        return point

    def _fit_shape_to_step(self) -> None:
        if self.is_shape_free:
            m, b = self.planned_shape
            self.b = min(b, self.shared.step.greatest_batch(m * b, self.steepness.least))
            self.m = math.ceil(m * b / self.b)

    def _secant(self, anchor: Point, point: Point, rise: float) -> Secant:
        ends = (anchor.x, anchor.gradient), (point.x, point.gradient)
        product, square = secant_products(*ends, self.steps)
        return Secant(-rise, product / 2, square / product / self.smoothness if product > 0 else 0)

    def proximal_step(self, point: Point) -> Floats:
        """A short proximal gradient step. A stage returns an average, which has hardly any exact
        zeros; this brings them out."""
        features, steps = self.problem.features, self.safe_step * self.metric.features[:, None]
        x = point.x.copy()
        if self.safe_step > 0:  # else no stage has run, and there is no average
            x[features] = self.problem.penalty.prox(
                x[features] - steps * point.gradient[features], steps
            )
        return x


def _steps_by_row(layout: Layout, metric: Metric) -> Floats:
    """The metric for each row of x, or one number for all."""
    if not layout.has_intercept:
        return metric.features
    return np.append(np.broadcast_to(metric.features, layout.n_features), metric.intercept)
