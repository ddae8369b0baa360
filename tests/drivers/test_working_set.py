"""The choice of features, on gradients that are given."""

import numpy as np

from dasvrda import L1L2, GroupLasso
from dasvrda._drivers import tuning
from dasvrda._drivers.features.working_set import choose_features
from tests.drivers.problems import make_problem, point_with

D = 5000
X = np.ones((4, D))


def choose(gradient, x=None, current=None, penalty=None, X=X):
    problem = make_problem(X, np.ones(4), "squared", penalty or L1L2(l1=1))
    return choose_features(problem, point_with(problem, 1.0, x, gradient), current)


def spikes(values):
    vector = np.zeros(D)
    vector[list(values)] = list(values.values())
    return vector


def test_it_holds_the_support_and_those_over_or_near_their_threshold():
    choice = choose(spikes({3: 2.0, 7: -0.9, 8: 0.1}), x=spikes({100: 1.0}))
    assert choice.features.tolist() == [3, 7, 100]
    assert choice.lacks_none


def test_of_too_many_it_takes_those_that_would_gain_most():
    sizes = np.linspace(10, 1, D)  # for the same slope, a small column gains more
    choice = choose(np.full(D, 2.0), X=X * sizes)
    assert choice.features.tolist() == list(range(D - tuning.FIRST_WORKING_SET, D))
    assert not choice.lacks_none


def test_a_set_that_lacks_nothing_is_kept():
    current = np.arange(20)
    assert choose(spikes({3: 2.0, 50: 0.9}), current=current).features is current
    assert choose(spikes({3: 2.0, 50: 1.1}), current=current).features.tolist() == [3, 50]


def test_a_bound_at_zero_keeps_a_feature_out():
    choice = choose(spikes({3: 2.0, 4: -2.0}), penalty=L1L2(l1=1, lower=0))
    assert choice.features.tolist() == [4]


def test_groups_come_whole():
    choice = choose(spikes({11: 9.0}), penalty=GroupLasso(np.arange(D) // 5, 1.0))
    assert choice.features.tolist() == [10, 11, 12, 13, 14]


def test_no_copy_is_made_of_nearly_all_or_under_a_ridge():
    assert choose(np.zeros(D), x=np.ones(D)).features is None
    assert choose(spikes({3: 2.0}), penalty=L1L2(l2=1)).features is None
