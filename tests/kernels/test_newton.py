"""Newton steps along paths: their objectives and gaps, against the dense reference."""

from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import dasvrda
from dasvrda import L1L2, GroupLasso, Method
from dasvrda._drivers import tuning
from dasvrda._drivers.stages.metric import centre
from dasvrda._drivers.stages.outer_loop import Stages
from dasvrda._drivers.views.by_copy import ByCopy
from dasvrda._drivers.views.view import View
from dasvrda._entry.inputs.data import rows_of
from dasvrda._entry.inputs.given import Data
from dasvrda._model.losses import model_of
from tests.kernels.problems import examples, generators
from tests.models import oracle

LOSSES = st.sampled_from(["squared", *oracle.LOSSES])
PENALTIES = st.sampled_from(["l1", "net", "signed", "weighted", "groups", "singles"])


def make_penalty(rng, name, d):
    return {
        "l1": lambda: L1L2(1),
        "net": lambda: L1L2(1, 2),
        "signed": lambda: L1L2(1, lower=0, upper=0.5),
        "weighted": lambda: L1L2(rng.uniform(0.5, 2, d), rng.integers(2, size=d)),
        "groups": lambda: GroupLasso(rng.permutation(d) // 3, 1.0),
        "singles": lambda: GroupLasso(np.arange(d), 1.0, 0.1),
    }[name]()


def make_case(rng, loss, n, d, has_extras):
    X = (rng.normal(size=(n, d)) + rng.normal(size=(n, 1))) * (rng.random((n, d)) < 0.6)
    X[:, 0] += 5
    signal = X[:, 1:4] + rng.normal(size=(n, 3))
    y = {
        "squared": signal[:, 0],
        "huber": signal[:, 0],
        "poisson": np.round(np.exp(signal[:, 0] / 2)),
        "multinomial": np.r_[0, 1, 2, signal[3:].argmax(axis=1)],
    }.get(loss, np.r_[-1, 1, np.sign(signal[2:, 0])])
    options = {"fit_intercept": bool(rng.integers(2))}
    if has_extras:
        options["sample_weight"] = rng.uniform(0.5, 3, n) * (np.arange(n) % 5 < 4)
        options["offset"] = rng.normal(0, 0.3, (n, 3) if loss == "multinomial" else n)
    return oracle.Case(X, y, loss, options)


@examples(60)
@given(generators, LOSSES, PENALTIES, st.sampled_from([(25, 150), (60, 6)]), st.booleans())
def test_every_gap_on_a_path_bounds_its_error(rng, loss, name, shape, has_extras):
    case, penalty = make_case(rng, loss, *shape, has_extras), make_penalty(rng, name, shape[1])
    X = scipy.sparse.csr_array(case.X) if rng.integers(2) else case.X
    problem, tol = (X, case.y, oracle.LOSSES[loss]), rng.choice([1e-2, 1e-4, 1e-7])
    with patch.object(tuning, "SMALL", rng.choice([0, tuning.SMALL])):  # or no copy is by columns
        path = dasvrda.path(*problem, penalty, n_scales=8, eps=0.1, tol=tol, **case.options)
    assert path.converged.all()
    assert (path.gaps <= tol * path.objectives[0] * (1 + 1e-9)).all()
    for index in 3, 7:
        scaled = oracle.scaled(penalty, path.scales[index])
        found = case.objective(scaled, path.coefs[index], path.intercepts[index])
        assert path.objectives[index] == pytest.approx(found, rel=1e-9)
        # Any point is an upper bound on the optimum, and stages share no code with the loop.
        options = {"tol": tol / 1e3, "method": Method(newton=False), "max_passes": 300}
        best = case.solve(scaled, init=path.coefs[index], warn=False, **options)
        assert found - case.objective(scaled, best.coef, best.intercept) <= path.gaps[index] + 1e-13


@pytest.mark.parametrize("name", ["l1", "net", "groups"])
@pytest.mark.parametrize("shape", [(40, 400), (300, 12)], ids=["wide", "tall"])
@pytest.mark.parametrize("loss", oracle.LOSSES)
def test_newton_steps_follow_a_small_path_nearly_alone(monkeypatch, loss, shape, name):
    if name == "l1":
        monkeypatch.setattr(tuning, "SMALL", 0)
    rng, stages, take = np.random.default_rng(0), [], Stages.take
    monkeypatch.setattr(Stages, "take", lambda *a: stages.append(1) or take(*a))
    case, penalty = make_case(rng, loss, *shape, False), make_penalty(rng, name, shape[1])
    path = case.path(penalty, n_scales=30, eps=0.1)
    assert path.converged.all()
    assert len(stages) <= 3
    assert path.n_passes.mean() < 10


@examples(60)
@given(generators, st.sampled_from([*oracle.LOSSES, "targets"]), st.booleans())
def test_a_small_copy_has_the_hessian_of_the_rows(rng, loss, has_extras):
    case = make_case(rng, "squared" if loss == "targets" else loss, 30, 7, has_extras)
    options = {**case.options, "offset": None} if loss == "targets" else case.options
    y = rng.normal(size=(30, 3)) if loss == "targets" else case.y
    X = scipy.sparse.csr_array(case.X) if rng.integers(2) else case.X
    data = Data(X, y, options.get("sample_weight"), options.get("offset"))
    model = model_of(oracle.LOSSES.get(loss, "squared"))
    rows = centre(rows_of(data, model, options["fit_intercept"], 1), Method())
    x = rng.normal(0, 0.1, rows.layout.zeros().shape)
    n_penalised, evaluation = 7 * x.shape[1], rows.evaluate(x)
    entries = np.r_[n_penalised : x.size, rng.permutation(n_penalised)[:6]]
    copy, expected = ByCopy(rows), View(rows).hessian_lines(entries, 0, evaluation, 0.5)
    assert_allclose(copy.hessian_lines(entries, 0, evaluation, 0.5), expected, atol=1e-10)
    assert_allclose(copy.hessian_lines(entries, 4, evaluation, 0.5), expected[4:], atol=1e-10)


def test_a_nearly_exact_fit_keeps_its_digits():
    """From the Gram matrix alone, an objective of 1e-12 P₀ would be all rounding."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 10)) + rng.normal(size=(200, 1))
    case = oracle.Case(X, X @ np.arange(10.0), "squared")
    path = dasvrda.path(X, case.y, "squared", L1L2(1), n_scales=20, eps=1e-11)
    for scale, coef, objective in zip(path.scales, path.coefs, path.objectives, strict=True):
        assert objective == pytest.approx(case.objective(L1L2(scale), coef, 0), rel=1e-8, abs=0)


@pytest.mark.parametrize("weak", [L1L2(l1=1e-4), L1L2(l2=1e-4)], ids=["l1", "l2"])
def test_a_hessian_too_dear_to_renew_still_leads_to_the_optimum(monkeypatch, weak):
    case = make_case(np.random.default_rng(0), "logistic", 3000, 100, False)
    monkeypatch.setattr(tuning, "PER_BLOCK_PAIR", 10.0)
    monkeypatch.setattr(tuning, "PER_PAIR", 100.0)
    monkeypatch.setattr(tuning, "LEAST_STAGES", 1e9)
    monkeypatch.setattr(tuning, "PASSES_PER_RUN", 1e9)
    stale = case.solve(weak, tol=1e-9)
    assert stale.converged
    best = case.solve(weak, tol=1e-12, method=Method(newton=False))
    assert case.objective(weak, stale.coef, stale.intercept) <= best.objective + stale.gap
