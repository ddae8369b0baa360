"""Refuses a problem that cannot fit, before anything of its size is allocated."""

from dasvrda._host import memory_limit
from dasvrda._kernels.matrix import Matrix
from dasvrda._threads import most_buffered_numbers

# Float64 arrays that a fit holds at its peak, of each size.
ARRAYS_PER_FEATURE = 16
ARRAYS_PER_COEFFICIENT = 18
ARRAYS_PER_ROW = 12
ARRAYS_PER_MARGIN = 9
ARRAYS_PER_STEP = 4
# For each further thread: the survey's sums, or a pass's gradient and a stage's changes; and the
# place in each row where its columns begin.
THREAD_ARRAYS_PER_FEATURE, THREAD_ARRAYS_PER_COEFFICIENT, THREAD_ARRAYS_PER_ROW = 6, 2, 1
SURELY_AVAILABLE = 1 << 20  # bytes; the interpreter needs more
MOST_FEATURES = 2**31 - 2


class TooLargeError(MemoryError, ValueError):
    pass


def bytes_for_shape(n_rows: int, n_features: int, n_outputs: int) -> int:
    numbers = n_features * (ARRAYS_PER_FEATURE + ARRAYS_PER_COEFFICIENT * n_outputs)
    return 8 * (numbers + n_rows * (ARRAYS_PER_ROW + ARRAYS_PER_MARGIN * n_outputs))


def require_memory_for_shape(n_rows: int, n_features: int, n_outputs: int = 1) -> None:
    n_bytes = bytes_for_shape(int(n_rows), int(n_features), n_outputs)
    if n_bytes <= SURELY_AVAILABLE:
        return
    what = f"X with {n_rows:,} rows and {n_features:,} columns"
    if n_outputs > 1:
        what += f", and y with {n_outputs:,} classes (is it a continuous target?),"
    require_memory(n_bytes, what)
    if n_features > MOST_FEATURES:
        raise ValueError(f"X has {n_features:,} columns, but the limit is {MOST_FEATURES:,}")


def bytes_for_threads(matrix: Matrix, n_outputs: int, n_threads: int) -> int:
    """What the buffers of the threads after the first add to `bytes_for_shape`, at most."""
    arrays = max(THREAD_ARRAYS_PER_FEATURE, THREAD_ARRAYS_PER_COEFFICIENT * n_outputs)
    each = arrays * matrix.n_columns + THREAD_ARRAYS_PER_ROW * matrix.n_rows
    n_bounded = THREAD_ARRAYS_PER_COEFFICIENT + THREAD_ARRAYS_PER_ROW
    bound = max(each, n_bounded * most_buffered_numbers(matrix.n_stored))
    return 8 * min((n_threads - 1) * each, bound)


def require_memory_for_threads(matrix: Matrix, n_outputs: int, n_threads: int) -> None:
    n_rows, n_features = matrix.n_rows, matrix.n_columns
    n_bytes = bytes_for_shape(n_rows, n_features, n_outputs)
    if n_threads * n_bytes > SURELY_AVAILABLE:
        what = f"X with {n_rows:,} rows and {n_features:,} columns, on {n_threads} threads,"
        require_memory(n_bytes + bytes_for_threads(matrix, n_outputs, n_threads), what)


def require_memory_for_stage(n_steps: int, batch_size: int) -> None:
    numbers = n_steps * (batch_size + ARRAYS_PER_STEP)
    require_memory(8 * numbers, f"a stage of {n_steps:,} batches of {batch_size:,} rows")


def require_memory(n_bytes: float, what: str) -> None:
    if n_bytes > SURELY_AVAILABLE and n_bytes > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} needs about {n_bytes / 2**30:,.1f} GiB of memory, "
            f"but this process can have {limit / 2**30:,.1f} GiB"
        )
