"""From the mean of a null distribution to its critical value."""

import math
from statistics import NormalDist


def rayleigh_factor(alpha: float) -> float:
    """For the length of a mean phasor, as PLV is: 2.42 at 0.01."""
    return math.sqrt(-4 * math.log(alpha) / math.pi)


def half_normal_factor(alpha: float) -> float:
    """For the size of a real mean, as wPLI is."""
    return math.sqrt(math.pi / 2) * -NormalDist().inv_cdf(alpha / 2)
