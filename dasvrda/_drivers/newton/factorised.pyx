"""Newton steps by a Cholesky factor, on the coefficients that are free to move: the *members*.

The Hessian and its factor serve from step to step, and from scale to scale. Entries that want to
move join them as new lines. They are taken anew when the extra steps that a stale Hessian has cost,
or will cost, come to its price.
"""

cimport cython
from libc.math cimport INFINITY, log

from dasvrda._drivers.newton.step cimport NewtonStep
from dasvrda._drivers.newton.trend cimport Trend
from dasvrda._drivers.problem cimport Point, Problem, numbers_of
from dasvrda._drivers.state cimport Report, State
from dasvrda._drivers.stopping.certificate cimport Certificate
from dasvrda._drivers.views.view cimport Costs, View
from dasvrda._kernels.elastic_net cimport Term
from dasvrda._kernels.newton.members cimport Members
from dasvrda._kernels.quadratic cimport Model

from dasvrda._drivers import tuning
from dasvrda._drivers.views.choice import view_of_rows
from dasvrda._kernels.newton.dual import predicted_duals

import numpy as np


@cython.final
cdef class FactorisedNewton(NewtonStep):
    """For one penalty, at any scale. Without a `view`, it makes one when it is first priced."""

    cdef View view
    cdef Members members
    cdef Model model
    cdef bint is_quadratic, couples_outputs
    cdef double damping, safeguard
    cdef Py_ssize_t most_nonzero

    # Vectors with an entry for each member.
    cdef object storage
    cdef double* own
    cdef double* own_slopes
    cdef double* trend_slopes
    cdef double* scratch

    # The Hessian. It is *fresh* for one step, and *stale* once a new one pays.
    cdef bint is_fresh, is_stale, needs_new_factor
    cdef double cost_of_staleness
    cdef Costs costs

    # The latest step.
    cdef object x, terms_before
    cdef double earlier_gain
    cdef bint is_whole, awaits_review

    # Along a path. Only the first step at a scale follows the trend.
    cdef Trend trend
    cdef bint is_on_trend, was_on_trend

    # The plan for the next, made at the point that has this gradient.
    cdef object planned_gradient, joining, entries
    cdef Costs planned_costs
    cdef double price

    def __init__(self, View view):
        NewtonStep.__init__(self)
        self.view, self.keeps_set_up, self.most_in_a_row = view, True, tuning.MOST_FACTORISED_STEPS
        self.damping, self.safeguard = tuning.FIRST_DAMPING, tuning.USUAL_SAFEGUARD

    cpdef bint accepts(self, Point point):
        return not point.is_rough

    # Planning a step. It reads no rows.

    cpdef double cost(self, State state):
        cdef Problem problem = state.problem
        cdef Point point = state.point
        if point.x is not self.x and has_too_many_nonzeros(problem, point):
            return INFINITY
        if self.members is None:
            self.set_up(problem)
        if point.gradient is not self.planned_gradient or problem.scale != self.model.scale:
            self.plan(state)
        return self.price

    cdef int set_up(self, Problem problem) except -1:
        if self.view is None:
            self.view = view_of_rows(problem.rows)
        self.members = problem.unit_penalty.members(problem.has_intercept)
        self.model = self.members.new_model()
        self.model.rescale(problem.scale)
        self.is_quadratic, self.most_nonzero = problem.is_quadratic, most_nonzero(problem)
        self.couples_outputs = problem.layout.loss.couples_outputs
        return 0

    cdef int plan(self, State state) except -1:
        """Decide who joins and whether the Hessian is taken anew, and price that."""
        cdef Point point = state.point
        cdef bint is_own_point = point.x is self.x
        if not is_own_point:
            self.is_stale |= not self.is_quadratic
            self.is_fresh, self.awaits_review, self.earlier_gain = False, False, INFINITY
            self.is_on_trend = False
        if state.problem.scale != self.model.scale:
            self.follow_trend(state, is_own_point)
            self.change_scale(state.problem.scale)
        cdef Py_ssize_t n_wanting = self.search(point, is_own_point)
        if self.awaits_review:
            self.review_hessian(state, n_wanting > 0)

        cdef bint can_extend = self.view.can_extend
        cdef bint needs_room = n_wanting and (not can_extend or self.is_mostly_idle(point))
        if needs_room or (self.is_stale and not self.is_quadratic):
            n_wanting = self.drop_members(point)
        self.price_admission(state.problem, n_wanting, is_own_point)
        if self.price == INFINITY and self.members.size:  # some of those may be zero by now
            self.price_admission(state.problem, self.drop_members(point), is_own_point)
        self.planned_gradient = point.gradient
        return 0

    cdef int follow_trend(self, State state, bint is_own_point) except -1:
        """At a new scale. A quadratic's model is exact without that."""
        if self.is_quadratic or not state.tolerance.is_on_path:
            return 0
        if self.trend is None or not is_own_point:
            self.trend = Trend()
        if is_own_point:
            self.trend.note(self.model.scale, state.point)
        self.is_on_trend = self.trend.reach(state.problem.scale)
        return 0

    cdef int change_scale(self, double scale) except -1:
        cdef bint has_risen = scale > self.model.scale
        self.model.rescale(scale)
        self.is_fresh, self.awaits_review, self.earlier_gain = False, False, INFINITY
        if self.model.has_ridge:  # the factor holds the old λ2, which is safe if that was larger
            self.needs_new_factor |= has_risen or self.costs.factor < 2 * self.costs.step
        return 0

    cdef Py_ssize_t search(self, Point point, bint is_zero_elsewhere) except -1:
        """Count the other entries that are not zero, or whose slope is over its threshold."""
        cdef const double* entries = NULL if is_zero_elsewhere else point.entries
        return self.members.search(entries, point.slopes, self.model.scale, tuning.NEAR_MEMBERSHIP)

    cdef bint is_mostly_idle(self, Point point) noexcept:
        """Whether the members have come to be far more than can ever be non-zero at once."""
        cdef Py_ssize_t k, n_nonzero = 0, size = self.members.size
        if size <= 2 * self.most_nonzero:
            return False
        for k in range(size):
            n_nonzero += point.entries[self.members.at[k]] != 0
        return size > 4 * n_nonzero

    cdef Py_ssize_t drop_members(self, Point point) except -1:
        self.members.clear()
        self.model.clear()
        self.x, self.is_stale = None, True
        return self.search(point, False)

    cdef int review_hessian(self, State state, bint others_want) except -1:
        """After a step that has not reached the goal: is the Hessian stale?"""
        cdef double rate, steps_ahead = INFINITY
        if self.is_whole:
            rate = max(self.model_error(), self.gain / self.earlier_gain)
            if rate < 1:
                steps_ahead = log(min(state.goal / self.gain, 1)) / log(rate) - 1
        if not others_want:  # else the next step was due in any case
            self.cost_of_staleness += self.costs.step
        cdef double price = self.costs.factor + (0 if self.is_quadratic else self.costs.hessian)
        self.is_stale = max(self.cost_of_staleness, steps_ahead * self.costs.step) >= price
        self.earlier_gain = self.gain if self.gain > 0 else INFINITY
        self.is_fresh = self.awaits_review = False
        return 0

    cdef inline double model_error(self) noexcept:
        """About the share of the latest step's gain that is still to be had along its line."""
        return (self.gain / self.promised - 1) ** 2

    cdef int price_admission(self, Problem problem, Py_ssize_t n_wanting, bint is_warm) except -1:
        cdef Members members = self.members
        cdef Costs costs
        cdef double price_of_all = 0
        self.joining = None
        if n_wanting == 0:
            self.price = self.costs.step
            self.price += self.costs.factor * (self.is_stale or self.needs_new_factor)
            return 0
        cdef bint takes_all = members.size == 0 and self.view.always_takes_all
        if not (is_warm or takes_all) and members.size == 0 and n_wanting > tuning.LEAST_JOINING:
            # They join a few at a time, but once begun, the steps will want them all.
            costs = self.costs_on(problem, members.sample_wanting(self.most_nonzero))
            price_of_all = costs.step + costs.hessian + costs.factor
            if price_of_all == INFINITY:
                self.price = INFINITY
                return 0

        cdef Py_ssize_t most = min(members.size, self.most_nonzero // 2)
        most = max(most, <Py_ssize_t>tuning.LEAST_JOINING)
        if not takes_all:
            self.set_joining(members.choose(most if self.view.can_extend else members.n_entries))
        if takes_all or self.view.takes_all(self.entries, n_wanting > len(self.joining)):
            self.set_joining(members.everything())
        self.planned_costs = costs = self.costs_on(problem, self.entries)
        cdef double new_share = min(2.0 * len(self.joining) / len(self.entries), 1)
        self.price = costs.step + new_share * (costs.hessian + costs.factor)
        if price_of_all and self.price < INFINITY:
            self.price = price_of_all
        return 0

    cdef Costs costs_on(self, Problem problem, entries):
        cdef Costs costs = self.view.costs(entries)
        if problem.unit_penalty.has_norms:
            costs.step += <double>tuning.REFACTORISATIONS * costs.factor
        return costs

    cdef int set_joining(self, joining) except -1:
        self.entries = self.joining = joining
        if self.members.size:
            self.entries = np.concatenate([self.members.entries, joining])
        return 0

    # Taking it.

    cpdef object minimise_model(self, State state):
        cdef Point point = state.point
        if state.has_hidden_gain:  # follow flat directions to their end
            self.damping, self.safeguard = tuning.LEAST_DAMPING, tuning.LEAST_SAFEGUARD
            self.is_stale, self.awaits_review, self.planned_gradient = True, False, None
        self.promised = 0
        if self.cost(state) == INFINITY:
            return point.x
        if self.joining is not None:
            self.admit(point)
        if self.members.size == 0:
            return point.x
        if self.is_stale:
            self.model.damp(self.damping)
            self.is_stale, self.is_fresh, self.cost_of_staleness = False, True, 0
        elif self.needs_new_factor:
            self.model.damp(self.model.damping)
        self.needs_new_factor = False

        self.members.gather(point.entries, self.own)
        self.members.gather(point.slopes, self.own_slopes)
        cdef double* slopes = self.own_slopes
        if self.is_on_trend:
            slopes = self.trend_slopes
            self.trend.correct(self.members, self.model, slopes, self.scratch)
        self.promised = self.model.minimise(self.own, slopes)
        if self.couples_outputs:
            remove_common_shifts(self.model, self.members)
        target = point.x.copy()
        self.members.scatter(self.model.x, numbers_of(target, state.problem.size))
        return target

    cdef int admit(self, Point point) except -1:
        cdef Py_ssize_t first = self.members.size, size = len(self.entries)
        cdef double passes = self.view.passes
        lines = self.view.hessian_lines(self.entries, first, point.evaluation, self.safeguard)
        self.members.admit(self.entries)
        self.members.describe(self.model, lines)
        self.view.make_exact(point, self.members, first)
        self.passes += self.view.passes - passes
        self.costs, self.joining, self.safeguard = self.planned_costs, None, tuning.USUAL_SAFEGUARD
        if first:
            self.earlier_gain = INFINITY
        else:
            self.is_stale = True  # it has no factor yet

        self.storage = np.empty(4 * size)
        self.own = numbers_of(self.storage, 4 * size)
        self.own_slopes, self.trend_slopes = self.own + size, self.own + 2 * size
        self.scratch = self.own + 3 * size
        return 0

    cpdef Point evaluate(self, Problem problem, x):
        cdef double passes = self.view.passes
        evaluation = self.view.evaluate(x, self.members, problem.scale)
        self.passes += self.view.passes - passes
        return problem.point(x, evaluation)

    cpdef void conclude(self, State state, Report report):
        cdef Point start = state.point, found = report.point
        self.is_whole = self.gain > 0 and self.n_trials == 1
        if self.is_whole and self.gain > 0.6 * self.promised:
            report.is_converging = self.gain < self.earlier_gain / 4 or not self.is_fresh
            self.damping = max(self.damping / 100, <double>tuning.LEAST_DAMPING)
        cdef Py_ssize_t _
        for _ in range(self.n_trials - (self.gain > 0)):
            self.damping = min(max(2 * self.damping, 1e-6), 1)

        report.is_on_kinks = self.gain > 0
        report.has_failed = self.gain == 0 and (self.is_fresh or self.promised == 0)
        if found.screened_at > state.problem.scale:
            self.screen_again(state.problem, report)
        self.terms_before = None
        if self.is_on_trend:
            self.terms_before, report.has_failed = self.trend.weighted_terms(), False
        elif state.tolerance.is_on_path and start.evaluation.terms is not None:
            self.terms_before = [(1.0, start.evaluation.terms)]
        self.was_on_trend, self.is_on_trend = self.is_on_trend, False
        self.planned_gradient, self.awaits_review = None, self.members.size > 0
        if self.price < INFINITY:  # so every entry that is not zero is a member
            self.x = found.x

    cdef int screen_again(self, Problem problem, Report report) except -1:
        """The step has stayed at the last scale's point, where others may now want to move."""
        cdef double passes = self.view.passes
        cdef Point point = report.point
        evaluation = self.view.at_smaller_scale(point.evaluation, self.members, problem.scale)
        report.point, report.has_failed = problem.point(point.x, evaluation), False
        report.passes += self.view.passes - passes
        return 0

    # Helping the proof.

    cpdef bint settle_controls(self, Certificate certificate):
        """The factor tells what a Newton step would gain from the unpenalised members' slopes."""
        if self.members is None or self.members.size == 0 or certificate.point.x is not self.x:
            return False
        gradient = certificate.gradient.copy()
        cdef double* slopes = numbers_of(gradient, self.members.n_entries)
        self.members.gather(slopes, self.own_slopes)
        cdef double free_gain = self.model.take_unpenalised(self.own_slopes)
        self.members.scatter(self.own_slopes, slopes)
        certificate.use_dual(gradient, certificate.loss_excess)
        # After short steps the damping is above the usual, and may hide that many times more.
        certificate.free_gain += free_gain * max(self.model.damping / tuning.FIRST_DAMPING, 1)
        return True

    cpdef double predict_dual(self, Certificate certificate, State state):
        """A quadratic model predicts a quadratic's own derivatives, so that has none better."""
        cdef Point point = state.point
        if self.is_quadratic or self.terms_before is None:
            return 0
        if not (self.view.can_extend and state.problem.has_built_in_loss):
            return 0
        if not self.is_whole:
            return 0
        if not (self.was_on_trend or self.gain * self.model_error() <= state.goal):
            return 0
        if self.search(point, True):
            return 0
        cdef double loss_excess, passes = self.view.passes
        duals, loss_excess = predicted_duals(
            self.view.rows, self.view.curvature, self.terms_before, point.evaluation.terms
        )
        if loss_excess <= state.goal:
            gradient = self.view.transposed_product(duals, self.members, self.model.scale)
            certificate.use_dual(gradient, max(loss_excess, 0))
        return self.view.passes - passes


def most_nonzero(Problem problem):
    """A lasso has no more non-zeros than margins, and about as many again come close."""
    layout = problem.layout
    n_features = layout.n_features
    if problem.makes_zeros and problem.is_nonnegative and layout.is_in_memory:
        n_features = min(int(2 * layout.n_rows * problem.unit_penalty.nonzeros_per_row), n_features)
    return n_features * layout.loss.n_outputs


cdef bint has_too_many_nonzeros(Problem problem, Point point) except -1:
    cdef Py_ssize_t entry, count = 0, most = tuning.MOST_COEFFICIENTS
    if problem.n_penalised <= most or not problem.makes_zeros:
        return problem.n_penalised > most
    for entry in range(problem.n_penalised):
        count += point.entries[entry] != 0
    return count > most


cdef void remove_common_shifts(Model model, Members members) noexcept:
    """The loss is flat where all classes move together, and rounding would carry them far off."""
    cdef Py_ssize_t c, k, K = members.K
    cdef double mean
    cdef Term term
    for k in range(members.size - K + 1):
        term = model.variables[k].term
        if members.at[k] % K or members.at[k + K - 1] != members.at[k] + K - 1:
            continue
        if term.l1 == 0 and term.lower == -INFINITY and term.upper == INFINITY:
            mean = 0
            for c in range(K):
                mean += model.x[k + c] / K
            for c in range(K):
                model.x[k + c] -= mean
