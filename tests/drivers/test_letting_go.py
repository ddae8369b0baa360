"""A fit holds no large array that it will not read again."""

import weakref

import pytest

import dasvrda
from asv_bench.text import text_like
from dasvrda import L1L2, Method
from dasvrda._drivers import tuning
from dasvrda._rows.memory import MemoryRows

X, y = text_like(5000, 20_000)
STAGES = {"method": Method(newton=False), "random_state": 0}


def count_survivors(monkeypatch, name, array_of):
    """For each call of that method of the rows, how many arrays of the earlier ones live on."""
    method, earlier, counts = getattr(MemoryRows, name), [], []

    def watched(*arguments):
        counts.append(sum(reference() is not None for reference in earlier))
        result = method(*arguments)
        earlier.append(weakref.ref(array_of(result)))
        return result

    monkeypatch.setattr(MemoryRows, name, watched)
    return counts


def test_a_working_set_is_freed_before_the_next_is_copied(monkeypatch):
    counts = count_survivors(monkeypatch, "restrict", lambda rows: rows.matrix.indices)
    assert dasvrda.solve(X, y, "logistic", L1L2(l1=3e-5), **STAGES).converged
    assert len(counts) > 1
    assert max(counts) == 0


@pytest.mark.parametrize(("penalty", "most"), [(L1L2(l2=1e-4), 1), (L1L2(l1=3e-5), 2)])
def test_a_pass_meets_the_terms_of_few_others(monkeypatch, penalty, most):
    """The anchor's; and on a working set, for one step, those of the check before it."""
    counts = count_survivors(monkeypatch, "_full_pass", lambda found: found.terms.derivatives)
    assert dasvrda.solve(X, y, "logistic", penalty, **STAGES).converged
    assert len(counts) > 4
    assert max(counts) <= most


@pytest.mark.parametrize("kernel", ["sweep", "lazy"])
@pytest.mark.parametrize("penalty", [L1L2(l2=1e-4), L1L2(1e-4, 1e-5)], ids=["l2", "both"])
def test_a_state_that_is_not_kept_gives_the_same_bits(monkeypatch, penalty, kernel):
    def fit():
        method = Method(kernel=kernel, working_set=False, newton=False)
        return dasvrda.solve(X, y, "logistic", penalty, method=method, n_threads=1, random_state=0)

    kept = fit()
    monkeypatch.setattr(tuning, "MOST_KEPT_COEFFICIENTS", 0)
    assert (fit().coef == kept.coef).all()
