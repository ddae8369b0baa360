"""A better model for the first Newton step at each scale of a fine path.

The last three solutions are extrapolated to the new scale, and so are their gradients. That takes
no pass. The model is then made to agree with this gradient at this point, which is already close to
the answer. So the Hessian only has to bridge a small move, and may be much older.
"""

cimport cython
from libc.math cimport log

from dasvrda._kernels.vectors cimport sum_of_products

from dasvrda._drivers import tuning

cdef enum:
    N_POINTS = 3  # a parabola in the scale's logarithm


@cython.final
cdef class Trend:
    def __init__(self):
        self.points, self.log_scales = [], []

    cdef int note(self, double scale, Point point) except -1:
        """The solution at that scale."""
        self.points = [*self.points, point]
        self.log_scales = [*self.log_scales, log(scale)]
        if len(self.points) > N_POINTS:
            del self.points[0], self.log_scales[0]
        return 0

    cdef bint reach(self, double scale) except -1:
        """Set the points' weights for this scale, if the scales fall evenly and in small steps."""
        if len(self.points) < N_POINTS:
            return False
        cdef double first, second, third, target = log(scale)
        first, second, third = self.log_scales
        cdef double shortest = min(first - second, second - third, third - target)
        cdef double longest = max(first - second, second - third, third - target)
        if not longest < min(2 * shortest, <double>tuning.LONGEST_TREND_STEP):
            return False
        self.weights = [
            (target - second) * (target - third) / ((first - second) * (first - third)),
            (target - first) * (target - third) / ((second - first) * (second - third)),
            (target - first) * (target - second) / ((third - first) * (third - second)),
        ]
        return True

    cdef int correct(self, Members members, Model model, double* slopes, double* scratch) except -1:
        """Set the members' `slopes` at the last solution to those from which the model's Hessian
        leads to the extrapolated gradient."""
        cdef Point point, last = self.points[N_POINTS - 1]
        cdef double* move = scratch
        cdef double weight
        cdef Py_ssize_t k, entry
        for k in range(members.size):
            slopes[k] = move[k] = 0
        for point, weight in zip(self.points, self.weights):
            for k in range(members.size):
                entry = members.at[k]
                slopes[k] += weight * point.slopes[entry]
                move[k] += weight * (point.entries[entry] - last.entries[entry])
        for k in range(members.size):
            slopes[k] -= sum_of_products(&model.hessian[k, 0], move, members.size)
        return 0

    cdef list weighted_terms(self):
        """The rows' terms at each point, with its weight."""
        return list(zip(self.weights, [point.evaluation.terms for point in self.points]))
