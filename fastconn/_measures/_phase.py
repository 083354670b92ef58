"""Measures of phase coupling, from means over samples to a value per pair.

With x the seed and y the target, ``real`` and ``lag`` are the parts of ``x conj(y)``, and
``unit_real`` and ``unit_lag`` those of its unit phasor.
"""

import numpy as np

from .._core import Floats
from .._pairs import PairMeans


def coh(m: PairMeans) -> Floats:
    return np.sqrt((m.real**2 + m.lag**2) / (m.seed.power * m.target.power))


def imcoh(m: PairMeans) -> Floats:
    return m.lag / np.sqrt(m.seed.power * m.target.power)


def phase(m: PairMeans) -> Floats:
    return np.arctan2(m.lag, m.real)


def lagged_coh(m: PairMeans) -> Floats:
    product = m.seed.power * m.target.power
    return np.abs(m.lag) / np.sqrt(m.remainder(product - m.real**2, of=product))


def plv(m: PairMeans) -> Floats:
    return np.sqrt(m.unit_real**2 + m.unit_lag**2)


def iplv(m: PairMeans) -> Floats:
    return np.abs(m.unit_lag)


def ciplv(m: PairMeans) -> Floats:
    return np.abs(m.unit_lag) / np.sqrt(m.remainder(1 - m.unit_real**2, of=1))


def ppc(m: PairMeans) -> Floats:
    return (m.n * (m.unit_real**2 + m.unit_lag**2) - 1) / (m.n - 1)


def pli(m: PairMeans) -> Floats:
    return np.abs(m.sign)


def pli2_unbiased(m: PairMeans) -> Floats:
    return (m.n * m.sign**2 - 1) / (m.n - 1)


def dpli(m: PairMeans) -> Floats:
    return (1 + m.sign) / 2


def wpli(m: PairMeans) -> Floats:
    return np.abs(m.sums["lag"]) / m.sums["abs_lag"]


def wpli2_debiased(m: PairMeans) -> Floats:
    return (m.n * m.lag**2 - m.lag2) / m.remainder(m.n * m.abs_lag**2 - m.lag2, of=m.lag2)
