"""Bad arguments are refused, by an error that names the argument and the cause."""

import numpy as np
import pytest
from scipy import sparse

from dasvrda import L1L2, GroupLasso, Huber, Method
from tests.robustness import entries
from tests.robustness.entries import both_solvers, every_entry, small_problem

X, Y = small_problem()["X"], small_problem()["y"]
ONES = np.ones(40)


def spoilt(array, value):
    copy = np.array(array, dtype=np.result_type(array, np.array(value)))
    copy.flat[-1] = value
    return copy


def refused(cases):
    return pytest.mark.parametrize(("changes", "message"), cases, ids=[case[1] for case in cases])


NOT_FINITE = [(np.nan, "NaN"), (np.inf, "infinity"), (-np.inf, "infinity")]


@every_entry
@refused(
    [
        *(
            ({name: spoilt(good, value)}, f"^{name} contains {cause}")
            for name, good in [("X", X), ("y", Y), ("sample_weight", ONES), ("offset", ONES)]
            for value, cause in NOT_FINITE
        ),
        *(
            ({"X": layout(spoilt(X, value), dtype="f4")}, f"X contains {cause}, in column 5")
            for layout in (sparse.csr_array, sparse.csc_array, sparse.coo_array)
            for value, cause in NOT_FINITE[:2]
        ),
        ({"X": spoilt(X, np.nan), "sample_weight": spoilt(ONES, 0)}, "X contains NaN"),
        ({"X": spoilt(X, 1e200)}, "X contains values too large"),
        ({"X": spoilt(X, None)}, "X must hold real numbers, but holds None"),
        ({"X": spoilt(X.astype(object), 10**400)}, "X .*too large"),
        ({"X": np.ma.array(X, mask=X > 2)}, "X has masked entries"),
        ({"X": [[1, 2], [3]]}, "X is not a rectangular array"),
        ({"X": X[:, 0]}, "X must have two dimensions"),
        ({"X": X[None]}, "X must have two dimensions"),
        ({"X": None}, "X must hold real numbers"),
        ({"X": X[:0], "y": []}, "X has no rows"),
        ({"X": sparse.csr_array((0, 6)), "y": []}, "X has no rows"),
        ({"X": X[:, :0]}, "X has no columns"),
        ({"X": sparse.csc_array((40, 0))}, "X has no columns"),
        ({"X": X + 0j}, "X must hold real numbers, not complex"),
        ({"X": sparse.csr_array(X + 0j)}, "X must hold real numbers, not complex"),
        ({"X": sparse.lil_array(X + 0j)}, "X must hold real numbers, not complex"),
        ({"X": X.astype(str)}, "X must hold real numbers, not text"),
        ({"X": X.astype(int).astype("M8[s]")}, "X must hold real numbers, not datetime"),
        ({"y": Y + 0j}, "y must hold real numbers, not complex"),
        ({"y": ["a", "b"] * 20}, "y must hold real numbers, not text"),
        ({"y": sparse.csr_array(Y[:, None])}, "y must be dense"),
        ({"y": X}, r"y must be a vector, but has shape \(40, 6\)"),
        ({"y": 1.0}, "y must be a vector"),
        ({"y": Y[1:]}, "y has length 39, but X has 40 rows"),
        ({"sample_weight": ONES[1:]}, "sample_weight has length 39"),
        ({"offset": ONES[1:]}, "offset has length 39"),
        ({"y": Y + 3}, "logistic loss takes labels .* y holds 2, 4"),
        ({"y": spoilt(Y, 0), "loss": "squared_hinge"}, "y holds -1, 0, 1"),
        ({"loss": "poisson"}, "poisson loss takes labels .* y holds -1"),
        ({"y": ONES / 2, "loss": "multinomial"}, "continuous target, but y holds 0.5"),
        ({"y": ONES, "fit_intercept": True}, "y has only one class, 1"),
        ({"sample_weight": Y > 0, "fit_intercept": True}, "y has only one class"),
        ({"y": 0 * Y, "loss": "poisson", "fit_intercept": True}, "y has only zeros"),
        ({"y": Y + 1, "loss": "multinomial", "fit_intercept": True}, "no row of class 1"),
        ({"sample_weight": Y}, "sample_weight must not be negative"),
        ({"sample_weight": 0 * Y}, "sample_weight is all zero"),
        ({"loss": "hinge"}, "unknown loss 'hinge'.*squared, logistic, .*multinomial"),
        ({"loss": Huber}, "loss must be an instance"),
        ({"penalty": 0.1}, "penalty must be None, an L1L2"),
        ({"penalty": L1L2([1, 2])}, "l1 has 2 values, but there are 6 features"),
        ({"penalty": GroupLasso([0, 1], 1)}, "groups has 2 values"),
        ({"fit_intercept": "no"}, "fit_intercept must be True or False"),
        ({"n_threads": 0}, "n_threads must be at least 1"),
        ({"n_threads": 1.5}, "n_threads must be an integer"),
    ]
)
def test_bad_data(entry, changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        entry(**changes)


@both_solvers
@refused(
    [
        ({"tol": -1}, "tol must not be negative"),
        ({"tol": np.nan}, "tol must be finite"),
        ({"tol": "1e-3"}, "tol must be a number"),
        ({"max_passes": 0.5}, "max_passes must be at least 1"),
        ({"max_passes": np.inf}, "max_passes must be finite"),
        ({"max_passes": 10**400}, "max_passes is too large"),
        ({"init": np.ones(5)}, r"init has shape \(5,\)"),
        ({"init": np.full(6, np.nan)}, "init contains NaN"),
        ({"method": "paper"}, "method must be a Method"),
        ({"method": Method(sampling=[0.5, 0.5])}, "sampling has 2 probabilities"),
        ({"method": Method(kernel="lazy"), "penalty": L1L2(lower=-1)}, "kernel='lazy' needs"),
        ({"callback": 1}, "callback must be callable"),
        ({"random_state": -1}, "random_state must not be negative"),
        ({"random_state": 0.5}, "random_state must be an int"),
    ]
)
def test_bad_options(entry, changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        entry(**changes)


@refused(
    [
        *(({"scales": bad}, "scales must be") for bad in ([], [1, 0], [-1], [[1]], 1)),
        ({"scales": [np.nan]}, "scales contains NaN"),
        ({"n_scales": 0}, "n_scales must be at least 1"),
        ({"eps": 2}, "eps must be at most 1"),
        ({"scales": None, "penalty": None}, "penalty is zero"),
    ]
)
def test_bad_paths(changes, message):
    with pytest.raises(ValueError, match=message):
        entries.path(**changes)


@refused(
    [
        *(({"batches": [[0, row]]}, f"batches holds {row}") for row in (-1, 40, 2**32, 2**62)),
        ({"batches": np.array([[2**63]], "u8")}, "batches holds 9223372036854775808"),
        *(({"batches": bad}, "batches must be an") for bad in ([0], [[]], [[0.0]], [[True]])),
        *(({"step_size": bad}, "step_size") for bad in (0, -1, np.nan, np.inf, [1, 1], [])),
        ({"start": np.ones(7)}, "start has shape"),
        ({"anchor": np.full(6, np.inf)}, "anchor contains infinity"),
        ({"probabilities": ONES}, "probabilities .* sum to 1"),
        ({"probabilities": [0.5, 0.5]}, "probabilities has length 2"),
        ({"probabilities": np.eye(40)[0]}, "probabilities gives no chance"),
        ({"kernel": "fast"}, "unknown kernel 'fast': choose from 'auto', 'lazy', 'sweep'"),
        ({"update": "sgd"}, "unknown update 'sgd': choose from 'dual_averaging', 'proximal'"),
    ]
)
def test_bad_stages(changes, message):
    with pytest.raises(ValueError, match=message):
        entries.stage(**changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: L1L2(-1), "l1 must not be negative"),
        (lambda: L1L2(0, [1, -1]), "l2 must not be negative"),
        (lambda: L1L2(0, np.inf), "l2 contains infinity"),
        (lambda: L1L2(lower=np.nan), "lower contains NaN"),
        (lambda: L1L2(lower=1, upper=[2, 0]), "lower exceeds upper"),
        (lambda: GroupLasso([0], -1), "strength must not be negative"),
        (lambda: Huber(0), "delta must be positive"),
        (lambda: Method(sampling="best"), "unknown sampling 'best': choose from 'curvature'"),
        (lambda: Method(step_size=np.nan), "step_size must be finite"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@every_entry
@pytest.mark.parametrize("penalty", [L1L2(0.01), None, GroupLasso([0, 0, 0, 1, 1, 1], 0.01)])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
@pytest.mark.parametrize("step_size", [1e100, 1e300])
def test_a_step_size_that_diverges_says_so(entry, penalty, loss, step_size):
    step = {"step_size": step_size}
    if entry is not entries.stage:
        step = {"method": Method(**step)}
    with pytest.raises(ValueError, match=r"diverged.*step_size"):
        entry(y=Y + 2, loss=loss, penalty=penalty, **step)
