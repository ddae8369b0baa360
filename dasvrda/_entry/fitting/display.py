"""A line of progress on standard error."""

import math
import sys
import time

from dasvrda._drivers.progress import Progress


class ProgressLine:
    """Rewritten in place on a terminal; in a log, a new line every few seconds."""

    def __init__(self, is_shown: bool) -> None:
        self.is_shown = is_shown and sys.stderr is not None
        self.is_live = self.is_shown and sys.stderr.isatty()
        self.shown_at = -math.inf
        self.prefix = self.pending = ""
        self.width = 0

    def show(self, progress: Progress) -> None:
        if not self.is_shown:
            return
        self.pending = (
            f"{self.prefix}passes {progress.passes:7.1f}  objective {progress.objective:<14.8g}"
            f"gap {progress.gap:8.1e}  time {progress.seconds:.2f} s"
        )
        if time.monotonic() - self.shown_at >= (0.1 if self.is_live else 2.0):
            self._write()

    def _write(self) -> None:
        self.width = max(self.width, len(self.pending))
        sys.stderr.write(f"\r{self.pending:{self.width}}" if self.is_live else f"{self.pending}\n")
        sys.stderr.flush()
        self.shown_at, self.pending = time.monotonic(), ""

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *exception: object) -> None:
        if self.pending:
            self._write()
        if self.is_live and self.width:
            sys.stderr.write("\n")
