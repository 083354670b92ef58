"""Coupling in sliding windows."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from .._core import Indices
from .._measures import look_up
from .._projection import SourceModel
from .._recordings import Data, Picks, Recording, intervals
from .._runtime import positive, warn
from .._transforms import FEW_SAMPLES, Freqs, Morlet, Wavelet, as_span_or_freqs, hertz
from ._declaration import analysis
from ._over_time import Pools, Times, over_time
from ._pipeline import Job


def _methods(result: xr.Dataset) -> list[str]:
    pooled = "Samples were pooled within windows of {window} s, {hop} s apart"
    several = np.max(result.attrs.get("n_epochs", result.coords.get("n_epochs", 1))) > 1
    return [pooled + (", and across {n_epochs} epochs." if several else ".")]


@analysis("Time-resolved connectivity", example={"freqs": [10, 20], "window": 8}, methods=_methods)
def time_resolved(
    data: Data,
    freqs: Freqs = None,
    measures: str | Iterable[str] = ("wpli", "oaec_log"),
    *,
    window: float,
    hop: float | None = None,
    sfreq: float | None = None,
    picks: Picks | None = None,
    seeds: Picks | None = None,
    source: SourceModel | None = None,
    n_cycles: float = 5.83,
    step: float = 0.5,
    dtype: DTypeLike = "float32",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Compute the coupling of every pair of nodes in sliding windows.

    The recording is filtered once, and each window pools the samples that lie in it. With epochs,
    the windows slide along their time axis, and pool all of them. A beamformer's filters are the
    same for all windows.

    Parameters
    ----------
    freqs : array of float, optional
        In Hz. By default four per octave from 1 to 128 Hz, cut to what the sampling rate and the
        window support.
    window : float
        The length of a window, in seconds.
    hop : float, optional
        The time from one window to the next, in seconds. By default half a window.

    Returns
    -------
    xarray.Dataset
        A variable ``(freq, time, seed, target)`` per measure, ``power (freq, time, node)`` and
        ``n_samples (freq, time)``. ``time`` is the centre of each window. A window with fewer
        than two clean samples is NaN.
    """
    asked, wanted, transform = look_up(measures), as_span_or_freqs(freqs), Morlet(n_cycles, step)
    windows = _Windows(window, hop)
    job = Job("time_resolved", data, sfreq, picks, source, seeds, dtype, n_threads, progress)
    return over_time(job, windows, transform, wanted, asked)


class _Windows(Times):
    remedy = "fewer frequencies or a longer hop"

    def __init__(self, window: float, hop: float | None) -> None:
        self.window = positive("window", window)
        self.hop = self.window / 2 if hop is None else positive("hop", hop)

    def describe(self) -> dict[str, float]:
        return {"window": self.window, "hop": self.hop}

    def check(self, recording: Recording) -> None:
        sfreq, longest = recording.sfreq, intervals.lengths(recording.epochs).max()
        if round(self.window * sfreq) > longest:
            raise ValueError(
                f"window is {self.window:g} s, but the signal lasts only {longest / sfreq:g} s. "
                "Give window and hop in seconds."
            )
        if self.hop * sfreq < 1 - 1e-9:
            raise ValueError(f"hop must be at least a sample, {1 / sfreq:g} s, not {self.hop:g} s.")

    def plan(
        self, recording: Recording, segments: Indices, wavelets: list[Wavelet], open_below: bool
    ) -> list[Wavelet]:
        sfreq, self.origins = recording.sfreq, recording.epochs[:, 0]
        self.length = round(self.window * sfreq)
        last = intervals.lengths(recording.epochs).max() - self.length
        starts = np.round(np.arange(0, last + 1, self.hop * sfreq)).astype(np.int64)
        self.starts = starts[starts <= last]
        self.times = recording.tmin + (self.starts + self.length / 2) / sfreq

        if open_below:
            wavelets = self._supported(wavelets, segments, FEW_SAMPLES) or wavelets[-1:]
        for wavelet in wavelets:
            if not self._supported([wavelet], segments, 2):
                raise ValueError(
                    f"At {wavelet.freq:g} Hz, samples lie {wavelet.stride / sfreq:.3g} s apart, "
                    f"and no window of {self.window:g} s holds two. Lengthen the window, or raise "
                    "the lowest frequency."
                )
        return wavelets

    def pools(self, wavelet: Wavelet, segments: Indices) -> Pools:
        samples = wavelet.grid(segments).samples()
        within = samples - self.origins[self.origins.searchsorted(samples, "right") - 1]
        order = np.argsort(within, kind="stable")
        firsts, stops = within[order].searchsorted([self.starts, self.starts + self.length])
        return Pools(None, order, firsts, stops - firsts)

    def warn_of_few(self, wavelets: list[Wavelet], n_samples: Indices) -> None:
        if sparse := [
            w.freq for w, n in zip(wavelets, n_samples, strict=True) if n.max() < FEW_SAMPLES
        ]:
            warn(
                f"Windows hold fewer than {FEW_SAMPLES} samples at {hertz(sparse)}, so coupling "
                "there is mostly chance. Use longer windows or higher frequencies."
            )
