from dasvrda._drivers.problem cimport Point
from dasvrda._kernels.newton.members cimport Members

# In the units of `costs.py`.
ctypedef struct Costs:
    double step, hessian, factor


cdef object new_evaluation(
    double loss, gradient, double curvature, terms, double rounding, double screened_at
)


cdef class View:
    cdef readonly object rows, curvature
    cdef readonly double passes
    cdef readonly bint can_extend, always_takes_all
    cdef object hessians

    cpdef object evaluate(self, x, Members members, double scale)
    cdef object at_smaller_scale(self, evaluation, Members members, double scale)
    cdef object transposed_product(self, duals, Members members, double scale)
    cdef int make_exact(self, Point point, Members members, Py_ssize_t first) except -1

    cdef Costs costs(self, entries)
    cdef bint takes_all(self, entries, bint more_wait) except -1
    cpdef object hessian_lines(self, entries, Py_ssize_t first, evaluation, double safeguard)
