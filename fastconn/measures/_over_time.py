"""Coupling that changes with time: in sliding windows, or across epochs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from .._core.arrays import Floats, Indices, Precision, count_panels
from .._runtime import notices
from .._runtime.arguments import precision
from .._runtime.limits import serial_blas, threads
from .._runtime.progress import Advance, bar
from ..signals._clean import read_clean, working_bytes
from ..signals._frequencies import Freqs, choose_wavelets, warn_of_aliasing
from ..signals._inputs import Data
from ..signals._morlet import Morlet
from ..signals._picks import Picks
from ..signals._source_model import SourceModel
from ..signals._streams import StackedStream, StoredStream
from ._bands import Bands, choose_nodes, describe_source, open_nodes
from ._matrices import fill_stacks
from ._moments import Instants, Moments, Windows
from ._results import (
    ATTRS,
    check_size,
    describe,
    describe_signals,
    label,
    lag_based,
    node_coords,
    pair_coords,
    warn_of_copies,
)
from ._table import Measure, look_up

# Times are stacked until there are this many tiles or coefficients: enough to hide Python's
# share, few enough to stay in cache.
_TILES_AT_ONCE = 512
_VALUES_AT_ONCE = 2**18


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
    the windows slide along their time axis, and pool all of them.

    Parameters
    ----------
    data, measures, sfreq, picks, seeds, source, n_cycles, step, dtype, n_threads, progress
        As in `connectivity`. A beamformer's filters are the same for all windows.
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
    job = _Job(look_up(measures), precision(dtype), threads(n_threads), progress)
    moments = Windows(window, hop)
    return job.run(moments, data, freqs, sfreq, picks, seeds, source, n_cycles, step)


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

    Parameters
    ----------
    epochs : Epochs | list of SourceEstimate | path | array, shape (epochs, nodes, times)
        At least two epochs.
    freqs, measures, sfreq, picks, seeds, source, n_cycles, dtype, n_threads, progress
        As in `connectivity`. A beamformer's filters are the same for all times.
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
    job = _Job(look_up(measures), precision(dtype), threads(n_threads), progress)
    moments = Instants(times)
    return job.run(moments, epochs, freqs, sfreq, picks, seeds, source, n_cycles, step)


@dataclass(frozen=True)
class _Job:
    measures: list[Measure]
    dtype: Precision
    n_threads: int
    progress: bool | None

    def run(
        self,
        moments: Moments,
        data: Data,
        freqs: Freqs,
        sfreq: float | None,
        picks: Picks | None,
        seeds: Picks | None,
        source: SourceModel | None,
        n_cycles: float,
        step: float,
    ) -> xr.Dataset:
        with notices.collect() as warnings, serial_blas():
            recording, nodes = open_nodes(data, sfreq, picks, source)
            rows = None if seeds is None else choose_nodes("seeds", seeds, recording, nodes)

            def plan(segments: Indices) -> list[Morlet]:
                moments.check(recording)
                possible = choose_wavelets(freqs, recording.sfreq, segments, n_cycles, step, 2)
                return moments.plan(recording, segments, possible, freqs)

            n_matrices = len(plan(recording.spans)) * len(moments.times) * len(self.measures)
            band_bytes = 2 * len(nodes) * recording.n_times * self.dtype.itemsize
            held = working_bytes(recording, self.dtype) + band_bytes
            check_size(n_matrices, nodes, rows, self.measures, self.dtype, held, moments.remedy)

            signals = read_clean(recording, self.dtype, self.n_threads)
            wavelets = plan(signals.segments)
            warn_of_aliasing(wavelets)
            shape = len(wavelets), len(moments.times), len(nodes if rows is None else rows)
            result = _Result(shape, len(nodes), self.measures, self.dtype)
            bands = Bands(signals, recording.info, source, self.n_threads)
            with bar(self.progress, shape[0] * shape[1], moments.label) as advance:
                for index, wavelet in enumerate(wavelets):
                    result.fill(index, bands, wavelet, moments, rows, advance)
            moments.warn_of_few(wavelets, result.n_samples)
            warn_of_copies(np.concatenate(result.copies), nodes, lag_based(self.measures))

        variables = label(("freq", "time", "seed", "target"), self.measures, result.values)
        if result.mixing:
            mixing = np.array(result.mixing, self.dtype)
            variables["mixing"] = (("freq", "seed", "target"), mixing, ATTRS["mixing"])
        variables["power"] = (("freq", "time", "node"), result.power, ATTRS["power"])
        variables["n_samples"] = (("freq", "time"), result.n_samples, ATTRS["n_samples"])
        coords = {
            "freq": ("freq", [wavelet.freq for wavelet in wavelets], {"units": "Hz"}),
            "time": ("time", moments.times, {"units": "s"}),
        }
        attrs = describe(
            moments.analysis,
            warnings,
            n_cycles=wavelets[0].n_cycles,
            step=wavelets[0].step,
            dtype=self.dtype.name,
            n_epochs=len(recording.epochs),
            **moments.describe(),
            **describe_signals(signals, recording),
            **describe_source(source),
        )
        return xr.Dataset(variables, coords | pair_coords(nodes, rows) | node_coords(nodes), attrs)


class _Result:
    def __init__(
        self, shape: tuple[int, int, int], n_nodes: int, measures: list[Measure], dtype: Precision
    ) -> None:
        self.measures = measures
        self.values = [np.empty((*shape, n_nodes), dtype) for _ in measures]
        self.power = np.full((*shape[:2], n_nodes), np.nan)
        self.n_samples = np.zeros(shape[:2], np.int64)
        self.mixing: list[Floats] = []
        self.copies = [np.empty((0, 2), np.int64)]

    def fill(
        self,
        index: int,
        bands: Bands,
        wavelet: Morlet,
        moments: Moments,
        seeds: Indices | None,
        advance: Advance,
    ) -> None:
        pools = moments.pools(wavelet, bands.signals.segments)
        band = bands.band(wavelet, pools.grid)
        if (mixing := band.mixing(seeds)) is not None:
            self.mixing.append(mixing)
        stored, stacks = StoredStream(band.stream), [values[index] for values in self.values]
        self.n_samples[index] = pools.counts
        for stack in stacks:
            stack[pools.counts < 2] = np.nan
        advance(int(np.sum(pools.counts < 2)))

        n_tiles = count_panels(stacks[0].shape[1]) * count_panels(stored.n_nodes)
        for count in np.unique(pools.counts[pools.counts >= 2]).tolist():
            times = np.flatnonzero(pools.counts == count)
            most = min(_TILES_AT_ONCE // n_tiles, _VALUES_AT_ONCE // (count * stored.n_nodes))
            for into in np.array_split(times, -(-len(times) // max(1, most))):
                stream = StackedStream(stored, pools.rows(into, count))
                found = fill_stacks(stream, seeds, self.measures, stacks, into)
                self.power[index, into] = found.power * stored.unit**2 / wavelet.noise_bandwidth
                self.copies.append(np.unique(found.copies, axis=0))
                advance(len(into))
