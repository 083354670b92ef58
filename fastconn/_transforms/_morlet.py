"""Morlet wavelets: their taps, the samples that they keep, and which a recording supports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Complexes, Floats, Indices
from .._recordings import Signals, intervals
from .._runtime import positive, warn
from ._frequencies import Span, hertz
from ._grid import Grid
from ._interface import FEW_SAMPLES, Transform
from ._streams import FilteredStream

_REACH = 5  # sigmas at which the Gaussian is cut
_MARGIN = 3  # sigmas left out at each end of a segment
_LONGEST = 2.0**56  # samples: longer than any recording, but safe in 64-bit arithmetic


@dataclass(frozen=True)
class Wavelet:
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

    @property
    def is_aliased(self) -> bool:
        """Whether the band passes the Nyquist frequency within one sigma."""
        return self.freq + self.sigma_freq > self.sfreq / 2 * (1 + 1e-9)

    def stream(self, signals: Signals, n_threads: int, grid: Grid | None = None) -> FilteredStream:
        grid = self.grid(signals.segments) if grid is None else grid
        return FilteredStream(signals, self.weights(), self.stride, grid, n_threads)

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


class Morlet(Transform[Wavelet]):
    def __init__(self, n_cycles: float, step: float) -> None:
        self.n_cycles, self.step = positive("n_cycles", n_cycles), positive("step", step)

    def plan(
        self, freqs: Floats | Span, sfreq: float, segments: Indices, at_least: int = 2
    ) -> list[Wavelet]:
        if not len(segments):
            raise ValueError("No clean signal is left: the whole recording is annotated as bad.")
        grid = freqs.grid() if isinstance(freqs, Span) else freqs
        wavelets = [Wavelet(freq, sfreq, self.n_cycles, self.step) for freq in grid.tolist()]
        if isinstance(freqs, Span):
            # If nothing is left, the nearest candidate stays, and its check below says why.
            if freqs.fmax is None:
                below = [w for w in wavelets if w.freq + 2 * w.sigma_freq <= sfreq / 2]
                wavelets = below or wavelets[:1]
            if freqs.fmin is None:
                ample = [w for w in wavelets if len(w.grid(segments)) >= FEW_SAMPLES]
                wavelets = ample or wavelets[-1:]
        for wavelet in wavelets:
            _check(wavelet, segments, at_least)
        return wavelets

    def warn(self, bands: Sequence[Wavelet]) -> None:
        if aliased := [wavelet.freq for wavelet in bands if wavelet.is_aliased]:
            warn(
                f"The bands at {hertz(aliased)} reach over the Nyquist frequency of "
                f"{bands[0].sfreq / 2:g} Hz, which distorts phase and amplitude. Raise n_cycles."
            )

    def describe(self) -> dict[str, Any]:
        return {"n_cycles": self.n_cycles, "step": self.step}


def _check(wavelet: Wavelet, segments: Indices, at_least: int) -> None:
    freq, sfreq = wavelet.freq, wavelet.sfreq
    if freq >= sfreq / 2:
        raise ValueError(
            f"{freq:g} Hz is not below the Nyquist frequency, which is {sfreq / 2:g} Hz for a "
            f"recording sampled at {sfreq:g} Hz. Lower the highest frequency."
        )
    longest = int(intervals.lengths(segments).max())
    if 2 * wavelet.margin >= longest or len(wavelet.grid(segments)) < at_least:
        needed = 2 * wavelet.margin + 1 + (at_least - 1) * wavelet.stride
        raise ValueError(
            f"{freq:g} Hz needs {needed / sfreq:.3g} s of clean signal, but the longest clean "
            f"segment lasts {longest / sfreq:.3g} s. Raise the lowest frequency or lower n_cycles."
        )
