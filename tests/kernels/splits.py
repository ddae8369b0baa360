"""Small data runs in one part. These make `dasvrda.stage` share it out as it would large data."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from dasvrda._entry.functions import stage as entry


@contextmanager
def changed_result(name, change):
    """Pass what the entry's function `name` returns through `change`."""
    original = getattr(entry, name)
    with mock.patch.object(
        entry, name, side_effect=lambda *args, **kwargs: change(original(*args, **kwargs))
    ) as patched:
        yield
    assert patched.called


def split(cuts, n_threads=None, n_swept=0):
    """With one range of columns, the threads share rows. By default each range has a thread."""
    n_threads = n_threads or len(cuts) - 1
    return changed_result(
        "choose_plan",
        lambda plan: plan._replace(cuts=tuple(cuts), n_threads=n_threads, n_swept=n_swept),
    )


def random_cuts(rng, d, n_parts):
    """Into `n_parts` ranges of columns, if there are so many."""
    return [0, *sorted(rng.permutation(np.arange(1, d))[: n_parts - 1].tolist()), d]


def averaged_over(shares):
    """Make the stage return the mean of its iterates at these shares of its length."""

    def change(runner):
        runner.tail = shares
        return runner

    return changed_result("InnerLoop", change)


def centred(features):
    return changed_result("rows_in_memory", lambda rows: rows.centred(features))


def eager_passes():
    """Every pass over the rows takes as many parts as it may have threads."""
    return mock.patch("dasvrda._threads.LEAST_WORK_PER_THREAD", 1)
