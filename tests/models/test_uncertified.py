"""`certify=False` saves the proof, and keeps the answer."""

import numpy as np
import pytest

import dasvrda
from asv_bench.text import text_like
from dasvrda import L1L2, Method
from tests.hunt.tables import table_of
from tests.hunt.verdict import verdict_on


@pytest.mark.parametrize("loss", ["logistic", "squared"])
def test_a_sparse_fit_stops_sooner_with_a_true_gap_and_a_small_error(loss):
    X, y = text_like(5000, 20_000)
    problem = X, 2 * y - 1, loss, L1L2(l1=1e-4)
    options = {"fit_intercept": True, "method": Method(newton=False), "random_state": 0}
    proven, quick = (dasvrda.solve(*problem, certify=each, **options) for each in (True, False))
    assert (quick.stop_reason, quick.converged) == ("estimate", True)
    assert quick.n_passes < proven.n_passes
    error = quick.objective - dasvrda.solve(*problem, fit_intercept=True, tol=1e-10).objective
    assert error <= min(quick.gap, 1e-5 * np.log(2))


@pytest.mark.parametrize("seed", [782, 1017, 1931, 2446, 3727, 4519, 8025, 10905, 14465, 15809])
def test_no_flat_direction_hides_from_the_estimate(seed):
    """On these tables the stages gain next to nothing, long before they are done."""
    table = table_of(seed, None)
    table.has_low_limits = True
    verdict = verdict_on(table, certify=False, max_passes=1500)
    assert not [finding for finding in verdict.findings if finding.startswith("false")], verdict


def test_certify_must_be_a_flag():
    with pytest.raises(TypeError, match="certify must be True or False"):
        dasvrda.solve(np.eye(2), [1, 2], "squared", certify="no")
