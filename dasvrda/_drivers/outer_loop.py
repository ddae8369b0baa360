"""DASVRDA's loop over stages: draw rows, run a stage from the momentum's start, judge it."""

import math
from dataclasses import dataclass

import numpy as np

from dasvrda._drivers.batching import Batching
from dasvrda._drivers.costs import cost_of_pass
from dasvrda._drivers.focus import Focus
from dasvrda._drivers.method import Method
from dasvrda._drivers.momentum import Momentum
from dasvrda._drivers.plan import plan_stages
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.sampling import Sampling, is_usable
from dasvrda._drivers.scaling import choose_metric, round_for_tables, steepness_of, steps_by_entry
from dasvrda._drivers.stage_runner import StageRunner
from dasvrda._drivers.step import Secant, StepControl
from dasvrda._drivers.theory import best_gamma
from dasvrda._kernels.vectors import secant_products
from dasvrda._rows.interface import Metric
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
        steepness = max(steepness_of(layout, metric).likely, shared.step.steepness)
        rounded = round_for_tables(metric, penalty, method)
        shape, self.plan = plan_stages(layout, penalty, rounded.features, steepness, method)
        self.cost_of_stage = shape[0] * self.plan.cost_of_step + cost_of_pass(layout)
        self.gamma = method.gamma or (GAMMA if method.adaptive_step else best_gamma(*shape))
        self.batching = Batching(shape, method)
        if method.warm_up is not None and not shared.is_warm:
            self.batching.begin_warm_up(method.warm_up, self.gamma)
        shared.is_warm = True

        rule = method.sampling if isinstance(method.sampling, str) else np.array(method.sampling)
        self.sampling = Sampling(rule, method.systematic_draws, layout.loss.smoothness)
        can_focus = method.focused_steps and len(metric.features) > 1 and shared.step.is_guarded
        self.focus = Focus(metric) if can_focus else None
        self.runner = StageRunner(layout, self.plan, method)
        self.smoothness = 1.0
        self.safe_steps: Floats | None = None  # for a gradient step, once a stage has run
        self._use_metric(metric, point)

    def _use_metric(self, metric: Metric, point: Point) -> None:
        rows = self.problem.rows
        if self.plan.kernel == "lazy":
            metric = round_for_tables(metric, self.problem.penalty, self.shared.method)
        self.metric, self.steps = metric, steps_by_entry(rows.layout, metric)
        self.squared_norms = rows.squared_norms(metric)
        self.least_steepness = steepness_of(rows.layout, metric).least
        self.start_from(self.problem, point)

    def start_from(self, problem: Problem, point: Point) -> None:
        """Go on with the same rows, and perhaps another multiple of the penalty."""
        method, self.problem = self.shared.method, problem
        self.runner.build(problem.penalty, self.metric)
        self.momentum = Momentum(self.gamma, method.restart, self.steps, point.x)
        ridges = problem.penalty.ridge() * self.metric.features
        self.least_ridge = float(ridges.min()) if method.damped_momentum else 0.0
        self.batching.follow(self.shared.step, self.least_steepness)

    @property
    def passes_per_stage(self) -> float:
        return 1 + math.prod(self.batching.next_shape) / self.problem.rows.layout.n_rows

    def advance(self, anchor: Point) -> Point:
        """Run one stage. Return its result, or the anchor if the result is discarded."""
        problem, step, momentum = self.problem, self.shared.step, self.momentum
        x, z, reach = self._run_stage(anchor)
        point = problem.evaluate(problem.make_feasible(x))
        rise = problem.rise(anchor, point)
        if step.is_guarded and not step.accepts(
            self._secant(anchor, point, rise), anchor.objective
        ):
            point = anchor
            momentum.restart(anchor.x)
        elif self.batching.warm_up:
            del self.batching.warm_up[0]
            momentum.warm_up(x, z, is_last=not self.batching.warm_up)
        else:
            momentum.advance(anchor.x, (x, z), rise > 0, self.least_ridge * reach)
            if self.focus and (metric := self.focus.observe(problem, x, -rise)):
                self._use_metric(metric, point)
        self.batching.follow(step, self.least_steepness)
        return point

    def _run_stage(self, anchor: Point) -> tuple[Floats, Floats, float]:
        """x̃, z̃ and the stage's reach: the gradient step that goes as far along a flat direction."""
        problem, step, batching = self.problem, self.shared.step, self.batching
        problem.budget.spent += self.passes_per_stage - 1
        shape, generator = batching.next_shape, self.shared.generator
        sample = problem.rows.draw(
            anchor.evaluation, self.squared_norms, self.sampling, shape, generator
        )
        if is_usable(sample.smoothness):
            self.smoothness = sample.smoothness
        size = step.size(
            self.smoothness, self.least_steepness, self.gamma, (batching.m, batching.b)
        )
        safe_step = min(max(size * self.smoothness, step.multiple), 1.0) / self.smoothness
        self.safe_steps = safe_step * self.metric.features[:, None]
        x, z = self.runner.run(sample, self.momentum.start, anchor.gradient, size)
        return x, z, size * shape[0] ** 2 / 8

    def _secant(self, anchor: Point, point: Point, rise: float) -> Secant:
        ends = (anchor.x, anchor.gradient), (point.x, point.gradient)
        product, square = secant_products(*ends, self.steps)
        return Secant(-rise, product / 2, square / product / self.smoothness if product > 0 else 0)

    def proximal_step(self, point: Point) -> Floats:
        """A short proximal gradient step. A stage returns an average, which has hardly any exact
        zeros; this brings them out."""
        features, steps = self.problem.features, self.safe_steps
        x = point.x.copy()
        if steps is not None:
            x[features] = self.problem.penalty.prox(
                x[features] - steps * point.gradient[features], steps
            )
        return x
