"""The paper's DASVRDA^ns: draw rows, run a stage from the momentum's start, make a full pass."""

import math

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.costs import cost_of_pass
from dasvrda._drivers.method import Method, sets_batches
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.randomness import Randomness
from dasvrda._drivers.stages.focus import Focus
from dasvrda._drivers.stages.inner_loop import InnerLoop
from dasvrda._drivers.stages.metric import (
    choose_metric,
    curvature_ratio,
    round_for_tables,
    steps_by_entry,
)
from dasvrda._drivers.stages.momentum import Momentum
from dasvrda._drivers.stages.plan import choose_plan, stage_shape
from dasvrda._drivers.stages.precision import Precision
from dasvrda._drivers.stages.sampling import Sampling, is_usable
from dasvrda._drivers.stages.step_size import Secant, StepControl, wants_plain_stage
from dasvrda._drivers.stages.theory import best_gamma, warm_up_lengths
from dasvrda._drivers.state import Report, State, Step
from dasvrda._kernels.vectors import secant_products
from dasvrda._rows.interface import Metric
from dasvrda._types import Floats


class Stages(Step):
    """The stages on one working set. They are set up when the first is taken, as Newton steps may
    leave no need for one. `control` outlives the set."""

    def __init__(self, method: Method, control: StepControl, randomness: Randomness) -> None:
        self.method, self.control, self.randomness = method, control, randomness
        self.problem: Problem | None = None
        self.smoothness = 1.0  # the latest L̄
        self.warm_up: list[int] = []  # the lengths of the warm start's stages that are to come

    def cost(self, state: State) -> float:
        if self.problem is None:
            return tuning.PASSES_PER_STAGE * state.problem.cost_of_pass
        return self.cost_of_stage

    def accepts(self, point: Point) -> bool:
        return not point.lacks_full_pass

    def take(self, state: State) -> Report | None:
        problem, anchor, control = state.problem, state.point, self.control
        self._refresh(state)
        # A plain stage has no variance reduction. Only the first of some ridge fits is one.
        is_plain = self.method.adaptive_step and control.is_guarded and wants_plain_stage(state)
        control.multiple *= tuning.PLAIN_LENGTHENING if is_plain else 1
        m, b = self._shape()  # m batches of b rows
        shape = (self.warm_up[0] if self.warm_up else m, b)
        passes = 1 + math.prod(shape) / problem.rows.layout.n_rows
        # An anchor that was summed in single precision is taken again once the stages leave that.
        is_too_rough = anchor.evaluation.is_rough and not self.precision.is_single
        passes += is_too_rough
        if state.spare_passes < passes:
            return None
        if is_too_rough:
            anchor = problem.evaluate(anchor.x)
        sample = problem.rows.draw(
            anchor.evaluation, self.squared_norms, self.sampling, shape, self.randomness.generator
        )
        if is_usable(sample.smoothness):
            self.smoothness = sample.smoothness
        step_size = control.size(self.smoothness, self.least_ratio, self.gamma, (m, b))
        safe_step = min(max(step_size * self.smoothness, control.multiple), 1.0) / self.smoothness
        safe_step_sizes = safe_step * self.metric.features[:, None]

        self.inner_loop.is_single = self.precision.is_single
        gradient = 0 * anchor.gradient if is_plain else anchor.gradient
        if is_plain:
            sample = sample._replace(anchor_derivatives=0 * sample.anchor_derivatives)
        x, z = self.inner_loop.run(sample, self.momentum.start, gradient, step_size)
        del sample  # before the pass, when most memory is held
        # The paper's steps are too short for the classes to drift together, and it shifts none.
        tidy = problem.make_feasible if self.method.adaptive_step else problem.project
        point = self.precision.evaluate(problem, tidy(x), anchor)
        gain = problem.gain(anchor, point)
        self.precision.observe(gain)
        is_discarded = control.is_guarded and not control.accepts(
            self._secant(anchor, point, gain), anchor.objective
        )
        if is_discarded:
            point = anchor
            self.momentum.restart(anchor.x)
        else:
            # Along a flat direction, a stage goes as far as a gradient step of η m² / 8.
            self._push_on(state, (x, z), gain, step_size * shape[0] ** 2 / 8)
        report = Report("stage", point, passes)
        report.kernel, report.step_size, report.batch_size = self.plan.name, step_size, b
        report.safe_step_sizes = safe_step_sizes
        return report

    def _push_on(
        self, state: State, result: tuple[Floats, Floats], gain: float, reach: float
    ) -> None:
        """Advance the outer momentum by the stage's `result`, which is the paper's x and z."""
        if self.warm_up:
            del self.warm_up[0]
            self.momentum.warm_up(*result, is_last=not self.warm_up)
            return
        self.momentum.advance(state.point.x, result, gain < 0, self.least_ridge * reach)
        if self.focus and (metric := self.focus.observe(state.problem, result[0])):
            self._use_metric(state.problem, metric, result[0])

    def _refresh(self, state: State) -> None:
        """Allow for what has happened since the last stage."""
        if state.problem is not self.problem:
            layout, is_guarded = state.problem.rows.layout, self.control.is_guarded
            self.precision = Precision(layout, state.point, is_guarded=is_guarded)
            if self.problem is None:
                self._set_up(state.problem, state.point)
            else:  # another multiple of the penalty
                self._start(state.problem, state.point.x)
        elif state.last is None or state.last.kind != "stage":
            self.momentum.restart(state.point.x)

    def _set_up(self, problem: Problem, point: Point) -> None:
        layout, penalty = problem.rows.layout, problem.penalty
        method, control = self.method, self.control
        metric = choose_metric(layout, penalty, point.curvature, method)
        ratio = max(curvature_ratio(layout, metric).likely, control.curvature_ratio)
        steps = round_for_tables(metric, penalty, method).features
        for sweeps in (True, False):  # the ridge kernel has no sweep for a large batch to pay off
            self.m, self.b = shape = stage_shape(layout, penalty, ratio, method, sweeps)
            self.plan = choose_plan(layout, penalty, steps, shape, method)
            if self.plan.kernel != "ridge" or self.plan.n_swept:
                break
        self.cost_of_stage = self.m * self.plan.cost_of_batch + cost_of_pass(layout)
        usual_gamma = tuning.GAMMA if method.adaptive_step else best_gamma(self.m, self.b)
        self.gamma = method.gamma or usual_gamma
        if method.warm_up is not None and not control.has_warmed_up:
            self.warm_up, self.m = warm_up_lengths(method.warm_up, self.m, self.gamma)
        control.has_warmed_up = True

        rule = method.sampling if isinstance(method.sampling, str) else np.array(method.sampling)
        self.sampling = Sampling(rule, method.systematic_draws, layout.loss.smoothness)
        can_focus = method.focused_steps and len(metric.features) > 1 and control.is_guarded
        self.focus = Focus(metric) if can_focus else None
        self.inner_loop = InnerLoop(layout, self.plan, method)
        self._use_metric(problem, metric, point.x)

    def _use_metric(self, problem: Problem, metric: Metric, x: Floats) -> None:
        rows = problem.rows
        if self.plan.kernel == "lazy":
            metric = round_for_tables(metric, problem.penalty, self.method)
        self.metric, self.step_sizes = metric, steps_by_entry(rows.layout, metric)
        self.squared_norms = rows.squared_norms(metric)
        self.least_ratio = curvature_ratio(rows.layout, metric).least
        self._start(problem, x)

    def _start(self, problem: Problem, x: Floats) -> None:
        self.problem = problem
        self.inner_loop.build(problem.penalty, self.metric)
        self.momentum = Momentum(self.gamma, self.method.restart, self.step_sizes, x)
        ridges = problem.penalty.ridge() * self.metric.features
        self.least_ridge = float(ridges.min()) if self.method.damped_momentum else 0.0

    def _shape(self) -> tuple[int, int]:
        """m and b: the planned draws, in batches that leave the step room to be stable."""
        if not self.method.adaptive_step or sets_batches(self.method):
            return self.m, self.b
        b = min(self.b, self.control.greatest_batch(self.m * self.b, self.least_ratio))
        return math.ceil(self.m * self.b / b), b

    def _secant(self, anchor: Point, point: Point, gain: float) -> Secant:
        ends = (anchor.x, anchor.gradient), (point.x, point.gradient)
        product, square = secant_products(*ends, self.step_sizes)
        return Secant(gain, product / 2, square / product / self.smoothness if product > 0 else 0)
