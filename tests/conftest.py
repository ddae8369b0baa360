import functools
import os
from contextlib import nullcontext
from unittest import mock

import pytest

from asv_bench import datasets

try:
    from threadpoolctl import threadpool_limits
except ImportError:  # it comes with the packages that change the limits
    threadpool_limits = nullcontext


@pytest.fixture(scope="module", autouse=True)
def _restored_environment():
    """A Dask cluster sets OMP_NUM_THREADS in the process that starts it, and some of the race's
    peers set OpenMP's own limit."""
    with mock.patch.dict(os.environ), threadpool_limits():
        yield


@pytest.fixture(scope="session")
def dataset():
    """Loads a real data set by name, or skips the test if there is none."""
    if datasets.data_folder() is None:
        pytest.skip("real data is needed: set DASVRDA_DATA to its folder")
    return functools.cache(datasets.load)


@pytest.fixture
def uncompiled_skglm(monkeypatch):
    """skglm as plain Python: on tiny data that is much quicker than compiling it."""
    monkeypatch.setattr(pytest.importorskip("numba").config, "DISABLE_JIT", True)
    pytest.importorskip("skglm")
