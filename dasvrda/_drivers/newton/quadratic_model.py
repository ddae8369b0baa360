"""The least of the loss's quadratic model plus the penalty, from products with the Hessian alone.

Conjugate gradients run on a face of the penalty, and a projected search moves on to the next face
(Moré and Toraldo 1991).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.hessian_operator import HessianOperator
from dasvrda._drivers.problem import Point, Problem
from dasvrda._kernels.vectors import inner
from dasvrda._model.penalty_model import Face, SelectingPenalty
from dasvrda._types import Flags, Floats


class Effort(NamedTuple):
    """When to stop. Residuals are squared, in the preconditioner's norm."""

    passes: float
    residual: float = 0.0
    forcing: float = 0.0  # or this share of the first residual
    gain: float = math.inf  # that is enough to know of

    @classmethod
    def to_see(cls, gain: float, passes: float) -> "Effort":
        """Enough to find so small a gain, though it lie along the flattest of directions."""
        return cls(passes, gain / tuning.FLAT_LENGTH)


class Model:
    """At `x`, the model has this `gradient` of the loss, and is `gain` below its start."""

    def __init__(self, problem: Problem, point: Point, safeguard: float) -> None:
        assert isinstance(problem.penalty, SelectingPenalty)
        self.problem, self.penalty, self.start = problem, problem.penalty, point
        self.hessian = HessianOperator(problem, point, safeguard)
        self.x, self.gradient, self.gain = point.x, point.gradient, 0.0
        self.first_residual = 0.0

    def minimise(self, effort: Effort, movable: Flags | bool = True) -> bool:
        """Over the `movable` entries. Return whether the residual has become small enough."""
        floor = max(effort.residual, tuning.RESIDUAL_FLOOR * abs(self.start.evaluation.loss))
        held, gain_at_release = np.zeros(self.x.shape, dtype=bool), -1.0
        while self.hessian.passes + 2 <= effort.passes and self.gain <= effort.gain:
            face = self._face()
            face = face._replace(free=face.free & ~held & movable)
            precondition = self.hessian.preconditioner(face.free, face.diagonal)
            residual = np.where(face.free, -(self.gradient + face.slope), 0)
            size = inner(residual, precondition(residual))
            self.first_residual = self.first_residual or size
            if self.gain <= self.start.rounding:  # the entries held so far may have had all of it
                effort = effort._replace(residual=max(floor, effort.forcing * size))
            is_least = size <= effort.residual
            if not is_least:
                move, change, is_least = self._solve(face, residual, precondition, effort)
                gain, has_left = self._project_move(face, move, change, effort)
                held |= has_left
                if has_left.any():
                    continue
                if not gain > self.start.rounding:
                    if not is_least:
                        return False
                elif not is_least or self.penalty.makes_zeros:
                    continue  # others may want to move by now
            if not held.any() or self.gain <= gain_at_release + self.start.rounding:
                return True
            held[:], gain_at_release = False, self.gain
        return False

    def _face(self) -> Face:
        """The penalty's, with the intercept added."""
        features, n_more = self.problem.features, self.problem.layout.has_intercept
        face = self.penalty.face(self.x[features], self.gradient[features])
        if not n_more:
            return face

        def padded(array: np.ndarray, value: float) -> np.ndarray:
            result = np.full(self.x.shape, value, dtype=array.dtype)
            result[features] = array
            return result

        def exits(move: Floats) -> tuple[Floats, Floats]:
            shares, ends = face.exits(move[features])
            return padded(shares, math.inf), padded(ends, 0)

        return Face(
            padded(face.free, True),
            padded(face.slope, 0),
            padded(face.diagonal, 0),
            lambda move: padded(face.product(move[features]), 0),
            exits,
        )

    def _solve(
        self, face: Face, residual: Floats, precondition: Callable[[Floats], Floats], effort: Effort
    ) -> tuple[Floats, Floats, bool]:
        """A move, its change in the loss's gradient, and whether it ends at the face's least."""
        move, change, gain = np.zeros(residual.shape), np.zeros(residual.shape), 0.0
        direction = precondition(residual)
        size = inner(residual, direction)
        while self.hessian.passes + 1 <= effort.passes and self.gain + gain <= effort.gain:
            of_loss = self.hessian.times(direction)
            product = np.where(face.free, of_loss + face.product(direction), 0)
            bend = inner(direction, product)
            longest = tuning.FLAT_LENGTH
            if not bend * longest > size:  # rounding, unless it leads to a kink or a bound
                length = longest * self._leaves(face, move + longest * direction)
                return move + length * direction, change + length * of_loss, math.isfinite(bend)
            length = size / bend
            move += length * direction
            change += length * of_loss
            residual -= length * product
            gain += length * size / 2
            scaled = precondition(residual)
            size, last_size = inner(residual, scaled), size
            if size <= effort.residual:
                return move, change, True
            if self._leaves(face, move, gain):
                break
            direction = scaled + size / last_size * direction
        return move, change, False

    def _leaves(self, face: Face, move: Floats, gain: float = 0.0) -> bool:
        """Whether the move goes so far beyond the face that cutting it back may cost its gain."""
        if not self.penalty.makes_zeros:
            return False
        beyond = move * np.maximum(1 - face.exits(move)[0], 0)
        return inner(beyond, beyond * self.hessian.rough_diagonal) > gain

    def _project_move(
        self, face: Face, move: Floats, change: Floats, effort: Effort
    ) -> tuple[float, Flags]:
        """Go along the move, stopping each entry where it leaves the face. Return the gain, and the
        entries that were stopped."""
        shares, ends = face.exits(move)
        first = min(float(shares.min()), 1.0)  # so far the move is straight, and `change` holds
        features = self.problem.features

        def trial(length: float) -> tuple[float, float, Floats, Floats]:
            x = np.where(shares <= length, ends, self.x + length * move)
            x[features] = self.penalty.project(x[features])
            step = length * move if length <= first else x - self.x
            bent = length * change if length <= first else self.hessian.times(step)
            gradient = self.gradient + bent
            in_penalty = self.penalty.change(self.x[features], x[features])
            return -inner(self.gradient + gradient, step) / 2 - in_penalty, length, x, gradient

        best = trial(first)
        while best[0] < -self.start.rounding and best[1] > tuning.LEAST_SHORTENING * first:
            best = trial(best[1] / 4)  # a group's norm is not quadratic
        for length in 1.0, 0.3, 0.03:
            if length > first and self.hessian.passes + 1 <= effort.passes:
                projected = trial(length)
                if projected[0] > best[0]:
                    best = projected
                    break
        gain, length, x, gradient = best
        if not gain >= -self.start.rounding:
            return 0.0, np.zeros(move.shape, dtype=bool)
        self.x, self.gradient, self.gain = x, gradient, self.gain + gain
        return gain, shares <= length
