"""Two million words of eleven languages, each described by its character n-grams."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.preprocessing import normalize

ROMANCE = ("ca", "es", "fr", "it", "pt")
LANGUAGES = (*ROMANCE, "cs", "de", "en", "nl", "pl", "sv")
N_ROWS, LONGEST_WORD, LONGEST_GRAM = 2_000_000, 22, 5
_N_CODE_POINTS = 0x110000


def build(folder: Path) -> dict[str, Any]:
    """The label is +1 for a Romance language. The rows are sorted by language, and so by label."""
    words, classes = [], []
    for number, language in enumerate(LANGUAGES):
        own = [word for word in word_list(language) if word.isalpha() and len(word) <= LONGEST_WORD]
        words += own
        classes += [number] * len(own)
    rows = np.sort(np.random.default_rng(0).permutation(len(words))[:N_ROWS])
    y_class = np.array(classes)[rows]
    X = normalize(count_grams([words[row] for row in rows]), copy=False)
    return {"X": X, "y": np.where(y_class < len(ROMANCE), 1.0, -1.0), "y_class": y_class}


def word_list(language: str) -> list[str]:
    import wordfreq

    return list(wordfreq.iter_wordlist(language, "large"))


def count_grams(words: list[str]) -> csr_array:
    """Each word stands between two marks. The columns are in random order, as by a hash."""
    text = np.frombuffer("".join(f"<{word}>" for word in words).encode("utf-32-le"), np.uint32)
    row_at = np.repeat(np.arange(len(words), dtype=np.int32), [len(word) + 2 for word in words])
    # The grams of one length: where each ends in the text, and the number of its kind.
    ends, kinds = np.arange(len(text)), np.zeros(len(text), dtype=np.int64)
    rows, columns, n_columns = [], [], 0
    for _ in range(LONGEST_GRAM):
        distinct, kinds = np.unique(kinds * _N_CODE_POINTS + text[ends], return_inverse=True)
        rows.append(row_at[ends])
        columns.append((n_columns + kinds).astype(np.int32))
        n_columns += len(distinct)
        can_grow = text[ends] != ord(">")
        ends, kinds = ends[can_grow] + 1, kinds[can_grow]
    numbers = np.random.default_rng(0).permutation(n_columns).astype(np.int32)
    places = np.concatenate(rows), numbers[np.concatenate(columns)]
    return csr_array((np.ones(len(places[0])), places), shape=(len(words), n_columns))
