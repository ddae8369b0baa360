import dataclasses
import importlib
import io
import sys

import matplotlib
import numpy as np
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import dasvrda
from dasvrda import L1L2, cv_path, plot
from tests.models.oracle import cvxpy_optimum, make_case
from tests.tables.examples import NAMES, claims, policies


@pytest.fixture
def ax():
    figure = Figure(figsize=(4, 3), dpi=30)
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="raw")  # Matplotlib raises and warns when it draws


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("x", ["passes", "seconds"])
def test_convergence_draws_gaps_or_else_objectives(ax, x):
    case = make_case("logistic")
    with_gap, without = case.solve(L1L2(l2=0.01)), case.solve(None)
    assert plot.convergence(with_gap, without, labels=["ridge", "free"], x=x, ax=ax) is ax
    solid, dashed = ax.lines
    errors = with_gap.history["objective"] - cvxpy_optimum(case, L1L2(l2=0.01))
    assert_array_equal(solid.get_xdata(), with_gap.history[x])
    assert_allclose(solid.get_ydata(), errors, atol=1e-6)
    assert (solid.get_ydata() >= errors).all()
    assert solid.get_ydata()[-1] == with_gap.gap
    assert dashed.get_ydata()[0] == pytest.approx(
        without.history["objective"][0] - without.objective
    )
    assert (solid.get_linestyle(), dashed.get_linestyle(), ax.get_yscale()) == ("-", "--", "log")
    assert legend_of(ax) == ["ridge", "free"]
    assert x in ax.get_xlabel()


def test_convergence_of_a_run_that_needed_no_stage(ax):
    case = make_case("squared")
    case.y[:] = 0
    plot.convergence(case.solve(None), case.solve(L1L2(1)), ax=ax)
    assert legend_of(ax) == ["run 0", "run 1"]


def test_path_names_the_largest_and_leaves_out_the_zeros(ax):
    path = make_case("squared").path(L1L2(1), scales=[0.1, 1, 0.3])
    plot.path(path, feature_names=np.array(list("abcdefgh")), ax=ax)
    peaks = np.abs(path.coefs).max(axis=0) * make_case("squared").X.std(axis=0)
    assert 0 < len(ax.lines) == np.count_nonzero(peaks) < 8
    assert legend_of(ax)[0] == "abcdefgh"[peaks.argmax()]
    for line in ax.lines:
        coefs = path.coefs[[1, 2, 0], "abcdefgh".index(line.get_label())]
        assert_array_equal(line.get_data(), [[1, 0.3, 0.1], coefs])
    assert (ax.get_xscale(), ax.xaxis_inverted()) == ("log", True)


def test_multinomial_path_shows_every_coefficient(ax):
    path = make_case("multinomial").path(L1L2(l2=1), n_scales=4)
    plot.path(path, ax=ax)
    assert (len(ax.lines), len(ax.collections[0].get_segments())) == (10, 14)
    strengths = np.abs(path.coefs) * make_case("multinomial").X.std(axis=0)
    class_, feature = np.argwhere(strengths == strengths.max())[0, 1:]
    assert legend_of(ax)[0] == f"feature {feature}, class {class_}"
    assert ax.get_ylim()[0] < path.coefs.min() < path.coefs.max() < ax.get_ylim()[1]


def search_on_frame(frame, **options):
    claimed = claims(policies()) > 0
    options = {"n_scales": 8, "fit_intercept": True, "random_state": 0, **options}
    return cv_path(frame, claimed, "logistic", L1L2(1), **options)


def test_path_of_a_search_has_its_names_choices_and_counts(ax):
    found = search_on_frame(policies())
    plot.path(found, ax=ax)
    *names, best, best_1se = legend_of(ax)
    assert set(names) == set(np.array(NAMES)[found.path.coefs.any(axis=0)])
    counts = np.count_nonzero(found.path.coefs, axis=1)
    assert best == f"best: {counts[found.best]} non-zero"
    assert best_1se == f"best_1se: {counts[found.best_1se]} non-zero"
    marked = [line.get_xdata()[0] for line in ax.lines[-2:]]
    assert_array_equal(marked, found.scales[[found.best, found.best_1se]])
    ticks = ax.child_axes[0].get_xticklabels()
    assert len(ticks) > 3
    for tick in ticks:
        assert tick.get_text() == str(counts[found.scales == tick.get_position()[0]].item())


@pytest.mark.parametrize("mean", [0, 1e6])
def test_the_ranking_does_not_depend_on_units(ax, mean):
    X = np.random.default_rng(0).normal(size=(200, 3))
    rows, penalty = X * [1e-3, 1, 1e3] + [0, mean, 0], L1L2(l2=np.array([1e-6, 1, 1e6]))
    found = dasvrda.path(rows, X @ [1, 2, 3], "squared", penalty, scales=[1], fit_intercept=True)
    assert legend_of(plot.path(found, ax=ax)) == ["feature 2", "feature 1", "feature 0"]


def test_names_are_shown_as_they_are(ax):
    frame = policies().rename(columns={"fuel": "$_^$", "age": "price"})
    assert r"\$_^\$[diesel]" in legend_of(plot.path(search_on_frame(frame), ax=ax))


@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_sparse_coefficients_give_the_same_picture(ax, loss):
    path = make_case(loss).path(L1L2(1), n_scales=4, eps=0.1)
    sparse = dataclasses.replace(path, coefs=scipy.sparse.csr_array(path.coefs.reshape(4, -1)))
    expected = plot.path(path, ax=Figure().subplots())
    assert legend_of(plot.path(sparse, ax=ax)) == legend_of(expected)
    assert_array_equal(*([line.get_data() for line in each.lines] for each in (ax, expected)))


def test_cv_names_its_measure_and_keeps_its_legend_clear(ax):
    plot.cv(search_on_frame(policies(), measure="auc"), ax=ax)
    assert ax.get_ylabel() == "held-out 1 - AUC"
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_path_of_one_scale_and_no_coefficient(ax):
    assert not plot.path(make_case("squared").path(L1L2(1), n_scales=1), ax=ax).lines


def test_each_call_without_axes_makes_a_figure():
    matplotlib.use("agg")
    from matplotlib import pyplot

    result = make_case("squared").solve(L1L2(0.1))
    first, second = plot.convergence(result), plot.convergence(result)
    pyplot.close("all")
    assert first.figure is not second.figure


def test_refusals():
    case = make_case("squared")
    result, path = case.solve(L1L2(0.1)), case.path(L1L2(1), n_scales=2)
    for results in ((), (path,), ([result],)):
        with pytest.raises(TypeError, match=r"one or more results of dasvrda\.solve"):
            plot.convergence(*results)
    with pytest.raises(TypeError, match=r"result of dasvrda\.path"):
        plot.path(result)
    with pytest.raises(ValueError, match="unknown x 'time'"):
        plot.convergence(result, x="time")
    with pytest.raises(ValueError, match="labels has 2 names"):
        plot.convergence(result, labels=["a", "b"])
    with pytest.raises(ValueError, match="feature_names has 1 names, but there are 8"):
        plot.path(path, feature_names=["a"])


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    monkeypatch.delitem(sys.modules, "dasvrda.plot")
    with pytest.raises(ImportError, match=r"needs Matplotlib: pip install 'dasvrda\[plot\]'"):
        importlib.import_module("dasvrda.plot")
