"""The other forms of X that fits have wanted. They depend on neither y nor the weights."""

import threading

import numpy as np

from dasvrda._kernels.matrix import Matrix
from dasvrda._rows.packing import Packing
from dasvrda._rows.transposing import transposed
from dasvrda._types import Floats


class Copies:
    """Each is made once, when it is first asked for. `by_columns` is Xᵀ, if the user gave that."""

    def __init__(self, by_columns: Matrix | None = None) -> None:
        #: Whether further fits will use them, as those of a `Design` or of folds do.
        self.are_shared = False
        self._by_columns = by_columns
        self._packing: Packing | None = None
        self._lock = threading.Lock()

    def by_columns(self, matrix: Matrix, n_threads: int) -> Matrix:
        with self._lock:
            if self._by_columns is None:
                self._by_columns = transposed(matrix, n_threads)
            return self._by_columns

    def packing(self, matrix: Matrix, counts: Floats, n_threads: int) -> Packing:
        """Of all columns, which have these `counts` of non-zeros."""
        with self._lock:
            if self._packing is None:
                everything = np.arange(matrix.n_columns, dtype=np.int64)
                self._packing = Packing.of(matrix, everything, counts, n_threads)
            return self._packing
