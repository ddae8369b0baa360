cimport cython

from dasvrda._drivers.history cimport History
from dasvrda._drivers.paths.table cimport Table
from dasvrda._drivers.problem cimport Point, Problem
from dasvrda._drivers.solver cimport Solver
from dasvrda._drivers.state cimport Report, State
from dasvrda._drivers.stopping.outcome cimport Outcome
from dasvrda._drivers.stopping.tolerance cimport Tolerance


@cython.locals(problem=Problem, point=Point, outcome=Outcome)
cpdef list follow_path(
    Solver solver,
    Problem unit_problem,
    Point start,
    null,
    scales,
    Tolerance tolerance,
    History history,
    Table table,
    most_selected=*,
    announce=*,
)
