"""The p-value of a nested accuracy, for groups that are drawn by lot."""

from functools import cache

import fastconn as fc

from ..frame import case
from ..recordings import cohort, seed


@cache
def features():
    """Components of everyone, which know no labels."""
    values = fc.classify.CouplingPCA(4).fit_transform(cohort()).values
    return values / values.std(axis=0)


@case(null="24 people split at random", effect="2 SD on 3 of 24 components", repeats=60)
def nested(rng, planted):
    X, y = features().copy(), rng.permutation(24) % 2
    X[:, :3] += 2 * planted * y[:, None]
    options = {"n_permutations": 0, "random_state": seed(rng), "n_threads": 1}
    selector = fc.classify.FeatureBagging("naive_bayes", 3, 200, **options)
    return {
        "`nested_accuracy`": fc.classify.nested_accuracy(selector, X, y, cv=3, n_permutations=19).p
    }
