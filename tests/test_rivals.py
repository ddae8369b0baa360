"""The rivals in the experiments solve the problem, and are charged for the rows they read."""

from functools import cache, partial
from itertools import islice

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import expit

from asv_bench.experiments.batches import Batches
from asv_bench.experiments.optimum import optimal_objective
from asv_bench.experiments.problem import Problem
from asv_bench.experiments.rivals.acc_prox_svrg import acc_prox_svrg
from asv_bench.experiments.rivals.apcg import apcg
from asv_bench.experiments.rivals.catalyst import catalyst
from asv_bench.experiments.rivals.full_gradient import proximal_gradient
from asv_bench.experiments.rivals.katyusha import katyusha
from asv_bench.experiments.rivals.svrg import outer_accelerated_svrg, svrg, svrg_plus_plus

linear_model = pytest.importorskip("sklearn.linear_model")

N_ROWS, N_FEATURES, BATCH_SIZE = 120, 15, 12
LASSO, ELASTIC_NET, RIDGE = (2e-2, 0.0), (2e-2, 1e-2), (0.0, 1e-2)

INNER_MOMENTUM = {"step": 0.1, "momentum": 0.8, "steps_per_row": 0.1}
RIVALS = {
    "pg": partial(proximal_gradient, step=2.0),
    "apg": partial(proximal_gradient, step=2.0, accelerated=True),
    "svrg": partial(svrg, step=0.5),
    "svrg++": partial(svrg_plus_plus, step=1.0),
    "outer_svrg": partial(outer_accelerated_svrg, step=0.5),
    "acc_prox_svrg": partial(acc_prox_svrg, **INNER_MOMENTUM),
    "catalyst_svrg": partial(catalyst, svrg, step=0.5, kappa=0.1),
    "catalyst_svrg_with_q": partial(catalyst, svrg, step=0.5, kappa=0.1, q=0.1),
    "catalyst_acc_prox_svrg": partial(catalyst, acc_prox_svrg, kappa=0.1, **INNER_MOMENTUM),
    "katyusha": partial(katyusha, step=0.5),
    "katyusha_with_tau1": partial(katyusha, step=0.5, tau1=0.3),
    "katyusha_batch": partial(katyusha, step=0.5, tau1=0.3, batch_aware=True),
    "apcg": partial(apcg, step=0.5, convexity=4 / N_ROWS),
}


@cache
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N_ROWS, N_FEATURES)) * (rng.random((N_ROWS, N_FEATURES)) < 0.5)
    y = np.where(rng.random(N_ROWS) < expit(X @ rng.normal(size=N_FEATURES) / 2), 1.0, -1.0)
    return X, y


def problem_with(l1, l2):
    X, y = data()
    return Problem.from_data(csr_array(X), y, l1, l2)


def batches():
    return Batches(problem_with(*RIDGE).rows, BATCH_SIZE, seed=0)


@cache
def minimiser(l1, l2):
    model = linear_model.LogisticRegression(
        C=1 / (N_ROWS * (l1 + l2)),
        l1_ratio=l1 / (l1 + l2),
        solver="saga",
        fit_intercept=False,
        tol=1e-13,
        max_iter=10_000,
        random_state=0,
    )
    if model.get_params().get("penalty") == "l2":  # the default before scikit-learn 1.8
        model.set_params(penalty="elasticnet")
    return model.fit(*data()).coef_[0]


def solution_after(stages, budget):
    for passes, x in stages:
        budget -= passes
        if budget <= 0:
            return x


def assert_reaches(stages, expected):
    budget = 400
    for passes, x in stages:
        budget -= passes
        if budget <= 0 or np.abs(x - expected).max() < 1e-6:
            break
    np.testing.assert_allclose(x, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        (name, penalty)
        for name in RIVALS
        for penalty in (LASSO, ELASTIC_NET, RIDGE)
        if (name, penalty) != ("apcg", LASSO)  # its dual needs an L2 term
    ],
)
def test_rival_reaches_the_optimum(name, penalty):
    assert_reaches(RIVALS[name](problem_with(*penalty), batches()), minimiser(*penalty))


@pytest.mark.parametrize("name", ["apcg", "acc_prox_svrg"])
def test_dummy_l2_gives_the_optimum_of_the_elastic_net(name):
    stages = RIVALS[name](problem_with(*LASSO), batches(), dummy_l2=ELASTIC_NET[1])
    assert_reaches(stages, minimiser(*ELASTIC_NET))


@pytest.mark.parametrize("name", RIVALS)
def test_passes_are_the_rows_read(name, monkeypatch):
    rows_read, full_pass, stream = [], Problem.slopes, Batches.stream

    def counted_stream(self, **options):
        for draw in stream(self, **options):
            rows_read.append(len(draw[0]))
            yield draw

    monkeypatch.setattr(Batches, "stream", counted_stream)
    monkeypatch.setattr(
        Problem, "slopes", lambda *args: rows_read.append(N_ROWS) or full_pass(*args)
    )
    stages = RIVALS[name](problem_with(*RIDGE), batches())
    charged = sum(passes for passes, _ in islice(stages, 3))
    assert charged == pytest.approx(sum(rows_read) / N_ROWS)


@pytest.mark.parametrize("name", sorted(set(RIVALS) - {"pg", "svrg", "svrg++"}))
def test_momentum_pays_when_the_step_is_small(name):
    # Reaching the optimum does not show that a method accelerates: a lost momentum term would too.
    problem, step = problem_with(0.0, 1e-3), 0.005
    plain = proximal_gradient if name == "apg" else svrg
    extra = {
        "acc_prox_svrg": {"momentum": 0.95, "steps_per_row": 0.5},
        "catalyst_svrg_with_q": {"q": 1e-3},
        "katyusha_with_tau1": {"tau1": 0.05},
        "katyusha_batch": {"tau1": 0.05},
    }.get(name, {})
    optimum = problem.objective(minimiser(0.0, 1e-3))
    slow, fast = (
        problem.objective(solution_after(stages, 200)) - optimum
        for stages in (
            plain(problem, batches(), step=step),
            RIVALS[name](problem, batches(), step=step, **extra),
        )
    )
    assert fast < slow / 5


@pytest.mark.parametrize("penalty", [LASSO, ELASTIC_NET, RIDGE])
def test_reference_optimum(penalty):
    (X, y), (l1, l2), x = data(), penalty, minimiser(*penalty)
    expected = np.logaddexp(0, -y * (X @ x)).mean() + l1 * np.abs(x).sum() + l2 / 2 * x @ x
    assert optimal_objective(problem_with(*penalty)) == pytest.approx(expected, abs=1e-13)
