"""The kinds of step that a working set gets."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING

from dasvrda._drivers.full_gradient import FullGradient, is_prox_the_main_cost
from dasvrda._drivers.method import Method, may_begin_with_newton, sets_stages
from dasvrda._drivers.newton.conjugate import ConjugateNewton
from dasvrda._drivers.newton.drifting import DriftNewton, may_drift
from dasvrda._drivers.newton.factorised import FactorisedNewton
from dasvrda._drivers.newton.ridge import ridge_step_for
from dasvrda._drivers.newton.row_space import RowSpaceNewton, suits_row_space
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.randomness import Randomness
from dasvrda._drivers.schedule import Schedule
from dasvrda._drivers.stages.outer_loop import Stages
from dasvrda._drivers.stages.step_size import StepControl
from dasvrda._drivers.state import Step
from dasvrda._drivers.views.view import View
from dasvrda._model.losses import LossModel
from dasvrda._model.penalty_model import SelectingPenalty

if TYPE_CHECKING:
    from dasvrda._drivers.solver import Solver

GENERAL_SETTINGS = ("working_set", "feature_steps", "centering", "newton")
STAGE_SETTINGS = [field for field in fields(Method) if field.name not in GENERAL_SETTINGS]


class Steps:
    """For the problems of one loss. `new_solver` makes a solver that takes only Newton steps."""

    def __init__(
        self,
        method: Method,
        randomness: Randomness,
        loss: LossModel,
        new_solver: Callable[[], "Solver"],
    ) -> None:
        self.method, self.randomness = method, randomness
        self.new_solver = new_solver
        self.stage_first = sets_stages(method)
        self.may_begin_with_newton = may_begin_with_newton(method)
        #: What the stages learn of their step size outlives a working set.
        self.step_control = StepControl(method, loss)

    def stages(self, problem: Problem) -> Step:
        """The steps on which convergence rests."""
        if is_prox_the_main_cost(problem) and _leaves_stages_open(self.method):
            return FullGradient(self.method)
        return Stages(self.method, self.step_control, self.randomness)

    def schedule(self, problem: Problem, view: View | None) -> Schedule:
        """For the rows and the penalty of that problem, at any scale."""
        return Schedule(self.stages(problem), self._newton_steps(problem, view), self.stage_first)

    def _newton_steps(self, problem: Problem, view: View | None) -> list[NewtonStep]:
        """In the order in which the schedule considers them."""
        if not self.method.newton:
            return []
        steps: list[NewtonStep] = []
        if not problem.makes_zeros:
            if suits_row_space(problem):
                steps.append(RowSpaceNewton(self.new_solver()))
            if (for_ridge := ridge_step_for(problem)) is not None:
                steps.append(for_ridge)
        if isinstance(problem.unit_penalty, SelectingPenalty):
            steps += [FactorisedNewton(view), ConjugateNewton()]
        return [*steps, DriftNewton()] if may_drift(problem) else steps


def _leaves_stages_open(method: Method) -> bool:
    """Whether every setting that concerns only the stages is the default."""
    return all(getattr(method, field.name) == field.default for field in STAGE_SETTINGS)
