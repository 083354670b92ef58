"""What analyses within a frequency share: a matrix for each condition, band and time."""

from functools import partial

import numpy as np
import xarray as xr

from .._core import Indices, Mask
from .._nulls import Test
from .._results import CONDITION_AMOUNT
from .._runtime import warn
from .._transforms import Bin, Filter, Morlet, Span
from ._filling import fill, held_bytes, n_tapers_of
from ._pipeline import Cost, Job, matrices_cost
from ._pooling import Pooling
from ._request import Request
from ._spectra import Spectra, tested_by
from ._trials import as_epochs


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
        densest = min(bands, key=lambda band: band.stride)
        held = held_bytes(job, densest, pooling.pools(densest, job.recording.spans), test)
        return matrices_cost(n_matrices, job.pairs, measures, dtype, held, pooling.remedy)

    with job:
        pooling.open(job.recording)
        filters = None if pooling.task.remove_evoked else list[Filter]
        plan = partial(_plan, job, pooling, request)
        bands = job.read(plan, cost, orthogonalize, filters)
        pooling.task.prepare(job.signals, pooling.trials)
        transform.warn(bands)
        shape = pooling.shape[0], len(bands), pooling.shape[1]
        spectra = Spectra(job, bands, shape, request.measures, tested, dtype)
        fill(job, pooling, spectra, test)

        n_samples = spectra.n_samples.reshape(shape)
        pooling.warn_of_few(request, bands, n_samples)
        _warn_of_baseline(pooling.baseline, request, bands, n_samples)
        if test:
            test.warn_of_fallback(list(tested.values()), n_tapers_of(bands[0]))
        coords, lead = transform.coords(bands), next(iter(pooling.trials.coords), None)
        timed = None if pooling.times is None else "time"
        spectra.keep((lead, next(iter(coords)), timed), pooling.baseline)

    coords |= pooling.trials.coords
    if lead == "condition":
        clean = pooling.task.clean_samples(pooling.trials, job.segments, job.sfreq)
        seconds = np.bincount(pooling.trials.conditions, clean) / job.sfreq
        coords[CONDITION_AMOUNT] = (lead, seconds, {"units": "s"})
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
    most = {band: pooling.most(band, segments) for band in distinct}
    if isinstance(transform, Morlet) and isinstance(freqs, Span) and freqs.fmin is None:
        distinct = bands = [b for b in bands if most[b] >= pooling.ample(request)] or bands[-1:]
    for band in distinct:
        if most[band] < 2:
            raise ValueError(pooling.refusal(band, transform.listing([band])))
        request.check(band, most[band], len(job.nodes), overlapping=pooling.overlapping)
    return bands


def _warn_of_baseline(
    baseline: Mask | None, request: Request, bands: list[Filter], n_samples: Indices
) -> None:
    if baseline is None:
        return
    lacking = (n_samples[..., baseline] < 2).all(axis=2).any(axis=0)
    if own := [bands[index] for index in np.flatnonzero(lacking)]:
        warn(
            f"The baseline has too little signal at {request.transform.listing(own)}, so the "
            "change is NaN there. Use longer epochs, or a shorter wavelet or window."
        )
