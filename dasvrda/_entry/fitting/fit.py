"""What all fits share: the checked data and penalty, and what the drivers need beside them."""

import time
from typing import Any

import numpy as np

from dasvrda._arguments import floats
from dasvrda._drivers.history import History
from dasvrda._drivers.method import Method, sets_batches
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.progress import Callback, Progress, StopRequest
from dasvrda._drivers.solver import Solver
from dasvrda._drivers.stages.metric import centre
from dasvrda._drivers.stages.plan import stage_shape
from dasvrda._drivers.start import Null, Start, first_points, tolerance_for
from dasvrda._drivers.stopping.tolerance import Tolerance
from dasvrda._entry.fitting.display import ProgressLine
from dasvrda._entry.fitting.standardising import standardised
from dasvrda._entry.inputs.data import rows_of
from dasvrda._entry.inputs.design import is_on_dask
from dasvrda._entry.inputs.given import Data
from dasvrda._entry.inputs.memory import require_memory_for_stage
from dasvrda._entry.inputs.options import Options, randomness_of, thread_limit
from dasvrda._entry.results.building import ResultBuilder
from dasvrda._entry.results.margins import is_sparse
from dasvrda._entry.results.types import Result
from dasvrda._model.losses import model_of
from dasvrda._model.penalties import penalty_model_of
from dasvrda._model.shapes import as_coef, from_coef
from dasvrda._rows.centring import intercept_of
from dasvrda._rows.interface import Layout
from dasvrda._types import Floats

DEFAULT_METHOD = Method()


class Fit:
    """The rows, set up once, on which one or many multiples of a penalty are fitted.

    It does not run the solver. It makes the pieces that a caller hands to `Solver.solve`, and its
    `builder` turns the outcome into a `Result` or a `Path`.

    `rows` are in the user's units. So are `problem.rows`, unless `standardize` had to copy X: then
    `divisors` holds what each column was divided by.
    """

    def __init__(
        self,
        data: Data,
        loss: object,
        penalty: object,
        options: Options,
        stop: StopRequest | None = None,
    ) -> None:
        self.began, self.options, self.loss = time.perf_counter(), options, loss
        self.method = method = options.method or DEFAULT_METHOD
        self.randomness = randomness_of(options.random_state)
        n_threads = thread_limit(options.n_threads)
        rows = rows_of(data, model_of(loss), options.fit_intercept, n_threads)
        layout = rows.layout
        unit_penalty = penalty_model_of(penalty, (layout.n_features, layout.loss.n_outputs))
        _check_probabilities(method, layout, data)
        if sets_batches(method):
            require_memory_for_stage(*stage_shape(layout, unit_penalty, 1.0, method))
        self.rows = rows = centre(rows, method)
        self.divisors: Floats | None = None
        if options.standardize:
            rows, unit_penalty, self.divisors = standardised(rows, unit_penalty)
        self.problem = Problem(rows, unit_penalty)  # at scale 1
        self.builder = ResultBuilder(data, self.rows.layout, self.divisors, options.sparse)
        self.stop = stop or StopRequest()

    def solver(self, n_scales: int = 1) -> Solver:
        return Solver(self.method, self.randomness, n_scales)

    def tolerance(self, null: Null) -> Tolerance:
        tolerance = tolerance_for(self.problem, null, self.options.tol)
        tolerance.accepts_estimate = not self.options.certify
        return tolerance

    def start(self, init: Any) -> Start:
        """The first point, evaluated by a full pass."""
        x = None if init is None else self._initial_x(init)
        # Dropping a hopeless `init` takes another pass. `Method.paper` starts where it is told to.
        may_drop = self.method.adaptive_step and self.options.max_passes >= 4
        return first_points(self.problem, x, may_drop=may_drop)

    def _initial_x(self, init: Any) -> Floats:
        """The user's `init` as the drivers' x: a row for each feature, then the intercept's."""
        layout, x = self.rows.layout, self.rows.layout.zeros()
        coef: Any = init.coef if isinstance(init, Result) else init
        expected = as_coef(x[: layout.n_features]).shape
        if is_sparse(coef):
            coef = coef.toarray()[0] if coef.shape == (1, *expected) else coef.toarray()
        coef = floats("init", coef)
        if coef.shape != expected:
            raise ValueError(f"init has shape {coef.shape}, but the coefficients have {expected}")
        x[: layout.n_features] = from_coef(coef)
        is_built_in = self.problem.unit_penalty.is_built_in
        if is_built_in:  # in empty columns only the penalty acts, and slowly
            x[: layout.n_features][layout.columns.fills == 0] = 0
        if layout.has_intercept:
            given = floats("init.intercept", init.intercept) if isinstance(init, Result) else 0.0
            x[-1] = given - intercept_of(x, layout.centre)
        if layout.centre is not None and is_built_in:
            x[layout.centre.columns[layout.centre.are_constant]] = 0  # the intercept has their part
        if self.divisors is not None:
            x[: layout.n_features] *= self.divisors[:, None]
        return x

    def history(self, line: ProgressLine, callback: Callback | None = None) -> History:
        """`callback` takes the place of the options' own."""
        callback, stop = callback or self.options.callback, self.stop

        def show_and_call(progress: Progress) -> bool:
            line.show(progress)
            if not stop.is_made and callback is not None and callback(progress):
                stop.is_made = True
            return stop.is_made

        watcher = show_and_call if line.is_shown or callback is not None else None
        history = History(self.options.max_passes, watcher, self.began)
        history.is_interrupted = stop.is_made
        return history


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
