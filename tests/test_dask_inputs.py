"""Dask collections as users build them give the answer that the same rows give in memory."""

import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dasvrda

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
pd = pytest.importorskip("pandas")
pytest.importorskip("sklearn")

from dasvrda._entry.inputs.on_dask.collections import as_arrays  # noqa: E402
from dasvrda.linear_model import ElasticNet, LogisticRegression  # noqa: E402

N, BLOCK, FEATURES = 800, 100, list("abcdef")
PENALTY = dasvrda.L1L2(l1=1e-3, l2=1e-3)
SHOPS = pd.DataFrame({"shop": np.arange(40), "rent": np.linspace(1, 2, 40)})


@pytest.fixture(scope="module")
def table():
    generator = np.random.default_rng(0)
    table = pd.DataFrame(generator.normal(size=(N, 6)), columns=FEATURES)
    table["y"] = table.to_numpy() @ [2, -1, 0.5, 0, 0, 1] + generator.normal(size=N)
    return table.assign(
        label=(table.y > 0).astype(int),
        shop=generator.integers(40, size=N),
        weight=generator.exponential(size=N) ** 2,
        offset=generator.normal(size=N),
    )


@pytest.fixture(scope="module")
def files(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    dd.from_pandas(table, npartitions=8).to_parquet(folder)
    return folder


@pytest.fixture
def arrays(table):
    return table[FEATURES].to_numpy(), table.y.to_numpy()


@pytest.fixture(scope="module")
def cluster():
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "silence_logs": 50}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, dashboard_address="127.0.0.1:0", **options
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        yield client


def in_blocks(values):
    return da.from_array(values, chunks=(BLOCK, *values.shape[1:]))


def fit(X, y, weights=None, offset=None, **options):
    options |= {"sample_weight": weights, "offset": offset, "tol": 1e-10, "random_state": 0}
    result = dasvrda.solve(X, y, "squared", PENALTY, **options)
    assert result.converged
    return result.coef


def columns_of(frame):
    return frame[FEATURES], frame.y, frame.weight, frame.offset


REORDERINGS = {
    "shuffle": lambda frame: frame.shuffle("shop"),
    "merge": lambda frame: frame.merge(dd.from_pandas(SHOPS, npartitions=4), on="shop"),
    "merge by tasks": lambda frame: frame.merge(
        dd.from_pandas(SHOPS, npartitions=4), on="shop", shuffle_method="tasks"
    ),
    "set_index": lambda frame: frame.set_index("shop"),
    "drop_duplicates": lambda frame: frame.drop_duplicates(split_out=3),
}


@pytest.mark.parametrize("reorder", REORDERINGS.values(), ids=REORDERINGS)
def test_columns_of_a_reordered_frame_stay_paired(table, files, reorder):
    """From Parquet, the number of partitions also depends on the columns that are read."""
    frame = reorder(dd.read_parquet(files))
    assert_allclose(fit(*columns_of(frame)), fit(*columns_of(table)), atol=1e-4)


def test_an_estimator_fits_and_scores_a_merged_frame(table, files):
    frame = REORDERINGS["merge"](dd.read_parquet(files))
    lazy, plain = ((rows[FEATURES], rows.label, rows.weight) for rows in (frame, table))
    found, expected = (LogisticRegression(tol=1e-10).fit(*data) for data in (lazy, plain))
    assert_allclose(found.coef_, expected.coef_, atol=1e-4)
    assert_array_equal(found.feature_names_in_, FEATURES)
    assert expected.score(*lazy) == pytest.approx(expected.score(*plain))
    with pytest.raises(ValueError, match="feature names"):
        expected.score(frame[FEATURES[::-1]], frame.label)


def test_a_shuffle_through_the_disk_gives_one_order_in_every_reading(table):
    def delayed_at_random(partition):
        time.sleep(np.random.default_rng().uniform(0, 0.01))
        return partition

    frame = dd.from_pandas(table, npartitions=8).map_partitions(delayed_at_random)
    frame = frame.shuffle("shop", shuffle_method="disk")
    X, y = frame[["a", "y"]].to_dask_array(), frame.y.to_dask_array()  # two shuffles
    X, y = as_arrays(X, y)
    with dask.config.set(scheduler="threads", num_workers=8):
        assert_array_equal(X.compute()[:, 1], y.compute())


def test_a_source_that_reorders_its_rows_is_right_or_refused(arrays):
    def shuffled(block):
        return np.random.default_rng().permutation(block)

    rows = in_blocks(np.column_stack(arrays)).map_blocks(shuffled, dtype=float)
    X, y, stages = rows[:, :-1], rows[:, -1], dasvrda.Method(newton=False)
    assert_allclose(fit(X, y, method=stages), fit(*arrays), atol=1e-4)
    only_terms_fit = dask.config.set({"dasvrda.cache-size": 200 * N})
    with only_terms_fit, pytest.raises(ValueError, match="in another order"):
        fit(X, y, method=stages)


def test_a_source_may_round_differently_in_every_reading(arrays):
    def rounded(block):
        return block * np.random.default_rng().normal(1, 1e-15, block.shape)

    X, y = np.column_stack([np.ones(N), arrays[0]]), arrays[1]
    with dask.config.set({"dasvrda.cache-size": 200 * N}):
        found = fit(in_blocks(X).map_blocks(rounded, dtype=float), y)
    assert_allclose(found, fit(X, y), atol=1e-4)


def test_futures_in_the_graph(client, table, arrays):
    X, y = arrays
    projection = np.random.default_rng(1).normal(size=(6, 3))
    projected = in_blocks(X).map_blocks(
        np.matmul, client.scatter(projection), chunks=(BLOCK, 3), meta=np.empty((0, 0))
    )
    assert_allclose(fit(projected, y), fit(X @ projection, y), atol=1e-4)
    parts = client.scatter([table.iloc[:300], table.iloc[300:]])
    for frame in (dd.from_delayed(parts, table.iloc[:0]), dd.from_pandas(table, 2).persist()):
        assert_allclose(fit(frame[FEATURES], frame.y), fit(X, y), atol=1e-4)


TRIED = set()


def read_at_the_second_attempt(block, owner):
    assert distributed.get_worker().address == owner
    if block.tobytes() not in TRIED:
        TRIED.add(block.tobytes())
        raise OSError("try again")
    return block


CONNECTION = threading.Lock()


def read_alone(block):
    assert CONNECTION.acquire(blocking=False), "two blocks are read at once"
    time.sleep(0.01)
    CONNECTION.release()
    return block


async def grant_a_connection(dask_worker):
    await dask_worker.set_resources(connection=1)


def test_a_scarce_resource_is_shared_as_annotated(client, arrays):
    X, y = arrays
    owner = min(client.nthreads())
    client.run(grant_a_connection, workers=[owner])
    with dask.annotate(resources={"connection": 1}):
        lazy = in_blocks(X).map_blocks(read_alone, meta=np.empty((0, 0)))
    with dask.config.set({"optimization.fuse.active": False}):
        assert_allclose(fit(lazy, y), fit(X, y), atol=1e-4)


def test_annotations_hold(client, arrays):
    X, y = arrays
    owner = min(client.nthreads())
    with dask.annotate(workers=[owner], retries=1):
        lazy = in_blocks(X).map_blocks(read_at_the_second_attempt, owner, meta=np.empty((0, 0)))
    with dask.config.set({"optimization.fuse.active": False}):  # or Dask itself drops them
        assert_allclose(fit(lazy, y), fit(X, y), atol=1e-4)
    assert len(TRIED) == N // BLOCK


@pytest.mark.parametrize(
    "dtype", ["Int64", "boolean", "int8[pyarrow]", "bool[pyarrow]", "string", "category"]
)
def test_labels_of_pandas_own_types(table, arrays, dtype):
    labels = table.label.astype(dtype)
    frame = dd.from_pandas(table.assign(label=labels), npartitions=2)
    found = LogisticRegression(tol=1e-10).fit(frame[FEATURES], frame.label)
    expected = LogisticRegression(tol=1e-10).fit(arrays[0], labels.tolist())
    assert found.classes_.tolist() == expected.classes_.tolist()
    assert_allclose(found.coef_, expected.coef_, atol=1e-4)
    assert found.score(frame[FEATURES], frame.label) == expected.score(arrays[0], labels.tolist())


def test_features_of_mixed_types_are_numbers_unless_one_is_missing(table):
    types = {"a": "Float32", "b": "double[pyarrow]", "c": bool, "d": "Int64", "e": "int8"}
    mixed = table.round({"c": 0, "d": 0, "e": 0}).astype(types)
    frame = dd.from_pandas(mixed, npartitions=2)
    assert as_arrays(frame[FEATURES])[0].compute().dtype == np.float64
    expected = fit(mixed[FEATURES].astype(float), table.y)
    assert_allclose(fit(frame[FEATURES], frame.y), expected, atol=1e-4)
    mixed.loc[N - 1, "d"] = pd.NA
    for columns in (["d"], ["a", "d"]):
        with pytest.raises(ValueError, match="X contains NaN"):
            fit(dd.from_pandas(mixed, npartitions=2)[columns], table.y)


def test_columns_that_are_chosen_lazily(arrays):
    X, y = arrays
    padded = da.from_array(np.column_stack([np.ones(N), X]), chunks=(BLOCK, 4))
    lazy = padded[:, padded.std(axis=0) > 0]
    found, expected = (ElasticNet(0.01, tol=1e-10).fit(rows, y) for rows in (lazy, X))
    assert_allclose(found.predict(lazy).compute(), expected.predict(X), atol=1e-4)
    assert found.score(lazy, y) == pytest.approx(expected.score(X, y))


@pytest.mark.parametrize("name", ["COO", "GCXS"])
def test_predictions_for_blocks_of_the_sparse_package(arrays, name):
    container, model = getattr(pytest.importorskip("sparse"), name), ElasticNet(0.01).fit(*arrays)
    lazy = in_blocks(arrays[0]).map_blocks(container.from_numpy, meta=np.empty((0, 0)))
    assert_allclose(model.predict(lazy).compute(), model.predict(arrays[0]))


def test_targets_in_sparse_blocks(arrays):
    X, y = (in_blocks(part).map_blocks(pytest.importorskip("sparse").COO) for part in arrays)
    assert_allclose(fit(X, y), fit(*arrays), atol=1e-4)


@pytest.mark.parametrize("masked", range(3), ids=["X", "y", "sample_weight"])
@pytest.mark.parametrize("method", ["fit", "score"])
@pytest.mark.parametrize("estimator", [LogisticRegression, ElasticNet])
def test_masked_entries_are_refused(table, estimator, method, masked):
    data = [table[columns].to_numpy() for columns in (FEATURES, "label", "weight")]
    model, lazy = estimator().fit(*data), list(map(in_blocks, data))
    lazy[masked] = da.ma.masked_equal(lazy[masked], data[masked].max())
    with pytest.raises(ValueError, match="masked"):
        getattr(model, method)(*lazy)
