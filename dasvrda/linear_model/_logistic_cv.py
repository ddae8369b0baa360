"""`LogisticRegressionCV`."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import sklearn.linear_model
from sklearn.metrics import get_scorer

from dasvrda.linear_model import _folds, _parameters, _routing, _spellings
from dasvrda.linear_model._folds import Fold
from dasvrda.linear_model._jobs import Model, Models, elastic_net
from dasvrda.linear_model._labels import Labels, labels_of
from dasvrda.linear_model._logistic import LogisticRegression, strength
from dasvrda.linear_model._parameters import Floats, Seed
from dasvrda.linear_model._scoring import Scoring
from dasvrda.linear_model._settings import Settings
from dasvrda.linear_model._validation import fold_paths
from dasvrda.linear_model._warnings import warn_of_unproven

if TYPE_CHECKING:
    from typing_extensions import Self


class _PlainAttribute:
    """Hides a read-only property of the namesake, so that `fit` can store a value in its name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, estimator: Any, owner: type) -> Any:
        """Python asks here only if the estimator holds no value."""
        if estimator is None:
            return self
        raise AttributeError(f"{owner.__name__!r} object has no attribute {self.name!r}")


class LogisticRegressionCV(LogisticRegression, sklearn.linear_model.LogisticRegressionCV):  # type: ignore[misc]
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
    refit : bool, default=True
        Whether to fit all rows at the values with the best mean score. If not, the best model of
        each fold is averaged.
    use_legacy_attributes : bool, optional
        Whether the attributes have the shapes of scikit-learn up to 1.9, or those below. In the
        former `scores_` and `coefs_paths_` are dicts by class, the values chosen are arrays, and
        the axis of the ratios follows that of C, if `l1_ratios` is given. By default they are
        as in the installed scikit-learn.
    penalty, fit_intercept, tol, max_iter, class_weight, n_jobs, verbose, random_state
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
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_cs, n_outputs, n_columns)
        The rows of `coef_` for each fit, each followed by its intercept if there is one.
    classes_, coef_, intercept_, dual_gap_, solver_, n_features_in_, feature_names_in_
        As in `LogisticRegression`. Without `refit` the gap is infinite.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from dasvrda.linear_model import LogisticRegressionCV
    >>> X, y = load_iris(return_X_y=True)
    >>> LogisticRegressionCV(Cs=[0.001, 1.0], use_legacy_attributes=False).fit(X, y).C_
    1.0
    """

    # The namesake leaves the weights of `score` to its scorer.
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    C_: Any = _PlainAttribute()
    Cs_: Any = _PlainAttribute()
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
        self._keep(locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **params: Any
    ) -> "Self":
        """Choose the penalty, fit the model, and return it.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The features.
        y : array-like of shape (n_samples,)
            The class labels.
        sample_weight : array-like of shape (n_samples,), optional
            The weights, for fitting and for scoring.
        groups : array-like of shape (n_samples,), optional
            Passed to the splitter.
        **params
            With metadata routing on, whatever the splitter or the scorer asks for.
        """
        settings, given = self._settings(), self._given_ratios()
        Cs, alphas = _spellings.grid_of_strengths(self.Cs, self.alphas)
        ratios = _spellings.l1_ratios_for(self.penalty, "l1_ratios", given)
        is_legacy = _spellings.wants_legacy_attributes(self.use_legacy_attributes)
        self._check_options()

        X, y, weights = _folds.training_data(self, X, y, sample_weight, settings)
        routed = _routing.route(self, "fit", weights, groups, params)
        labels = labels_of(y, weights, self.class_weight)
        folds = _folds.split(self, X, y, labels.weights, routed.to_splitter)

        search = _Search(folds, ratios, Cs, Scoring(self._scoring(), X, labels, routed.to_scorer))
        warn_of_unproven(type(self).__name__, settings.tol, search.run(X, labels, settings))

        at_C, ratio, model = search.best(is_shared=bool(self.refit))
        C = float(Cs[at_C].mean())
        if self.refit:
            job = labels.job("logistic", settings.fit_intercept)
            penalty = elastic_net(strength(C, labels), ratio)
            model = self._solve(X, job, penalty, settings, model.coef)
        self._store(X, labels, model)
        self.C_, self.l1_ratio_, self.Cs_, self.l1_ratios_ = C, ratio, Cs, ratios
        self.alpha_, self.alphas_ = float(alphas[at_C].mean()), alphas
        self.solver_ = _spellings.OWN_SOLVER
        self.scores_ = search.scores
        self.n_iter_ = np.vectorize(settings.iterations, otypes=[np.int32])(search.n_passes)
        self.coefs_paths_ = search.parameters[..., : X.shape[1] + settings.fit_intercept]
        if is_legacy:
            self._reshape_as_legacy(has_ratio_axis=given is not None)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None, **score_params: Any) -> float:
        """Return the score that `scoring` names. `score_params` are routed to the scorer."""
        metadata = _routing.route(self, "score", sample_weight, None, score_params).to_scorer
        if self._scoring() == "accuracy":
            return super().score(X, y, sample_weight)
        return float(get_scorer(self._scoring())(self, X, y, **metadata))

    def get_metadata_routing(self) -> Any:
        """Return the `MetadataRouter` that leads to the splitter and the scorer."""
        return _routing.router(self)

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


class _Search:
    """The models of every fold, L1 ratio and C, on those three axes."""

    def __init__(self, folds: list[Fold], ratios: Floats, Cs: Floats, scoring: Scoring) -> None:
        self.folds, self.ratios, self.Cs, self.scoring = folds, ratios, Cs, scoring
        self.scores = np.empty((len(folds), len(ratios), len(Cs)))
        self.n_passes = np.empty_like(self.scores)
        self.parameters = np.empty(0)  # coefficients, then the intercept

    def run(self, X: Any, labels: Labels, settings: Settings) -> list[float]:
        """Solve and score every path. Return the gaps that fell short."""
        parts = [labels.times(_folds.weights_on(fold.train, X.shape[0])) for fold in self.folds]
        jobs = [part.job("logistic", settings.fit_intercept) for part in parts]
        # A class's absence from a fold changes the outputs, so such folds are solved apart.
        kinds = [(tuple(job.outputs), tuple(job.default_intercepts)) for job in jobs]
        strengths, unproven = _spellings.reciprocal(self.Cs), []
        for kind in dict.fromkeys(kinds):
            alike = [index for index, own in enumerate(kinds) if own == kind]
            job = jobs[alike[0]]._replace(weights=labels.weights)
            folds = [self.folds[index] for index in alike]
            for at, ratio in enumerate(self.ratios):
                penalties = [elastic_net(strength(1, parts[index]), ratio) for index in alike]
                paths = fold_paths(X, job, folds, penalties, strengths, settings)
                for index, models in zip(alike, paths, strict=True):
                    self._record(index, at, models)
                    unproven += models.unproven_gaps
        return unproven

    def _record(self, fold: int, at: int, models: Models) -> None:
        cell = fold, at
        if not self.parameters.size:  # only now, when `path` has accepted the problem's size
            n_outputs, n_features = models.coefs.shape[1:]
            self.parameters = np.empty((*self.scores.shape, n_outputs, n_features + 1))
        self.parameters[cell][..., :-1] = models.coefs
        self.parameters[cell][..., -1] = models.intercepts
        self.n_passes[cell] = models.n_passes
        self.scores[cell] = self.scoring(
            self.folds[fold].test, models, self.Cs, float(self.ratios[at])
        )

    def best(self, *, is_shared: bool) -> tuple[Any, float, Model]:
        """The indices of C, the ratio and the mean model, at a shared best or each fold's own."""
        folds = _folds.scored_folds(self.scores)
        # Ties go to the first C, and then to the first ratio, as in scikit-learn.
        scores = self.scores[folds].swapaxes(1, 2).reshape(len(folds), -1)
        winners = scores.sum(axis=0, keepdims=True) if is_shared else scores
        at_C, at_ratio = np.divmod(winners.argmax(axis=1), len(self.ratios))
        mean = self.parameters[folds, at_ratio, at_C].mean(axis=0)
        model = Model(
            mean[:, :-1].copy(), mean[:, -1].copy(), np.full(1, np.inf), np.zeros(1, np.int32)
        )
        return at_C, float(self.ratios[at_ratio].mean()), model
