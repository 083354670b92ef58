"""The final fit on the selected features, as plain numbers that a file can hold."""

from typing import NamedTuple

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC

from .._core import Floats, Mask
from .._runtime import serial_blas
from ._study import standardise


class Boundary(NamedTuple):
    """A polynomial in the standardised features, which is above zero on the patients' side."""

    mean: Floats
    scale: Floats
    linear: Floats
    quadratic: Floats
    offset: float

    @classmethod
    def fit(cls, values: Floats, positive: Mask, classifier: str) -> "Boundary":
        """Scale it so that the distances of these subjects have a standard deviation of one."""
        unit, mean = standardise(values), values.mean(axis=0)
        reach = abs(unit).max(axis=0)
        scale = np.where(reach > 0, abs(values - mean).max(axis=0), np.inf) / np.maximum(reach, 1)
        linear, quadratic, offset = 0 * mean, 0 * mean, 0.0
        if reach.any():
            with serial_blas():
                linear, quadratic, offset = _coefficients(unit, positive, classifier)
        distances = cls(mean, scale, linear, quadratic, offset).distances(values)
        # An SVM that gives up puts everyone at the same distance, up to its solver's tolerance.
        spread = float(max(distances.std(), 0.1 * abs(distances).mean())) or np.inf
        return cls(mean, scale, linear / spread, quadratic / spread, offset / spread)

    def distances(self, values: Floats) -> Floats:
        unit = (values - self.mean) / self.scale
        found: Floats = (unit * (self.linear + unit * self.quadratic)).sum(axis=1) + self.offset
        return found


def _coefficients(unit: Floats, positive: Mask, classifier: str) -> tuple[Floats, Floats, float]:
    if classifier == "naive_bayes":
        model = GaussianNB(priors=[0.5, 0.5]).fit(unit, positive)
        mean, variance = model.theta_, model.var_
        terms = [mean / variance, -0.5 / variance, -0.5 * (mean**2 / variance + np.log(variance))]
        linear, quadratic, constant = (term[1] - term[0] for term in terms)
        return linear, quadratic, float(constant.sum())
    # Shrinkage, since the selected features may outnumber the subjects.
    lda = LinearDiscriminantAnalysis("lsqr", "auto", priors=[0.5, 0.5])
    model = (lda if classifier == "lda" else SVC(kernel="linear", C=1)).fit(unit, positive)
    return model.coef_[0], np.zeros(unit.shape[1]), float(model.intercept_[0])
