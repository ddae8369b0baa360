"""A seeded few of the problems and routes of `python -m tests.hunt.routes`."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import dasvrda
from tests.hunt.routes.optimum import optimum
from tests.hunt.routes.problems import TRAITS, problem_of
from tests.hunt.routes.trial import NAMES, Trial


def assert_agreement(trial):
    assert not trial.disagreements, "\n".join(map(str, trial.disagreements))


@pytest.mark.parametrize("seed", range(90))
def test_random_routes_agree(seed):
    assert_agreement(Trial(seed).run())


@pytest.mark.parametrize("name", NAMES)
def test_routes_through_each_trait_and_step_agree(name):
    trials = (Trial(seed) for seed in range(1000, 5000))
    passing_through = list(islice((trial for trial in trials if trial.follow(0, name)), 2))
    assert len(passing_through) == 2
    for trial in passing_through:
        assert_agreement(trial)


def test_every_estimator_has_a_route():
    linear_model = pytest.importorskip("dasvrda.linear_model")
    assert set(linear_model.__all__) - set(NAMES) == {"ConvergenceWarning"}


def kinds_found(entry):
    trials = [Trial(seed) for seed in range(12)]
    for trial in trials:
        trial.follow(0, entry)
    return {disagreement.kind for trial in trials for disagreement in trial.disagreements}


@pytest.mark.parametrize(
    ("spoil", "kind"),
    [
        (lambda fit: replace(fit, coef=0.9 * fit.coef), "false gap"),
        (lambda fit: replace(fit, coef=0.9 * fit.coef, gap=np.inf), "error above tol · P₀"),
        (lambda fit: replace(fit, objective=fit.objective * (1 + 1e-7)), "false objective"),
        (lambda fit: replace(fit, gap=fit.objective), "gap above tol · P₀"),
        (lambda fit: replace(fit, converged=False), "fell short without a warning"),
        (lambda fit: fit.no_such_field, "raised"),
    ],
)
def test_a_spoilt_fit_is_found_out(monkeypatch, spoil, kind):
    solve = dasvrda.solve
    monkeypatch.setattr(dasvrda, "solve", lambda *problem, **more: spoil(solve(*problem, **more)))
    assert kind in kinds_found("solve")


def test_held_out_losses_that_are_a_hundredth_off_are_found_out(monkeypatch):
    cv_path = dasvrda.cv_path

    def spoilt(*problem, **more):
        cv = cv_path(*problem, **more)
        return replace(cv, losses=1.01 * cv.losses, mean=1.01 * cv.mean)

    monkeypatch.setattr(dasvrda, "cv_path", spoilt)
    assert kinds_found("cv_path") == {"held-out loss"}


def test_the_reference_reaches_scikit_learns_optimum():
    linear_model = pytest.importorskip("sklearn.linear_model")
    others = set(TRAITS) - {"squared", "elastic net", "correlated", "unweighted", "intercept"}
    for seed in range(5):
        model, _ = problem_of(seed, without=others)
        l1, l2 = model.penalty.l1[0], model.penalty.l2[0]
        theirs = linear_model.ElasticNet(
            l1 + l2, l1_ratio=l1 / (l1 + l2), tol=1e-13, max_iter=10**6
        )
        theirs.set_params(fit_intercept=model.has_intercept).fit(model.X, model.y)
        expected = model.objective(theirs.coef_[None], theirs.intercept_)[0]
        assert model.objective(*optimum(model))[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", [11302, 11745, 17037, 19660])
def test_problems_that_lie_at_the_edge_of_a_rule(seed):
    """Rounding at the top scale, and a hinge under a faint ridge beside a bound or a control."""
    assert_agreement(Trial(seed).run())
