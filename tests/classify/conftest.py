import numpy as np
import pytest


@pytest.fixture(scope="session")
def make_study():
    """Return standardised features, whose first `planted` are higher in group 1, and groups."""

    def make(sizes=(17, 17), n_features=40, planted=0, effect=2.0, seed=0):
        rng = np.random.default_rng(seed)
        y = rng.permutation(np.repeat([0, 1], sizes))
        X = rng.standard_normal((len(y), n_features))
        X[:, :planted] += effect * y[:, None]
        return (X - X.mean(axis=0)) / X.std(axis=0), y

    return make
