"""`path_many`, and the options of `solve_many` for libraries."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import dasvrda
from asv_bench.text import text_like
from dasvrda import L1L2, GroupLasso, Method, reference
from dasvrda._drivers import tuning
from dasvrda._entry.fitting import fit_paths
from tests.models.test_many import LABELS, WEIGHTS, D, K, N, X, Y, every_layout

linear_model = pytest.importorskip("sklearn.linear_model")


def on_dask(array):
    return pytest.importorskip("dask.array").from_array(array, chunks=(150, -1))


def lasso(A, y, alpha, weights=None, **options):
    model = linear_model.Lasso(alpha, tol=1e-14, max_iter=100_000, **options)
    return model.fit(A, y, sample_weight=weights)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, dasvrda.Design])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("weights", [None, WEIGHTS[:, 0]])
@pytest.mark.parametrize(
    ("method", "n_rows"), [(None, N), (None, 10), (Method(centering=False), N)]
)
@pytest.mark.filterwarnings("ignore:.*Duality gap. 0.000e.00")  # scikit-learn 1.6, of a zero y
def test_each_column_is_regressed_on_the_others(layout, fit_intercept, weights, method, n_rows):
    A = np.column_stack([X[:n_rows, :-2], np.zeros(n_rows), np.full(n_rows, 3.0)])
    weights, given = None if weights is None else weights[:n_rows], layout(A)
    model = {"fit_intercept": fit_intercept, "sample_weight": weights}
    penalty, targets = L1L2(l1=0.05, lower=0), getattr(given, "X", given)
    fits = dasvrda.solve_many(
        given, targets, "squared", penalty, exclude=range(D), method=method, **model
    )
    for j, fit in enumerate(fits):
        others = A * (np.arange(D) != j)
        best = lasso(others, A[:, j], 0.05, weights, positive=True, fit_intercept=fit_intercept)
        found, least = (
            (np.average((A @ x + b - A[:, j]) ** 2, weights=weights) / 2 + 0.05 * x.sum())
            for x, b in [(fit.coef, fit.intercept), (best.coef_, best.intercept_)]
        )
        assert fit.converged
        assert fit.coef[j] == 0
        assert fit.objective == pytest.approx(found, rel=1e-9, abs=1e-14)
        assert found - least <= fit.gap + 1e-12


def test_a_gram_matrix_serves_more_features_than_can_be_factorised(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_COEFFICIENTS", 60)
    A = np.random.default_rng(0).normal(size=(50, 100))
    fits = dasvrda.solve_many(A, A, "squared", L1L2(l1=0.3), exclude=range(100), tol=1e-10)
    assert max(fit.n_passes for fit in fits) == 1
    for j in 0, 57:
        expected = lasso(A * (np.arange(100) != j), A[:, j], 0.3, fit_intercept=False).coef_
        assert_allclose(fits[j].coef, expected, atol=1e-5)


@pytest.mark.parametrize("layout", [np.asarray, on_dask])
@pytest.mark.parametrize("penalty", [L1L2(l2=0.1, lower=0.01), GroupLasso(np.arange(D) // 3, 0.02)])
def test_an_excluded_feature_is_as_good_as_absent(layout, penalty):
    options = {"fit_intercept": True, "standardize": True, "tol": 1e-10}
    fits = dasvrda.solve_many(
        layout(X), LABELS[:, 0], "logistic", penalty, exclude=[0, 4], **options
    )
    for j, fit in zip([0, 4], fits, strict=True):
        kept = np.arange(D) != j
        own = GroupLasso(penalty.groups[kept], 0.02) if hasattr(penalty, "groups") else penalty
        alone = dasvrda.solve(X[:, kept], LABELS[:, 0], "logistic", own, **options)
        assert fit.coef[j] == 0
        assert fit.objective == pytest.approx(alone.objective, rel=1e-8)


@every_layout
def test_each_target_has_its_own_standardised_penalty(layout):
    alphas, deviations = np.geomspace(0.01, 1, K), X.std(axis=0)
    options = {"fit_intercept": True, "standardize": True, "sparse": True, "tol": 1e-12}
    fits = dasvrda.solve_many(layout(X), Y, "squared", [L1L2(a) for a in alphas], **options)
    for fit, y, alpha in zip(fits, Y.T, alphas, strict=True):
        expected = lasso(X / deviations, y, alpha).coef_ / deviations
        assert_allclose(fit.coef.toarray(), [expected], atol=1e-6)
    again = dasvrda.solve_many(layout(X), Y, "squared", L1L2(0.01), init=fits, **options)
    assert again[0].objective == pytest.approx(fits[0].objective)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, on_dask])
@pytest.mark.parametrize(("loss", "label"), [("logistic", 0), ("logistic", 1), ("poisson", 0)])
def test_a_target_without_a_best_intercept_gets_a_constant(layout, loss, label):
    labels, weights, offset = 1.0 * LABELS, WEIGHTS[:, 0], X[:, 0]
    labels[weights > 0, 3] = label
    given = on_dask(labels) if layout is on_dask else labels
    problem, rows = (
        (layout(X), given, loss, L1L2(0.1)),
        {"sample_weight": weights, "offset": offset},
    )
    fits = dasvrda.solve_many(*problem, fit_intercept=True, **rows)
    paths = dasvrda.path_many(*problem, fit_intercept=True, scales=[1], sparse=True, **rows)

    def objective(intercept):
        return reference.objective(np.ones((N, 1)), labels[:, 3], loss, None, [intercept], **rows)

    assert not fits[3].coef.any()
    assert paths[3].coefs.nnz == 0
    for fit in fits[3], paths[3][0]:
        assert objective(fit.intercept) <= min(1e-6 * objective(0), fit.gap * (1 + 1e-9))
        assert_allclose(fit.predict(X), label, atol=1e-5)
    alone = dasvrda.solve(X, labels[:, 4], loss, L1L2(0.1), fit_intercept=True, **rows)
    assert_allclose([fits[4].objective, paths[4].objectives[0]], alone.objective, rtol=1e-5)


def test_such_a_target_is_refused_if_its_penalty_rules_zero_out():
    labels = LABELS * (np.arange(K) != 3)
    with pytest.raises(ValueError, match=r"no best intercept.*column 3 of Y"):
        dasvrda.solve_many(X, labels, "logistic", L1L2(0.1, lower=1), fit_intercept=True)


def test_sparse_results_take_memory_by_their_nonzeros():
    rng, n_features, n_labels = np.random.default_rng(0), 20_000, 100
    words = rng.zipf(1.3, 4000) % n_features
    A = sparse.csr_array((np.ones(4000), (np.arange(4000) // 20, words)), shape=(200, n_features))
    tracemalloc.start()
    fits = dasvrda.solve_many(A, A[:, 5 : 5 + n_labels] > 0, "logistic", L1L2(0.02), sparse=True)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert all(fit.converged and fit.coef.nnz for fit in fits)
    assert kept < 8 * n_features * n_labels / 10


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, on_dask])
def test_paths_of_bootstraps_are_scikit_learns_on_common_scales(layout):
    y, options = Y[:, 0], {"fit_intercept": True, "n_scales": 4, "eps": 0.05, "tol": 1e-12}
    paths = dasvrda.path_many(layout(X), y, "squared", L1L2(1), sample_weight=WEIGHTS, **options)
    shares = WEIGHTS / WEIGHTS.sum(axis=0)
    top = np.abs(X.T @ (shares * (y[:, None] - y @ shares))).max()
    for path, weights in zip(paths, WEIGHTS.T, strict=True):
        assert_allclose(path.scales, np.geomspace(top, top / 20, 4))
        assert_allclose(path.coefs, [lasso(X, y, a, weights).coef_ for a in path.scales], atol=1e-5)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_each_path_has_its_target_and_penalty_and_ends_on_its_own(monkeypatch, n_threads):
    monkeypatch.setattr(tuning, "LEAST_STORED_FOR_WORKERS", 0)
    penalties = [L1L2(l1) for l1 in np.geomspace(1, 0.3, K)]
    options = {"scales": np.geomspace(20, 0.01, 12), "fit_intercept": True, "max_nonzero": 3}
    paths = dasvrda.path_many(X, Y, "squared", penalties, n_threads=n_threads, tol=1e-12, **options)
    for path, y, penalty in zip(paths, Y.T, penalties, strict=True):
        expected = np.array([lasso(X, y, penalty.l1 * scale).coef_ for scale in options["scales"]])
        assert len(path) == (np.count_nonzero(expected, axis=1) > 3).argmax()
        assert_allclose(path.coefs, expected[: len(path)], atol=1e-5)


def test_a_callback_ends_every_path():
    paths = dasvrda.path_many(X, Y, "squared", L1L2(1), scales=[1, 0.1], callback=lambda _: True)
    assert_array_equal([len(path) for path in paths], 1)


def test_paths_that_fall_short_are_warned_of_once(capsys):
    with pytest.warns(dasvrda.ConvergenceWarning, match="on 5 of 5 problems") as caught:
        dasvrda.path_many(X, LABELS, "logistic", L1L2(1e-3), scales=[1], max_passes=2, verbose=True)
    assert len(caught) == 1
    assert "path 5/5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample_weight": WEIGHTS[:, :3]}, "Y has 5, sample_weight has 3"),
        ({"sample_weight": WEIGHTS * [1, 1, 0, 1, 1]}, "all zero.*column 2"),
        ({"scales": [0]}, "scales must be"),
        ({"scales": [1e-4], "max_nonzero": 1}, "max_nonzero=1 leaves no scale.*column 0"),
    ],
)
def test_bad_arguments_of_path_many_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        dasvrda.path_many(X, Y, "squared", L1L2(1), **changes)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, on_dask])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("l2", [[0.1] * K, [0.1, 0.19, 0.15, 30.0, 1e-6]])
def test_ridges_are_proven_from_the_gram_matrix(layout, standardize, l2):
    options = {"fit_intercept": True, "standardize": standardize, "tol": 1e-9}
    fits = dasvrda.solve_many(layout(X), Y, "squared", [L1L2(l2=each) for each in l2], **options)
    divisors = X.std(axis=0) if standardize else 1
    expected = linear_model.Ridge(N * np.array(l2)).fit(X / divisors, Y)
    assert_allclose([fit.coef * divisors for fit in fits], expected.coef_, atol=1e-8)
    assert_allclose([fit.intercept for fit in fits], expected.intercept_, atol=1e-7)
    assert {fit.n_passes for fit in fits} == {2}


def test_a_ridge_that_fits_too_exactly_for_the_gram_matrix_reads_the_rows():
    exact = X[:, :K] - X[:, K : 2 * K]
    for fit in dasvrda.solve_many(X, exact, "squared", L1L2(l2=1e-11)):
        assert fit.converged
        assert fit.objective == pytest.approx(1e-11, rel=1e-2, abs=0)
        assert fit.n_passes > 2


@pytest.mark.parametrize("function", [dasvrda.solve_many, dasvrda.path_many])
def test_rows_that_no_problem_uses_are_still_checked(function):
    weights, spoilt = WEIGHTS * (np.arange(N) > 0)[:, None], X.copy()
    spoilt[0, 2] = np.nan
    with pytest.raises(ValueError, match="X contains NaN, in column 2"):
        function(spoilt, Y, "squared", L1L2(1), sample_weight=weights)
    with pytest.raises(ValueError, match="y contains NaN"):
        function(X, spoilt[:, 2], "squared", L1L2(1), sample_weight=weights)


@pytest.mark.parametrize("layout", [np.asarray, on_dask])
@pytest.mark.parametrize("exclude", [None, range(K)])
def test_problems_with_different_nets_share_stages(layout, exclude):
    bounds = [None, 0, None, -0.1, None]
    strengths = np.linspace(0.005, 0.02, K)
    nets = [
        L1L2(s, np.full(D, 0.025 - s), lower) for s, lower in zip(strengths, bounds, strict=True)
    ]
    options = {"fit_intercept": True, "method": Method(newton=False), "tol": 1e-9}
    fits = dasvrda.solve_many(layout(X), LABELS, "logistic", nets, exclude=exclude, **options)
    for k, (fit, net) in enumerate(zip(fits, nets, strict=True)):
        A = X if exclude is None else X * (np.arange(D) != k)
        alone = dasvrda.solve(A, LABELS[:, k], "logistic", net, fit_intercept=True, tol=1e-12)
        assert fit.steps["kind"][0] == "shared"
        assert -1e-12 <= fit.objective - alone.objective <= fit.gap <= 1e-9
        assert exclude is None or fit.coef[k] == 0


@pytest.mark.parametrize("is_merged", [False, True])
def test_ridges_of_different_strengths_share_lazy_stages_on_text(monkeypatch, is_merged):
    monkeypatch.setattr(tuning, "LEAST_STORED_TO_MERGE", 0 if is_merged else np.inf)
    texts, y = text_like(3000, 100_000)
    labels = np.column_stack([y, *(texts[:, [word]].toarray() > 0 for word in (3, 5, 8))])
    strengths = np.array([0.5, 0.8, 1.3, 2]) / 3000 * 3
    penalties = [L1L2(l2=strength) for strength in strengths]
    fits = dasvrda.solve_many(texts, labels, "logistic", penalties, tol=1e-9, random_state=0)
    for fit, own, strength in zip(fits, labels.T, strengths, strict=True):
        assert fit.steps["kind"][0] == "shared"
        peer = linear_model.LogisticRegression(C=1 / 3000 / strength, fit_intercept=False, tol=1e-9)
        assert_allclose(fit.coef, peer.fit(texts, own).coef_[0], atol=1e-3)


@every_layout
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("kind", ["subsets", "weighted subsets", "folds", "bootstraps"])
def test_resamples_are_solved_by_gram_matrices(monkeypatch, layout, fit_intercept, kind):
    """One column is far from zero, and another is constant in the last subset."""
    by_gram, fit_subset = [], fit_paths.fit_subset

    def spy(*arguments):
        by_gram.append(fit_subset(*arguments))
        return by_gram[-1]

    monkeypatch.setattr(fit_paths, "fit_subset", spy)
    is_in = np.arange(N)[:, None] % K != np.arange(K) if kind == "folds" else WEIGHTS > 0
    y = Y[:, 0]
    A = np.column_stack([X, Y[:, 1] + 1e4 * fit_intercept, np.where(is_in[:, -1], 1, 50 * y)])
    weights = is_in * {"weighted subsets": 1 + X[:, :1] ** 2, "bootstraps": WEIGHTS}.get(kind, 1)
    options = {"scales": [0.5, 0.1], "fit_intercept": fit_intercept, "tol": 1e-10}
    paths = dasvrda.path_many(layout(A), y, "squared", L1L2(1), sample_weight=weights, **options)
    assert len(by_gram) >= 3
    for path, own in zip(paths, weights.T, strict=True):
        expected = [lasso(A, y, a, own, fit_intercept=fit_intercept) for a in path.scales]
        assert_allclose(path.predict(A), [model.predict(A) for model in expected], atol=1e-4)


@pytest.mark.parametrize("units", [1, np.geomspace(1, 1e-9, K)])
def test_ridge_proves_every_target_however_small(units):
    from dasvrda.linear_model import Ridge

    data = X, Y * units, WEIGHTS[:, 0]
    ours, theirs = Ridge(3.0).fit(*data), linear_model.Ridge(3.0).fit(*data)
    assert_allclose(ours.coef_, theirs.coef_, rtol=1e-7)
    assert ours.dual_gap_.shape == ours.n_iter_.shape == (K,)
    assert (ours.dual_gap_ <= 1e-10 * data[1].var(axis=0)).all()


@pytest.mark.parametrize("loss", ["logistic", "squared", "multinomial"])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("is_binary", [False, True])
def test_columns_that_no_problem_can_use_are_left_out(loss, is_sparse, is_binary):
    """Most are empty. Two others tell label 0 from one row and from two, and only two suffice."""
    A, labels = np.zeros((N, 4 * D)), 1.0 * LABELS
    A[:, 1::4] = X > 2 if is_binary else X
    first, second, third = np.flatnonzero(labels[:, 0])[:3]
    A[first, 0] = A[[second, third], 2] = 1
    labels[:, 0] = np.isin(np.arange(N), [first, second, third])
    problem, options = (loss, L1L2(1.2 / N)), {"fit_intercept": True, "tol": 1e-10}
    fits = dasvrda.solve_many(sparse.csr_array(A), labels, *problem, sparse=is_sparse, **options)
    for fit, y in zip(fits, labels.T, strict=True):
        alone = dasvrda.solve(A, y, *problem, **options)
        assert fit.steps["n_features"].max() <= D + 2
        assert fit.objective == pytest.approx(alone.objective, rel=1e-8)
        assert_allclose(fit.predict(A), alone.predict(A), atol=1e-4)


def test_wide_ridges_with_a_strength_each_take_few_passes():
    rng = np.random.default_rng(0)
    A, targets = rng.normal(size=(60, 1000)), rng.normal(size=(60, 12))
    alphas = np.geomspace(1, 100, 12)
    fits = dasvrda.solve_many(A, targets, "squared", [L1L2(l2=a / 60) for a in alphas], tol=1e-10)
    expected = linear_model.Ridge(alphas, fit_intercept=False).fit(A, targets).coef_
    assert_allclose([fit.coef for fit in fits], expected, atol=1e-8)
    assert max(fit.n_passes for fit in fits) < 8


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_wide_ridges_with_a_strength_each_share_one_step(layout, fit_intercept):
    rng = np.random.default_rng(0)
    A, targets = rng.normal(1, 1, size=(40, 300)), rng.normal(3, 1, size=(40, 9))
    weights, alphas = rng.integers(3, size=40), np.geomspace(0.01, 1000, 9)
    ridges = [L1L2(l2=alpha / weights.sum()) for alpha in alphas]
    options = {"fit_intercept": fit_intercept, "sample_weight": weights, "tol": 1e-10}
    fits = dasvrda.solve_many(layout(A), targets, "squared", ridges, **options)
    expected = linear_model.Ridge(alphas, fit_intercept=fit_intercept).fit(A, targets, weights)
    assert_allclose([fit.coef for fit in fits], expected.coef_, atol=1e-8)
    assert_allclose([fit.intercept for fit in fits], expected.intercept_, atol=1e-7)
    assert [fit.steps["kind"].tolist() for fit in fits] == [["newton"]] * 9


@pytest.mark.parametrize("layout", [np.asarray, on_dask])
def test_exact_fits_among_noisy_ridges_are_proven_as_closely(layout):
    targets = np.column_stack([Y, X[:, :3] - X[:, 3:6]])
    fits = dasvrda.solve_many(layout(X), targets, "squared", L1L2(l2=1e-11))
    expected = linear_model.Ridge(N * 1e-11, fit_intercept=False).fit(X, targets).coef_
    assert_allclose([fit.coef for fit in fits], expected, atol=1e-8)
    assert [fit.objective for fit in fits[K:]] == pytest.approx([1e-11] * 3, rel=1e-3, abs=0)
    assert all(fit.gap <= 1e-3 * fit.objective for fit in fits)


def test_ridges_and_lassos_in_one_call_are_each_solved():
    nets = [L1L2(l2=0.1), L1L2(l1=0.05), L1L2(l2=0.3), L1L2(0.02, 0.1), L1L2(l2=1.0)]
    fits = dasvrda.solve_many(X, Y, "squared", nets, fit_intercept=True, tol=1e-12)
    for fit, y, net in zip(fits, Y.T, nets, strict=True):
        total = net.l1 + net.l2
        expected = linear_model.ElasticNet(total, l1_ratio=net.l1 / total, tol=1e-14)
        if not net.l1:
            expected = linear_model.Ridge(N * net.l2)
        assert_allclose(fit.coef, expected.fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize("max_passes", range(1, 9))
def test_ridges_that_need_a_second_step_keep_to_max_passes(max_passes):
    nearly_constant = 100 + 1e-6 * Y
    options = {"fit_intercept": True, "tol": 1e-10, "max_passes": max_passes, "warn": False}
    fits = dasvrda.solve_many(X, nearly_constant, "squared", L1L2(l2=0.05), **options)
    assert max(fit.n_passes for fit in fits) <= max_passes
