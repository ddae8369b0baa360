"""The unfinished problems of a group, as the outputs of one joint problem."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from dasvrda._drivers.history import History
from dasvrda._drivers.problem import Point, Problem
from dasvrda._drivers.state import State
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.deferred import deferred_rows
from dasvrda._rows.interface import Evaluation, Rows


class Member(NamedTuple):
    """One problem of a group."""

    place: int
    tolerance: Tolerance
    history: History


class Penalties(Protocol):
    """Those of a group's problems, by their places in it."""

    are_alike: bool

    def of_one(self, place: int) -> PenaltyModel: ...

    def of_several(self, places: list[int]) -> PenaltyModel:
        """For the problem whose outputs they are."""


class Joint:
    """Output k of the `problem` and of the `point` belongs to `members[k]`."""

    def __init__(
        self, problem: Problem, point: Point, members: list[Member], penalties: Penalties
    ) -> None:
        self.problem, self.point = problem, point
        self.members, self.penalties = members, penalties

    def take_own_penalties(self) -> None:
        """For the start, any one member's penalty has served them all."""
        places = [member.place for member in self.members]
        self.problem = Problem(self.problem.rows, self.penalties.of_several(places))
        self.point = self.problem.same_point(self.point)

    def keep(self, outputs: list[int]) -> None:
        """Let all others leave."""
        if 0 < len(outputs) < len(self.members):
            places = [self.members[output].place for output in outputs]
            is_one = len(places) == 1
            penalty = (
                self.penalties.of_one(*places) if is_one else self.penalties.of_several(places)
            )
            self.problem, self.point = self._part(outputs, penalty)
        self.members = [self.members[output] for output in outputs]

    def _part(self, outputs: list[int], penalty: PenaltyModel) -> tuple[Problem, Point]:
        if len(outputs) == len(self.members):
            return self.problem, self.point
        rows, evaluation = self.problem.rows.take_outputs(np.array(outputs), self.point.evaluation)
        problem = Problem(rows, penalty)
        return problem, problem.point(self.point.x.take(outputs, axis=1), evaluation)

    def state(self, output: int) -> State:
        """Of that problem alone."""
        place, tolerance, _ = self.members[output]
        return State(*self._part([output], self.penalties.of_one(place)), tolerance)

    def states_without_rows(self, point: Point) -> Iterator[State]:
        """Of a squared loss, for which a value and a gradient are nearly always enough."""
        joint, of_pass, layout = self.problem, self.point.evaluation, self.problem.layout
        layout = layout.changed(loss=replace(layout.loss, n_outputs=1))
        losses, roundings = point.evaluation.of_outputs or (
            joint.rows.losses_of_outputs(point.evaluation),
            np.zeros(len(self.members)),
        )
        xs, gradients = (array.T.copy()[:, :, None] for array in (point.x, point.gradient))

        def rows_of(output: int) -> Rows:
            return joint.rows.take_outputs(np.array([output]), of_pass)[0]

        problem, pairs = None, zip(losses.tolist(), roundings.tolist(), strict=True)
        for output, (loss, rounding) in enumerate(pairs):
            place, tolerance, _ = self.members[output]
            rows = deferred_rows(layout, partial(rows_of, output))
            penalty = self.penalties.of_one(place)
            if problem is None or penalty is not problem.unit_penalty:
                problem = Problem(rows, penalty)
            own = problem.on_rows(rows)
            found = Evaluation(loss, gradients[output], 1.0, None, False, rounding)
            yield State(own, own.point(xs[output], found), tolerance)
