"""What analyses within a frequency share: a matrix for each condition, band and time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._core import Floats, Indices, Mask, count_panels
from .._measures import needs_of
from .._nulls import Test
from .._pairs import sums_bytes
from .._recordings import Recording
from .._runtime import Advance, warn
from .._transforms import Bin, Filter, Grid, Morlet, Span, StackedStream, StoredStream, Stream
from ._pipeline import Cost, Job, matrices_cost
from ._request import Request
from ._spectra import Spectra, tested_by
from ._trials import Task, Trials, as_epochs

# Cells are stacked until there are this many tiles or coefficients: enough to hide Python's
# share, few enough to stay in cache.
_TILES_AT_ONCE = 512
_VALUES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Pools:
    """The samples of one band that each cell pools. A cell is a condition at a time."""

    #: None for the samples that the band keeps.
    grid: Grid | None
    #: Per cell, the number of its samples.
    counts: Indices
    #: Places on the grid, and each cell's first among them. By default, cell after cell.
    order: Indices | None = None
    firsts: Indices | None = None
    #: What a beamformer is made from; None for the samples that the band keeps.
    basis: Grid | None = None

    def samples(self, cells: Indices, count: int) -> Indices:
        """Return ``(samples, cells)`` for cells that all pool `count` samples."""
        firsts = np.cumsum(self.counts) - self.counts if self.firsts is None else self.firsts
        places = np.arange(count)[:, None] + firsts[cells]
        return places if self.order is None else self.order[places]


class Pooling(ABC):
    """Which samples each cell pools."""

    #: How to ask for fewer matrices.
    remedy = "fewer frequencies"
    #: Whether a cell's samples are neighbours in time, and so alike.
    overlapping = True
    #: In seconds, if the result has a time axis; and which of them are the baseline.
    times: Floats | None = None
    baseline: Mask | None = None
    #: The seconds that the baseline covers.
    limits: tuple[float, float]

    def __init__(self, task: Task) -> None:
        self.task = task

    def open(self, recording: Recording) -> None:
        """Take the recording, or refuse it."""
        self.recording = recording
        self.trials: Trials = self.task.trials(recording)

    @property
    def shape(self) -> tuple[int, int]:
        along = self.baseline if self.times is None else self.times
        return self.trials.n_conditions, 1 if along is None else len(along)

    def epochs(self) -> Indices:
        """Return what a Fourier window covers by default, if the recording has epochs."""
        return self.recording.epochs

    def arrange(self, bands: list[Filter]) -> None:  # noqa: B027
        """Set the times, if they depend on the bands."""

    def set_times(self, times: Floats, reach: float = 0) -> None:
        """Set the time axis. A time is in the baseline if all within its `reach` is."""
        self.times = times
        if self.task.baseline:
            (start, stop), slack = self.task.baseline, reach - 0.5 / self.recording.sfreq
            start, stop = -np.inf if start is None else start, np.inf if stop is None else stop
            self.baseline = (times - slack >= start) & (times + slack <= stop)
            if not self.baseline.any():
                raise ValueError(
                    f"No {'window' if reach else 'time'} lies within the baseline. The times run "
                    f"from {times.min():.4g} to {times.max():.4g} s. Move or widen the baseline, "
                    "or use longer epochs."
                )
            self.limits = times[self.baseline].min() - reach, times[self.baseline].max() + reach

    @abstractmethod
    def pools(self, band: Filter, segments: Indices) -> Pools: ...

    @abstractmethod
    def refusal(self, band: Filter, name: str) -> str:
        """Say why no cell has two samples of this band."""

    @abstractmethod
    def warn_of_few(self, request: Request, bands: list[Filter], n_samples: Indices) -> None:
        """`n_samples` is (conditions, bands, times)."""

    def ample(self, request: Request) -> int:
        """Return the samples that a frequency needs in some cell, if it was not asked for."""
        return request.transform.few

    def grid_of(self, cell: int, band: Filter, segments: Indices) -> Grid:
        """Return one cell's samples, for a test."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        baseline = {} if self.baseline is None else {"baseline": np.array(self.limits)}
        return self.task.describe() | baseline


def pooled(
    job: Job,
    pooling: Pooling,
    request: Request,
    test: Test | None = None,
    orthogonalize: bool = False,
) -> xr.Dataset:
    """Run the job, and return its result."""
    transform, tested, dtype = request.transform, tested_by(request.measures, test), job.dtype
    measures = list(dict.fromkeys([*request.measures, *tested.values()]))
    job.dtype = request.precision(dtype)

    def cost(bands: list[Filter]) -> Cost:
        n_cells, n_arrays = (
            int(np.prod(pooling.shape)),
            len(measures) + len(tested) / dtype.itemsize,
        )
        n_arrays += len(request.measures) * (pooling.baseline is not None)
        n_matrices = len(bands) * (n_cells * n_arrays + (job.source is not None))
        held = 2 * len(job.nodes) * job.recording.n_times * job.dtype.itemsize * (n_cells > 1)
        held = held or 2 * job.signal_bytes * bool(job.source or test)
        return matrices_cost(n_matrices, job.pairs, measures, dtype, held, pooling.remedy)

    with job:
        pooling.open(job.recording)
        bands = job.read(lambda clean: _plan(job, pooling, request, clean), cost, orthogonalize)
        pooling.task.prepare(job.signals, pooling.trials)
        transform.warn(bands)
        shape = pooling.shape[0], len(bands), pooling.shape[1]
        spectra = Spectra(job, bands, shape, request.measures, tested, dtype)
        _fill(job, pooling, spectra, test)

        n_samples = spectra.n_samples.reshape(shape)
        pooling.warn_of_few(request, bands, n_samples)
        _warn_of_baseline(pooling.baseline, request, bands, n_samples)
        if test:
            test.warn_of_fallback(list(tested.values()), _n_tapers(bands[0]))
        coords, lead = transform.coords(bands), next(iter(pooling.trials.coords), None)
        timed = None if pooling.times is None else "time"
        spectra.keep((lead, next(iter(coords)), timed), pooling.baseline)

    coords |= pooling.trials.coords
    coords |= {"time": ("time", pooling.times, {"units": "s"})} if timed else {}
    settings = request.describe(bands) | pooling.describe() | (test.describe() if test else {})
    result = job.result(coords, **settings)
    result.attrs |= {"n_epochs": len(job.recording.epochs)} if timed else {}
    result.attrs["dtype"] = dtype.name
    return result


def _plan(job: Job, pooling: Pooling, request: Request, segments: Indices) -> list[Filter]:
    transform, freqs = request.transform, request.freqs
    epochs = as_epochs(job.recording, pooling.epochs())
    bands: list[Filter] = transform.plan(freqs, job.sfreq, segments, epochs=epochs)
    pooling.arrange(bands)
    # Bins share their samples, so one speaks for all.
    distinct = bands[:1] if isinstance(bands[0], Bin) else bands
    most = {band: int(pooling.pools(band, segments).counts.max()) for band in distinct}
    if isinstance(transform, Morlet) and isinstance(freqs, Span) and freqs.fmin is None:
        distinct = bands = [b for b in bands if most[b] >= pooling.ample(request)] or bands[-1:]
    for band in distinct:
        if most[band] < 2:
            raise ValueError(pooling.refusal(band, transform.listing([band])))
        request.check(band, most[band], len(job.nodes), overlapping=pooling.overlapping)
    return bands


def _fill(job: Job, pooling: Pooling, spectra: Spectra, test: Test | None) -> None:
    bands, cells = spectra.bands, np.arange(np.prod(pooling.shape))
    held, needs = len(cells) > 1 or test is not None, needs_of(list(spectra.values))
    bytes_each = sums_bytes(*job.pairs, needs, lower=job.seeds is None)
    if held and isinstance(first := bands[0], Bin):
        grid = pooling.pools(first, job.segments).grid or first.grid(job.segments)
        bytes_each += 2 * len(grid) * _n_tapers(first) * len(job.nodes) * job.dtype.itemsize
    advance = job.bar(len(bands) * len(cells))

    for batch in job.projector.batches(bands, len(job.nodes), bytes_each):
        pools = pooling.pools(bands[batch[0]], job.segments)
        spectra.n_samples[spectra.places(cells, batch)] = pools.counts[:, None]
        stream = spectra.project(batch, pools.grid, pools.basis)
        if len(cells) == 1 and pools.order is None and not test:
            spectra.fill(stream, batch, _scaled(advance, len(batch) / stream.n_samples))
            continue
        stored = StoredStream(stream)
        advance(len(batch) * int(np.sum(pools.counts < 2)))
        for some, count in _alike(pools.counts, job.pairs, stored, 1 if test else len(cells)):
            part: Stream = stored
            if len(cells) > 1 or pools.order is not None:
                part = StackedStream(stored, pools.samples(some, count))
            places = spectra.places(some, batch).ravel()
            spectra.fill(part, places)
            # A baseline that the result does not show needs no test.
            if test and some[0] % pooling.shape[1] == 0:
                grid = pooling.grid_of(int(some[0]), bands[batch[0]], job.segments)
                own = part if isinstance(part, StoredStream) else StoredStream(part)
                for group, (index, at) in enumerate(zip(batch, places, strict=True)):
                    spectra.flag(test, own.group(group), at, bands[index], grid)
            advance(len(places))


def _alike(
    counts: Indices, pairs: tuple[int, int], stored: Stream, at_most: int
) -> Iterator[tuple[Indices, int]]:
    """Yield cells that pool equally many samples, and that number."""
    n_groups = stored.layout.n_groups
    n_tiles = n_groups * count_panels(pairs[0]) * count_panels(pairs[1])
    for count in np.unique(counts[counts >= 2]).tolist():
        cells, n_values = np.flatnonzero(counts == count), count * stored.n_tapers * pairs[1]
        most = min(_TILES_AT_ONCE // n_tiles, _VALUES_AT_ONCE // (n_groups * n_values), at_most)
        for some in np.array_split(cells, -(-len(cells) // max(1, most))):
            yield some, count


def _scaled(advance: Advance, factor: float) -> Advance:
    return lambda n: advance(n * factor)


def _n_tapers(band: Filter) -> int:
    return band.windows.n_tapers if isinstance(band, Bin) else 1


def _warn_of_baseline(
    baseline: Mask | None, request: Request, bands: list[Filter], n_samples: Indices
) -> None:
    if baseline is None:
        return
    lacking = (n_samples[..., baseline] < 2).all(axis=2).any(axis=0)
    if own := [band for band, lacks in zip(bands, lacking, strict=True) if lacks]:
        warn(
            f"The baseline has too little signal at {request.transform.listing(own)}, so the "
            "change is NaN there. Use longer epochs, or a shorter wavelet or window."
        )
