cimport cython

from dasvrda._drivers.features.feature_choice cimport FeatureChooser
from dasvrda._drivers.history cimport History
from dasvrda._drivers.state cimport State
from dasvrda._drivers.stopping.outcome cimport Outcome

cdef double inf


@cython.final
cdef class Solver:
    cdef object method, randomness, view, merging
    cdef Py_ssize_t n_scales
    cdef bint newton_only
    cdef FeatureChooser chooser
    cdef double last_scale

    @cython.locals(outcome=Outcome)
    cpdef Outcome solve(self, State state, History history)

    cdef list _scales_on_the_way(self, State state)
