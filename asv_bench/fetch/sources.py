"""Who publishes each data set, and whether that is the edition which docs/speed.md measures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from asv_bench.fetch import builders, words


@dataclass(frozen=True)
class Source:
    publisher: str
    credit: str
    build: Callable[[Path], builders.Arrays]  # given a folder for its downloads
    difference: str = ""  # from the measured edition


_LIBSVM = "the LIBSVM collection (C.-C. Chang, C.-J. Lin)"

SOURCES = {
    "a9a": Source(
        _LIBSVM,
        "B. Becker and R. Kohavi (UCI Adult); encoding by J. Platt",
        partial(builders.libsvm, files=["binary/a9a"], n_features=123),
    ),
    "w8a": Source(
        _LIBSVM, "J. Platt (1998)", partial(builders.libsvm, files=["binary/w8a"], n_features=300)
    ),
    "ijcnn1": Source(
        _LIBSVM,
        "D. Prokhorov (Ford Research Laboratory, 2001)",
        partial(builders.libsvm, files=["binary/ijcnn1.bz2"], n_features=22, dense=True),
    ),
    "rcv1sub": Source(
        _LIBSVM,
        "Reuters Ltd.; D. Lewis, Y. Yang, T. Rose, F. Li (2004)",
        partial(builders.libsvm, files=["binary/rcv1_train.binary.bz2"], n_features=47_236),
        "rcv1_train.binary, in place of 27,613 stories of that corpus labelled by the topic CCAT",
    ),
    "leukemia": Source(
        _LIBSVM,
        "T. Golub, D. Slonim, P. Tamayo et al. (1999)",
        partial(
            builders.libsvm,
            files=["binary/leu.bz2", "binary/leu.t.bz2"],
            n_features=7129,
            dense=True,
        ),
        "the same study as LIBSVM has scaled it, in place of its raw values",
    ),
    "mnist5k": Source(
        _LIBSVM,
        "Y. LeCun, C. Cortes, C. Burges",
        builders.digits,
        "the first 500 images of each digit, in place of S. Raschka's choice of 500",
    ),
    "news20_tfidf": Source(
        "scikit-learn's copy of 20 Newsgroups", "K. Lang; J. Rennie", builders.newsgroups
    ),
    "amazon_access": Source("OpenML", "Amazon (Kaggle, 2013)", builders.access_requests),
    "fremtpl2": Source(
        "OpenML", "a French insurer; C. Dutang and A. Charpentier (CASdatasets)", builders.policies
    ),
    "banking77_minilm": Source(
        "PolyAI, embedded here by all-MiniLM-L6-v2",
        "I. Casanueva, T. Temčinas, D. Gerz, M. Henderson, I. Vulić (2020); "
        "the model by N. Reimers et al., exported by J. Lochner",
        builders.intents,
    ),
    "words": Source(
        "the word lists of wordfreq 3.1.1",
        "R. Speer (CC BY-SA 4.0), from Wikipedia, OpenSubtitles, SUBTLEX, Google Books and other "
        "corpora",
        words.build,
    ),
}
