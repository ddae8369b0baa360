"""Use an installed dasvrda as a newcomer would, where there is nothing but NumPy and SciPy."""

import importlib
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import optimize, sparse, special

import dasvrda

L2 = 1e-3


def check_files() -> None:
    package = Path(dasvrda.__file__).parent
    assert "site-packages" in package.parts, f"{package} is not an installed copy"
    assert dasvrda.__version__ == version("dasvrda")
    assert (package / "py.typed").is_file()
    suffixes = tuple(EXTENSION_SUFFIXES)
    compiled = {
        file.name.split(".")[0] for file in package.rglob("*") if file.name.endswith(suffixes)
    }
    stubs = {file.stem for file in package.rglob("*.pyi")}
    # A module that is compiled from plain Python has its types in that source.
    untyped = compiled - stubs - {file.stem for file in (package / "_drivers").rglob("*.py")}
    assert untyped == {"runtime"}, f"modules without a stub: {untyped}"
    assert stubs <= compiled, f"stubs without a module: {stubs - compiled}"


def check_fit() -> None:
    generator = np.random.default_rng(0)
    n, d = 5000, 200
    X = sparse.csr_array(generator.normal(size=(n, d)) * (generator.random((n, d)) < 0.2))
    y = np.sign(X @ generator.normal(size=d) + generator.logistic(size=n))

    def value_and_gradient(coef: np.ndarray) -> tuple[float, np.ndarray]:
        margins = y * (X @ coef)
        value = np.logaddexp(0, -margins).mean() + L2 / 2 * coef @ coef
        return value, L2 * coef - X.T @ (y * special.expit(-margins)) / n

    best = optimize.minimize(
        value_and_gradient, np.zeros(d), jac=True, method="L-BFGS-B", tol=1e-14
    )
    for n_threads in (1, 2):
        result = dasvrda.solve(X, y, "logistic", dasvrda.L1L2(l2=L2), n_threads=n_threads)
        assert result.converged, result
        assert abs(value_and_gradient(result.coef)[0] - result.objective) < 1e-12
        assert abs(result.objective - best.fun) <= result.gap + 1e-10, (result, best.fun)
    path = dasvrda.path(X, y, "logistic", dasvrda.L1L2(l1=1), n_scales=5, fit_intercept=True)
    assert path.converged.all() and not path.coefs[0].any() and path.coefs[-1].any()
    print(result)


def check_missing_extras() -> None:
    for module, extra in [("linear_model", "sklearn"), ("plot", "plot")]:
        try:
            importlib.import_module(f"dasvrda.{module}")
        except ImportError as error:
            assert f"[{extra}]" in str(error), error
        else:
            raise AssertionError(f"the extra {extra!r} is installed: use a clean environment")


if __name__ == "__main__":
    check_files()
    check_fit()
    check_missing_extras()
