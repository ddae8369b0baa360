"""Fit a sparse logistic regression; print the fit, its duality gap and its held-out accuracy.

python examples/demo.py          handwritten digits, which come with scikit-learn
python examples/demo.py FILE     a LIBSVM file with two or more classes
"""

import argparse
import sys
from typing import Any

import numpy as np
import scipy.sparse
from libsvm_file import read_libsvm
from sklearn.datasets import load_digits
from sklearn.preprocessing import MaxAbsScaler, PolynomialFeatures

import dasvrda

# The strength of the L1 penalty, as a share of the least one that zeroes every coefficient.
L1_SHARE = 0.01
MOST_CLASSES = 200


def digits() -> tuple[Any, Any]:
    pixels, digit = load_digits(return_X_y=True)
    pairs = PolynomialFeatures(interaction_only=True, include_bias=False)
    return pairs.fit_transform(scipy.sparse.csr_matrix(pixels)), digit % 2


def class_numbers(labels: Any) -> Any:
    """The labels as 0, 1, 2, ..., however they are spelt."""
    classes, y = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"every row has the label {classes[0]:g}, and two classes are needed")
    is_fractional = len(classes) > 2 and (classes != classes.round()).any()
    if not is_fractional and len(classes) > MOST_CLASSES:
        raise ValueError(
            f"it has {len(classes):,} classes, and the demo stops at {MOST_CLASSES} to stay quick. "
            "dasvrda.solve(X, y, 'multinomial', ...) has no such limit; if the labels are amounts, "
            "use its 'squared' loss"
        )
    if is_fractional or len(classes) > max(10, len(y) // 2):
        raise ValueError(
            f"its {len(classes)} different labels, from {classes[0]:g} to {classes[-1]:g}, look "
            "like a regression target, and the demo fits classes. For a regression, call "
            "dasvrda.solve(X, y, 'squared', ...)"
        )
    return y


def held_out_rows(y: Any) -> Any:
    """A quarter of each class, rounded down, so that every class is left to learn from."""
    generator, is_held_out = np.random.default_rng(0), np.zeros(len(y), dtype=bool)
    for label in range(y.max() + 1):
        rows = generator.permutation(np.flatnonzero(y == label))
        is_held_out[rows[: len(rows) // 4]] = True
    return is_held_out


def fit_and_report(name: str, X: Any, y: Any) -> None:
    n_classes, is_held_out = y.max() + 1, held_out_rows(y)
    print(f"Data       {name}")
    print(f"           {len(y):,} rows, {X.shape[1]:,} features, {X.nnz:,} non-zeros, ", end="")
    print(f"{n_classes} classes", flush=True)

    # Empty columns go, since hashed indices can run into the billions. The others are scaled,
    # not for the solver's sake, but so that one penalty treats all features alike.
    used, indices = np.unique(X.indices, return_inverse=True)
    X = scipy.sparse.csr_matrix((X.data, indices, X.indptr), shape=(len(y), len(used)))
    X = MaxAbsScaler().fit(X[~is_held_out]).transform(X)
    problem = (X[~is_held_out], y[~is_held_out], "logistic" if n_classes == 2 else "multinomial")

    top = dasvrda.path(*problem, dasvrda.L1L2(l1=1), n_scales=1, fit_intercept=True).scales[0]
    penalty = dasvrda.L1L2(l1=L1_SHARE * top)
    print(f"Model      {problem[2]} regression with an intercept, l1 = {penalty.l1:.3g}")
    result = dasvrda.solve(
        *problem, penalty, fit_intercept=True, random_state=0, verbose=sys.stderr.isatty()
    )

    print(f"Fit        {np.count_nonzero(result.coef):,} non-zero coefficients, ", end="")
    print(f"after {result.n_passes:.0f} passes in {result.history['seconds'][-1]:.2f} s")
    print(f"Objective  {result.objective:.8f}")
    print(f"Gap        {result.gap:.1e}: the objective is proven to be this close to the optimum")
    if not is_held_out.any():
        print("Accuracy   not measured: no class has the four rows needed to hold one out")
        return
    margins = result.predict(X[is_held_out], kind="margin")
    predicted, truth = margins > 0 if n_classes == 2 else margins.argmax(axis=1), y[is_held_out]
    print(f"Accuracy   {np.mean(predicted == truth):.1%} on {len(truth):,} held-out rows ", end="")
    print(f"(the largest class is {np.bincount(truth).max() / len(truth):.1%})")


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit a sparse logistic regression.")
    parser.add_argument("file", nargs="?", help="a LIBSVM file (default: handwritten digits)")
    file = parser.parse_args().file
    if not file:
        fit_and_report("handwritten digits, odd or even, from pixels and their pairs", *digits())
        return
    try:
        X, labels = read_libsvm(file)
        fit_and_report(file, X, class_numbers(labels))
    except (ValueError, MemoryError) as error:
        sys.exit(f"{file}: {error}")


if __name__ == "__main__":
    main()
