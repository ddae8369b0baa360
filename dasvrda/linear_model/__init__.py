"""scikit-learn estimators, built on the public `dasvrda.solve` and `dasvrda.path`."""

try:
    from sklearn.utils.validation import validate_data as _new_in_1_6  # noqa: F401
except ImportError as error:
    raise ImportError(
        "dasvrda.linear_model needs scikit-learn 1.6 or later: pip install 'dasvrda[sklearn]'"
    ) from error

from dasvrda._publishing import publish as _publish
from dasvrda.linear_model._elastic_net import ElasticNet, Lasso
from dasvrda.linear_model._elastic_net_cv import ElasticNetCV, LassoCV
from dasvrda.linear_model._general import DASVRDAClassifier, DASVRDARegressor
from dasvrda.linear_model._glm import GammaRegressor, PoissonRegressor, TweedieRegressor
from dasvrda.linear_model._logistic import LogisticRegression
from dasvrda.linear_model._logistic_cv import LogisticRegressionCV
from dasvrda.linear_model._multi_task import MultiTaskElasticNet, MultiTaskLasso
from dasvrda.linear_model._paths import enet_path, lasso_path
from dasvrda.linear_model._ridge import Ridge
from dasvrda.linear_model._svm import LinearSVC
from dasvrda.linear_model._warnings import ConvergenceWarning

__all__ = [
    "ConvergenceWarning",
    "DASVRDAClassifier",
    "DASVRDARegressor",
    "ElasticNet",
    "ElasticNetCV",
    "GammaRegressor",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskElasticNet",
    "MultiTaskLasso",
    "PoissonRegressor",
    "Ridge",
    "TweedieRegressor",
    "enet_path",
    "lasso_path",
]

_publish(__name__)
