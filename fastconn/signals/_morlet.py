"""One Morlet wavelet: its taps, and the samples at which it is evaluated."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Complexes, Indices
from ._grid import Grid

_REACH = 5  # sigmas at which the Gaussian is cut
_MARGIN = 3  # sigmas left out at each end of a segment
_LONGEST = 2.0**56  # samples: longer than any recording, but safe in 64-bit arithmetic


@dataclass(frozen=True)
class Morlet:
    freq: float
    sfreq: float
    n_cycles: float
    step: float

    @property
    def sigma(self) -> float:
        """The Gaussian's width in samples."""
        return min(self.n_cycles / (2 * math.pi * self.freq) * self.sfreq, _LONGEST)

    @property
    def sigma_freq(self) -> float:
        return self.freq / self.n_cycles

    @property
    def noise_bandwidth(self) -> float:
        """What the mean of ``|z|²`` is divided by to give a one-sided density, in Hz."""
        return 2 * math.sqrt(math.pi) * self.sigma_freq

    @property
    def margin(self) -> int:
        return math.ceil(_MARGIN * self.sigma)

    @property
    def stride(self) -> int:
        return max(1, round(min(self.step * self.sigma, _LONGEST)))

    def grid(self, segments: Indices) -> Grid:
        """Return the samples that are kept."""
        return Grid.within(segments, self.margin, self.stride)

    def weights(self) -> Complexes:
        """Return the weights of the samples around a centre. They sum to zero."""
        half = max(1, math.ceil(_REACH * self.sigma) - 1)
        lags = np.arange(-half, half + 1)
        gaussian = np.exp(-0.5 * (lags / self.sigma) ** 2)
        carrier = np.exp(-2j * math.pi * self.freq / self.sfreq * lags)
        total = gaussian.sum()
        offset = (gaussian * carrier.real).sum() / total
        weights: Complexes = gaussian * (carrier - offset) * (2 / (total * (1 - offset**2)))
        return weights
