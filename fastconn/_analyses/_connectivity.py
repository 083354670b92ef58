"""Coupling within each frequency."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from .._measures import TABLE, fill_matrices, look_up
from .._nulls import Test
from .._projection import SourceModel
from .._recordings import Data, Picks
from .._results import PAIR
from .._runtime import RandomState, switch
from .._transforms import (
    Freqs,
    Morlet,
    StoredStream,
    SubsetStream,
    as_span_or_freqs,
    warn_of_few_samples,
)
from ._declaration import analysis
from ._pipeline import Job, matrices_cost
from ._spectra import Spectra


@analysis("Connectivity", example={"freqs": [10, 20]})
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

    Samples of all clean segments and epochs are pooled.

    Parameters
    ----------
    orthogonalize : bool
        Whether to remove all zero-lag correlation between the nodes first. It is done in each
        band, by symmetric orthogonalization, and needs a rank of at least the number of nodes.

    Returns
    -------
    xarray.Dataset
        A variable ``(freq, seed, target)`` per measure, NaN where it is undefined, as on the
        diagonal; ``power (freq, node)``, a one-sided density in the input's unit squared per Hz;
        and ``n_samples (freq)``. With `source`, also ``mixing (freq, seed, target)``: the gain
        of the seed's filter on the target's source. With `alpha`, also
        ``<measure>_significant``.
    """
    asked, wanted, transform = look_up(measures), as_span_or_freqs(freqs), Morlet(n_cycles, step)
    test, orthogonalize = Test.of(alpha, null, random_state), _symmetric(orthogonalize)
    # A phase has no size. It is significant where the coherence behind it is.
    tested = {m.name: TABLE["coh"] if m.name == "phase" else m for m in asked} if test else {}
    chosen = list(dict.fromkeys([*asked, *tested.values()]))

    with Job("connectivity", data, sfreq, picks, source, seeds, dtype, n_threads, progress) as job:
        n_arrays = len(chosen) + (source is not None) + len(tested) / job.dtype.itemsize
        held = 2 * job.signal_bytes if source or test else 0
        bands = job.read(
            lambda segments: transform.plan(wanted, job.sfreq, segments),
            lambda bands: matrices_cost(n_arrays * len(bands), job.pairs, chosen, job.dtype, held),
            orthogonalize,
        )
        transform.warn(bands)
        warn_of_few_samples(bands, job.segments)
        if test:
            test.warn_of_fallback(list(tested.values()))

        shape, n_samples = (
            (len(bands), *job.pairs),
            [len(band.grid(job.segments)) for band in bands],
        )
        values = {measure: np.empty(shape, job.dtype) for measure in chosen}
        flags = {measure: np.empty(shape, bool) for measure in tested.values()}
        spectra, advance = Spectra(job, len(bands)), job.bar(sum(n_samples))
        for index, band in enumerate(bands):
            stream = spectra.project(index, band)
            stream = StoredStream(stream) if test else stream
            matrices = [values[measure][index] for measure in chosen]
            spectra.add(
                index, band, stream, fill_matrices(stream, job.seeds, chosen, matrices, advance)
            )
            if test:
                own = stream if job.seeds is None else SubsetStream(stream, job.seeds)
                matrices = [values[measure][index] for measure in flags]
                found = test.significant(own, stream, list(flags), matrices, (band.freq,))
                for measure, passed in zip(flags, found, strict=True):
                    flags[measure][index] = passed

        axis = next(iter(coords := transform.coords(bands)))
        for measure in asked:
            job.keep(measure.name, (axis, *PAIR), values[measure])
        for name, measure in tested.items():
            job.keep(f"{name}_significant", (axis, *PAIR), flags[measure])
        spectra.keep((axis,), n_samples, asked)
    settings = transform.describe() | (test.describe() if test else {})
    return job.result(coords, **settings, orthogonalize=int(orthogonalize))


def _symmetric(orthogonalize: object) -> bool:
    if orthogonalize == "pairwise":
        raise ValueError(
            "orthogonalize=True is the symmetric kind, for all nodes at once. For 'pairwise', "
            "leave it out: the measures oaec and oaec_log orthogonalize each pair."
        )
    return orthogonalize == "symmetric" or switch("orthogonalize", orthogonalize)
