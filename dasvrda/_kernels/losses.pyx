"""The losses ψ(margin, target), each called on a vector of margins.

A loss of one margin is three functions: its `Point`, its conjugate ψ*, and the range of its
slopes, on which ψ* is finite. A line in `dispatch` names them.

Where ψ'' can vanish, or change abruptly, a loss also gives a positive stand-in for it: the
curvature that a step of ordinary length is likely to meet.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from dasvrda._kernels.compiler cimport larger, smaller, widely_vectorised
from dasvrda._kernels.elementary cimport exp, exp_tail, log, log1p_near_zero, log1p_of_fraction
from dasvrda._kernels.gil cimport PyThreadState, release_gil_if_large, restore_gil
from dasvrda._kernels.team cimport array_from, copy_into

from dasvrda._kernels import buffers

import numpy as np

cdef double COST_PER_MARGIN = 8  # in stored entries

ctypedef struct Point:
    double value, derivative, curvature, stand_in

ctypedef struct Interval:
    double low, high

ctypedef Point (*Formula)(double margin, double target, double shape) noexcept nogil
ctypedef double (*Conjugate)(double dual, double target, double shape) noexcept nogil
ctypedef Interval (*Slopes)(double target, double shape) noexcept nogil


cdef inline Point squared(double margin, double target, double _shape) noexcept nogil:
    cdef double residual = margin - target
    return Point(0.5 * residual * residual, residual, 1, 1)


cdef inline double squared_conjugate(double dual, double target, double _shape) noexcept nogil:
    return dual * (0.5 * dual + target)


cdef inline Interval squared_slopes(double _target, double _shape) noexcept nogil:
    return Interval(-INFINITY, INFINITY)


cdef inline Point huber(double margin, double target, double delta) noexcept nogil:
    cdef double residual = margin - target
    cdef double clipped = smaller(delta, larger(-delta, residual))
    return Point(
        clipped * (residual - 0.5 * clipped),
        clipped,
        1.0 if fabs(residual) <= delta else 0.0,
        delta / larger(fabs(residual), delta),
    )


cdef inline double huber_conjugate(double dual, double target, double delta) noexcept nogil:
    return squared_conjugate(dual, target, delta) if fabs(dual) <= delta else INFINITY


cdef inline Interval huber_slopes(double _target, double delta) noexcept nogil:
    return Interval(-delta, delta)


cdef inline Point logistic(double margin, double sign, double _shape) noexcept nogil:
    cdef double agreement = sign * margin
    cdef double odds = exp(-fabs(margin))
    cdef double likelier = 1 / (1 + odds)
    cdef double curvature = odds * likelier * likelier
    return Point(
        larger(0, -agreement) + log1p_of_fraction(odds),
        -sign * likelier * (odds if agreement > 0 else 1.0),
        curvature,
        # Far on the wrong side ψ'' vanishes, though the row is bound to move.
        larger(curvature, 0.0 if agreement > -2 else -0.2 / agreement),
    )


cdef inline double logistic_conjugate(double dual, double sign, double _shape) noexcept nogil:
    cdef double p = -sign * dual
    cdef double entropy = p * log(fabs(p)) + (1 - p) * log(fabs(1 - p))
    return entropy if fabs(p - 0.5) <= 0.5 else INFINITY


cdef inline Interval unit_slopes(double sign, double _shape) noexcept nogil:
    return Interval(-1, 0) if sign > 0 else Interval(0, 1)


cdef inline Point binomial(double margin, double proportion, double _shape) noexcept nogil:
    """The logistic loss of a proportion: that of both signs, mixed, less its least value."""
    cdef double rest = 1 - proportion
    cdef double odds = exp(-fabs(margin))
    cdef double likelier = 1 / (1 + odds)
    cdef double unlikelier = odds * likelier
    cdef double curvature = unlikelier * likelier
    cdef double wrong_share = rest if margin > 0 else proportion
    cdef double if_wrong = larger(curvature, 0.2 / fabs(margin) if fabs(margin) >= 2 else 0.0)
    cdef double best = log(proportion) - log(rest)
    return Point(
        binomial_deviance(proportion, rest, best, margin - best, margin, odds),
        rest - unlikelier if margin > 0 else unlikelier - proportion,
        curvature,
        curvature + wrong_share * (if_wrong - curvature),
    )


cdef inline double binomial_conjugate(double dual, double proportion, double _shape) noexcept nogil:
    return rise_of_x_log_x(proportion, dual) + rise_of_x_log_x(1 - proportion, -dual)


cdef inline Interval binomial_slopes(double proportion, double _shape) noexcept nogil:
    return Interval(-proportion, 1 - proportion)


cdef inline double binomial_deviance(
    double successes, double failures, double best, double excess, double log_odds, double odds
) noexcept nogil:
    """Half the deviance at `log_odds`, which is `best` + `excess`.

    `best` is log(successes / failures), and `odds` is exp(-|log_odds|).
    """
    cdef double trials = successes + failures
    cdef double p = successes / trials, q = failures / trials
    cdef double best_odds = smaller(successes, failures) / larger(successes, failures)
    # Near the fit the terms of the usual formula cancel. Those of this one are all positive.
    cdef bint is_near = (fabs(excess) < 0.5) & (best_odds > 0)
    cdef double near = q * exp_tail(-p * excess) + p * exp_tail(q * excess)
    cdef double logarithm = log1p_of_fraction(near if is_near else odds)
    cdef double far = (
        successes * (larger(0, -log_odds) - larger(0, -best))
        + failures * (larger(0, log_odds) - larger(0, best))
        + trials * (logarithm - log1p_of_fraction(best_odds))
    )
    return trials * logarithm if is_near else far


cdef inline double rise_of_x_log_x(double x, double step) noexcept nogil:
    """From x ≥ 0 to x + step, with the digits of a small step. Infinite if that ends below 0."""
    cdef double end = x + step
    cdef double rise = (
        end * log1p_near_zero(step / x) + step * log(x) if fabs(step) < 0.25 * x
        else end * log(fabs(end)) - x * log(x)
    )
    return rise if end >= 0 else INFINITY


cdef inline Point hinge(double margin, double sign, double nu, double steepest) noexcept nogil:
    """ν/2 · max(1 - sign · margin, 0)², going on straight once its slope is `steepest`."""
    cdef double shortfall = 1 - sign * margin
    cdef double unclipped = nu * shortfall
    cdef double slope = smaller(steepest, larger(0, unclipped))
    cdef double remoteness = 1 + 4 * larger(0, -unclipped)
    return Point(
        slope * (shortfall - slope * (0.5 / nu)),
        -sign * slope,
        nu if slope == unclipped else 0.0,
        nu / (remoteness * remoteness * larger(unclipped / steepest, 1)),
    )


cdef inline double hinge_conjugate(double slope, double nu, double steepest) noexcept nogil:
    return slope * (slope * (0.5 / nu) - 1) if 0 <= slope <= steepest else INFINITY


cdef inline Point smoothed_hinge(double margin, double sign, double nu) noexcept nogil:
    return hinge(margin, sign, nu, 1)


cdef inline double smoothed_hinge_conjugate(double dual, double sign, double nu) noexcept nogil:
    return hinge_conjugate(-sign * dual, nu, 1)


cdef inline Point squared_hinge(double margin, double sign, double _shape) noexcept nogil:
    return hinge(margin, sign, 2, INFINITY)


cdef inline double squared_hinge_conjugate(double dual, double sign, double _shape) noexcept nogil:
    return hinge_conjugate(-sign * dual, 2, INFINITY)


cdef inline Interval squared_hinge_slopes(double sign, double _shape) noexcept nogil:
    return Interval(-INFINITY, 0) if sign > 0 else Interval(0, INFINITY)


cdef inline Point poisson(double margin, double count, double _shape) noexcept nogil:
    cdef double mean = exp(margin)
    cdef double log_count = log(count)
    # Against log_count on both sides, so that its rounding cancels where the fit is good.
    cdef double excess = margin - log_count
    return Point(
        count * larger(0, (exp(excess) - 1) - excess) if (count > 0) & (excess < 1)
        else mean - count * (1 + excess),
        mean - count,
        mean,
        larger(mean, count / (1 + fabs(excess))),
    )


cdef inline double poisson_conjugate(double dual, double count, double _shape) noexcept nogil:
    cdef double mean = count + dual
    if mean <= 0:
        return count * (1 - log(count)) if mean == 0 else INFINITY
    return dual * (log(mean) - 1) + (count * log(mean / count) if count > 0 else 0.0)


cdef inline Interval poisson_slopes(double count, double _shape) noexcept nogil:
    return Interval(-count, INFINITY)


cdef inline Point negative_binomial(double margin, double count, double dispersion) noexcept nogil:
    """The binomial deviance of `count` successes and 1 / dispersion failures, at the odds
    dispersion · mean."""
    cdef double failures = 1 / dispersion, shift = log(dispersion)
    cdef double log_count = log(count), log_odds = margin + shift
    cdef double excess = margin - log_count
    # Where the odds are above 1, all is written in the mean's reciprocal, which cannot overflow.
    cdef bint is_high = log_odds > 0
    cdef double mean_or_reciprocal = exp(-margin if is_high else margin)
    cdef double odds = mean_or_reciprocal * (failures if is_high else dispersion)
    cdef double likelier = 1 / (1 + odds)
    cdef double curvature = (count + failures) * odds * likelier * likelier
    cdef double at_fit = count / (1 + dispersion * count)
    # On both sides the loss ends in a straight line.
    cdef double far_above = 0.2 * failures / log_odds if (log_odds > 2) & (excess > 2) else 0.0
    return Point(
        binomial_deviance(count, failures, log_count + shift, excess, log_odds, odds),
        likelier * (
            failures * (1 - count * mean_or_reciprocal) if is_high else mean_or_reciprocal - count
        ),
        curvature,
        larger(curvature, larger(at_fit / (1 + fabs(excess)), far_above)),
    )


cdef inline double negative_binomial_conjugate(
    double dual, double count, double dispersion
) noexcept nogil:
    cdef double failures = 1 / dispersion
    return rise_of_x_log_x(count, dual) + (rise_of_x_log_x(failures, -dual) + dual * log(failures))


cdef inline Interval negative_binomial_slopes(double count, double dispersion) noexcept nogil:
    return Interval(-count, 1 / dispersion)


cdef inline Point gamma(double margin, double amount, double _shape) noexcept nogil:
    cdef double excess = margin - log(amount)
    cdef double ratio = amount * exp(-margin)
    return Point(
        beyond_tangent(-excess, ratio, 1), 1 - ratio, ratio, larger(ratio, 1 / (1 + fabs(excess)))
    )


cdef inline double gamma_conjugate(double dual, double amount, double _shape) noexcept nogil:
    cdef double ratio = 1 - dual
    return dual * (1 + log(amount)) + ratio * log(fabs(ratio)) if ratio >= 0 else INFINITY


cdef inline Interval gamma_slopes(double _amount, double _shape) noexcept nogil:
    return Interval(-INFINITY, 1)


cdef inline Point tweedie(double margin, double amount, double power) noexcept nogil:
    """e^(a u) / a + y e^(-b u) / b - y^a / (a b), with a = 2 - power > 0 and b = power - 1 > 0."""
    cdef double a = 2 - power, b = power - 1
    cdef double rising = exp(a * margin)
    cdef double falling = amount * exp(-b * margin) if amount > 0 else 0.0
    cdef double log_amount = log(amount)
    cdef double excess = margin - log_amount
    cdef double level = exp(a * log_amount) if amount > 0 else 0.0  # where the two meet
    cdef double curvature = a * rising + b * falling
    return Point(
        beyond_tangent(a * excess, rising, level) * (1 / a)
        + beyond_tangent(-b * excess, falling, level) * (1 / b) if amount > 0 else rising * (1 / a),
        rising - falling,
        curvature,
        larger(curvature, level / (1 + fabs(excess))),
    )


cdef inline double tweedie_conjugate(double dual, double amount, double power) noexcept nogil:
    """There is no closed form, so find the margin at which the slope is `dual`."""
    cdef double a = 2 - power, b = power - 1, margin, slope
    if amount == 0:
        return dual * (log(fabs(dual)) - 1) / a if dual >= 0 else INFINITY
    margin = log(amount)
    slope = dual * exp(-a * margin)
    margin += tweedie_excess(slope, a, b) if slope >= 0 else -tweedie_excess(-slope, b, a)
    return dual * margin - tweedie(margin, amount, power).value


cdef inline double tweedie_excess(double slope, double a, double b) noexcept nogil:
    """The t with e^(a t) - e^(-b t) = slope ≥ 0.

    a t - log(slope + e^(-b t)) is concave and rises, so Newton's method climbs to its root.
    """
    cdef double t = 0, step = INFINITY, falling
    # The error left in t is about step², and the conjugate's is the square of that.
    while step > 1e-5 * t:
        falling = exp(-b * t)
        step = (log(slope + falling) - a * t) / (a + b * falling / (slope + falling))
        t += step
    return t


cdef inline Interval tweedie_slopes(double amount, double _power) noexcept nogil:
    return Interval(-INFINITY if amount > 0 else 0.0, INFINITY)


cdef inline double beyond_tangent(double x, double scaled_exp, double scale) noexcept nogil:
    """scale · (e^x - 1 - x), given scale · e^x. Near 0 the terms cancel, and a series is better."""
    cdef double series = x * x * (
        1.0 / 2 + x * (1.0 / 6 + x * (1.0 / 24 + x * (1.0 / 120 + x * (1.0 / 720 + x / 5040))))
    )
    return scale * series if fabs(x) < 1.0 / 32 else scaled_exp - scale * (1 + x)


cpdef enum Kind:
    SQUARED, HUBER, LOGISTIC, SMOOTHED_HINGE, SQUARED_HINGE, POISSON, GAMMA, TWEEDIE
    BINOMIAL, NEGATIVE_BINOMIAL

cdef enum Question:
    TERMS, CONJUGATES, CLIPPED_DUALS

# The last two questions read the duals from `terms.margins`, and answer in `terms.values`.
ctypedef struct Request:
    Question question
    double shape
    Terms terms
    bint is_answered


cdef widely_vectorised dispatch(Kind kind, Request* request) noexcept nogil:
    if kind == SQUARED:
        answer(request, squared, squared_conjugate, squared_slopes)
    elif kind == HUBER:
        answer(request, huber, huber_conjugate, huber_slopes)
    elif kind == LOGISTIC:
        answer(request, logistic, logistic_conjugate, unit_slopes)
    elif kind == SMOOTHED_HINGE:
        answer(request, smoothed_hinge, smoothed_hinge_conjugate, unit_slopes)
    elif kind == SQUARED_HINGE:
        answer(request, squared_hinge, squared_hinge_conjugate, squared_hinge_slopes)
    elif kind == POISSON:
        answer(request, poisson, poisson_conjugate, poisson_slopes)
    elif kind == GAMMA:
        answer(request, gamma, gamma_conjugate, gamma_slopes)
    elif kind == TWEEDIE:
        answer(request, tweedie, tweedie_conjugate, tweedie_slopes)
    elif kind == BINOMIAL:
        answer(request, binomial, binomial_conjugate, binomial_slopes)
    elif kind == NEGATIVE_BINOMIAL:
        answer(request, negative_binomial, negative_binomial_conjugate, negative_binomial_slopes)


cdef inline void answer(
    Request* request, Formula formula, Conjugate conjugate, Slopes slopes
) noexcept nogil:
    cdef Terms terms = request.terms
    cdef double shape = request.shape
    cdef Py_ssize_t i
    cdef Interval domain
    request.is_answered = True
    if request.question == TERMS:
        apply_formula(formula, shape, terms)
    elif request.question == CONJUGATES:
        for i in range(terms.count):
            terms.values[i] = conjugate(terms.margins[i], terms.targets[i], shape)
    else:
        for i in range(terms.count):
            domain = slopes(terms.targets[i], shape)
            terms.values[i] = smaller(domain.high, larger(domain.low, terms.margins[i]))


cdef inline void apply_formula(Formula formula, double shape, Terms terms) noexcept nogil:
    cdef Py_ssize_t i
    cdef Point point
    if terms.values == NULL:
        for i in range(terms.count):
            terms.derivatives[i] = formula(terms.margins[i], terms.targets[i], shape).derivative
        return
    for i in range(terms.count):
        point = formula(terms.margins[i], terms.targets[i], shape)
        terms.values[i] = point.value
        terms.derivatives[i] = point.derivative
        terms.curvatures[i] = point.curvature + terms.safeguard * (point.stand_in - point.curvature)


cdef class LossKernel(PythonCaller):
    """A subclass defines the three `cdef` methods. One that it forgets fails when it is called."""

    def __cinit__(self):
        self.n_outputs = self.n_targets = 1

    cdef void fill(self, Terms* terms) noexcept nogil:
        with gil:
            self.failure = NotImplementedError("fill")

    cdef void fill_conjugates(
        self, Py_ssize_t count, const double* duals, const double* targets, double* conjugates
    ) noexcept nogil:
        with gil:
            self.failure = NotImplementedError("fill_conjugates")

    cdef void clip_duals(
        self, Py_ssize_t count, double* duals, const double* targets
    ) noexcept nogil:
        with gil:
            self.failure = NotImplementedError("clip_duals")

    def evaluate(self, const double[:, ::1] margins, row_targets, double safeguard):
        """Each row's value, derivatives and curvature. With K outputs, the greatest curvature."""
        cdef Py_ssize_t count = margins.shape[0]
        cdef const double[::1] targets = row_targets.ravel()
        cdef double[:, ::1] derivatives = buffers.empty((count, self.n_outputs))
        cdef double[::1] values = buffers.empty(count), curvatures = buffers.empty(count)
        cdef Terms terms
        cdef PyThreadState* thread
        if count:
            terms = Terms(
                count, &margins[0, 0], &targets[0], &derivatives[0, 0], &values[0],
                &curvatures[0], safeguard,
            )
            thread = release_gil_if_large(COST_PER_MARGIN * count * self.n_outputs)
            self.fill(&terms)
            restore_gil(thread)
            self.raise_failure()
        return values.base, derivatives.base, curvatures.base

    def weighted_curvatures(
        self, margins, row_targets, const double[::1] weights, double safeguard
    ):
        """For a loss of one margin, with any number of those in a row: each one's curvature times
        its row's weight. Without weight it is 0, even if it has overflowed."""
        column = margins.reshape(-1, 1)
        cdef double[::1] curvatures = self.evaluate(column, row_targets, safeguard)[2]
        cdef Py_ssize_t i, e, K = curvatures.shape[0] // max(weights.shape[0], 1)
        for i in range(weights.shape[0]):
            for e in range(i * K, (i + 1) * K):
                curvatures[e] = curvatures[e] * weights[i] if weights[i] > 0 else 0
        return curvatures.base.reshape(row_targets.shape) if K > 1 else curvatures.base

    def conjugate(self, const double[:, ::1] duals, row_targets):
        """Each row's ψ*."""
        cdef Py_ssize_t count = duals.shape[0]
        cdef const double[::1] targets = row_targets.ravel()
        cdef double[::1] conjugates = np.empty(count)
        if count:
            with nogil:
                self.fill_conjugates(count, &duals[0, 0], &targets[0], &conjugates[0])
            self.raise_failure()
        return conjugates.base

    def clip(self, duals, row_targets):
        """A copy of `duals`, moved to where ψ* is finite."""
        cdef double[:, ::1] clipped = np.array(duals, dtype=float, order="C")
        cdef const double[::1] targets = row_targets.ravel()
        if clipped.shape[0]:
            self.clip_duals(clipped.shape[0], &clipped[0, 0], &targets[0])
            self.raise_failure()
        return clipped.base


@cython.final
cdef class PointwiseLoss(LossKernel):
    """A built-in loss of one margin. `shape` is its parameter, such as Huber's δ."""

    cdef Kind kind
    cdef double shape

    def __init__(self, Kind kind, double shape=0):
        self.kind, self.shape = kind, shape
        if not self.ask(TERMS, Terms(0, NULL, NULL, NULL, NULL, NULL, 0)):
            raise NotImplementedError(f"`dispatch` has no line for the loss of kind {<int>kind}")

    cdef bint ask(self, Question question, Terms terms) noexcept nogil:
        cdef Request request = Request(question, self.shape, terms, False)
        dispatch(self.kind, &request)
        return request.is_answered

    cdef void fill(self, Terms* terms) noexcept nogil:
        self.ask(TERMS, terms[0])

    cdef void fill_conjugates(
        self, Py_ssize_t count, const double* duals, const double* targets, double* conjugates
    ) noexcept nogil:
        self.ask(CONJUGATES, Terms(count, duals, targets, NULL, conjugates, NULL, 0))

    cdef void clip_duals(
        self, Py_ssize_t count, double* duals, const double* targets
    ) noexcept nogil:
        self.ask(CLIPPED_DUALS, Terms(count, duals, targets, NULL, duals, NULL, 0))


@cython.final
cdef class PythonLoss(LossKernel):
    """A loss in NumPy: the same call, with the GIL taken.

    `functions` has `derivative(margins, y)`, `conjugate(duals, y)`, and
    `terms(margins, y, safeguard)`, which gives the values, derivatives and curvatures.
    If a row has several targets, y has a column for each.
    """

    cdef object functions

    def __init__(self, functions, Py_ssize_t n_targets=1):
        self.calls_python = True
        self.functions, self.n_targets = functions, n_targets

    cdef object rows_of_y(self, const double* targets, Py_ssize_t count):
        y = array_from(targets, count * self.n_targets)
        return y if self.n_targets == 1 else y.reshape(count, self.n_targets)

    cdef void fill(self, Terms* terms) noexcept nogil:
        with gil:
            if self.failure is None:
                try:
                    self.call(terms)
                except BaseException as failure:
                    self.failure = failure

    cdef int call(self, Terms* terms) except -1:
        # Copies, because the user's code may keep or change what it is given.
        margins = array_from(terms.margins, terms.count)
        targets = self.rows_of_y(terms.targets, terms.count)
        if terms.values == NULL:
            return copy_into(terms.derivatives, self.functions.derivative(margins, targets))
        values, derivatives, curvatures = self.functions.terms(margins, targets, terms.safeguard)
        copy_into(terms.values, values)
        copy_into(terms.derivatives, derivatives)
        return copy_into(terms.curvatures, curvatures)

    cdef void fill_conjugates(
        self, Py_ssize_t count, const double* duals, const double* targets, double* conjugates
    ) noexcept nogil:
        with gil:
            try:
                arrays = array_from(duals, count), self.rows_of_y(targets, count)
                copy_into(conjugates, self.functions.conjugate(*arrays))
            except BaseException as failure:
                self.failure = self.failure or failure

    cdef void clip_duals(
        self, Py_ssize_t count, double* duals, const double* targets
    ) noexcept nogil:
        pass  # the domain is not known; outside it the conjugate is infinite, which is safe
