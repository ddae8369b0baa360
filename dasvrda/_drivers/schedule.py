"""Which kind of step comes next.

Stages find the support and come close cheaply. What is left lies along flat directions, where they
are slow and the gap trails. So each kind of Newton step has an account, which is credited with a
share of what the other steps cost. It is taken once that covers its price. This is the rule of ski
rental (Karlin et al. 1988).

Along a path, the accounts are credited in advance with what stages would spend on each scale. For
as long as those *savings* last, Newton steps follow the path alone.
"""

from math import inf, log

from dasvrda._drivers import tuning
from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.state import Report, State, Step


class Account:
    """What one kind of Newton step may spend, in the units of `costs`."""

    def __init__(self, step: NewtonStep) -> None:
        self.step = step
        self.credit = 0.0
        #: After failures, the credit must cover this many times the price.
        self.backoff = 1.0
        #: What the step may cost whatever the credit, because the last one went well.
        self.grant = 0.0


class Schedule:
    """For one working set. With `stage_first`, the user has set up the stages, and expects one."""

    def __init__(self, stages: Step, newton: list[NewtonStep], stage_first: bool) -> None:
        self.stages = stages
        self.stage_first = stage_first
        self.accounts = [Account(step) for step in newton]
        self.queue = list(self.accounts)  # the order in which they are considered
        self.cost_of_stage = 0.0
        self.price = 0.0  # of the Newton step last chosen
        self.n_in_a_row = 0
        self.is_on_savings = False

    def begin(self, state: State) -> None:
        """Open the accounts for a new working set or scale. If the features are final, they are
        credited at once for the stages that the run would surely take without Newton steps."""
        n_stages = least_stages(state) if state.is_final else 0.0
        self.cost_of_stage = self.stages.cost(state)
        self.is_on_savings = False
        self.n_in_a_row = 0
        for account in self.accounts:
            account.credit = n_stages * self.cost_of_stage / tuning.NEWTON_ADVANTAGE
            account.grant = 0.0

    def save(self, state: State, amount: float, kept_share: float) -> None:
        """Begin a scale of a path, with that amount to spend and a share of what is left."""
        if not self.is_on_savings:
            self.cost_of_stage = self.stages.cost(state)
        for account in self.accounts:
            if not (self.is_on_savings and account.step.keeps_set_up):
                account.credit = 0.0
            if account.step.keeps_set_up:
                account.credit = kept_share * account.credit + amount
            account.backoff = 1.0
            account.grant = 0.0
        self.is_on_savings = True
        self.n_in_a_row = 0

    def choose(self, state: State) -> Step:
        """The first Newton step in the queue whose account covers its price; or else a stage.
        Pricing a step plans it, and asking again at the same point costs nothing more."""
        if (self.stage_first and state.last is None) or state.spare_passes < 2:
            return self.stages
        foreseen = 0.0
        if not self.is_on_savings:
            foreseen = stages_ahead(state) * self.cost_of_stage / tuning.NEWTON_ADVANTAGE
        for account in self.queue:
            credit = max(account.credit, foreseen)
            allowance = (
                inf if state.has_hidden_gain else max(credit / account.backoff, account.grant)
            )
            if allowance > 0 and self.n_in_a_row < account.step.most_in_a_row:
                self.price = account.step.cost(state)
                if self.price <= allowance and self.price < inf:
                    return account.step
        return self.stages

    def learn(self, step: Step, report: Report, state: State, has_failed: bool) -> None:
        """Charge the step that `choose` gave, which has led to `state`, and credit the others."""
        if step is self.stages:
            self.cost_of_stage = self.stages.cost(state)
            self.n_in_a_row = 0
        else:
            self.n_in_a_row += 1
        for account in self.accounts:
            if account.step is step:
                self._charge(account, report, state, has_failed)
            elif not self.is_on_savings:
                account.credit += self.cost_of_stage / tuning.NEWTON_ADVANTAGE

    def _charge(self, account: Account, report: Report, state: State, has_failed: bool) -> None:
        if has_failed:
            account.credit = account.grant = 0.0
            account.backoff = min(2 * account.backoff, tuning.MOST_BACKOFF)
        else:
            account.grant = inf if report.is_converging else self.cost_of_stage / account.backoff
            if self.is_on_savings:
                account.credit -= self.price
            elif state.features is not None or not account.step.keeps_set_up:
                account.credit = 0.0
            elif self.n_in_a_row == 1:  # the set-up is paid for, so let it try to end the run
                account.credit = tuning.PASSES_PER_RUN * state.problem.cost_of_pass
            else:
                account.credit = max(account.credit - self.price, 0.0)
        if has_failed or self.n_in_a_row >= account.step.most_in_a_row:  # let the others try
            self.queue = [other for other in self.accounts if other is not account] + [account]
        elif account is self.queue[0] and not report.is_converging:
            self.queue = list(self.accounts)


def least_stages(state: State) -> float:
    """How many stages a run on the final features would surely take, were it not for Newton."""
    layout = state.problem.layout
    if state.problem.is_quadratic:
        return tuning.LEAST_STAGES_OF_QUADRATIC * _effort(state.tolerance.tol)
    is_tall = layout.n_rows >= tuning.TALL * layout.n_features
    return tuning.LEAST_STAGES / 2 if is_tall else tuning.LEAST_STAGES


def _effort(tol: float) -> float:
    """Of stages, beside that for the default tolerance. The last digits lie in the flattest
    directions, and each takes longer than the one before."""
    return max(log(max(tol, 1e-16)) / log(1e-6), 1.0) ** 2


def stages_ahead(state: State) -> float:
    """How many more it takes to make up the shortfall, at the rate at which the gains shrink; 0
    while far from the optimum."""
    if not (state.is_final and state.earliest_gain > 0 and state.shortfall > 1):
        return 0.0
    if not 0 < state.gain < tuning.NEAR_OPTIMUM * abs(state.point.objective):
        return 0.0
    rate = max(log(state.earliest_gain / state.gain) / 2, 0.1)
    if state.problem.makes_zeros or not state.problem.has_gap:
        rate /= 2  # the error is measured to first order, and shrinks half as fast
    return min(log(state.shortfall) / rate, tuning.MOST_STAGES_AHEAD)


class Savings:
    """Credits a schedule on all features at each scale of a path. After they have run out, the
    savings begin again some scales later, and each time twice as many.

    `n_waiting` is the number of scales to go by before the savings next begin. Whenever they do,
    there is an extra credit of `first_passes`, as Newton steps then have the most to set up.
    """

    def __init__(self, first_passes: float, n_waiting: int) -> None:
        self.first_passes = first_passes
        self.n_waiting = n_waiting
        self.next_wait = 1
        self.last_scale = 0.0

    def begin_scale(self, schedule: Schedule, state: State) -> None:
        problem = state.problem
        ratio = min(problem.scale / self.last_scale, 1.0) if self.last_scale else 1.0
        self.last_scale = problem.scale
        if self.n_waiting:
            self.n_waiting -= 1
            return
        passes = tuning.PASSES_PER_SCALE - tuning.PASSES_PER_LOG_STEP * log(max(ratio, 1e-300))
        if not schedule.is_on_savings:
            passes += self.first_passes
        # Savings are for a factor that serves many scales, so they lapse as the scale moves on.
        schedule.save(state, passes * problem.cost_of_pass, kept_share=ratio)

    def run_out(self, schedule: Schedule) -> None:
        schedule.is_on_savings = False
        self.n_waiting = self.next_wait - 1
        self.next_wait *= 2
