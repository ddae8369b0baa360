"""The command that gets the race's data, run on local files in the publishers' formats."""

import bz2
import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pd = pytest.importorskip("pandas")
pytest.importorskip("sklearn")

from asv_bench import datasets, derived  # noqa: E402
from asv_bench.fetch import __main__ as command  # noqa: E402
from asv_bench.fetch import builders, words  # noqa: E402

TWO_ROWS = b"+1 1:0.5 3:2\n-1 2:1\n"
TABLES = {
    4135: {"RESOURCE": ["7", "30", "7"], "MGR_ID": ["1", "1", "2"], "target": ["1", "0", "1"]},
    41214: {
        "IDpol": [5.0, 1.0],
        "ClaimNb": [9, 0],
        "Exposure": [1.5, 0.25],
        **{name: ["'a'", "'b'"] for name in ("Area", "VehBrand", "VehGas", "Region")},
        "VehPower": [9, 15],
        "VehAge": [10, 11],
        "DrivAge": [21, 25],
        "BonusMalus": [50, 100],
        "Density": [1, np.e],
    },
    41215: {"IDpol": [5, 5, 77], "ClaimAmount": [100.0, 20.0, 3.0]},
}


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    """A folder that stands for every publisher. The data go to its neighbour."""
    site = tmp_path / "site"
    files = dict.fromkeys(["a9a", "w8a", "ijcnn1.bz2", "leu.bz2", "leu.t.bz2"], TWO_ROWS)
    files = {f"binary/{name}": text for name, text in files.items()} | {
        "binary/rcv1_train.binary.bz2": TWO_ROWS,
        "multiclass/mnist.bz2": b"7 780:255\n" + b"2 1:9\n" * 501,
        "train.csv": b'text,category\n"Lost, or\nstolen?",card\n',
        "test.csv": b"text,category\nWhat rate?,rate\n",
        "categories.json": json.dumps(["rate", "card"]).encode(),
    }
    for name, text in files.items():
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_bytes(bz2.compress(text) if name.endswith("bz2") else text)

    def posts(subset, **options):
        return SimpleNamespace(data=[f"{subset} post"], target=[3 if subset == "train" else 12])

    def table(data_id, **options):
        return SimpleNamespace(frame=pd.DataFrame(TABLES[data_id]))

    monkeypatch.setattr(builders, "LIBSVM", site.as_uri())
    monkeypatch.setattr(builders, "POLYAI", site.as_uri())
    monkeypatch.setattr(builders, "fetch_20newsgroups", posts)
    monkeypatch.setattr(builders, "fetch_openml", table)
    monkeypatch.setattr(builders, "embed", lambda texts: np.c_[list(map(len, texts))])
    lists = {"fr": ["été", "l'eau", "a" * 23], "de": ["see"]}
    monkeypatch.setattr(words, "word_list", lambda language: lists.get(language, []))
    monkeypatch.setenv("DASVRDA_DATA", str(tmp_path / "data"))
    monkeypatch.setattr("sys.argv", ["fetch", str(tmp_path / "data")])
    return site


def test_every_set_is_built_and_its_edition_named(publisher, capsys):
    command.main()
    lines = dict(line.split(": ", 1) for line in capsys.readouterr().out.splitlines())
    differing = {name for name, line in lines.items() if "nearest equivalent" in line}
    assert differing == {"rcv1sub", "leukemia", "mnist5k"}

    X, y = datasets.load("a9a")
    assert (X.shape, X.indices.dtype, list(y)) == ((2, 123), np.int32, [1, -1])
    assert_array_equal(datasets.load("leukemia")[0][:, :3], [[0.5, 0, 2], [0, 1, 0]] * 2)
    assert list(datasets.load("mnist5k", classes=True)[1]) == [2] * 500 + [7]
    assert list(datasets.load("news20_tfidf")[1]) == [1, -1]
    X, y = datasets.load("amazon_access")
    assert_array_equal(X.toarray(), [[1, 0, 1, 0], [0, 1, 1, 0], [1, 0, 0, 1]])
    assert list(y) == [1, -1, 1]
    X, classes = datasets.load("banking77_minilm", classes=True)
    assert (X.tolist(), list(classes)) == ([[16], [10]], [1, 0])

    X, y = datasets.load("words")
    assert list(y) == [1, -1]
    assert_allclose((X @ X.T).toarray(), [[1, 2 / 17], [2 / 17, 1]])  # they share the two marks

    X, y = datasets.load("fremtpl2")
    assert_allclose(X.toarray()[:, 8:], [[1, 1, 0, 1, 50, 0], [1, 0, 1, 1, 100, 1]])
    columns = [datasets.column("fremtpl2", name) for name in ("exposure", "amount", "n_amounts")]
    assert_array_equal([y, *columns], [[4, 0], [1, 0.25], [120, 0], [2, 0]])


def test_a_failed_download_is_named_and_only_it_is_tried_again(publisher, capsys):
    (publisher / "binary/w8a").unlink()
    (publisher / "binary/a9a").write_text("<html>Moved</html>")
    with pytest.raises(SystemExit, match="1"):
        command.main()
    errors = capsys.readouterr().err
    assert "Missing: a9a, w8a." in errors
    assert "a9a is unreadable" in errors

    (publisher / "binary/w8a").write_bytes(TWO_ROWS)
    (publisher / "binary/ijcnn1.bz2").unlink()
    assert all(command.fetch(name, datasets.data_folder()) for name in ("w8a", "ijcnn1"))


def test_crosses_have_a_column_for_each_set_of_features_that_share_a_row(publisher):
    command.main()
    X, _ = derived.word_pairs("a9a")
    assert_allclose(X.toarray()[:, [0, 1, 2, 123]], [np.r_[0.5, 0, 2, 1] / 5.25**0.5, [0, 1, 0, 0]])
    levels = np.array([[0, 2, 4], [0, 2, 5], [1, 2, -1]])
    pairs, triples = (derived._crosses(levels, size) for size in (2, 3))
    assert_array_equal((pairs @ pairs.T).toarray(), [[3, 1, 0], [1, 3, 0], [0, 0, 1]])
    assert_array_equal(triples.toarray(), [[1, 0], [0, 1], [0, 0]])


def test_the_grams_of_words_are_those_that_scikit_learn_counts():
    from sklearn.feature_extraction.text import CountVectorizer

    some = ["a", "banana", "ananas", "čaj", "nan", "mississippi"]
    counter = CountVectorizer(analyzer="char", ngram_range=(1, words.LONGEST_GRAM))
    theirs, ours = counter.fit_transform(f"<{word}>" for word in some), words.count_grams(some)
    assert sorted(ours.T.toarray().tolist()) == sorted(theirs.T.toarray().tolist())
