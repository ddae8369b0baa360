from dasvrda._drivers.newton.step import NewtonStep
from dasvrda._drivers.problem import Problem
from dasvrda._drivers.views.view import View

class FactorisedNewton(NewtonStep):
    def __init__(self, view: View | None) -> None: ...

def most_nonzero(problem: Problem) -> int: ...
