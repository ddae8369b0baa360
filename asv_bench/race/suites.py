"""Which problems are raced, to what accuracy, and for how long."""

from dataclasses import dataclass, field, replace

from asv_bench.race.entrant import Entrant
from asv_bench.race.ours import DEFAULT_CALL, ONE_THREAD, TUNED, WITH_DESIGN
from asv_bench.race.peers.scikit_learn import SAGA
from asv_bench.race.problems import Problem


@dataclass(frozen=True)
class Suite:
    """Problems to be solved to within ``accuracy`` · P₀ of the optimum."""

    problems: tuple[Problem, ...]
    accuracy: float = 1e-6
    limit: float = 6.0  # seconds for one fit
    rounds: int = 3  # each entrant has a turn in each, and its best time stands
    calls: int = 1  # fits in a turn; several show the cost of a call in a loop, with warm caches
    ours: tuple[Entrant, ...] = (DEFAULT_CALL,)  # "the lead" is that of the first
    only: str = ""  # if given, the name of the one peer
    #: For a costly problem, a smaller one of its kind. Only the contenders there may enter.
    heats: dict[Problem, Problem] = field(default_factory=dict)
    memory: bool = False  # whether its table shows peak memory
    brief: bool = False  # whether the docs get a sentence instead of the table


DATA = ("a9a", "w8a", "rcv1sub", "news20_tfidf", "amazon_access")
MODELS = (
    ("logistic", 1e-4, 0.0),
    ("logistic", 1e-4, 1e-6),
    ("logistic", 0.0, 1e-6),
    ("logistic", 1e-5, 0.0),
    ("squared", 1e-4, 0.0),
)
PLAIN_MODELS = MODELS[::2]  # L1, L2 and the lasso
PROBLEMS = tuple(Problem(data, *model) for data in DATA for model in MODELS)
#: A diagonal of that grid, so that each data set and each model occurs once.
DIAGONAL = tuple(
    Problem(data, *MODELS[row]) for data, row in zip(DATA, (3, 1, 2, 0, 4), strict=True)
)
#: The problems whose time to each accuracy is plotted: one for each kind of model.
CURVE_PROBLEMS = (
    Problem("rcv1sub", *PLAIN_MODELS[0]),
    Problem("amazon_access", *PLAIN_MODELS[1]),
    Problem("news20_tfidf", *PLAIN_MODELS[2]),
)


def _l1_and_l2(problem: Problem, strength: float) -> tuple[Problem, Problem]:
    return replace(problem, l1=strength), replace(problem, l2=strength)


_PATH = Problem("", "", l1=1, intercept=True, n_scales=100)
_PATHS = tuple(
    replace(_PATH, data=data, loss=loss, dense="" if data in DATA else "standardised")
    for data in ("leukemia", "a9a", "ijcnn1", "mnist5k", "rcv1sub")
    for loss in ("squared", "logistic")
)
_SEARCH = Problem(
    "rcv1sub", "logistic", intercept=True, n_scales=10, n_folds=5, estimator="LogisticRegressionCV"
)
_DENSE = (
    *(Problem("mnist5k", *model, dense="scaled") for model in PLAIN_MODELS),
    *(Problem("ijcnn1", *model) for model in PLAIN_MODELS[:2]),
    *_l1_and_l2(Problem("leukemia", "logistic", dense="standardised"), 1e-2),
)
_INTENTS = Problem("banking77_minilm", "multinomial", l2=7.6e-6, intercept=True)  # C = 10
_TARGETS = Problem("banking77_minilm", "squared", intercept=True, dense="standardised")
_OUTPUTS = (
    _INTENTS,
    replace(_INTENTS, float32=True),
    *_l1_and_l2(Problem("mnist5k", "multinomial", intercept=True, dense="scaled"), 2e-4),  # C = 1
    Problem("news20_tfidf", "multinomial", l1=1e-4),
    Problem("news20_tfidf", "multinomial", l2=1e-5),
    replace(_TARGETS, l1=0.01, l2=0.01, n_targets=200, estimator="ElasticNet"),
)
_CLAIMS = tuple(
    problem
    for loss, strength in (("poisson", 1e-4), ("gamma", 1e-3), ("tweedie", 1e-2))
    for problem in _l1_and_l2(Problem("fremtpl2", loss, intercept=True), strength)
)
_MILLION = _l1_and_l2(Problem("text 1e6", "logistic"), 1e-6)  # C = 1
_TEN_MILLION = Problem("text 1e7", "logistic", l2=1e-7)
_WORDS = _l1_and_l2(Problem("words", "logistic"), 5e-7)  # C = 1
_LARGE = (
    *(Problem("news20 pairs", *model) for model in MODELS[3:1:-1]),
    *(Problem("amazon crossed", *model) for model in (MODELS[0], ("logistic", 0.0, 1e-4))),
    *_MILLION,
)
_SMALL = tuple(
    Problem("a9a", loss, l1, l2, rows=100)
    for loss, l1, l2 in (("logistic", 1e-2, 0), ("logistic", 0, 1e-2), ("squared", 1e-2, 0))
)
_DIGITS = Problem("mnist5k", "squared", intercept=True, dense="scaled")
_CLASSES = (
    Problem("rcv1sub", "squared", l1=1e-4, intercept=True, estimator="Lasso"),
    replace(_DIGITS, l1=1e-3, estimator="Lasso"),
    Problem("rcv1sub", "squared", l2=3.6e-5, intercept=True, estimator="Ridge"),  # alpha = 1
    replace(_DIGITS, l2=2e-4, estimator="Ridge"),
    Problem("leukemia", "squared", 1, dense="standardised", n_scales=100, estimator="lasso_path"),
    Problem("a9a", "squared", 0.5, 0.5, n_scales=100, estimator="enet_path"),
    replace(_TARGETS, l1=0.1, n_targets=20, estimator="MultiTaskLasso"),
    replace(_TARGETS, l1=0.05, l2=0.05, n_targets=20, estimator="MultiTaskElasticNet"),
    *_l1_and_l2(Problem("rcv1sub", "squared_hinge", estimator="LinearSVC"), 3.6e-5),  # C = 1
    Problem("rcv1sub", "hinge", l2=3.6e-5, estimator="LinearSVC"),
    *(replace(each, estimator=f"{each.loss.title()}Regressor") for each in _CLAIMS if each.l2),
)

RACES = {
    "main": Suite(PROBLEMS, ours=(DEFAULT_CALL, TUNED, ONE_THREAD)),
    "saga": Suite(DIAGONAL, limit=10.0, rounds=1, only=SAGA, brief=True),
    "intercept": Suite(tuple(replace(each, intercept=True) for each in DIAGONAL), brief=True),
    "loose": Suite(DIAGONAL, accuracy=1e-3, ours=(TUNED,), brief=True),
    "tight": Suite(DIAGONAL, accuracy=1e-9, ours=(TUNED,), brief=True),
    "large": Suite(_LARGE, limit=30.0, rounds=2, memory=True),
    "huge": Suite(
        (_TEN_MILLION,), limit=150.0, rounds=1, heats={_TEN_MILLION: _MILLION[1]}, memory=True
    ),
    "words": Suite(
        _WORDS, limit=90.0, rounds=1, heats=dict(zip(_WORDS, _MILLION, strict=True)), memory=True
    ),
    "path": Suite(_PATHS, limit=12.0),
    "search": Suite(_l1_and_l2(_SEARCH, 1), limit=120.0, rounds=1),
    "dense": Suite(_DENSE),
    "outputs": Suite(_OUTPUTS, limit=12.0, rounds=2),
    "claims": Suite(_CLAIMS, memory=True),
    # These classes have their namesakes' default tolerance.
    "classes": Suite(_CLASSES, accuracy=1e-4, ours=(DEFAULT_CALL, TUNED)),
    "small": Suite(_SMALL, limit=1.0, rounds=4, calls=15, ours=(DEFAULT_CALL, WITH_DESIGN)),
}
