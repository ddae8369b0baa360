"""What the libraries around scikit-learn ask of an estimator, judged by its namesake's answer."""

from decimal import Decimal

import numpy as np
import pytest
import scipy.special
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as theirs
from sklearn.base import clone, is_classifier
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import accuracy_score, f1_score, get_scorer, make_scorer, recall_score
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from dasvrda import linear_model as ours
from tests.estimators.problems import RELEASE, classification, name_of, regression

X, TARGET = regression()
LABELS = classification()[1]
WORDS = np.array(["no", "yes"])[LABELS]
WEIGHTS, GROUPS = np.linspace(0.2, 3, len(X)) ** 2, np.arange(len(X)) % 7

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
as_in_1_9 = pytest.mark.skipif(
    "use_legacy_attributes" not in theirs.LogisticRegressionCV().get_params(),
    reason="this scikit-learn is too old to be the judge",
)


@pytest.fixture
def _routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def search(library, cv=3, **options):
    options |= {"Cs": [0.01, 1.0], "tol": 1e-10, "use_legacy_attributes": False}
    return library.LogisticRegressionCV(cv=cv, **options)


def assert_agree(outcome, atol=1e-3):
    assert_allclose(outcome(ours), outcome(theirs), rtol=0, atol=atol)


@as_in_1_9
@pytest.mark.usefixtures("_routing")
class TestRouting:
    def test_groups_from_an_outer_cross_validation(self):
        def scores(library):
            model = search(library, GroupKFold(3), scoring="neg_log_loss")
            return cross_val_score(model, X, LABELS, cv=GroupKFold(2), params={"groups": GROUPS})

        assert_agree(scores)

    @pytest.mark.parametrize("name", ["ElasticNetCV", "LassoCV"])
    @pytest.mark.parametrize("alias", ["groups", "sites"])
    def test_groups_through_a_pipeline(self, name, alias):
        def errors(library):
            splitter = GroupKFold(3).set_split_request(groups=alias)
            model = getattr(library, name)(alphas=3, cv=splitter, tol=1e-10)
            pipeline = make_pipeline(StandardScaler(), model)
            return pipeline.fit(X, TARGET, **{alias: GROUPS})[-1].mse_path_

        assert_agree(errors)

    @pytest.mark.parametrize(
        ("wish", "name"), [(False, "sample_weight"), (True, "sample_weight"), ("worth", "worth")]
    )
    def test_a_scorer_gets_the_weights_it_asks_for(self, wish, name):
        def scores(library):
            scorer = make_scorer(accuracy_score).set_score_request(sample_weight=wish)
            model = search(library, scoring=scorer).fit(X, LABELS, **{name: WEIGHTS})
            return np.append(
                model.scores_, model.score(X, LABELS, **{name: WEIGHTS} if wish else {})
            )

        assert_agree(scores)

    def test_weights_of_which_the_scorer_says_nothing(self):
        def scores(library):
            return (
                search(library, scoring=make_scorer(accuracy_score)).fit(X, LABELS, WEIGHTS).scores_
            )

        if RELEASE >= (1, 10):  # where a scorer asks for them by default
            assert_agree(scores)
        else:
            with pytest.raises(UnsetMetadataPassedError):
                scores(ours)

    def test_metadata_that_nobody_asked_for(self):
        with pytest.raises(TypeError, match="sites"):
            search(ours).fit(X, LABELS, sites=GROUPS)


def test_metadata_without_routing():
    with pytest.raises(ValueError, match="enable_metadata_routing=True"):
        ours.LassoCV().fit(X, TARGET, sites=GROUPS)


@as_in_1_9
@pytest.mark.parametrize(
    ("scorer", "y"),
    [
        (make_scorer(recall_score), LABELS + 1),
        (make_scorer(f1_score), WORDS),
        (get_scorer("neg_log_loss"), np.r_[2, 2, LABELS[2:]]),
        ("neg_log_loss", np.r_[2, 2, LABELS[2:]]),
        ("roc_auc", WORDS),
        ("accuracy", classification(3)[1]),
    ],
)
@pytest.mark.filterwarnings("ignore:The least populated class")
def test_a_scorer_knows_the_classes(scorer, y):
    assert_agree(lambda library: search(library, scoring=scorer).fit(X, y).scores_)


def test_a_scorers_own_positive_class_counts():
    def scores(scoring):
        return search(ours, scoring=scoring).fit(X, WORDS).scores_

    own = scores(make_scorer(recall_score, pos_label="no"))
    assert_allclose(own, scores(lambda model, X, y: np.mean(model.predict(X[y == "no"]) == "no")))
    assert not np.allclose(own, scores("recall"))


@as_in_1_9
def test_bags_that_lack_a_class():
    def probabilities(library):
        bags = BaggingClassifier(library.LogisticRegression(), n_estimators=20, random_state=0)
        return bags.fit(X, np.sort(TARGET)[-2] <= TARGET).predict_proba(X)

    assert_agree(probabilities, atol=0.005)


def test_decimals():
    rows, y = [list(map(Decimal, row)) for row in X], np.array(list(map(Decimal, TARGET)))
    model = ours.Lasso(0.1).fit(rows, y)
    assert_array_equal(model.predict(rows), ours.Lasso(0.1).fit(X, TARGET).predict(X))


def test_no_iterations_change_nothing():
    model = ours.LogisticRegression(warm_start=True).fit(X, LABELS)
    margins = model.decision_function(X)
    with pytest.warns(ours.ConvergenceWarning):
        model.set_params(max_iter=0).fit(X[:30], LABELS[:30])
    assert_array_equal(model.decision_function(X), margins)
    assert model.n_iter_ == [0]


def test_integer_keys_for_labels_read_as_text():
    model = ours.LogisticRegression(class_weight={0: 1, 1: 5})
    assert_array_equal(clone(model).fit(X, LABELS.astype(str)).coef_, model.fit(X, LABELS).coef_)


@as_in_1_9
@pytest.mark.parametrize("interface", ["spmatrix", "sparray"])
def test_sparse_coefficients_have_their_type(interface):
    def types(library):
        classifier = library.LogisticRegression().fit(X, LABELS).sparsify()
        return type(classifier.coef_), type(library.Lasso().fit(X, TARGET).sparse_coef_)

    with sklearn.config_context(sparse_interface=interface):
        assert types(ours) == types(theirs)


def test_an_ignored_C_is_warned_of():
    ours.LogisticRegression(penalty=None).fit(X, LABELS)
    with pytest.warns(UserWarning, match="ignore the C"):
        ours.LogisticRegression(penalty=None, C=0.01).fit(X, LABELS)


def test_eli5_lists_the_weights():
    eli5 = pytest.importorskip("eli5", exc_type=ImportError)  # it may trail scikit-learn
    model = ours.LogisticRegression().fit(X, LABELS)
    table = eli5.format_as_dataframe(eli5.explain_weights(model)).sort_values("feature")
    assert_allclose(table.weight, np.r_[model.intercept_, model.coef_[0]])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (ours.LogisticRegression(), WORDS),
        (ours.LogisticRegressionCV(Cs=2, cv=2), classification(3)[1]),
        (ours.LinearSVC(fit_intercept=False), classification(3)[1]),
        (ours.DASVRDAClassifier("multinomial"), LABELS),
        (ours.ElasticNet(0.1), TARGET),
        (ours.LassoCV(alphas=2, cv=2), TARGET),
        (ours.Ridge(fit_intercept=False), np.column_stack([TARGET, -TARGET])),
        (ours.MultiTaskLasso(0.1), np.column_stack([TARGET, -TARGET])),
        (ours.TweedieRegressor(power=1.5), scipy.special.expit(TARGET)),
        (ours.DASVRDARegressor("poisson"), scipy.special.expit(TARGET)),
    ],
    ids=lambda value: name_of(value) if hasattr(value, "fit") else "",
)
@pytest.mark.parametrize("is_first_in_pipeline", [False, True])
def test_export_to_onnx(estimator, y, is_first_in_pipeline):
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)  # it may trail scikit-learn
    runtime = pytest.importorskip("onnxruntime")
    # A class's first export registers it, so each order needs a class that skl2onnx has not met.
    alone = type("Unmet", (type(estimator),), {})(**estimator.get_params(deep=False))
    models, rows = [alone, make_pipeline(StandardScaler(), clone(alone))], X.astype(np.float32)
    for model in models[:: -1 if is_first_in_pipeline else 1]:
        graph = skl2onnx.to_onnx(model.fit(X, y), rows[:1]).SerializeToString()
        session = runtime.InferenceSession(graph, providers=["CPUExecutionProvider"])
        predicted, *others = session.run(None, {"X": rows})
        if not is_classifier(model):
            assert_allclose(predicted.reshape(y.shape), model.predict(X), atol=1e-4)
            continue
        assert_array_equal(predicted, model.predict(X))
        if hasattr(model, "predict_proba"):
            table = [[row[label] for label in model.classes_] for row in others[0]]
            assert_allclose(table, model.predict_proba(X), atol=1e-5)
