"""Frequency grids, and which frequencies a recording can support."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Indices
from .._runtime.arguments import positive, repeated
from .._runtime.notices import listing, warn
from . import _segments
from ._morlet import Morlet

#: At the default step these hold about five independent values.
FEW_SAMPLES = 20


def log_freqs(fmin: float, fmax: float, per_octave: float = 4) -> Floats:
    """Return frequencies that are evenly spaced on a logarithmic axis.

    Parameters
    ----------
    fmin, fmax : float
        The first frequency, and the limit of the last, in Hz.
    per_octave : float
        Frequencies per doubling.

    Returns
    -------
    numpy.ndarray
        ``fmin * 2 ** (k / per_octave)`` for all k that do not pass `fmax`.
    """
    fmin, fmax = positive("fmin", fmin), positive("fmax", fmax)
    per_octave = positive("per_octave", per_octave)
    if fmax < fmin:
        raise ValueError(f"fmax ({fmax:g} Hz) must not be below fmin ({fmin:g} Hz).")
    n_steps = math.floor(math.log2(fmax / fmin) * per_octave + 1e-9)
    return fmin * np.exp2(np.arange(n_steps + 1) / per_octave)


@dataclass(frozen=True)
class Span:
    """A logarithmic grid whose open ends, by default 1 and 128 Hz, give way to the recording."""

    fmin: float | None = None
    fmax: float | None = None
    per_octave: float = 4

    def grid(self) -> Floats:
        fmin = min(1, self.fmax or 1) if self.fmin is None else self.fmin
        return log_freqs(fmin, max(128, fmin) if self.fmax is None else self.fmax, self.per_octave)


Freqs = ArrayLike | Span | None


def choose_wavelets(
    freqs: Freqs, sfreq: float, segments: Indices, n_cycles: float, step: float, at_least: int
) -> list[Morlet]:
    """Return a wavelet per frequency, each of which keeps `at_least` samples of `segments`."""
    n_cycles, step = positive("n_cycles", n_cycles), positive("step", step)
    if not len(segments):
        raise ValueError("No clean signal is left: the whole recording is annotated as bad.")
    span = Span() if freqs is None else freqs
    grid = span.grid() if isinstance(span, Span) else as_freqs(span)
    wavelets = [Morlet(freq, sfreq, n_cycles, step) for freq in grid.tolist()]

    if isinstance(span, Span):
        # If nothing is left, the nearest candidate stays, and its check below says why.
        if span.fmax is None:
            wavelets = [w for w in wavelets if fits_rate(w)] or wavelets[:1]
        if span.fmin is None:
            ample = [w for w in wavelets if len(w.grid(segments)) >= FEW_SAMPLES]
            wavelets = ample or wavelets[-1:]
    for wavelet in wavelets:
        _check(wavelet, segments, at_least)
    return wavelets


def fits_rate(wavelet: Morlet) -> bool:
    """Whether the wavelet's band, to two sigmas, lies under the Nyquist frequency."""
    return wavelet.freq + 2 * wavelet.sigma_freq <= wavelet.sfreq / 2


def is_aliased(wavelet: Morlet) -> bool:
    """Whether the wavelet's band passes the Nyquist frequency within one sigma."""
    return wavelet.freq + wavelet.sigma_freq > wavelet.sfreq / 2 * (1 + 1e-9)


def warn_of_aliasing(wavelets: list[Morlet]) -> None:
    if aliased := [w for w in wavelets if is_aliased(w)]:
        warn(
            f"The bands at {hertz(aliased)} reach over the Nyquist frequency of "
            f"{aliased[0].sfreq / 2:g} Hz, which distorts phase and amplitude. Raise n_cycles."
        )


def warn_of_few_samples(wavelets: list[Morlet], segments: Indices) -> None:
    if sparse := [w for w in wavelets if len(w.grid(segments)) < FEW_SAMPLES]:
        warn(
            f"Fewer than {FEW_SAMPLES} samples are kept at {hertz(sparse)}, so coupling there "
            "is mostly chance. Use more data or higher frequencies."
        )


def as_freqs(freqs: ArrayLike) -> Floats:
    values = np.atleast_1d(freqs)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"freqs must be numbers in Hz, not {freqs!r}.")
    if values.ndim != 1 or not values.size:
        raise ValueError(f"freqs must be a flat list that is not empty, not {freqs!r}.")
    if len(wrong := values[~(np.isfinite(values) & (values > 0))]):
        raise ValueError(f"freqs must be finite and above zero, but hold {listing(wrong)}.")
    if twice := repeated(values):
        raise ValueError(f"freqs hold {listing(twice)} more than once.")
    return values.astype(float)


def hertz(wavelets: list[Morlet]) -> str:
    return listing(f"{wavelet.freq:.4g}" for wavelet in wavelets) + " Hz"


def _check(wavelet: Morlet, segments: Indices, at_least: int) -> None:
    freq, sfreq = wavelet.freq, wavelet.sfreq
    if freq >= sfreq / 2:
        raise ValueError(
            f"{freq:g} Hz is not below the Nyquist frequency, which is {sfreq / 2:g} Hz for a "
            f"recording sampled at {sfreq:g} Hz. Lower the highest frequency."
        )
    longest = int(_segments.lengths(segments).max())
    if 2 * wavelet.margin >= longest or len(wavelet.grid(segments)) < at_least:
        needed = 2 * wavelet.margin + 1 + (at_least - 1) * wavelet.stride
        raise ValueError(
            f"{freq:g} Hz needs {needed / sfreq:.3g} s of clean signal, but the longest clean "
            f"segment lasts {longest / sfreq:.3g} s. Raise the lowest frequency or lower n_cycles."
        )
