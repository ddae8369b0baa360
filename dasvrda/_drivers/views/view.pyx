"""What a factorised Newton step asks of the data, and the plain way to answer: by passes."""

from dasvrda._drivers.newton.hessians import Hessians
from dasvrda._rows.interface import Evaluation
from dasvrda._rows.memory import MemoryRows

cdef object new_tuple = tuple.__new__


cdef object new_evaluation(
    double loss, gradient, double curvature, terms, double rounding, double screened_at
):
    """An `Evaluation`, without the call of its constructor in Python."""
    fields = loss, gradient, curvature, terms, False, rounding, screened_at, None
    return new_tuple(Evaluation, fields)


cdef class View:
    """`passes` counts all that it has read. It `can_extend` a Hessian by further lines. It
    `always_takes_all` entries as members if their lines cost nothing, and most may be wanted."""

    def __init__(self, rows):
        self.rows, self.hessians = rows, Hessians(rows)
        self.can_extend = isinstance(rows, MemoryRows)

    cpdef object evaluate(self, x, Members members, double scale):
        """The gradient is exact for the members, and wherever it may exceed `scale` times the
        threshold."""
        self.passes += 1
        return self.rows.evaluate(x)

    cdef object at_smaller_scale(self, evaluation, Members members, double scale):
        """The same evaluation, if it was screened at a larger scale."""
        return evaluation

    cdef object transposed_product(self, duals, Members members, double scale):
        """The gradient of rows whose derivatives are the `duals`, as exact as in `evaluate`."""
        self.passes += 1
        return self.rows.transposed_product(duals)

    cdef int make_exact(self, Point point, Members members, Py_ssize_t first) except -1:
        """Correct the gradient of the members from `first` on, which have just joined."""
        return 0

    cdef Costs costs(self, entries):
        """Of a step on these entries, of their Hessian, and of its factor."""
        step, hessian, factor = self.hessians.costs(entries)
        return Costs(step, hessian, factor)

    cdef bint takes_all(self, entries, bint more_wait) except -1:
        """Whether a Hessian on all entries is the better buy. `more_wait` to join these."""
        return self.hessians.takes_all(entries, more_wait)

    cpdef object hessian_lines(self, entries, Py_ssize_t first, evaluation, double safeguard):
        """The lines of the entries from `first` on. If that is 0, the Hessian is taken anew, and
        the rows' `curvature` with it. Else they extend the last one."""
        if first:
            lines = self.hessians.extend(entries, first)
        else:
            lines = self.hessians.renew(entries, evaluation, safeguard)
            self.curvature = self.hessians.curvature
        self.passes += self.hessians.passes
        return lines
