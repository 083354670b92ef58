"""From the user's data to wavelet bands."""

from collections.abc import Iterator
from dataclasses import dataclass

from numpy.typing import DTypeLike

from .._core.arrays import Complexes, Indices
from .._runtime.arguments import precision
from .._runtime.limits import require_memory, threads
from .._runtime.progress import bar
from ._clean import read_clean, working_bytes
from ._frequencies import Freqs, choose_wavelets, warn_of_aliasing
from ._inputs import Data, open_recording
from ._picks import Picks
from ._streams import WaveletStream


@dataclass(frozen=True, eq=False)
class Band:
    """The wavelet coefficients of one frequency.

    Attributes
    ----------
    freq : float
        In Hz.
    names : list of str
        The nodes.
    samples : numpy.ndarray, shape (samples,)
        Indices into the recording. Epochs count as laid end to end.
    coefs : numpy.ndarray, shape (nodes, samples)
        Complex, in the input's unit: a cosine of amplitude 1 gives magnitude 1.
    """

    freq: float
    names: list[str]
    samples: Indices
    coefs: Complexes


def wavelet_transform(
    data: Data,
    freqs: Freqs,
    *,
    sfreq: float | None = None,
    picks: Picks | None = None,
    n_cycles: float = 5.83,
    step: float = 0.5,
    dtype: DTypeLike = "float32",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> Iterator[Band]:
    """Compute Morlet wavelet coefficients, one frequency at a time.

    Arguments are checked, and the data is read, at the call; each band is computed when it is
    asked for.

    Parameters
    ----------
    data, freqs, sfreq, picks, n_cycles, step, dtype, n_threads, progress
        As in `connectivity`.

    Returns
    -------
    iterator of Band
        In the order of `freqs`.
    """
    working, n_threads = precision(dtype), threads(n_threads)
    recording = open_recording(data, sfreq, picks)
    planned = choose_wavelets(freqs, recording.sfreq, recording.spans, n_cycles, step, at_least=1)
    longest = max(len(wavelet.grid(recording.spans)) for wavelet in planned)
    require_memory(
        working_bytes(recording, working) + 2 * working.itemsize * len(recording.nodes) * longest,
        f"A band of {len(recording.nodes):,} nodes and {longest:,} samples",
        "Pick fewer channels, crop the recording, or raise step.",
    )
    signals = read_clean(recording, working, n_threads)
    wavelets = choose_wavelets(freqs, signals.sfreq, signals.segments, n_cycles, step, at_least=1)
    warn_of_aliasing(wavelets)

    def bands() -> Iterator[Band]:
        with bar(progress, len(wavelets), "Wavelets") as advance:
            for wavelet in wavelets:
                stream = WaveletStream(signals, wavelet, n_threads)
                names = list(signals.nodes.names)
                yield Band(wavelet.freq, names, stream.samples, stream.to_complex())
                advance(1)

    return bands()
