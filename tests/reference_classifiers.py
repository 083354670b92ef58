"""Slow, obvious classifiers, for the cases in which scikit-learn's are inexact or random."""

from fractions import Fraction

import numpy as np


def svm_decision(X, y, points):
    """Solve the dual with C=1 by an interior-point method. Take the middle optimal intercept."""
    signs, n, centre = 2.0 * y - 1, len(y), X.mean(axis=0)
    Z = (X - centre) * signs[:, None]
    gram, alpha, lower, upper, b = Z @ Z.T, np.full(n, 0.5), np.ones(n), np.ones(n), 0
    system = np.block([[gram, signs[:, None]], [signs, 0]])
    while (gap := (alpha @ lower + (1 - alpha) @ upper) / (2 * n)) > 1e-10:
        pull = 0.1 * gap * np.array([1 / alpha, 1 / (1 - alpha)])
        slope = gram @ alpha - 1 + b * signs - pull[0] + pull[1]
        stiffness = np.append(lower / alpha + upper / (1 - alpha), 0)
        *step, step_b = np.linalg.solve(
            system + np.diag(stiffness), -np.append(slope, signs @ alpha)
        )
        steps = (
            np.array(step),
            pull[0] - lower - lower / alpha * step,
            pull[1] - upper + upper / (1 - alpha) * step,
        )
        shrink = -np.concatenate([steps[0] / alpha, steps[0] / (alpha - 1), steps[1] / lower])
        length = 0.95 / max(shrink.max(), (-steps[2] / upper).max(), 0.95)
        alpha, lower, upper = (
            v + length * s for v, s in zip((alpha, lower, upper), steps, strict=True)
        )
        b += length * step_b
    w = alpha @ Z
    # The hinge loss is flat between these two of its kinks.
    kinks = np.sort(signs - (X - centre) @ w)
    return (points - centre) @ w + kinks[[y.sum() - 1, y.sum()]].mean()


def tree_call(X, y, point):
    """Grow the point's branch. Of equal splits, the first feature and lowest threshold wins."""

    def impurity(labels):
        return Fraction(int(labels.sum()) * int((1 - labels).sum()), len(labels))

    while 0 < y.sum() < len(y):
        splits = [
            (impurity(y[x <= low]) + impurity(y[x > low]), feature, (low + high) / 2)
            for feature, x in enumerate(X.T)
            for low, high in zip(np.unique(x), np.unique(x)[1:], strict=False)
        ]
        if not splits:
            break
        _, feature, threshold = min(splits)
        same_side = (X[:, feature] <= threshold) == (point[feature] <= threshold)
        X, y = X[same_side], y[same_side]
    return int(y.mean() > 0.5)
