"""Cross-validating bags of 10 out of 1,380 features, for 17 + 17 subjects."""

import tracemalloc

import numpy as np
import pytest
from joblib import Parallel, delayed
from sklearn import config_context
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from fastconn.classify import FeatureBagging, bag_accuracy

N_FEATURES, PEER_BAGS = 1380, 8
PEER, NOTE = "scikit-learn cross_val_score", f"the peer did {PEER_BAGS} bags"
PEERS = {
    "svm": SVC(kernel="linear", C=1),
    "naive_bayes": GaussianNB(priors=[0.5, 0.5]),
    "lda": LinearDiscriminantAnalysis(priors=[0.5, 0.5]),
    "tree": DecisionTreeClassifier(random_state=0),
}


def study():
    X, y = np.random.default_rng(0).standard_normal((34, N_FEATURES)), np.repeat([0, 1], 17)
    X[:, :58] += y[:, None]
    return (X - X.mean(axis=0)) / X.std(axis=0), y


def draw(n_bags):
    """Take one feature from each tenth, so that they are distinct."""
    return 10 * np.random.default_rng(1).integers(N_FEATURES // 10, size=(n_bags, 10)) + range(10)


def by_scikit_learn(classifier, X, y, bags, n_jobs):
    def score(bag):
        with config_context(assume_finite=True, skip_parameter_validation=True):
            return cross_val_score(PEERS[classifier], X[:, bag], y, cv=LeaveOneOut()).mean()

    return Parallel(n_jobs)(delayed(score)(bag) for bag in bags)


@pytest.mark.parametrize(
    ("classifier", "name", "n_bags", "target"),
    [
        ("svm", "SVM", 20_000, 400),
        ("naive_bayes", "naive Bayes", 500_000, 1000),
        ("lda", "LDA", 500_000, 3000),
        # The tree is held to the SVM's target.
        ("tree", "tree", 20_000, 400),
    ],
)
def test_bags(race, classifier, name, n_bags, target):
    (X, y), bags = study(), draw(n_bags)
    row = race.against(
        f"{n_bags:,} {name} bags, 34 subjects x 10 features, leave-one-out",
        lambda: bag_accuracy(X, y, bags, classifier=classifier),
        PEER,
        lambda n_jobs: by_scikit_learn(classifier, X, y, bags[:PEER_BAGS], n_jobs),
        target=target,
        rounds=5,
        scale=n_bags / PEER_BAGS,
    )
    row.note = NOTE


def test_lda_under_permutations(race):
    (X, y), n_bags = study(), 100_000
    selector = FeatureBagging("lda", n_bags=n_bags, n_permutations=1000, random_state=0)
    row = race.against(
        f"{n_bags:,} LDA bags under 1,000 permutations, to p-values",
        lambda: selector.fit(X, y),
        PEER,
        lambda n_jobs: by_scikit_learn("lda", X, y, draw(PEER_BAGS), n_jobs),
        target=200_000,
        rounds=2,
        scale=1001 * n_bags / PEER_BAGS,
    )
    row.note = NOTE


def test_memory_does_not_grow_with_the_bags(race):
    (X, y), peaks = study(), []

    def fit(n_bags):
        tracemalloc.start()
        FeatureBagging("lda", n_bags=n_bags, n_permutations=0).fit(X, y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()

    fit(100_000)
    row, _ = race.time("5,000,000 LDA bags to scores", lambda: fit(5_000_000), rounds=1)
    row.note = f"{peaks[1] / 1e6:.0f} MB allocated; {peaks[0] / 1e6:.0f} MB for 100,000 bags"
    assert peaks[1] < 1.2 * peaks[0]


def with_defaults():
    X, y = study()
    return lambda: FeatureBagging(random_state=0).fit(X, y)


def svm_once():
    X, y = study()
    return lambda: FeatureBagging(n_bags=2e7, n_permutations=0, random_state=0).fit(X, y)


def lda_permuted():
    X, y = study()
    return lambda: FeatureBagging("lda", n_bags=2e7, n_permutations=1000, random_state=0).fit(X, y)


@pytest.mark.full
@pytest.mark.parametrize(
    ("job", "prepare"),
    [
        ("FeatureBagging with its defaults, 34 subjects x 1,380 features", with_defaults),
        ("20,000,000 SVM bags, once", svm_once),
        ("20,000,000 LDA bags under 1,000 permutations", lda_permuted),
    ],
)
def test_full_size(race, job, prepare):
    race.alone(job, prepare)
