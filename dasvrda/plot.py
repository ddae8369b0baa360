"""Convergence curves, coefficient paths and held-out measures, on Matplotlib axes."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from dasvrda import CVPath, Path, Result
from dasvrda._entry.results.margins import LinearModels, count_nonzero, is_sparse
from dasvrda._entry.results.types import measure_label
from dasvrda._publishing import publish as _publish
from dasvrda._types import Floats, Indices

try:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.lines import Line2D
except ImportError as error:
    raise ImportError("dasvrda.plot needs Matplotlib: pip install 'dasvrda[plot]'") from error

__all__ = ["convergence", "cv", "path"]

# Matplotlib has ten colours. Further coefficients are drawn in grey, and are not in the legend.
_MOST_NAMED = 10
# So many counts of non-zero coefficients fit along the top of a small plot.
_MOST_COUNTS = 7


def convergence(
    *results: Result,
    labels: Sequence[str] | None = None,
    x: Literal["passes", "seconds"] = "passes",
    ax: Axes | None = None,
) -> Axes:
    """Draw how fast each run approached the optimum, on a logarithmic axis.

    A solid line is the duality gap, taken against the run's final dual value: a bound on the error
    at each stage, and tighter than the one known at the time. A run that has no gap gets a dashed
    line: its objective less the lowest that it reached.

    Parameters
    ----------
    *results : Result
        One or more answers of `dasvrda.solve`.
    labels : sequence of str, optional
        A name for each result, for the legend. By default several results are numbered.
    x : {"passes", "seconds"}, default="passes"
        The horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import dasvrda, dasvrda.plot
    >>> from matplotlib.figure import Figure
    >>> result = dasvrda.solve([[1, 2], [3, 1]], [0, 1], "logistic", dasvrda.L1L2(l2=0.1))
    >>> dasvrda.plot.convergence(result, ax=Figure().subplots()).get_ylabel()
    'duality gap'
    """
    if not results or not all(isinstance(result, Result) for result in results):
        raise TypeError(f"convergence takes one or more results of dasvrda.solve, not {results!r}")
    if x not in ("passes", "seconds"):
        raise ValueError(f"unknown x {x!r}: choose from 'passes', 'seconds'")
    names = _names("labels", labels, len(results), "run")
    ax = ax or _new_axes()
    measures = set()
    for result, name in zip(results, names, strict=True):
        history = result.history
        if np.isfinite(result.gap):
            errors = history["objective"] - result.objective + result.gap
            measure, style = "duality gap", "-"
        else:
            errors = history["objective"] - history["objective"].min()
            measure, style = "objective − lowest reached", "--"
        measures.add(measure)
        shown = np.isfinite(errors) & (errors > 0)
        ax.plot(history[x][shown], errors[shown], linestyle=style, marker=".", label=name)
    ylabel = "duality gap (solid)\nobjective − lowest reached (dashed)"
    ax.set(yscale="log", ylabel=ylabel if len(measures) > 1 else measures.pop())
    ax.set_xlabel("passes over the data" if x == "passes" else "seconds")
    ax.grid(alpha=0.3)
    if labels is not None or len(results) > 1:
        ax.legend()
    return ax


def path(
    path: Path | CVPath, *, feature_names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each coefficient against the scale of the penalty, which falls from left to right.

    The ten strongest coefficients are coloured and named, the others are grey, and those that stay
    at zero are left out. A coefficient's strength is its greatest size times the standard deviation
    of its feature, so it does not depend on the feature's units. The top edge counts the non-zero
    coefficients.

    Parameters
    ----------
    path : Path or CVPath
        An answer of `dasvrda.path`, or of `dasvrda.cv_path`, whose two choices are then marked.
    feature_names : sequence of str, optional
        A name for each feature, for the legend. By default they are the path's own, if X was a
        frame, and else numbers.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import dasvrda, dasvrda.plot
    >>> from matplotlib.figure import Figure
    >>> lasso = dasvrda.path([[1, 0], [0, 1]], [1, 3], "squared", dasvrda.L1L2(l1=1), n_scales=5)
    >>> ax = dasvrda.plot.path(lasso, feature_names=["age", "dose"], ax=Figure().subplots())
    >>> [line.get_label() for line in ax.lines]
    ['dose', 'age']
    """
    if not isinstance(path, Path | CVPath):
        raise TypeError(f"path must be a result of dasvrda.path or dasvrda.cv_path, not {path!r}")
    whole = path.path if isinstance(path, CVPath) else path
    models = LinearModels.of(whole.coefs, whole.intercepts)
    if feature_names is None and whole.feature_names is not None:
        # Matplotlib would take a level such as "$5 to $10" for a formula.
        feature_names = [name.replace("$", r"\$") for name in whole.feature_names]
    names = _names("feature_names", feature_names, models.n_features, "feature")
    order = np.argsort(-whole.scales)
    places, curves = _strongest_first(models, whole._context.deviations)
    scales, curves = whole.scales[order], curves[:, order]

    ax = ax or _new_axes()
    ax.set(xscale="log", xlabel="scale of the penalty", ylabel="coefficient")
    lines = []
    for place, curve in zip(places[:_MOST_NAMED].tolist(), curves, strict=False):
        class_, feature = divmod(place, models.n_features)
        label = names[feature] + (f", class {class_}" if models.n_outputs > 1 else "")
        lines += ax.plot(scales, curve, label=label, marker="." if len(scales) < 20 else "")
    # One artist for the rest, since there may be many thousands.
    rest = [np.column_stack([scales, curve]) for curve in curves[_MOST_NAMED:]]
    ax.add_collection(LineCollection(rest, colors="0.75", linewidths=0.6, zorder=1))
    if isinstance(path, CVPath):
        lines += _mark_choices(ax, path)
    ax.xaxis.set_inverted(True)
    _count_along_top(ax, scales, np.count_nonzero(curves, axis=0))
    if lines:
        _legend_beside(ax, lines)
    return ax


def cv(cv_path: CVPath, *, ax: Axes | None = None) -> Axes:
    """Draw the held-out measure against the scale of the penalty, which falls from left to right.

    A band shows one standard error. Vertical lines mark the best scale and the one-standard-error
    choice. The legend and the top axis count the non-zero coefficients.

    Parameters
    ----------
    cv_path : CVPath
        An answer of `dasvrda.cv_path`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import dasvrda, dasvrda.plot
    >>> from matplotlib.figure import Figure
    >>> X, y = [[1], [2], [3], [4]], [2, 5, 5, 8]
    >>> search = dasvrda.cv_path(X, y, "squared", dasvrda.L1L2(l1=1), folds=2, random_state=0)
    >>> dasvrda.plot.cv(search, ax=Figure().subplots()).get_ylabel()
    'held-out loss'
    """
    if not isinstance(cv_path, CVPath):
        raise TypeError(f"cv_path must be a result of dasvrda.cv_path, not {cv_path!r}")
    order = np.argsort(-cv_path.scales)
    scales, mean, error = cv_path.scales[order], cv_path.mean[order], cv_path.standard_error[order]

    ax = ax or _new_axes()
    ax.set(xscale="log", xlabel="scale of the penalty")
    ax.set_ylabel(f"held-out {measure_label(cv_path.measure)}")
    label = f"mean of {len(cv_path.losses)} folds,\n± one standard error"
    (line,) = ax.plot(scales, mean, marker=".", label=label)
    ax.fill_between(scales, mean - error, mean + error, color=line.get_color(), alpha=0.2, lw=0)
    _legend_beside(ax, [line, *_mark_choices(ax, cv_path)])
    ax.xaxis.set_inverted(True)
    _count_along_top(ax, scales, np.array([count_nonzero(cv_path.path[k].coef) for k in order]))
    return ax


def _strongest_first(models: LinearModels, deviations: Floats | None) -> tuple[Indices, Floats]:
    """The places of the coefficients that leave zero, and a row of values for each of them."""
    if is_sparse(models.coefs):
        places = np.unique(models.coefs.nonzero()[1])
        curves = models.coefs[:, places].toarray().T
    else:
        places = np.flatnonzero(models.coefs.any(axis=0))
        curves = models.coefs[:, places].T
    strengths = np.abs(curves).max(axis=1, initial=0)
    if deviations is not None:  # older pickles have none
        strengths = strengths * deviations[places % models.n_features]
    ranking = np.argsort(-strengths, kind="stable")
    return places[ranking], curves[ranking]


def _mark_choices(ax: Axes, cv_path: CVPath) -> list[Line2D]:
    lines = []
    for name, index, style in ("best", cv_path.best, "--"), ("best_1se", cv_path.best_1se, ":"):
        label = f"{name}: {count_nonzero(cv_path.path[index].coef)} non-zero"
        lines.append(ax.axvline(cv_path.scales[index], color="0.3", linestyle=style, label=label))
    return lines


def _count_along_top(ax: Axes, scales: Floats, counts: Indices) -> None:
    """At scales of the path that lie about evenly along the axis."""
    marks = np.geomspace(scales[0], scales[-1], _MOST_COUNTS)
    nearest = np.unique(np.abs(np.log(marks[:, None] / scales)).argmin(axis=1))
    top = ax.secondary_xaxis("top")
    top.set_xticks(scales[nearest], [str(count) for count in counts[nearest]])
    top.minorticks_off()
    top.set_xlabel("non-zero coefficients")


def _legend_beside(ax: Axes, lines: list[Line2D]) -> None:
    """Outside the axes, where no curve can run through it."""
    labels = [str(line.get_label()) for line in lines]
    ax.legend(
        lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False
    )


def _names(argument: str, given: Sequence[str] | None, count: int, noun: str) -> list[str]:
    if given is None:
        return [f"{noun} {number}" for number in range(count)]
    names = [given] if isinstance(given, str) else [str(name) for name in given]
    if len(names) != count:
        raise ValueError(f"{argument} has {len(names)} names, but there are {count} {noun}s")
    return names


def _new_axes() -> Axes:
    # Imported late: a program that brings its own axes may not want pyplot and its windows.
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


_publish(__name__)
