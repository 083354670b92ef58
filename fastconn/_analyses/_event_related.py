"""Coupling across epochs, at each time."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from .._core import Indices
from .._measures import look_up
from .._projection import SourceModel
from .._recordings import Data, Picks, Recording, intervals
from .._runtime import listing, warn
from .._transforms import Freqs, Grid, Morlet, Wavelet, as_span_or_freqs
from ._declaration import analysis
from ._over_time import Pools, Times, over_time
from ._pipeline import Job

# With fewer, even noise gives a PLV over 0.3.
_FEW_EPOCHS = 8


@analysis(
    "Event-related connectivity",
    example={"freqs": [10, 20], "times": [0.5, 1, 1.5]},
    methods=lambda _: ["At each time, the values were taken across {n_epochs} epochs."],
    across_epochs=True,
)
def event_related(
    epochs: Data,
    freqs: Freqs = None,
    measures: str | Iterable[str] = ("wpli", "oaec_log"),
    *,
    times: ArrayLike | None = None,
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
    """Compute the coupling of every pair of nodes across epochs, at each time.

    A beamformer's filters are the same for all times.

    Parameters
    ----------
    epochs : Epochs | list of SourceEstimate | path | array, shape (epochs, nodes, times)
        At least two epochs.
    times : array of float, optional
        In seconds on the epochs' own axis, which for arrays starts at zero. Each is moved to the
        nearest sample. By default, `step` sigmas of the highest frequency apart.
    step : float
        The distance between the default times, in sigmas.

    Returns
    -------
    xarray.Dataset
        A variable ``(freq, time, seed, target)`` per measure, ``power (freq, time, node)`` and
        ``n_samples (freq, time)``, the number of epochs used. An epoch takes no part within three
        sigmas of its ends or of a cut, so low frequencies are NaN near the ends.
    """
    asked, wanted, transform = look_up(measures), as_span_or_freqs(freqs), Morlet(n_cycles, step)
    instants = _Instants(times)
    job = Job("event_related", epochs, sfreq, picks, source, seeds, dtype, n_threads, progress)
    return over_time(job, instants, transform, wanted, asked)


class _Instants(Times):
    remedy = "fewer frequencies or times"

    def __init__(self, times: ArrayLike | None) -> None:
        self.asked = None if times is None else np.atleast_1d(times)
        if self.asked is not None:
            if self.asked.dtype.kind not in "iuf":
                raise TypeError(f"times must be numbers in seconds, not {times!r}.")
            if self.asked.ndim != 1 or not self.asked.size or not np.isfinite(self.asked).all():
                raise ValueError(f"times must be a flat list of finite seconds, not {times!r}.")

    def check(self, recording: Recording) -> None:
        if len(recording.epochs) < 2:
            raise ValueError(
                "event_related compares epochs, but data has only one, in which every pair would "
                "seem perfectly coupled. Give at least two epochs, or use time_resolved."
            )

    def plan(
        self, recording: Recording, segments: Indices, wavelets: list[Wavelet], open_below: bool
    ) -> list[Wavelet]:
        sfreq, tmin, self.origins = recording.sfreq, recording.tmin, recording.epochs[:, 0]
        self.lengths = intervals.lengths(recording.epochs)
        longest, fastest = int(self.lengths.max()), max(wavelets, key=lambda w: w.freq)
        if self.asked is None:
            offsets = np.arange(fastest.margin, longest - fastest.margin)
            # Counted from the event, so that time zero is among them.
            self.offsets = offsets[(offsets + round(tmin * sfreq)) % fastest.stride == 0]
            self.offsets = self.offsets if len(self.offsets) else offsets[:1]
        else:
            nearest = np.round((self.asked - tmin) * sfreq)
            if len(outside := self.asked[(nearest < 0) | (nearest >= longest)]):
                raise ValueError(
                    f"The epochs last from {tmin:g} to {tmin + (longest - 1) / sfreq:g} s, but "
                    f"times hold {listing(f'{time:g}' for time in outside)}."
                )
            self.offsets = np.array(list(dict.fromkeys(nearest.astype(np.int64).tolist())))
        self.times = (tmin + self.offsets / sfreq).round(12)

        if open_below:
            wavelets = self._supported(wavelets, segments, 2) or wavelets[-1:]
        for wavelet in wavelets:
            if not self._supported([wavelet], segments, 2):
                raise ValueError(
                    f"{wavelet.freq:g} Hz needs {wavelet.margin / sfreq:.3g} s of clean signal on "
                    "both sides, which two epochs have at none of the times. Use longer epochs, "
                    "raise the lowest frequency or lower n_cycles."
                )
        return wavelets

    def pools(self, wavelet: Wavelet, segments: Indices) -> Pools:
        # Epoch by epoch, so that neighbouring coefficients read the same part of the signal.
        samples = self.origins[:, None] + self.offsets
        starts, stops = segments.T
        around = np.maximum(starts.searchsorted(samples, "right") - 1, 0)
        clean = (
            (self.offsets < self.lengths[:, None])
            & (samples >= starts[around] + wavelet.margin)
            & (samples < stops[around] - wavelet.margin)
        )
        rows, counts = np.cumsum(clean).reshape(clean.shape) - 1, clean.sum(axis=0)
        own = segments.take(around[clean], axis=0)
        grid = Grid(own, samples[clean], np.ones(len(own), np.int64), 1)
        return Pools(grid, rows.T[clean.T], np.cumsum(counts) - counts, counts)

    def warn_of_few(self, wavelets: list[Wavelet], n_samples: Indices) -> None:
        if (most := n_samples.max()) < _FEW_EPOCHS:
            warn(f"With {most} epochs, coupling across them is mostly chance.")
