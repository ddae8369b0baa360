"""Regularised linear models on sparse or dense data, by DASVRDA, with a duality gap.

Start at `solve`. The modules `linear_model` (scikit-learn estimators), `plot` and `reference`
are imported on their own.
"""

from importlib.util import find_spec as _find_spec

if _find_spec("dasvrda._kernels.team") is None:
    raise ImportError(
        "dasvrda's kernels are not built here. Python has probably found the source tree before "
        "the installed package: start it from another folder, or run `make install` and use .venv."
    )

from dasvrda._drivers.method import Method
from dasvrda._drivers.progress import Progress
from dasvrda._drivers.stages.theory import restart_interval
from dasvrda._entry.functions.check_loss import check_loss
from dasvrda._entry.functions.check_penalty import check_penalty
from dasvrda._entry.functions.cv_path import cv_path
from dasvrda._entry.functions.dask_arrays import dask_arrays
from dasvrda._entry.functions.path import path
from dasvrda._entry.functions.path_many import path_many
from dasvrda._entry.functions.solve import solve
from dasvrda._entry.functions.solve_many import solve_many
from dasvrda._entry.functions.stage import stage
from dasvrda._entry.inputs.design import Design
from dasvrda._entry.results.types import ConvergenceWarning, CVPath, Path, Result
from dasvrda._model.losses import Huber, Loss, NegativeBinomial, SmoothedHinge, Tweedie
from dasvrda._model.penalties import L1L2, GroupLasso, Penalty
from dasvrda._publishing import publish as _publish

__version__ = "0.3.0"

__all__ = [
    "L1L2",
    "CVPath",
    "ConvergenceWarning",
    "Design",
    "GroupLasso",
    "Huber",
    "Loss",
    "Method",
    "NegativeBinomial",
    "Path",
    "Penalty",
    "Progress",
    "Result",
    "SmoothedHinge",
    "Tweedie",
    "check_loss",
    "check_penalty",
    "cv_path",
    "dask_arrays",
    "path",
    "path_many",
    "restart_interval",
    "solve",
    "solve_many",
    "stage",
]

_publish(__name__)
