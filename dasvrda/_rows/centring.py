"""Centring as a change of variables: the data stays as it is, and so stays sparse."""

from collections.abc import Callable

import numpy as np

from dasvrda._kernels.shifts import margins_at_origin
from dasvrda._rows.interface import Columns, Layout, Rows
from dasvrda._types import Centre, Flags, Floats, Indices, where_true

# Below this share of the mean square, a variance is mostly rounding.
CANCELLATION = 1e-6
# Below this share it has lost four digits, and is taken again: `standardize` needs them.
IMPRECISE = 1e-4
# Up to this ratio of squared mean to variance, centring a sum afterwards loses two digits.
MILD = 100.0


def centre_columns(
    layout: Layout, features: Indices, moments_about: Callable[[Centre], Floats]
) -> Layout:
    means, squares = layout.columns.means[features], layout.columns.squares[features]
    variances = squares - means**2
    if len(again := where_true(variances < IMPRECISE * squares)):
        no = np.zeros(len(again), dtype=bool)
        residuals, about_means = moments_about(Centre(features[again], means[again], no, no))
        exact = about_means - residuals**2
        means[again] += residuals
        variances[again] = np.where(exact < CANCELLATION * about_means, 0, exact)  # a constant
    all_squares = layout.columns.squares.copy()
    all_squares[features] = variances
    columns = Columns(*layout.columns[:3], all_squares)
    centre = Centre(features, means, means**2 < MILD * variances, variances == 0)
    return layout.changed(columns=columns, centre=centre)


def standard_deviations(rows: Rows) -> Floats:
    """Of the columns: weighted, about their means, and 0 for a constant one."""
    layout = rows.layout
    is_raw = np.ones(layout.n_features, dtype=bool)
    if layout.centre is not None:
        is_raw[layout.centre.columns] = False
    if is_raw.any():
        layout = centre_columns(layout, where_true(is_raw), rows.moments_about)
    return np.sqrt(layout.columns.squares)


def split_centre(centre: Centre | None) -> tuple[Centre | None, Centre | None]:
    """The means to take off each row as it is read, and those to take off the sums afterwards.
    The first are of nearly full columns, so the rows stay as sparse as they were."""
    if centre is None:
        return None, None
    return centre.take(~centre.are_mild), centre.take(centre.are_mild)


def centre_hessian(hessian: Floats, chosen: Flags, centre: Centre) -> None:
    """Take the means off in place. The `chosen` entries end with those of the intercept."""
    features, outputs = chosen.nonzero()
    places = np.minimum(np.searchsorted(centre.columns, features), len(centre.columns) - 1)
    moved = where_true(centre.columns[places] == features)
    means, intercepts = centre.means[places[moved]], outputs[moved] - chosen.shape[1]
    hessian[moved] -= means[:, None] * hessian[intercepts]
    hessian[:, moved] -= means * hessian[:, intercepts]


def intercept_of(x: Floats, centre: Centre | None) -> Floats:
    """The margin at the origin."""
    if centre is None:
        return np.array(x[-1])
    return margins_at_origin(x, centre.columns, centre.means)
