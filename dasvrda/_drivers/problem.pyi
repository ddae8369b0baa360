from dasvrda._model.penalty_model import PenaltyModel
from dasvrda._rows.interface import Evaluation, Layout, Rows
from dasvrda._types import Flags, Floats

class Point:
    x: Floats
    evaluation: Evaluation
    gradient: Floats
    loss: float
    penalty: float
    objective: float
    curvature: float
    rounding: float
    screened_at: float
    is_rough: bool
    lacks_full_pass: bool
    @property
    def has_exact_pass(self) -> bool: ...

class Problem:
    rows: Rows
    layout: Layout
    unit_penalty: PenaltyModel
    features: slice
    controls: Flags | None
    scale: float
    cost_of_pass: float
    size: int
    n_penalised: int
    n_features: int
    has_gap: bool
    has_intercept: bool
    has_built_in_loss: bool
    is_quadratic: bool
    is_nonnegative: bool
    makes_zeros: bool
    def __init__(self, rows: Rows, unit_penalty: PenaltyModel, scale: float = 1) -> None: ...
    def at_scale(self, scale: float) -> Problem: ...
    def on_rows(self, rows: Rows) -> Problem: ...
    @property
    def penalty(self) -> PenaltyModel: ...
    def point(self, x: Floats, evaluation: Evaluation) -> Point: ...
    def same_point(self, point: Point) -> Point: ...
    def evaluate(self, x: Floats) -> Point: ...
    def make_feasible(self, x: Floats) -> Floats: ...
    def project(self, x: Floats) -> Floats: ...
    def intercept_gain(self, point: Point) -> float: ...
    def gain(self, before: Point, after: Point) -> float: ...
    def slopes_between(self, before: Point, after: Point) -> tuple[float, float]: ...
