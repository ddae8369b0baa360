"""Fits on Dask arrays. Those that ask for `client` run on worker processes, the rest locally."""

import gc
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse
from scipy.special import expit

import dasvrda
from asv_bench import datasets
from dasvrda import L1L2, GroupLasso, Method

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

from dasvrda._drivers.stages.inner_loop import InnerLoop  # noqa: E402
from dasvrda._drivers.stages.sampling import Sampling  # noqa: E402
from dasvrda._entry.inputs.data import Data, rows_of  # noqa: E402
from dasvrda._model.losses import model_of  # noqa: E402
from dasvrda._rows.interface import Metric  # noqa: E402
from dasvrda._rows.on_dask import graph as dask_graph  # noqa: E402

N, D = 900, 30
UNEVEN = (0, 500, 1, 0, 399)
PENALTY = L1L2(l1=2e-3, l2=1e-3)
STAGES_ONLY = Method(newton=False)
# Dask 2024.8 warns of the local scheduler while a client lives.
beside_a_client = pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")


@pytest.fixture(autouse=True)
def local_unless_asked(request):
    with dask.config.set({} if "client" in request.fixturenames else {"scheduler": "sync"}):
        yield


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path_factory.mktemp("workers")),
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


def problem(loss="logistic", n=N, d=D, density=0.3):
    generator = np.random.default_rng(0)
    X = generator.normal(1, 1, (n, d)) * (generator.random((n, d)) < density)
    margins = X @ (generator.normal(size=d) * (generator.random(d) < 0.3)) / 2
    noisy = margins + generator.logistic(size=n)
    targets = {
        "squared": noisy + 10,
        "huber": noisy + 10,
        "poisson": generator.poisson(np.exp(margins / 2)),
        "multinomial": np.digitize(noisy, [-1, 1]),
    }
    return scipy.sparse.csr_array(X), targets.get(loss, noisy > 0).astype(float)


def from_blocks(blocks, read=lambda block: block):
    """Each block comes from a task, as if from a file."""
    meta = np.empty((0,) * blocks[0].ndim)
    return da.concatenate(
        [da.from_delayed(dask.delayed(read)(block), block.shape, meta=meta) for block in blocks]
    )


def cut(array, sizes=UNEVEN):
    return da.from_array(array, chunks=(sizes, *array.shape[1:]), asarray=False, name=False)


def assert_same_optimum(found, expected):
    assert found.converged
    assert expected.converged
    rounding = 1e-12  # of the margins, which the gap leaves out
    assert -expected.gap - rounding <= found.objective - expected.objective <= found.gap + rounding


def assert_as_in_memory(on_dask, X, y, loss="logistic", penalty=PENALTY, **options):
    """On data so small, the default is Newton steps alone; a batch size brings a stage first."""
    options = {"method": Method(batch_size=20), "random_state": 0} | options
    found = dasvrda.solve(on_dask, y, loss, penalty, **options)
    options |= {"tol": 1e-10, "method": None}
    assert_same_optimum(found, dasvrda.solve(X, y, loss, penalty, **options))
    return found


def logistic_objective(X, y, coef, l1, l2):
    losses = np.logaddexp(0, -np.where(y > 0, 1, -1) * (X @ coef))
    return losses.mean() + l1 * np.abs(coef).sum() + l2 / 2 * coef @ coef


@pytest.mark.parametrize("name", ["a9a", "rcv1sub"])
def test_real_data_reaches_the_known_optimum_with_a_certificate(client, dataset, name):
    X, y = dataset(name)
    (optimum,) = (
        record["objective"]
        for record in datasets.optima()
        if (record["data"], record["loss"], record["l1"], record["l2"])
        == (name, "logistic", 1e-4, 1e-6)
    )
    edges = np.linspace(0, len(y), 4).astype(int)
    futures = client.scatter([X[a:b] for a, b in pairwise(edges)], hash=False)
    shapes = [(size, X.shape[1]) for size in np.diff(edges).tolist()]
    blocks = [da.from_delayed(*pair, dtype=float) for pair in zip(futures, shapes, strict=True)]
    result = dasvrda.solve(da.concatenate(blocks), y, "logistic", L1L2(1e-4, 1e-6), random_state=0)
    assert result.stop_reason == "gap"
    error = logistic_objective(X, y, result.coef, 1e-4, 1e-6) - optimum
    assert -1e-9 <= error <= result.gap <= 1e-6 * np.log(2)


@beside_a_client
def test_persisted_arrays_give_the_bits_of_the_local_scheduler(client):
    X, y = problem("multinomial")
    arguments = {"loss": "multinomial", "penalty": PENALTY, "fit_intercept": True, "tol": 1e-3}
    remote = dasvrda.solve(*dask.persist(cut(X), cut(y, 200)), **arguments, random_state=1)
    with dask.config.set(scheduler="sync"):
        local = dasvrda.solve(cut(X), y, **arguments, random_state=1)
    np.testing.assert_array_equal(remote.coef, local.coef)


def test_wide_blocks_give_the_same_bits_whether_kept_or_not(client):
    X, y = problem()
    X.resize(N, 20_000)
    options = {"tol": 1e-2, "fit_intercept": True, "penalty": L1L2(l2=1e-2)}
    kept = assert_as_in_memory(cut(X, 450), X, y, **options)
    with dask.config.set({"dasvrda.cache-size": 0}):
        streamed = assert_as_in_memory(cut(X, 450), X, y, **options)
    np.testing.assert_array_equal(streamed.coef, kept.coef)


def test_a_loss_of_the_users_runs_on_the_workers_and_nothing_stays_there(client):
    class Logistic(dasvrda.Loss):
        def value(self, margins, y):
            return np.logaddexp(0, margins) - y * margins

        def derivative(self, margins, y):
            return expit(margins) - y

    X, y = problem()
    result = dasvrda.solve(cut(X), y, Logistic(), PENALTY, tol=1e-4, random_state=0)
    expected = dasvrda.solve(X, y, "logistic", PENALTY)
    assert result.objective == pytest.approx(expected.objective, abs=1e-4)
    gc.collect()  # Dask's own work on a graph leaves cycles that refer to its futures
    deadline = time.monotonic() + 10
    while any(client.has_what().values()) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(client.has_what().values())


def test_a_bad_value_on_a_worker_gives_the_usual_error(client):
    X, y = problem()
    X.data[-1] = np.nan
    with pytest.raises(ValueError, match=r"X contains NaN, in column \d+ .*rows 501:900"):
        dasvrda.solve(cut(X), y, "logistic")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@beside_a_client
def test_a_fit_outlives_a_killed_worker(client):
    X, y = problem()
    stages, lost = [], []

    def kill_a_worker(progress):
        stages.append(progress)
        if len(stages) == 2:
            address, keys = max(client.has_what().items(), key=lambda item: len(item[1]))
            lost.extend(keys)
            os.kill(client.run(os.getpid, workers=[address])[address], signal.SIGKILL)

    options = {"method": STAGES_ONLY, "callback": kill_a_worker, "random_state": 0}
    result = dasvrda.solve(cut(X, 300), y, "logistic", PENALTY, **options)
    assert lost
    assert len(stages) > 3
    assert_same_optimum(result, dasvrda.solve(X, y, "logistic", PENALTY, tol=1e-10))
    with dask.config.set(scheduler="sync"):
        options["callback"] = None
        undisturbed = dasvrda.solve(cut(X, 300), y, "logistic", PENALTY, **options)
    np.testing.assert_array_equal(result.coef, undisturbed.coef)


@pytest.mark.parametrize(
    "loss",
    ["squared", "logistic", "smoothed_hinge", "squared_hinge", "huber", "poisson", "multinomial"],
)
def test_every_loss_with_intercept_weights_and_offsets(loss):
    X, y = problem(loss)
    generator = np.random.default_rng(1)
    weights = generator.integers(0, 4, N) * np.repeat([1, 5], [500, 400])
    offsets = generator.normal(size=(N, 3) if loss == "multinomial" else N) / 4
    options = {"fit_intercept": True, "sample_weight": weights, "offset": offsets}
    assert_as_in_memory(cut(X), X, y, loss, **options)


@pytest.mark.parametrize(
    "penalty",
    [L1L2(l2=1e-3), L1L2(l1=3e-3, lower=0), GroupLasso(np.arange(600) // 3, 5e-3), L1L2(l1=3e-3)],
    ids=["ridge", "bounded", "groups", "lasso"],
)
def test_every_penalty_on_enough_features_for_a_working_set(penalty):
    X, y = problem(d=600, density=0.02)
    assert_as_in_memory(cut(X), X, y, penalty=penalty, fit_intercept=True)


@pytest.mark.parametrize(
    "method",
    [
        Method(sampling="partition", newton=False),
        Method(sampling="uniform", newton=False, kernel="lazy"),
        Method(update="proximal", newton=False),
        Method.paper(restart="gradient"),
    ],
)
def test_other_methods(method):
    X, y = problem()
    assert_as_in_memory(cut(X), X, y, method=method, tol=1e-4)


@pytest.mark.parametrize("rule", ["curvature", "lipschitz", "uniform", "partition"])
@pytest.mark.parametrize("is_systematic", [True, False])
def test_a_sample_is_unbiased_though_the_blocks_differ(rule, is_systematic):
    generator = np.random.default_rng(0)
    X = generator.uniform(1, 2, (60, 2)) * np.repeat([1, 3], 30)[:, None]
    y, weights = np.arange(60.0), generator.uniform(1, 2, 60) * np.repeat([4, 1], 30)
    rows = rows_of(Data(cut(X, (5, 25, 30)), y, weights, None), model_of("squared"), False, 1)
    anchor, norms = rows.evaluate(np.zeros((2, 1))), rows.squared_norms(Metric(np.ones(1), 1.0))
    sample = rows.draw(anchor, norms, Sampling(rule, is_systematic, 1.0), (2000, 200), generator)
    drawn = sample.targets.astype(int)
    np.testing.assert_array_equal(sample.matrix.values.reshape(-1, 2), X[drawn])
    masses = np.bincount(drawn[sample.batches].ravel(), sample.importances[sample.batches].ravel())
    np.testing.assert_allclose(masses / sample.batches.size, weights / weights.sum(), rtol=0.1)
    greatest = (sample.importances * (X[drawn] ** 2).sum(axis=1)).max()
    assert 0.999 * greatest <= sample.smoothness <= 1.2 * greatest


def test_blocks_of_every_layout_in_one_array():
    sparse = pytest.importorskip("sparse")
    X, y = problem(d=600, density=0.02)
    X = X.astype(np.float32).astype(float)
    blocks = [X[first : first + 150] for first in range(0, N, 150)]
    blocks[0].data[:] = 1
    whole = scipy.sparse.vstack(blocks)
    halves = blocks[1] / 2  # each entry twice, and in falling order
    order = np.lexsort((-halves.indices, np.repeat(np.arange(150), np.diff(halves.indptr))))
    untidy = (halves.data[order].repeat(2), halves.indices[order].repeat(2), 2 * halves.indptr)
    blocks[1:] = (
        scipy.sparse.csr_array(untidy, shape=halves.shape),
        np.asfortranarray(blocks[2].toarray(), np.float32),
        scipy.sparse.csc_matrix(blocks[3]),
        blocks[4].astype(np.float32).tocoo(),
        sparse.COO.from_scipy_sparse(blocks[5]),
    )
    for penalty in (L1L2(l1=3e-3), L1L2(l2=1e-3)):
        assert_as_in_memory(from_blocks(blocks), whole, y, penalty=penalty, method=STAGES_ONLY)


def test_dense_columns_far_from_zero_chunked_both_ways_in_many_blocks():
    X, y = problem("squared")
    X = X.toarray() + np.geomspace(1, 1e5, D)
    on_dask = da.from_array(X, chunks=(80, 16))
    assert_as_in_memory(on_dask, X, y, "squared", fit_intercept=True)


def test_a_dataframe_with_unknown_chunks_and_an_empty_partition():
    dd, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    X, y = problem(d=5)
    frame = pd.DataFrame(X.toarray(), columns=list("abcde")).assign(y=y, row=np.arange(N))
    lazy = dd.from_pandas(frame, npartitions=3)
    lazy, frame = lazy[lazy.row > 350], frame[frame.row > 350]
    expected = dasvrda.solve(frame[list("abcde")], frame.y, "logistic", PENALTY)
    array = lazy[list("abcde")].to_dask_array()
    for features, labels in ((array, frame.y), (lazy[list("abcde")], lazy.y)):
        assert_same_optimum(dasvrda.solve(features, labels, "logistic", PENALTY), expected)
    assert np.isnan(array.shape[0])


def test_the_other_arguments_may_be_chunked_unlike_x_or_be_scalars():
    X, y = problem()
    weights = np.linspace(1, 2, N) * 1e307
    expected = dasvrda.solve(X, y, "logistic", PENALTY, sample_weight=weights, offset=0.5)
    found = dasvrda.solve(
        cut(X), cut(y[:, None], 77), "logistic", PENALTY, sample_weight=cut(weights, N), offset=0.5
    )
    assert_same_optimum(found, expected)


def test_a_block_without_weight_is_as_if_rekept():
    X, y = problem()
    found = dasvrda.solve(cut(X), y, "logistic", PENALTY, sample_weight=np.arange(N) >= 500)
    assert_same_optimum(found, dasvrda.solve(X[500:], y[500:], "logistic", PENALTY))


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_blocks_of_one_class_each_cost_few_more_passes(loss):
    X, y = problem(loss)
    order, sizes = np.argsort(y), tuple(np.unique(y, return_counts=True)[1].tolist())
    options = {"fit_intercept": True, "method": STAGES_ONLY}
    mixed = assert_as_in_memory(cut(X, sizes), X, y, loss, **options)
    by_label = assert_as_in_memory(cut(X[order], sizes), X[order], y[order], loss, **options)
    assert by_label.n_passes <= 1.5 * mixed.n_passes


def test_blocks_and_terms_survive_being_sent_or_spilt(monkeypatch):
    protocol = distributed.protocol

    def run_and_send(call, *values):
        frames = protocol.serialize_bytes(run(call, *values))
        return protocol.deserialize_bytes(frames)

    run = dask_graph._run
    monkeypatch.setattr(dask_graph, "_run", run_and_send)
    X, y = problem("multinomial", d=600, density=0.02)
    assert_as_in_memory(cut(X), X, y, "multinomial", fit_intercept=True, tol=1e-4)


def test_a_path():
    X, y = problem(d=600, density=0.02)
    options = {"n_scales": 4, "eps": 0.2, "fit_intercept": True, "random_state": 0}
    found = dasvrda.path(cut(X), cut(y), "logistic", L1L2(l1=1), **options)
    expected = dasvrda.path(X, y, "logistic", L1L2(l1=1), **options)
    assert found.converged.all()
    np.testing.assert_allclose(found.scales, expected.scales, rtol=1e-9)
    np.testing.assert_allclose(found.objectives, expected.objectives, atol=1e-6)


def test_cross_validation_on_workers(client):
    X, y = problem()
    options = {"n_scales": 3, "eps": 0.2, "folds": 2, "fit_intercept": True, "random_state": 0}
    found = dasvrda.cv_path(cut(X), cut(y), "logistic", L1L2(l1=1), tol=1e-9, **options)
    expected = dasvrda.cv_path(X, y, "logistic", L1L2(l1=1), tol=1e-9, **options)
    np.testing.assert_allclose(found.losses, expected.losses, atol=1e-5)


def test_blocks_are_read_twice_if_they_fit_and_else_again_and_again():
    X, y = problem(d=600, density=0.02)
    reads = Counter()

    def read(block):
        reads[block.shape[0]] += 1
        return block

    on_dask = from_blocks([X[:400], X[400:]], read)
    kept = assert_as_in_memory(on_dask, X, y, fit_intercept=True)
    assert reads == {400: 2, 500: 2}
    with dask.config.set({"dasvrda.cache-size": 0}):
        streamed = assert_as_in_memory(on_dask, X, y, fit_intercept=True)
    assert reads[400] > len(streamed.history)
    np.testing.assert_array_equal(streamed.coef, kept.coef)


def test_a_source_that_all_blocks_share_is_computed_once_in_a_reading():
    X, y = problem()
    reads = []
    whole = from_blocks([X.toarray()], lambda block: reads.append(1) or block)
    assert_as_in_memory(whole.rechunk((300, -1)), X, y)
    assert len(reads) == 2


def test_a_sample_stays_within_its_budget(monkeypatch):
    X, y = problem(n=4000)
    sizes, run = [], InnerLoop.run

    def measured(self, sample, *arguments):
        arrays = (sample.matrix.values, sample.matrix.indices, sample.matrix.bounds, *sample)
        sizes.append(sum(array.nbytes for array in arrays if isinstance(array, np.ndarray)))
        return run(self, sample, *arguments)

    expected = dasvrda.solve(X, y, "logistic", PENALTY)
    monkeypatch.setattr(InnerLoop, "run", measured)
    with dask.config.set({"dasvrda.sample-size": "60 kB"}):
        found = dasvrda.solve(
            cut(X, 2000), y, "logistic", PENALTY, method=STAGES_ONLY, random_state=0
        )
    assert_same_optimum(found, expected)
    assert 30_000 < max(sizes) < 75_000


def spoilt(array, value, place=-1):
    array = array.copy()
    array[place] = value
    return array


X_GOOD, Y_GOOD = np.arange(12.0).reshape(6, 2), np.array([0.0, 1, 0, 1, 1, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"X": spoilt(X_GOOD, np.inf)}, "X contains infinity.*rows 3:6"),
        ({"X": spoilt(X_GOOD, np.nan), "sample_weight": [1, 1, 1, 0, 0, 0]}, "X contains NaN"),
        ({"X": X_GOOD * 1j}, "X must hold real numbers"),
        ({"X": X_GOOD[:, 0]}, "X must have two dimensions"),
        ({"X": X_GOOD[:0], "y": []}, "X has no rows"),
        ({"y": spoilt(Y_GOOD, np.nan)}, "y contains NaN"),
        ({"y": None}, "y must hold real numbers"),
        ({"y": Y_GOOD[1:]}, "y has length 5, but X has 6 rows"),
        ({"y": X_GOOD}, "y must be a vector"),
        ({"y": spoilt(Y_GOOD, 2)}, "takes labels"),
        ({"y": spoilt(Y_GOOD, -1)}, "but y holds -1, 0, 1"),
        ({"y": np.ones(6), "fit_intercept": True}, "only one class"),
        ({"sample_weight": Y_GOOD, "fit_intercept": True}, "only one class"),
        ({"y": 2 * Y_GOOD, "loss": "multinomial", "fit_intercept": True}, "no row of class 1"),
        ({"sample_weight": spoilt(Y_GOOD, -1)}, "sample_weight must not be negative"),
        ({"sample_weight": np.zeros(6)}, "sample_weight is all zero"),
        ({"offset": spoilt(Y_GOOD, np.inf)}, "offset contains infinity"),
        ({"offset": Y_GOOD, "loss": "multinomial"}, "one value for each row and class"),
        ({"method": Method(sampling=np.full(6, 1 / 6))}, "not probabilities"),
    ],
)
def test_bad_input_is_refused(changes, message):
    arguments = {"X": X_GOOD, "y": Y_GOOD, "loss": "logistic"} | changes
    arguments["X"] = da.from_array(arguments["X"], chunks=3)
    with pytest.raises((ValueError, TypeError), match=message):
        dasvrda.solve(**arguments)


def test_a_block_that_belies_its_chunks_is_refused():
    X = from_blocks([X_GOOD], lambda block: np.hstack([block, block]))
    with pytest.raises(ValueError, match=r"shape \(6, 4\), where its chunks say \(6, 2\)"):
        dasvrda.solve(X, Y_GOOD, "logistic")


def test_a_class_that_appears_on_a_second_reading_is_refused():
    readings = iter([Y_GOOD, 9 * Y_GOOD])
    y = from_blocks([Y_GOOD], lambda _: next(readings))
    with pytest.raises(ValueError, match="when it was first read"):
        dasvrda.solve(cut(X_GOOD, 6), y, "multinomial")


def test_a_bad_setting_is_refused():
    with dask.config.set({"dasvrda.sample-size": "much"}), pytest.raises(ValueError, match="much"):
        dasvrda.solve(cut(X_GOOD, 3), Y_GOOD, "logistic")


def test_a_fit_in_memory_does_not_import_dask():
    script = (
        "import sys, dasvrda; dasvrda.solve([[1]], [1], 'squared'); print('dask' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
