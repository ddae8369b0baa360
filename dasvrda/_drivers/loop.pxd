cimport cython

from dasvrda._drivers.features.feature_choice cimport FeatureChooser
from dasvrda._drivers.history cimport History
from dasvrda._drivers.schedule cimport Schedule
from dasvrda._drivers.state cimport Report, State, Step
from dasvrda._drivers.stopping.monitor cimport Monitor
from dasvrda._drivers.stopping.outcome cimport Outcome


@cython.locals(monitor=Monitor, ceiling=double)
cpdef Outcome minimise(FeatureChooser chooser, State state, History history)


@cython.locals(schedule=Schedule, step=Step, report=Report)
cdef void _take_one_step(
    FeatureChooser chooser, Monitor monitor, State state, History history, double ceiling
)
