"""Many models on one X: each batch call against its peer, or against a loop of our own calls."""

import ctypes
import operator
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import dasvrda
from asv_bench import datasets
from asv_bench.race.page import table
from asv_bench.ratios.measure import least_seconds
from asv_bench.workloads import Call
from dasvrda._threads import available_threads
from dasvrda._types import Floats

#: The default accuracy of dasvrda, as a share of the objective at zero. Peers must reach it too.
ACCURACY = 1e-6
N_ROUNDS = 3
#: A peer solves the problems one by one, so its time on a sample of them stands for all.
SAMPLE = 10
N_LABELS, N_WORDS = 10_000, 1_000_000
N_ITEMS, N_USERS = (500, 2000, 5000), 20_000
N_RESAMPLES = 50


def loosest_tolerance(objectives_at: Callable[[float], Iterable[float]], allowed: Floats) -> float:
    """A tolerance is given up at the first problem that it fails."""
    for tol in np.geomspace(1e-1, 1e-9, 17).tolist():
        if all(map(operator.le, objectives_at(tol), allowed)):
            return float(tol)
    raise RuntimeError("the peer does not reach the optimum")


def ratio(ours: Call, *theirs: Call, times: float = 1, n_rounds: int = N_ROUNDS) -> str:
    """Against the fastest of `theirs`. To do all of our work, they must run so many `times`."""
    own, *others = least_seconds([ours, *theirs], n_rounds)
    return f"{times * min(others) / own:.1f}"


def sample_of(count: int) -> list[int]:
    return sorted({int(place) for place in np.linspace(0, count - 1, SAMPLE)})


class OneVsRest:
    """Logistic regressions with an intercept, and with LIBLINEAR's C."""

    def __init__(self, X: Any, classes: Any, kind: str, C: float) -> None:
        self.X, self.kind, self.C = sparse.csr_matrix(X, dtype=float), kind, C
        self.Y = sparse.csc_array(classes[:, None] == np.unique(classes))
        self.penalty = dasvrda.L1L2(**{kind: 1 / (C * X.shape[0])})
        self.sample = sample_of(self.Y.shape[1])
        self.signs = 2.0 * self.Y[:, self.sample].toarray().T - 1

    def by_dasvrda(self, **options: Any) -> list[dasvrda.Result]:
        options |= {"fit_intercept": True, "sparse": self.kind == "l1", "random_state": 0}
        return dasvrda.solve_many(self.X, self.Y, "logistic", self.penalty, **options)

    def liblinear_calls(self) -> list[Callable[[], object]]:
        """With one thread and with all. X is converted beforehand, and once for all labels."""
        from liblinear.liblinearutil import parameter, problem, train

        data = problem(self.signs[0], self.X)
        labels, d = np.ctypeslib.as_array(data.y, (self.X.shape[0],)), self.X.shape[1]

        def fit(tol: float, threads: int = 1) -> Iterator[tuple[Floats, float]]:
            ctypes.CDLL(None).srand(1)  # it shuffles with C's rand()
            options = f"-q -s {6 if self.kind == 'l1' else 0} -c {self.C} -e {tol} -B 1 -R"
            options += f" -m {threads}" if threads > 1 else ""
            for signs in self.signs:
                labels[:] = signs
                model = train(data, parameter(options))
                weights = np.ctypeslib.as_array(model.w, (d + 1,)) * model.label[0]
                yield weights[:d], weights[d]

        def objectives(models: Iterable[tuple[Floats, float]]) -> Iterator[float]:
            for y, (coef, intercept) in zip(self.signs, models, strict=True):
                losses = np.logaddexp(0, -y * (self.X @ coef + intercept))
                yield losses.mean() + self.penalty.value(coef)

        best = dasvrda.solve_many(
            self.X, self.signs.T, "logistic", self.penalty, fit_intercept=True, tol=1e-9
        )
        constants = [(np.zeros(d), np.log((y > 0).sum() / (y < 0).sum())) for y in self.signs]
        allowed = [each.objective for each in best] + ACCURACY * np.array([*objectives(constants)])
        tol = loosest_tolerance(lambda tol: objectives(fit(tol)), allowed)
        return [partial(lambda n: list(fit(tol, n)), n) for n in {1, available_threads(None)}]


def one_vs_rest_against_liblinear() -> str:
    rows = []
    for name in "banking77", "news20_tfidf":
        X, classes = datasets.load(name, classes=True)
        row = [f"{name}, {len(np.unique(classes))} labels"]
        for kind, C in ("l1", 1.0), ("l1", 10.0), ("l2", 1.0), ("l2", 10.0):
            job = OneVsRest(X, classes, kind, C)
            share = job.Y.shape[1] / len(job.sample)
            row.append(ratio(job.by_dasvrda, *job.liblinear_calls(), times=share))
        rows.append(row)
    return table(["data", "L1, C = 1", "L1, C = 10", "L2, C = 1", "L2, C = 10"], rows)


def tagged_texts(n_rows: int, n_features: int, n_labels: int) -> tuple[Any, Any]:
    """Words follow Zipf's law. A text has two labels, and each brings five words of its own."""
    rng = np.random.default_rng(0)
    labels = rng.integers(n_labels, size=(n_rows, 2))
    telling = rng.integers(n_features, size=(n_labels, 5))[labels].reshape(n_rows, -1)
    words = np.hstack([telling, (n_features ** rng.random((n_rows, 30))).astype(int) - 1])

    def indicators(columns: Any, width: int) -> Any:
        rows = np.arange(n_rows).repeat(columns.shape[1])
        entries = np.ones(columns.size, dtype=bool), (rows, columns.ravel())
        return sparse.csr_array(entries, shape=(n_rows, width))

    return indicators(words, n_features), indicators(labels, n_labels)


def memory_of_many_labels() -> str:
    n_labels, n_features = N_LABELS, N_WORDS
    X, Y = tagged_texts(2 * n_labels, n_features, n_labels)
    lasso = dasvrda.L1L2(l1=1 / X.shape[0])
    tracemalloc.start()
    fits = dasvrda.solve_many(X, Y, "logistic", lasso, fit_intercept=True, sparse=True)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    n_nonzero = sum(sparse.csr_array(fit.coef).nnz for fit in fits)
    sizes = [f"{size / 1e6:,.0f}" for size in (kept, peak, 8 * n_labels * n_features)]
    header = ["labels", "features", "non-zeros", "results, MB", "peak, MB", "if dense, MB"]
    return table(header, [[f"{n_labels:,}", f"{n_features:,}", f"{n_nonzero:,}", *sizes]])


class Slim:
    """Each item's column from the others, by a non-negative elastic net."""

    def __init__(self, n_items: int) -> None:
        """A user takes 30 items, by popularity, from two of the genres of 100 items each."""
        rng, n_genres, n_users = np.random.default_rng(0), n_items // 100, N_USERS
        genres = rng.integers(n_genres, size=(n_users, 2)).repeat(15, axis=1)
        items = 100 * genres + (100 * rng.random(genres.shape) ** 2).astype(int)
        entries = np.ones(items.size, bool), (np.arange(n_users).repeat(30), items.ravel())
        self.A = sparse.csr_array(entries, shape=(n_users, n_items)).astype(float)
        self.strength = 0.02 * self.A.mean()
        self.penalty = dasvrda.L1L2(self.strength, self.strength, lower=0)
        self.gram = np.ascontiguousarray((self.A.T @ self.A).toarray())
        self.sample = sample_of(n_items)
        self.targets = np.ascontiguousarray(self.A[:, self.sample].toarray().T)

    def by_dasvrda(self, **options: Any) -> list[dasvrda.Result]:
        A, options = self.A, options | {"exclude": range(self.A.shape[1]), "sparse": True}
        return dasvrda.solve_many(A, A, "squared", self.penalty, **options)

    def by_scikit_learn(self, tol: float) -> Floats:
        """An item is left out by zeroing its line and column of the Gram matrix, for a while."""
        from sklearn.linear_model import enet_path

        gram, coefs = self.gram, []
        unread = np.broadcast_to(0.0, self.A.shape)  # only its shape is used
        options = {"l1_ratio": 0.5, "alphas": [2 * self.strength], "positive": True, "tol": tol}
        for item, y in zip(self.sample, self.targets, strict=True):
            products = gram[item].copy()
            gram[item] = gram[:, item] = 0
            Xy = np.where(np.arange(len(gram)) == item, 0, products)
            found = enet_path(unread, y, precompute=gram, Xy=Xy, check_input=False, **options)
            coefs.append(found[1][:, 0])
            gram[item] = gram[:, item] = products
        return np.array(coefs)

    def objectives(self, coefs: Floats) -> Floats:
        losses = ((coefs @ self.A.T - self.targets) ** 2).mean(axis=1) / 2
        return np.asarray(losses + [self.penalty.value(coef) for coef in coefs])

    def scikit_learn_call(self) -> Callable[[], object]:
        best = self.objectives(self.by_scikit_learn(1e-12))
        allowed = best + ACCURACY * (self.targets**2).mean(axis=1) / 2
        tol = loosest_tolerance(lambda tol: self.objectives(self.by_scikit_learn(tol)), allowed)
        return partial(self.by_scikit_learn, tol)


def slim_against_scikit_learn() -> str:
    rows = []
    for n_items in N_ITEMS:
        job = Slim(n_items)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the reference, which runs to rounding
            theirs = job.scikit_learn_call()
        rows.append(
            [f"{n_items:,}", ratio(job.by_dasvrda, theirs, times=n_items / len(job.sample))]
        )
    return table(["items", "speed over `enet_path`"], rows)


def regression(n_rows: int, n_features: int, n_targets: int) -> tuple[Floats, Floats]:
    """Neighbouring columns are correlated, and each target depends on about ten."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_features))
    X = (X + np.roll(X, 1, axis=1)) / np.sqrt(2)
    truth = rng.normal(size=(n_features, n_targets))
    signal = X @ (truth * (rng.random(truth.shape) < 10 / n_features))
    return X, signal + rng.normal(size=signal.shape)


def penalty_for_each_target() -> str:
    """The penalties differ by a hundredth at most, so that the problems are equally hard."""
    texts, classes = datasets.load("banking77", classes=True)
    embeddings, labels = datasets.load("banking77_minilm")[0], classes[:, None] == np.arange(32)
    jobs = {
        "lasso, 5,000 × 300, 200 targets": (*regression(5000, 300, 200), "squared", "l1", 0.05),
        "ridge, 5,000 × 300, 200 targets": (*regression(5000, 300, 200), "squared", "l2", 0.05),
        "logistic L1, banking77, 32 labels": (texts, labels, "logistic", "l1", 1e-4),
        "logistic L2, banking77, 32 labels": (texts, labels, "logistic", "l2", 1e-4),
        "logistic L2, banking77_minilm, 32 labels": (embeddings, labels, "logistic", "l2", 1e-4),
    }
    rows = []
    for name, (X, Y, loss, kind, strength) in jobs.items():
        strengths = (strength * np.linspace(1, 1.01, Y.shape[1])).tolist()
        penalties = [dasvrda.L1L2(**{kind: each}) for each in strengths]
        solve = partial(dasvrda.solve_many, X, Y, loss, fit_intercept=True, random_state=0)
        rows.append([name, ratio(partial(solve, penalties), partial(solve, penalties[0]))])
    return table(["problems", "speed over one penalty for all"], rows)


class Resampling:
    """Lasso paths on the same 30 scales, for random halves of the rows, bootstraps or folds."""

    def __init__(self, X: Any, y: Floats, loss: str, kind: str) -> None:
        rng, n_rows, count = np.random.default_rng(0), len(y), N_RESAMPLES
        self.X, self.y, self.model = X, y, (loss, dasvrda.L1L2(l1=1))
        if kind == "folds":
            self.weights = 1 * (np.arange(n_rows)[:, None] % 10 != np.arange(10))
        elif kind == "bootstraps":
            self.weights = rng.multinomial(n_rows, np.full(n_rows, 1 / n_rows), count).T
        else:
            self.weights = rng.permuted(np.tile(np.arange(n_rows) % 2, (count, 1)), axis=1).T
        grid = dasvrda.path(X, y, *self.model, fit_intercept=True, n_scales=30, eps=0.05)
        self.options: dict[str, Any] = {"scales": grid.scales, "fit_intercept": True}

    def at_once(self, **options: Any) -> list[dasvrda.Path]:
        options |= self.options | {"sample_weight": self.weights}
        return dasvrda.path_many(self.X, self.y, *self.model, **options)

    def loop_by_weights(self, **options: Any) -> list[dasvrda.Path]:
        data, options = (self.X, self.y), self.options | options
        return [
            dasvrda.path(*data, *self.model, sample_weight=w, **options) for w in self.weights.T
        ]

    def loop_on_copies(self, **options: Any) -> list[dasvrda.Path]:
        paths = []
        for weights in self.weights.T:
            rows = np.flatnonzero(weights)
            own = self.options | options | {"sample_weight": weights[rows]}
            paths.append(dasvrda.path(self.X[rows], self.y[rows], *self.model, **own))
        return paths


def resampled_data() -> dict[str, tuple[Any, Floats, str]]:
    (tall, y_tall), (wide, y_wide) = regression(10_000, 200, 1), regression(200, 5000, 1)
    return {
        "lasso, 10,000 × 200": (tall, y_tall[:, 0], "squared"),
        "lasso, 200 × 5,000": (wide, y_wide[:, 0], "squared"),
        "logistic, leukemia": (*datasets.load("leukemia"), "logistic"),
        "logistic, a9a": (*datasets.load("a9a"), "logistic"),
    }


def paths_against_a_loop() -> str:
    rows = []
    for name, data in resampled_data().items():
        jobs = [Resampling(*data, kind) for kind in ("halves", "bootstraps", "folds")]
        ratios = [ratio(job.at_once, job.loop_by_weights, job.loop_on_copies) for job in jobs]
        rows.append([name, *ratios])
    return table(["paths", f"{N_RESAMPLES} halves", f"{N_RESAMPLES} bootstraps", "10 folds"], rows)


RIDGE_SHAPES = ((500, 50, 200), (10_000, 300, 100), (2000, 500, 2000), (300, 5000, 100))


def ridge_against_scikit_learn() -> str:
    from sklearn.linear_model import Ridge as Namesake

    from dasvrda.linear_model import Ridge

    rows = []
    for shape in RIDGE_SHAPES:
        X, Y = regression(*shape)
        row = ["{:,} × {:,}, {:,} targets".format(*shape)]
        row.append(ratio(partial(Ridge(10.0).fit, X, Y), partial(Namesake(10.0).fit, X, Y)))
        alphas = np.geomspace(1, 100, Y.shape[1])
        theirs = partial(Namesake(alphas).fit, X, Y)
        row.append(ratio(partial(Ridge(alphas).fit, X, Y), theirs, n_rounds=1))
        rows.append(row)
    return table(["data", "one `alpha`", "one for each target"], rows)
