"""A small table of insurance policies, and its features as they are written out by hand."""

import numpy as np
import pandas as pd

N_ROWS = 240
LEVELS = {"fuel": ["diesel", "electric", "petrol"], "region": [11, 24, 52, 93]}
NAMES = (
    *("age", "fuel[diesel]", "fuel[electric]", "fuel[petrol]", "garage"),
    *("region[11]", "region[24]", "region[52]", "region[93]", "power"),
)


def policies(seed=0, n_rows=N_ROWS):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": rng.normal(size=n_rows),
            "fuel": pd.Categorical(rng.choice(LEVELS["fuel"], n_rows), LEVELS["fuel"]),
            "garage": rng.random(n_rows) < 0.4,
            "region": pd.Categorical(rng.choice(LEVELS["region"], n_rows), LEVELS["region"]),
            "power": rng.integers(-2, 3, n_rows),
        }
    )


def one_hot(frame):
    parts = [
        frame[name].to_numpy()[:, None] == np.array(LEVELS[name]) if name in LEVELS else frame[name]
        for name in frame
    ]
    return np.column_stack(parts).astype(np.float64)


def claims(frame, seed=1):
    coef = np.array([0.3, 0.5, -0.5, 0, -0.4, 0, 0.6, 0, -0.3, 0.1])
    return np.random.default_rng(seed).poisson(np.exp(one_hot(frame) @ coef)).astype(np.float64)
