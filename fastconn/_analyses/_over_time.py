"""What sliding windows and event-related coupling share: a matrix for each band and time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._core import Floats, Indices, count_panels
from .._measures import Measure, fill_stacks
from .._recordings import Recording
from .._results import PAIR
from .._transforms import Grid, Morlet, Span, StackedStream, StoredStream, Wavelet
from ._pipeline import Cost, Job, matrices_cost
from ._spectra import Spectra

# Times are stacked until there are this many tiles or coefficients: enough to hide Python's
# share, few enough to stay in cache.
_TILES_AT_ONCE = 512
_VALUES_AT_ONCE = 2**18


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


class Times(ABC):
    """Which samples each time pools."""

    #: How to ask for fewer times.
    remedy: str
    #: In seconds; set by `plan`.
    times: Floats

    @abstractmethod
    def check(self, recording: Recording) -> None:
        """Refuse a recording that cannot be analysed in this way."""

    @abstractmethod
    def plan(
        self, recording: Recording, segments: Indices, wavelets: list[Wavelet], open_below: bool
    ) -> list[Wavelet]:
        """Set the times, and return the wavelets to use. With `open_below`, the lowest may go."""

    @abstractmethod
    def pools(self, wavelet: Wavelet, segments: Indices) -> Pools: ...

    @abstractmethod
    def warn_of_few(self, wavelets: list[Wavelet], n_samples: Indices) -> None: ...

    def describe(self) -> dict[str, float]:
        return {}

    def _supported(self, wavelets: list[Wavelet], segments: Indices, least: int) -> list[Wavelet]:
        return [w for w in wavelets if self.pools(w, segments).counts.max() >= least]


def over_time(
    job: Job, times: Times, transform: Morlet, freqs: Floats | Span, measures: list[Measure]
) -> xr.Dataset:
    def plan(segments: Indices) -> list[Wavelet]:
        times.check(job.recording)
        possible = transform.plan(freqs, job.sfreq, segments)
        open_below = isinstance(freqs, Span) and freqs.fmin is None
        return times.plan(job.recording, segments, possible, open_below)

    def cost(bands: list[Wavelet]) -> Cost:
        n_matrices = len(bands) * len(times.times) * len(measures)
        band_bytes = 2 * len(job.nodes) * job.recording.n_times * job.dtype.itemsize
        return matrices_cost(n_matrices, job.pairs, measures, job.dtype, band_bytes, times.remedy)

    with job:
        transform.warn(bands := job.read(plan, cost))
        shape = len(bands), len(times.times)
        values = [np.empty((*shape, *job.pairs), job.dtype) for _ in measures]
        spectra, n_samples = Spectra(job, *shape), np.zeros(shape, np.int64)
        advance = job.bar(n_samples.size)
        for index, band in enumerate(bands):
            pools = times.pools(band, job.segments)
            stored = StoredStream(spectra.project(index, band, pools.grid))
            stacks, n_samples[index] = [array[index] for array in values], pools.counts
            for stack in stacks:
                stack[pools.counts < 2] = np.nan
            advance(int(np.sum(pools.counts < 2)))
            for into, count in _batches(pools.counts, job.pairs):
                stream = StackedStream(stored, pools.rows(into, count))
                found = fill_stacks(stream, job.seeds, measures, stacks, into)
                spectra.add((index, into), band, stored, found)
                advance(len(into))
        times.warn_of_few(bands, n_samples)

        dims = (next(iter(coords := transform.coords(bands))), "time")
        for measure, array in zip(measures, values, strict=True):
            job.keep(measure.name, (*dims, *PAIR), array)
        spectra.keep(dims, n_samples, measures)
    coords["time"] = ("time", times.times, {"units": "s"})
    return job.result(
        coords, **transform.describe(), n_epochs=len(job.recording.epochs), **times.describe()
    )


def _batches(counts: Indices, pairs: tuple[int, int]) -> Iterator[tuple[Indices, int]]:
    """Yield times that pool equally many samples, and that number."""
    n_tiles = count_panels(pairs[0]) * count_panels(pairs[1])
    for count in np.unique(counts[counts >= 2]).tolist():
        times = np.flatnonzero(counts == count)
        most = min(_TILES_AT_ONCE // n_tiles, _VALUES_AT_ONCE // (count * pairs[1]))
        for into in np.array_split(times, -(-len(times) // max(1, most))):
            yield into, count
