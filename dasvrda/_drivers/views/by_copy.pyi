from dasvrda._drivers.views.view import View
from dasvrda._rows.memory import MemoryRows

class ByCopy(View):
    def __init__(self, rows: MemoryRows) -> None: ...
