"""One Morlet wavelet: its taps, and the samples at which it is evaluated."""

import math
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Complexes, Indices
from . import _segments

_REACH = 5  # sigmas at which the Gaussian is cut
_MARGIN = 3  # sigmas left out at each end of a segment


@dataclass(frozen=True)
class Morlet:
    freq: float
    sfreq: float
    n_cycles: float
    step: float

    @property
    def sigma(self) -> float:
        """The Gaussian's width in samples."""
        return self.n_cycles / (2 * math.pi * self.freq) * self.sfreq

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
        return max(1, round(self.step * self.sigma))

    def counts(self, segments: Indices) -> Indices:
        """Return the number of samples kept in each segment."""
        return np.maximum(0, -((2 * self.margin - _segments.lengths(segments)) // self.stride))

    def locate(self, segments: Indices) -> Indices:
        """Return a row per kept sample: its index, and its segment's start and stop."""
        counts = self.counts(segments)
        firsts = segments[:, 0] + self.margin - self.stride * (np.cumsum(counts) - counts)
        where = np.repeat(np.column_stack([firsts, segments]), counts, axis=0)
        where[:, 0] += self.stride * np.arange(len(where))
        return where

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
