"""The length m and the batch size b of each stage."""

import math

from dasvrda._drivers.method import Method
from dasvrda._drivers.step import StepControl
from dasvrda._drivers.theory import warm_up_lengths


class Batching:
    """`planned` is the shape for which the kernel was chosen."""

    def __init__(self, planned: tuple[int, int], method: Method) -> None:
        self.m, self.b = self.planned = planned
        self.follows_step = method.adaptive_step and not sets_stages(method)
        self.warm_up: list[int] = []  # the lengths of the warm start's stages that are to come

    def begin_warm_up(self, first_length: int, gamma: float) -> None:
        self.warm_up, self.m = warm_up_lengths(first_length, self.m, gamma)

    @property
    def next_shape(self) -> tuple[int, int]:
        return self.warm_up[0] if self.warm_up else self.m, self.b

    def follow(self, step: StepControl, least_steepness: float) -> None:
        """Keep the number of draws, in batches that leave the step room to be stable."""
        if self.follows_step:
            m, b = self.planned
            self.b = min(b, step.greatest_batch(m * b, least_steepness))
            self.m = math.ceil(m * b / self.b)


def sets_stages(method: Method) -> bool:
    return any((method.batch_size, method.stage_length, method.step_size, method.warm_up))
