"""Which samples each time of a time-resolved analysis pools."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats, Indices
from .._runtime.arguments import positive
from .._runtime.notices import listing, warn
from ..signals import _segments
from ..signals._frequencies import FEW_SAMPLES, Freqs, Span, hertz
from ..signals._grid import Grid
from ..signals._morlet import Morlet
from ..signals._recording import Recording

# With fewer, even noise gives a PLV over 0.3.
_FEW_EPOCHS = 8


@dataclass(frozen=True)
class Pools:
    """The samples of one band that each time pools."""

    #: None for the samples that the wavelet keeps.
    grid: Grid | None
    #: Rows of the band. Each time pools ``counts`` of them, from ``firsts`` on.
    order: Indices
    firsts: Indices
    counts: Indices

    def rows(self, times: Indices, count: int) -> Indices:
        """Return ``(samples, times)`` for times that all pool `count` samples."""
        return self.order[np.arange(count)[:, None] + self.firsts[times]]


class Moments(ABC):
    analysis: str
    label: str
    #: How to ask for fewer times.
    remedy: str
    #: In seconds; set by `plan`.
    times: Floats

    @abstractmethod
    def check(self, recording: Recording) -> None:
        """Refuse a recording that cannot be analysed in this way."""

    @abstractmethod
    def plan(
        self, recording: Recording, segments: Indices, wavelets: list[Morlet], freqs: Freqs
    ) -> list[Morlet]:
        """Set the times, and return the wavelets to use."""

    @abstractmethod
    def pools(self, wavelet: Morlet, segments: Indices) -> Pools: ...

    @abstractmethod
    def warn_of_few(self, wavelets: list[Morlet], n_samples: Indices) -> None: ...

    def describe(self) -> dict[str, float]:
        return {}

    def _supported(self, wavelets: list[Morlet], segments: Indices, least: int) -> list[Morlet]:
        return [w for w in wavelets if self.pools(w, segments).counts.max() >= least]


class Windows(Moments):
    analysis, label, remedy = "time_resolved", "Time-resolved", "fewer frequencies or a longer hop"

    def __init__(self, window: float, hop: float | None) -> None:
        self.window = positive("window", window)
        self.hop = self.window / 2 if hop is None else positive("hop", hop)

    def describe(self) -> dict[str, float]:
        return {"window": self.window, "hop": self.hop}

    def check(self, recording: Recording) -> None:
        sfreq, longest = recording.sfreq, _segments.lengths(recording.epochs).max()
        if round(self.window * sfreq) > longest:
            raise ValueError(
                f"window is {self.window:g} s, but the signal lasts only {longest / sfreq:g} s. "
                "Give window and hop in seconds."
            )
        if self.hop * sfreq < 1 - 1e-9:
            raise ValueError(f"hop must be at least a sample, {1 / sfreq:g} s, not {self.hop:g} s.")

    def plan(
        self, recording: Recording, segments: Indices, wavelets: list[Morlet], freqs: Freqs
    ) -> list[Morlet]:
        sfreq, self.origins = recording.sfreq, recording.epochs[:, 0]
        self.length = round(self.window * sfreq)
        last = _segments.lengths(recording.epochs).max() - self.length
        starts = np.round(np.arange(0, last + 1, self.hop * sfreq)).astype(np.int64)
        self.starts = starts[starts <= last]
        self.times = recording.tmin + (self.starts + self.length / 2) / sfreq

        if _open_below(freqs):
            wavelets = self._supported(wavelets, segments, FEW_SAMPLES) or wavelets[-1:]
        for wavelet in wavelets:
            if not self._supported([wavelet], segments, 2):
                raise ValueError(
                    f"At {wavelet.freq:g} Hz, samples lie {wavelet.stride / sfreq:.3g} s apart, "
                    f"and no window of {self.window:g} s holds two. Lengthen the window, or raise "
                    "the lowest frequency."
                )
        return wavelets

    def pools(self, wavelet: Morlet, segments: Indices) -> Pools:
        samples = wavelet.grid(segments).samples()
        within = samples - self.origins[self.origins.searchsorted(samples, "right") - 1]
        order = np.argsort(within, kind="stable")
        firsts, stops = within[order].searchsorted([self.starts, self.starts + self.length])
        return Pools(None, order, firsts, stops - firsts)

    def warn_of_few(self, wavelets: list[Morlet], n_samples: Indices) -> None:
        if sparse := [w for w, n in zip(wavelets, n_samples, strict=True) if n.max() < FEW_SAMPLES]:
            warn(
                f"Windows hold fewer than {FEW_SAMPLES} samples at {hertz(sparse)}, so coupling "
                "there is mostly chance. Use longer windows or higher frequencies."
            )


class Instants(Moments):
    analysis, label, remedy = "event_related", "Event-related", "fewer frequencies or times"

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
        self, recording: Recording, segments: Indices, wavelets: list[Morlet], freqs: Freqs
    ) -> list[Morlet]:
        sfreq, tmin, self.origins = recording.sfreq, recording.tmin, recording.epochs[:, 0]
        self.lengths = _segments.lengths(recording.epochs)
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

        if _open_below(freqs):
            wavelets = self._supported(wavelets, segments, 2) or wavelets[-1:]
        for wavelet in wavelets:
            if not self._supported([wavelet], segments, 2):
                raise ValueError(
                    f"{wavelet.freq:g} Hz needs {wavelet.margin / sfreq:.3g} s of clean signal on "
                    "both sides, which two epochs have at none of the times. Use longer epochs, "
                    "raise the lowest frequency or lower n_cycles."
                )
        return wavelets

    def pools(self, wavelet: Morlet, segments: Indices) -> Pools:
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

    def warn_of_few(self, wavelets: list[Morlet], n_samples: Indices) -> None:
        if (most := n_samples.max()) < _FEW_EPOCHS:
            warn(f"With {most} epochs, coupling across them is mostly chance.")


def _open_below(freqs: Freqs) -> bool:
    return freqs is None or (isinstance(freqs, Span) and freqs.fmin is None)
