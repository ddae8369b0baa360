"""From a start to a certified answer: choose a working set, descend on it, check all features."""

import numpy as np

from dasvrda._drivers.method import Method
from dasvrda._drivers.monitor import Monitor
from dasvrda._drivers.outer_loop import Shared
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.run import Outcome, Run
from dasvrda._drivers.step import StepControl
from dasvrda._drivers.subproblem import Subproblem
from dasvrda._drivers.working_set import Choice, choose_features
from dasvrda._rows.interface import Rows


class Solver:
    """Minimises one problem, or several on the same rows, keeping what it has set up and learnt."""

    def __init__(self, rows: Rows, method: Method, generator: np.random.Generator) -> None:
        self.shared = Shared(method, generator, StepControl(method, rows.layout.loss))
        self.subproblem: Subproblem | None = None

    def minimise(
        self, problem: Problem, start: Point, scale: float, tol: float, monitor: Monitor
    ) -> Outcome:
        """`start` comes from `settle`, and `scale` is P₀."""
        run = Run(problem, start, scale, tol, monitor)
        while not run.has_converged and monitor.stop_reason is None:
            run.descend(self._subproblem_for(problem, run.point))
        return run.outcome()

    @property
    def needs_no_guess(self) -> bool:
        """Whether one Newton step, with the Hessian at hand, solves a problem from any start."""
        current = self.subproblem
        if current is None or current.features is not None or current.timing is None:
            return False
        return current.rows.layout.loss.is_quadratic and current.timing.is_on_a_roll

    def _subproblem_for(self, problem: Problem, point: Point) -> Subproblem:
        current, choice = self.subproblem, Choice(None, True)
        if self.shared.method.working_set:
            choice = choose_features(problem, point, current.features if current else None)
        if current is not None and current.suits(problem, choice):
            current.resume(problem, point)
        else:
            self.subproblem = current = None  # let go of one copy before making the next
            self.subproblem = current = Subproblem(problem, choice, point, self.shared)
        return current
