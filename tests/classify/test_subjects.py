"""Confidence and the nested accuracy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.svm import SVC

import fastconn as fc
from fastconn.classify import FeatureBagging, confidence, correlate_confidence, nested_accuracy


def small(classifier="lda", **options):
    defaults = {"bag_size": 3, "n_bags": 300, "n_permutations": 15, "random_state": 0}
    return FeatureBagging(classifier, **defaults | options)


@pytest.mark.parametrize("n_features", [1, 4, 30])
def test_confidence_equals_scikit_learn(make_study, n_features):
    X, y = make_study((7, 10), n_features, planted=3)
    expected = [
        [
            LedoitWolf().fit(X[(y == g) & (np.arange(17) != i)]).mahalanobis(X[[i]])[0]
            for g in (0, 1)
        ]
        for i in range(17)
    ] @ np.array([1, -1])
    names = np.where(y, "MS", "control")
    found = confidence(np.c_[1e-12 * X, np.ones(17)], names, positive="MS")
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    np.testing.assert_allclose(confidence(X, names), -expected, rtol=1e-8)
    assert found.label.values.tolist() == names.tolist()


def test_confidence_refusals(make_study):
    X, y = make_study()
    with pytest.raises(ValueError, match="no features"):
        confidence(X[:, :0], y)
    with pytest.raises(ValueError, match="positive is 'ill', but the groups are 0, 1"):
        confidence(X, y, positive="ill")
    with pytest.raises(ValueError, match="at least 4 subjects in each group"):
        confidence(X, np.arange(34) < 3)


@pytest.mark.parametrize(
    ("method", "test"), [("spearman", stats.spearmanr), ("pearson", stats.pearsonr)]
)
def test_confidence_goes_with_severity(rng, method, test):
    y, names = np.repeat([0, 1], 20), [f"s{index}" for index in range(40)]
    severity = y * rng.uniform(0.5, 4, 40)
    rated = confidence(pd.DataFrame(rng.standard_normal((40, 8)) + severity[:, None], names), y)
    table = pd.DataFrame({"severity": np.where(y, severity, np.nan), "age": rng.random(40)}, names)
    found = correlate_confidence(rated, table[::-1], method=method)
    expected = test(rated[20:], severity[20:])
    np.testing.assert_allclose([found.r[0], found.p[0]], expected)
    assert found.n_subjects.values.tolist() == [20, 40]
    assert found.p_corrected[0] < 0.001 < found.p_corrected[1]


def test_nested_accuracy_follows_its_definition(make_study, tmp_path):
    X, y = make_study((7, 9), n_features=20, planted=2, effect=2)
    given = small("svm", n_bags=150, alpha=0.25)
    found, distance, fallback = nested_accuracy(given, X, y), np.empty(16), []
    assert not hasattr(given, "scores_")
    for subject in range(16):
        others = np.arange(16) != subject
        selector = clone(given).fit(X[others], y[others])
        fallback.append(not selector.get_support().any())
        x = X[:, np.argsort(selector.scores_)[-3:] if fallback[-1] else selector.get_support()]
        x = (x - x[others].mean(axis=0)) / x[others].std(axis=0)
        decisions = SVC(kernel="linear").fit(x[others], y[others]).decision_function(x)
        distance[subject] = decisions[subject] / decisions[others].std()
    np.testing.assert_allclose(found.distance, distance, atol=1e-6)
    assert 0 < found.n_fallbacks == sum(fallback) < 16
    controls, patients = (distance[y == group] for group in (0, 1))
    sensitivity = stats.norm(patients.mean(), patients.std(ddof=1)).sf(0)
    specificity = stats.norm(controls.mean(), controls.std(ddof=1)).cdf(0)
    np.testing.assert_allclose([found.sensitivity, found.specificity], [sensitivity, specificity])
    np.testing.assert_allclose(found.accuracy, (9 * sensitivity + 7 * specificity) / 16)
    assert found.hit_rate == np.mean((distance > 0) == y)
    fc.save(found, tmp_path / "nested.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "nested.nc"), found)


@pytest.mark.parametrize("classifier", ["lda", "naive_bayes", "tree"])
def test_nested_accuracy_finds_an_effect(make_study, classifier):
    X, y = make_study((8, 6), n_features=12, planted=3, effect=3)
    found = nested_accuracy(small(classifier, n_bags=100, n_permutations=0), X, y, positive=0)
    assert found.accuracy > 0.85
    assert found.distance[y == 0].mean() > 0.5


def test_nested_accuracy_on_noise_does_not_beat_chance(make_study):
    nested, leaky = [], []
    for seed in range(10):
        X, y = make_study((10, 10), n_features=100, seed=seed)
        selector = small("naive_bayes", n_bags=1000, n_permutations=0)
        nested.append(nested_accuracy(selector, X, y).hit_rate)
        best = np.argsort(selector.fit(X, y).scores_)[None, -3:]
        leaky.append(fc.classify.bag_accuracy(X, y, best, classifier="naive_bayes"))
    assert np.mean(nested) < 0.58
    assert np.mean(leaky) > 0.75


def test_nested_accuracy_resumes(make_study, tmp_path):
    X, y = make_study((4, 4), n_features=8)
    first = nested_accuracy(small(random_state=None), X, y, checkpoint=tmp_path / "folds")
    (tmp_path / "folds/without-7.nc").unlink()
    again = nested_accuracy(small(random_state=None), X, y, checkpoint=tmp_path / "folds")
    xr.testing.assert_identical(again, first)
    with pytest.raises(ValueError, match="other features"):
        nested_accuracy(small(random_state=None), X**2, y, checkpoint=tmp_path / "folds")
