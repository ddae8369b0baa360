"""Large data sets that are generated, or made from the real ones. Each is stored once made."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack

from asv_bench import datasets
from asv_bench.text import text_like

Data = tuple[csr_array, NDArray[Any]]

FOLDER = datasets.OUTPUT / "derived"
VOCABULARY = 10**6  # of generated text
_PAIRED_WORDS = 16


def word_pairs(name: str) -> Data:
    """Add a feature for each pair among a document's heaviest words. Rows have unit length."""
    X, y = datasets.load(name)
    heaviest = np.full((X.shape[0], _PAIRED_WORDS), -1)
    for row, (start, stop) in enumerate(zip(X.indptr[:-1], X.indptr[1:], strict=True)):
        top = np.argsort(-X.data[start:stop], kind="stable")[:_PAIRED_WORDS]
        heaviest[row, : len(top)] = np.sort(X.indices[start:stop][top])
    return _unit_rows(_beside(X, _unit_rows(_crosses(heaviest, 2)))), y


def crossed(name: str) -> Data:
    """Add a feature for each pair and each triple of levels that share a one-hot row."""
    X, y = datasets.load(name)
    levels = X.sorted_indices().indices.reshape(X.shape[0], -1)
    return _beside(X, _crosses(levels, 2), _crosses(levels, 3)), y


def with_years(name: str) -> Data:
    """Add the first three powers of a made-up year. Labels flip more often at its ends."""
    (X, y), generator = datasets.load(name), np.random.default_rng(0)
    years = generator.integers(1990, 2021, size=len(y)).astype(float)
    is_flipped = generator.random(len(y)) < np.abs(years - 2005) / 50
    return _beside(X, csr_array(years[:, None] ** [1, 2, 3])), np.where(is_flipped, -y, y)


def generated_text(n_rows: int) -> Data:
    X, y = text_like(n_rows, VOCABULARY)
    return X, 2 * y - 1


MAKERS: dict[str, Callable[[], Data]] = {
    "news20 pairs": partial(word_pairs, "news20_tfidf"),
    "amazon crossed": partial(crossed, "amazon_access"),
    "rcv1sub dated": partial(with_years, "rcv1sub"),
    "amazon dated": partial(with_years, "amazon_access"),
    "text 1e6": partial(generated_text, 10**6),
    "text 1e7": partial(generated_text, 10**7),
}


def load(name: str, folder: Path = FOLDER) -> Data:
    file = folder / f"{name}.npz"
    if not file.exists():
        datasets.save(file, *MAKERS[name]())
    return datasets.read(file)


def _crosses(items: NDArray[Any], size: int) -> csr_array:
    """Return an indicator of each set of ``size`` items in a row. Items below 0 are padding."""
    sets = items[:, list(combinations(range(items.shape[1]), size))]
    is_whole = (sets >= 0).all(axis=2)
    codes = np.ravel_multi_index(sets[is_whole].T, (items.max() + 1,) * size)
    columns = np.unique(codes, return_inverse=True)[1]
    return csr_array((np.ones(len(columns)), columns, np.r_[0, is_whole.sum(axis=1).cumsum()]))


def _beside(*blocks: csr_array) -> csr_array:
    return csr_array(hstack(blocks, format="csr")).sorted_indices()


def _unit_rows(X: csr_array) -> csr_array:
    X.data /= np.repeat(np.sqrt(X.power(2).sum(axis=1)), np.diff(X.indptr))
    return X
