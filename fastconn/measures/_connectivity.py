"""Coupling within one frequency: the public entry points."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from .._core.arrays import Complexes, Indices
from .._runtime import notices
from .._runtime.arguments import RandomState, precision, switch
from .._runtime.limits import serial_blas, threads
from .._runtime.notices import warn
from .._runtime.progress import bar
from ..signals._clean import read_clean, working_bytes
from ..signals._frequencies import Freqs, choose_wavelets, warn_of_aliasing, warn_of_few_samples
from ..signals._inputs import Data
from ..signals._picks import Picks, select
from ..signals._recording import Nodes
from ..signals._source_model import SourceModel
from ..signals._streams import ArrayStream
from ._band_results import BandResults
from ._bands import Bands, choose_nodes, describe_source, open_nodes
from ._matrices import fill_matrices
from ._nulls import Test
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
from ._table import TABLE, look_up


def connectivity(
    data: Data,
    freqs: Freqs = None,
    measures: str | Iterable[str] = ("wpli", "oaec_log"),
    *,
    sfreq: float | None = None,
    picks: Picks | None = None,
    seeds: Picks | None = None,
    source: SourceModel | None = None,
    n_cycles: float = 5.83,
    step: float = 0.5,
    orthogonalize: bool = False,
    alpha: float | None = None,
    null: str = "pooled",
    random_state: RandomState = None,
    dtype: DTypeLike = "float32",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Compute the coupling of every pair of nodes at every frequency.

    Parameters
    ----------
    data : Raw | Epochs | SourceEstimate | list of SourceEstimate | path | array
        The recording. An array is ``(nodes, times)`` or ``(epochs, nodes, times)``. Samples of
        all clean segments and epochs are pooled.
    freqs : array of float, optional
        In Hz. By default four per octave from 1 to 128 Hz, cut to what the recording's rate and
        length support.
    measures : str | list of str
        Names from `MEASURES`.
    sfreq : float, optional
        The sampling rate in Hz, which arrays need.
    picks : names | channel types | indices, optional
        The channels to use. By default the good MEG, EEG, SEEG, ECoG and DBS channels.
    seeds : names | channel types | indices, optional
        Compute only these nodes against all.
    source : Beamformer | MinimumNorm | Linear, optional
        A model from `fastconn.source`, whose nodes take the place of the channels.
    n_cycles : float
        The wavelet's width: its Gaussian has ``sigma = n_cycles / (2 pi freq)`` seconds. The
        default gives bands of half an octave.
    step : float
        The distance between the samples that are kept, in sigmas.
    orthogonalize : bool
        Whether to remove all zero-lag correlation between the nodes first, in each band, by
        symmetric orthogonalization. It needs a rank of at least the number of nodes.
    alpha : float, optional
        Test each value at this level, against targets that are rotated in time.
    null : "pooled" | "pairwise"
        One threshold for all pairs of a band, or one from each pair's own spectra. The pooled
        one is too lax for strongly rhythmic nodes.
    random_state : int | numpy.random.Generator, optional
        For the rotations of the pooled null.
    dtype : "float32" | "float64"
        The precision of the kernels and of the measures.
    n_threads : int, optional
        By default the cores that this process may use. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. By default only on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        A variable ``(freq, seed, target)`` per measure, NaN where it is undefined, as on the
        diagonal; ``power (freq, node)``, a one-sided density in the input's unit squared per Hz;
        and ``n_samples (freq)``. With `source`, also ``mixing (freq, seed, target)``: the gain
        of the seed's filter on the target's source. With `alpha`, also
        ``<measure>_significant``.
    """
    asked, working, n_threads = look_up(measures), precision(dtype), threads(n_threads)
    test, orthogonalize = Test.of(alpha, null, random_state), _symmetric(orthogonalize)
    # A phase has no size. It is significant where the coherence behind it is.
    tested = {m.name: TABLE["coh"] if m.name == "phase" else m for m in asked} if test else {}
    chosen = list(dict.fromkeys([*asked, *tested.values()]))

    with notices.collect() as warnings, serial_blas():
        recording, nodes = open_nodes(data, sfreq, picks, source)
        rows = None if seeds is None else choose_nodes("seeds", seeds, recording, nodes)
        planned = choose_wavelets(freqs, recording.sfreq, recording.spans, n_cycles, step, 2)
        n_arrays = len(chosen) + (source is not None) + len(tested) / working.itemsize
        other_bytes = working_bytes(recording, working) * (1 if source is None and not test else 3)
        check_size(n_arrays * len(planned), nodes, rows, chosen, working, other_bytes)

        signals = read_clean(recording, working, n_threads)
        wavelets = choose_wavelets(freqs, signals.sfreq, signals.segments, n_cycles, step, 2)
        warn_of_aliasing(wavelets)
        warn_of_few_samples(wavelets, signals.segments)
        if test:
            test.warn_of_fallback(list(tested.values()))

        bands = Bands(signals, recording.info, source, n_threads, orthogonalize)
        results = BandResults(len(wavelets), _shape(nodes, rows), chosen, tested.values(), working)
        n_samples = [len(wavelet.grid(signals.segments)) for wavelet in wavelets]
        with bar(progress, sum(n_samples), "Connectivity") as advance:
            for index, wavelet in enumerate(wavelets):
                results.fill(index, bands.band(wavelet), wavelet, rows, test, advance)
        warn_of_copies(np.concatenate(results.copies), nodes, lag_based(asked))

    dims = ("freq", "seed", "target")
    variables = label(dims, asked, [results.values[measure] for measure in asked])
    for name, measure in tested.items():
        variables[f"{name}_significant"] = (dims, results.significant[measure])
    if results.mixing is not None:
        variables["mixing"] = (dims, results.mixing, ATTRS["mixing"])
    variables["power"] = (("freq", "node"), results.power, ATTRS["power"])
    variables["n_samples"] = ("freq", n_samples, ATTRS["n_samples"])
    coords = {"freq": ("freq", [wavelet.freq for wavelet in wavelets], {"units": "Hz"})}
    attrs = describe(
        "connectivity",
        warnings,
        n_cycles=wavelets[0].n_cycles,
        step=wavelets[0].step,
        dtype=working.name,
        orthogonalize=int(orthogonalize),
        **(test.describe() if test else {}),
        **describe_signals(signals, recording),
        **describe_source(source),
    )
    return xr.Dataset(variables, coords | pair_coords(nodes, rows) | node_coords(nodes), attrs)


def coupling(
    coefs: ArrayLike,
    measures: str | Iterable[str] = ("wpli", "oaec_log"),
    *,
    names: Iterable[str] | None = None,
    seeds: Picks | None = None,
    dtype: DTypeLike = "float32",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Compute the coupling of every pair of nodes from complex coefficients.

    Parameters
    ----------
    coefs : complex array, shape (nodes, samples)
        From any transform: wavelets, Hilbert, or the Fourier coefficients of many windows.
        Samples that are not finite in some node are left out, with a warning.
    measures : str | list of str
        Names from `MEASURES`.
    names : list of str, optional
        The nodes' names. By default "0", "1" and so on.
    seeds, dtype, n_threads, progress
        As in `connectivity`.

    Returns
    -------
    xarray.Dataset
        A variable ``(seed, target)`` per measure.
    """
    chosen, working, n_threads = look_up(measures), precision(dtype), threads(n_threads)
    with notices.collect() as warnings:
        array = _as_coefs(coefs)
        nodes = Nodes.named(names, len(array))
        rows = None if seeds is None else select("seeds", seeds, nodes.names)
        check_size(len(chosen), nodes, rows, chosen, working, 0)

        values = [np.empty(_shape(nodes, rows), working) for _ in chosen]
        with bar(progress, array.shape[1], "Coupling") as advance, np.errstate(all="ignore"):
            stream = ArrayStream(array, working, n_threads)
            found = fill_matrices(stream, rows, chosen, values, advance)
        # The sums tell for free what a scan beforehand would take a tenth of the time to find.
        if not np.isfinite(found.power).all():
            stream = ArrayStream(_finite_part(array, nodes), working, n_threads, scan=True)
            found = fill_matrices(stream, rows, chosen, values)
        if len(flat := np.flatnonzero(found.power == 0)):
            warn(f"Zero throughout, so their coupling is NaN: {nodes.listing(flat)}.")
        warn_of_copies(found.copies, nodes, lag_based(chosen))

    attrs = describe("coupling", warnings, n_samples=stream.n_samples, dtype=working.name)
    return xr.Dataset(label(("seed", "target"), chosen, values), pair_coords(nodes, rows), attrs)


def _symmetric(orthogonalize: object) -> bool:
    if orthogonalize == "pairwise":
        raise ValueError(
            "orthogonalize=True is the symmetric kind, for all nodes at once. For 'pairwise', "
            "leave it out: the measures oaec and oaec_log orthogonalize each pair."
        )
    return orthogonalize == "symmetric" or switch("orthogonalize", orthogonalize)


def _as_coefs(coefs: ArrayLike) -> Complexes:
    array = np.asarray(coefs)
    if array.dtype.kind != "c":
        raise TypeError(
            f"coefs must be complex, not {array.dtype}. For real signals, use "
            "fastconn.connectivity."
        )
    if array.ndim != 2 or not len(array) or array.shape[1] < 2:
        raise ValueError(
            f"coefs must be (nodes, samples) with at least 2 samples, but has shape {array.shape}."
        )
    return np.ma.filled(coefs, np.nan) if np.ma.is_masked(coefs) else array


def _finite_part(coefs: Complexes, nodes: Nodes) -> Complexes:
    finite = np.isfinite(coefs)
    keep = finite.all(axis=0)
    if keep.all():
        return coefs
    culprits = nodes.listing(np.flatnonzero(~finite.all(axis=1)))
    if keep.sum() < 2:
        raise ValueError(f"Fewer than 2 samples are finite in all nodes. Leave out: {culprits}.")
    warn(f"Left out {np.sum(~keep)} samples with values that are not finite, in: {culprits}.")
    return coefs[:, keep]


def _shape(nodes: Nodes, seeds: Indices | None) -> tuple[int, int]:
    return len(nodes if seeds is None else seeds), len(nodes)
