"""What `solve` and `path` share: the way to and from the drivers."""

import time
from typing import Any

import numpy as np

from dasvrda._arguments import floats
from dasvrda._drivers.intercept import best_shift, settle
from dasvrda._drivers.method import Method
from dasvrda._drivers.monitor import Monitor, Progress
from dasvrda._drivers.plan import stage_shape
from dasvrda._drivers.problem import Budget, Point, Problem
from dasvrda._drivers.run import Outcome, objective_scale
from dasvrda._drivers.scaling import centre
from dasvrda._drivers.solver import Solver
from dasvrda._entry.data import Data, is_on_dask, rows_of
from dasvrda._entry.display import ProgressLine
from dasvrda._entry.memory import require_memory_for_stage
from dasvrda._entry.options import Options, generator_of, thread_limit
from dasvrda._entry.results import Result
from dasvrda._model.losses import model_of
from dasvrda._model.penalties import regulariser_of
from dasvrda._model.regulariser import Regulariser
from dasvrda._model.shapes import as_coef, from_coef
from dasvrda._rows.centring import intercept_of
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats

# An `init` whose loss is this many times P₀ is dropped: where a loss is straight, the way back
# from it is long.
HOPELESS = 1e3
DEFAULT_METHOD = Method()


class Fit:
    """The rows, set up once, on which one or many penalties are fitted."""

    def __init__(self, data: Data, loss: object, penalty: object, options: Options) -> None:
        self.began, self.options = time.perf_counter(), options
        self.method = method = options.method or DEFAULT_METHOD
        generator = generator_of(options.random_state)
        n_threads, has_intercept = thread_limit(options.n_threads), bool(options.fit_intercept)
        rows = rows_of(data, model_of(loss), has_intercept, n_threads)
        layout = rows.layout
        self.penalty = regulariser_of(penalty, (layout.n_features, layout.loss.n_outputs))
        _check_probabilities(method, layout, data)
        require_memory_for_stage(*stage_shape(layout, self.penalty, 1.0, method))
        self.rows = centre(rows, method)
        self.solver = Solver(self.rows, method, generator)

    def problem(self, penalty: Regulariser) -> Problem:
        return Problem(self.rows, penalty, Budget(self.options.max_passes))

    def first_points(self, problem: Problem, init: Any) -> tuple[Point, Point]:
        """The point to start from, and the feasible point nearest zero, which sets P₀."""
        rows, zero = self.rows, problem.make_feasible(self.rows.layout.zeros())
        if init is None:
            start = null = settle(problem, zero, rows.freeze(zero))
        else:
            x = problem.make_feasible(self._initial_x(init))
            start, frozen = settle(problem, x, rows.freeze(x)), rows.freeze(zero)
            shift = best_shift(frozen) if rows.layout.has_intercept else frozen.layout.zeros()
            zero[rows.layout.n_features :] = shift
            null = problem.point(zero, frozen.evaluate(shift))
            is_hopeless = not start.evaluation.loss <= HOPELESS * abs(null.objective)
            if is_hopeless and self.method.adaptive_step and problem.budget.affords(2):
                start = settle(problem, zero, rows.freeze(zero))
        for point, where in ((null, "at coef = 0"), (start, "at init")):
            if not (np.isfinite(point.objective) and np.isfinite(point.gradient).all()):
                raise ValueError(
                    f"the objective or its gradient is NaN or infinite {where}: the loss is "
                    f"{point.evaluation.loss:g} and the penalty "
                    f"{problem.penalty.value(point.x[problem.features]):g}"
                )
        return start, null

    def _initial_x(self, init: Any) -> Floats:
        layout, x = self.rows.layout, self.rows.layout.zeros()
        coef = floats("init", init.coef if isinstance(init, Result) else init)
        expected = as_coef(x[: layout.n_features]).shape
        if coef.shape != expected:
            raise ValueError(f"init has shape {coef.shape}, but the coefficients have {expected}")
        x[: layout.n_features] = from_coef(coef)
        if self.penalty.is_built_in:  # only the penalty would move these, and slowly
            x[: layout.n_features][layout.columns.fills == 0] = 0
        if layout.has_intercept:
            given = floats("init.intercept", init.intercept) if isinstance(init, Result) else 0.0
            x[-1] = given - intercept_of(x, layout.centre)
        return x

    def minimise(
        self, problem: Problem, start: Point, null: Point, line: ProgressLine, tol: float
    ) -> Outcome:
        def report(progress: Progress) -> object:
            line.show(progress)
            return self.options.callback is not None and self.options.callback(progress)

        scale = objective_scale(problem, problem.point(null.x, null.evaluation))
        monitor = Monitor(problem.budget, report, self.began)
        outcome = self.solver.minimise(problem, start, scale, tol, monitor)
        line.show(Progress(*outcome.history[-1].item()))
        return outcome

    def result(self, outcome: Outcome) -> Result:
        layout, x = self.rows.layout, outcome.point.x
        intercepts = intercept_of(x, layout.centre) if layout.has_intercept else np.zeros(len(x[0]))
        return Result(
            coef=as_coef(x[: layout.n_features]),
            intercept=intercepts - intercepts.mean() if len(x[0]) > 1 else float(intercepts[0]),
            objective=float(outcome.point.objective),
            gap=float(outcome.gap),
            converged=outcome.stop_reason in ("gap", "stationary"),
            stop_reason=outcome.stop_reason,
            n_passes=float(outcome.history["passes"][-1]),
            history=outcome.history,
        )


def shortfall_of(outcome: Outcome) -> str | None:
    """What to warn of, if anything."""
    measure = "duality gap" if outcome.gap < np.inf else "gap of inf and an estimated error"
    reached = f"a {measure} of {outcome.error:.3g}, where tol asks for {outcome.goal:.3g}"
    least = outcome.history["objective"].min()
    has_risen = outcome.point.objective > least + max(0.01 * abs(least), outcome.goal)
    if outcome.stop_reason == "stalled" and has_risen:
        return (
            f"stalled with {reached}, as the objective rose again from {least:.3g}; "
            "if step_size is set, it is too large"
        )
    if outcome.stop_reason == "max_passes":
        return f"reached max_passes with {reached}; raise max_passes or tol"
    if outcome.stop_reason == "stalled":
        return f"stalled with {reached}; rounding may allow no better, so raise tol"
    return None


def _check_probabilities(method: Method, layout: Layout, data: Data) -> None:
    if isinstance(method.sampling, str):
        return
    if is_on_dask(data.X):
        raise ValueError("sampling must be the name of a rule, not probabilities, if X is on Dask")
    shares = np.asarray(method.sampling)
    if len(shares) != layout.n_rows:
        raise ValueError(
            f"sampling has {len(shares)} probabilities, but X has {layout.n_rows} rows"
        )
    has_weight = True if data.sample_weight is None else np.ravel(data.sample_weight) > 0
    if ((shares == 0) & has_weight).any():
        raise ValueError("sampling must give every row with weight a positive probability")
