from dasvrda._drivers.views.view import View
from dasvrda._rows.memory import MemoryRows
from dasvrda._types import Floats

class ByColumns(View):
    def __init__(self, rows: MemoryRows, thresholds: Floats) -> None: ...
