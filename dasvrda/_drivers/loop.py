"""The solver's loop. Every step of every fit is taken in `minimise`, whatever the data and options.

Its only caller is `Solver`, in `solver.py`. A `solve` uses that once, `paths/` for each scale, and
`many/` for each problem or group of problems.
"""

from dasvrda._drivers.features.feature_choice import FeatureChooser
from dasvrda._drivers.history import History
from dasvrda._drivers.stages.step_size import check_divergence
from dasvrda._drivers.state import State
from dasvrda._drivers.stopping.monitor import Monitor
from dasvrda._drivers.stopping.outcome import Outcome


def minimise(chooser: FeatureChooser, state: State, history: History) -> Outcome:
    """Take steps until the monitor gives a reason to stop.

    The `state` must be on all features, and is changed in place. The `chooser` makes the working
    sets, and keeps what earlier scales have set up.
    """
    goes_straight_on = chooser.begin(state, history)
    monitor = Monitor(state, history)
    if not goes_straight_on:  # else the start is the last scale's answer, which needs no check
        monitor.check_start(state)
    if history.is_interrupted:
        monitor.give_up(state, "callback")
    # An objective above this, or NaN, is a sign of divergence.
    ceiling = max(state.tolerance.at_zero, state.point.objective) + 2 * state.tolerance.at_zero
    while monitor.stop_reason is None:
        _take_one_step(chooser, monitor, state, history, ceiling)
    outcome = monitor.outcome()
    chooser.remember(monitor.problem.scale, outcome.point)
    return outcome


def _take_one_step(
    chooser: FeatureChooser, monitor: Monitor, state: State, history: History, ceiling: float
) -> None:
    # This may move the state to another working set. Each set has a schedule of its own.
    schedule = chooser.choose(state, monitor.finding, history)
    step = schedule.choose(state)  # a stage, a Newton step or a full-gradient step
    if not step.accepts(state.point):
        history.make_full_pass(state)
    report = step.take(state) if step.accepts(state.point) else None
    if report is None:  # the passes that are left do not cover the full pass, or the step
        monitor.give_up(state, "max_passes")
        return
    if not report.point.objective <= ceiling:
        check_divergence(report.point.objective, ceiling, chooser.steps.method.step_size)
    history.book(report.passes)
    state.advance(report)
    monitor.assess(state, step, report)  # estimate the error, and check it if that is due
    schedule.learn(step, report, state, monitor.is_held_up(report))
