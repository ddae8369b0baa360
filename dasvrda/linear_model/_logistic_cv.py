"""`LogisticRegressionCV`."""

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.metrics import get_scorer

from dasvrda.linear_model import _folds, _inputs, _parameters, _spellings
from dasvrda.linear_model._classifier import LinearClassifier
from dasvrda.linear_model._folds import Fold, Rows
from dasvrda.linear_model._labels import Labels, labels_of
from dasvrda.linear_model._logistic import LogisticRegression, strength
from dasvrda.linear_model._parameters import Floats, Seed
from dasvrda.linear_model._tasks import Model, Models, Settings, elastic_net, solve_path

if TYPE_CHECKING:
    from typing_extensions import Self


class LogisticRegressionCV(LinearClassifier):
    """`LogisticRegression` with `C` and `l1_ratio` chosen by cross-validation.

    Each fold solves one warm-started path for each L1 ratio.

    Parameters
    ----------
    Cs : int or array-like, default=10
        The values of C, or how many to space geometrically from 1e-4 to 1e4.
    alphas : int or array-like, default=10
        The same in terms of 1 / C, as in scikit-learn 1.10. Set one of the two.
    l1_ratios : array-like, optional
        The L1 shares to try. By default the penalty is L2, or what `penalty` says.
    cv : int, splitter or iterable of (train, test), optional
        By default, five stratified folds.
    scoring : str or callable, optional
        A scorer or its name. By default, accuracy.
    n_jobs : int, optional
        How many paths to solve at once, on threads that share the cores between them. By default
        one, which may use all of them.
    refit : bool, default=True
        Whether to fit all rows at the values with the best mean score. If not, the best model of
        each fold is averaged.
    use_legacy_attributes : bool, optional
        Whether the attributes have the shapes of scikit-learn up to 1.9, or those below. In the
        former `scores_` and `coefs_paths_` are dicts by class, the values chosen are arrays, and
        the axis of the ratios follows that of C, if `l1_ratios` is given. By default they are
        as in the installed scikit-learn.
    penalty, fit_intercept, tol, max_iter, class_weight, verbose, random_state
        As in `LogisticRegression`.
    solver, dual, intercept_scaling
        Accepted so that code for scikit-learn runs, and without effect.

    Attributes
    ----------
    C_, alpha_, l1_ratio_ : float
        The values chosen. Without `refit`, each is the mean of the folds' choices.
    Cs_, alphas_, l1_ratios_ : ndarray
        The values tried.
    scores_, n_iter_ : ndarray of shape (n_folds, n_l1_ratios, n_cs)
        The score and the iterations of each fit.
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_cs, len(coef_), n_columns)
        The coefficients of each fit, followed by the intercept if there is one.
    classes_, coef_, intercept_, dual_gap_, n_features_in_, feature_names_in_
        As in `LogisticRegression`. Without `refit` the gap is infinite.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from dasvrda.linear_model import LogisticRegressionCV
    >>> X, y = load_iris(return_X_y=True)
    >>> LogisticRegressionCV(Cs=[0.001, 1.0], use_legacy_attributes=False).fit(X, y).C_
    1.0
    """

    C_: Any
    alpha_: Any
    l1_ratio_: Any
    scores_: Any
    coefs_paths_: Any

    def __init__(
        self,
        *,
        Cs: Any = 10,
        alphas: Any = 10,
        l1_ratios: Any = None,
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str = "deprecated",
        scoring: Any = None,
        solver: str = "lbfgs",
        tol: float = 1e-6,
        max_iter: int = 1000,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Seed = None,
        use_legacy_attributes: bool | None = None,
    ) -> None:
        self.Cs = Cs
        self.alphas = alphas
        self.l1_ratios = l1_ratios
        self.fit_intercept = fit_intercept
        self.cv = cv
        self.dual = dual
        self.penalty = penalty
        self.scoring = scoring
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.refit = refit
        self.intercept_scaling = intercept_scaling
        self.random_state = random_state
        self.use_legacy_attributes = use_legacy_attributes

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> "Self":
        """Choose the penalty, fit the model, and return it.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The class labels.
        sample_weight : array-like of shape (n_samples,), optional
            The weights, for fitting and for scoring.
        groups : array-like of shape (n_samples,), optional
            Passed to the splitter.
        """
        settings, given = self._settings(), self._given_ratios()
        Cs, alphas = _spellings.grid_of_strengths(self.Cs, self.alphas)
        ratios = _spellings.l1_ratios_for(self.penalty, "l1_ratios", given)
        is_legacy = _spellings.wants_legacy_attributes(self.use_legacy_attributes)
        self._check_options()

        X = _folds.features_in_memory(self, X)
        y = _inputs.target(self, X, y)
        weights = _inputs.weights(X, y, sample_weight)
        labels = labels_of(y, weights, self.class_weight, settings.fit_intercept)
        folds = _folds.split(self, X, y, groups, labels.weights)

        def solve(settings: Settings, fold: Fold, index: int) -> Models:
            part = labels.of_rows(fold.train)
            job, penalty = part.job("logistic", self.fit_intercept), elastic_net(1, ratios[index])
            return solve_path(X[fold.train], job, penalty, strength(Cs, part), settings)

        search = _Search(len(folds), ratios, Cs, _Scorer(self._scoring(), X, labels, weights))
        cells = [(fold, index) for fold in folds for index in range(len(ratios))]
        _folds.cross_validate(self, cells, settings, solve=solve, assess=search.record)

        at_C, ratio, model = search.best(is_shared=bool(self.refit))
        C = float(Cs[at_C].mean())
        self.dual_gap_ = np.inf
        if self.refit:
            job = labels.job("logistic", settings.fit_intercept)
            penalty = elastic_net(strength(C, labels), ratio)
            model = self._solve(X, job, penalty, settings, model.coef)
        self._store(X, labels, model)
        self.C_, self.l1_ratio_, self.Cs_, self.l1_ratios_ = C, ratio, Cs, ratios
        self.alpha_, self.alphas_ = float(alphas[at_C].mean()), alphas
        self.scores_, self.n_iter_ = search.scores, settings.iterations(search.n_passes)
        self.coefs_paths_ = search.parameters[..., : X.shape[1] + settings.fit_intercept]
        if is_legacy:
            self._reshape_as_legacy(has_ratio_axis=given is not None)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the score that `scoring` names."""
        if self._scoring() == "accuracy":
            return super().score(X, y, sample_weight)
        weighting = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(get_scorer(self._scoring())(self, X, y, **weighting))

    def _given_ratios(self) -> Floats | None:
        if _spellings.is_unset(self.l1_ratios):
            return None
        return _parameters.grid("l1_ratios", self.l1_ratios, _parameters.share)

    def _scoring(self) -> Any:
        return "accuracy" if _spellings.is_unset(self.scoring) else self.scoring

    def _check_options(self) -> None:
        _parameters.one_of("solver", self.solver, _spellings.SOLVERS)
        _parameters.flag("refit", self.refit)
        if self.penalty is None:
            raise ValueError("penalty=None leaves nothing to choose: put np.inf in Cs instead")

    def _reshape_as_legacy(self, *, has_ratio_axis: bool) -> None:
        def by_C(array: Any) -> Any:
            return array.swapaxes(1, 2) if has_ratio_axis else array[:, 0]

        keys = self.classes_[-len(self.coef_) :]
        paths = np.moveaxis(by_C(self.coefs_paths_), -2, 0)
        self.coefs_paths_ = dict(zip(keys, paths, strict=True))
        self.scores_ = {key: by_C(self.scores_).copy() for key in keys}
        self.n_iter_ = by_C(self.n_iter_)[None]
        self.C_, self.l1_ratio_ = np.full(len(keys), self.C_), np.full(len(keys), self.l1_ratio_)
        self.alpha_ = np.full(len(keys), self.alpha_)


class _Scorer:
    """Scores the models of a path on a fold's test rows."""

    def __init__(self, scoring: Any, X: Any, labels: Labels, weights: Floats | None) -> None:
        self.scorer, self.is_named = get_scorer(scoring), isinstance(scoring, str)
        self.X, self.codes, self.weights = X, labels.codes, weights
        # Named scorers take 1 for the positive class, so they get codes in place of the labels.
        self.classes = np.arange(len(labels.classes)) if self.is_named else labels.classes

    def __call__(self, rows: Rows, models: Models, Cs: Floats, l1_ratio: float) -> Floats:
        if not _folds.has_weight(rows, self.weights):
            return np.full(len(Cs), np.nan)
        rows, weights = self._showing_every_class(rows)
        X, y = self.X[rows], self.classes[self.codes[rows]]
        weighting = {} if weights is None else {"sample_weight": weights}
        scores = []
        for C, coef, intercept in zip(Cs, models.coefs, models.intercepts, strict=True):
            model = LogisticRegression(C=C, l1_ratio=l1_ratio)
            model.classes_, model.coef_, model.intercept_ = self.classes, coef, intercept
            scores.append(self.scorer(model, X, y, **weighting))
        return np.array(scores, np.float64)

    def _showing_every_class(self, rows: Rows) -> tuple[Rows, Floats | None]:
        """Metrics read the classes off y, so add a row of no weight for each that is missing."""
        weights = None if self.weights is None else self.weights[rows]
        missing = np.setdiff1d(np.arange(len(self.classes)), self.codes[rows])
        if not (self.is_named and len(missing)):
            return rows, weights
        spares = np.unique(self.codes, return_index=True)[1][missing]
        weights = np.ones(len(rows)) if weights is None else weights
        return np.concatenate([rows, spares]), np.pad(weights, (0, len(spares)))


class _Search:
    """The models of every fold, L1 ratio and C, on those three axes."""

    def __init__(self, n_folds: int, ratios: Floats, Cs: Floats, scorer: _Scorer) -> None:
        self.ratios, self.Cs, self.scorer = ratios, Cs, scorer
        self.scores = np.empty((n_folds, len(ratios), len(Cs)))
        self.n_passes = np.empty_like(self.scores)
        self.parameters = np.empty(0)  # coefficients, then the intercept
        self.cells = np.ndindex(n_folds, len(ratios))

    def record(self, fold: Fold, models: Models) -> None:
        """Take the next cell's path."""
        cell: tuple[int, ...] = next(self.cells)
        if not self.parameters.size:  # only now, when `path` has accepted the problem's size
            n_outputs, n_features = models.coefs.shape[1:]
            self.parameters = np.empty((*self.scores.shape, n_outputs, n_features + 1))
        self.parameters[cell][..., :-1] = models.coefs
        self.parameters[cell][..., -1] = models.intercepts
        self.n_passes[cell] = models.n_passes
        self.scores[cell] = self.scorer(fold.test, models, self.Cs, float(self.ratios[cell[1]]))

    def best(self, *, is_shared: bool) -> tuple[Any, float, Model]:
        """The indices of C, the ratio and the mean model, at a shared best or each fold's own."""
        folds = _folds.scored_folds(self.scores)
        # Ties go to the first C, and then to the first ratio, as in scikit-learn.
        scores = self.scores[folds].swapaxes(1, 2).reshape(len(folds), -1)
        winners = scores.sum(axis=0, keepdims=True) if is_shared else scores
        at_C, at_ratio = np.divmod(winners.argmax(axis=1), len(self.ratios))
        mean = self.parameters[folds, at_ratio, at_C].mean(axis=0)
        model = Model(mean[:, :-1].copy(), mean[:, -1].copy(), [])
        return at_C, float(self.ratios[at_ratio].mean()), model
