"""Whether a recording's rate and length suit an autoregressive model."""

import numpy as np

from .._recordings import Signals, intervals
from .._runtime import warn

_WINDOW, _MOST_WINDOWS, _MOST_SIGNALS, _N_BANDS = 256, 16, 16, 16
# Of the strongest band of the differences, whose spectrum is about flat in a brain signal.
_EMPTY = 1e-3
# Of the Nyquist frequency. An acquisition's or a resampler's own filter lies above it.
_LOW = 0.7
_FAST, _SHORT_MEMORY = 400, 0.05  # Hz, and seconds
_SAMPLES_PER_PARAMETER = 10


def check_length(n_samples: int, n_signals: int, order: int, whole: bool) -> str | None:
    """Refuse a model that the samples do not determine. Return a warning if they barely do."""
    n_parameters, n_samples = n_signals * order, int(n_samples)
    text = (
        f"Too few samples for the order: a model of {n_signals} signals at order {order} has "
        f"{n_parameters:,} parameters for each, and there are {n_samples:,} samples. "
    )
    cure = f"Lower order, or use more data or fewer {'nodes' if whole else 'components'}."
    if n_samples <= n_parameters + n_signals:
        raise ValueError(text + cure)
    if n_samples < _SAMPLES_PER_PARAMETER * n_parameters:
        return f"{text}With under {_SAMPLES_PER_PARAMETER} for each, it fits noise. {cure}"
    return None


def warn_of_sampling(signals: Signals, order: int, lowpass: float | None) -> None:
    """`lowpass` is what the recording says of itself. The samples are asked as well."""
    nyquist, edge, slow_share = signals.sfreq / 2, *_content(signals)
    edge = min(edge * nyquist, lowpass or nyquist)
    how = "with resample in open_recording or a cohort, or with --resample"
    if edge < _LOW * nyquist:
        warn(
            f"The signals are low-passed or oversampled: they hold little above {edge:.3g} Hz, but "
            f"are sampled at {signals.sfreq:g} Hz. An autoregressive model then fits the filter, "
            f"and may find flows that are not there. Resample to about {2 * edge:.3g} Hz or less, "
            f"{how}."
        )
    elif signals.sfreq > _FAST and order / signals.sfreq < _SHORT_MEMORY and slow_share > 0.8:
        warn(
            f"The signals are oversampled: at {signals.sfreq:g} Hz, order {order} looks back only "
            f"{1000 * order / signals.sfreq:.3g} ms, too little for their rhythms. Resample to 100 "
            f"to 250 Hz, {how}; or raise order."
        )


def _content(signals: Signals) -> tuple[float, float]:
    """Return where the spectrum ends, over Nyquist, and its lowest quarter's share of power."""
    length = min(_WINDOW, int(intervals.lengths(signals.segments).max()) - 1)
    alive = np.flatnonzero(signals.unit > 0)
    if length < 4 * _N_BANDS or not len(alive):
        return 1, 0
    starts = np.concatenate([np.arange(a + 1, b - length + 1, length) for a, b in signals.segments])
    rows, starts = (
        alive[:: -(-len(alive) // _MOST_SIGNALS)],
        starts[:: -(-len(starts) // _MOST_WINDOWS)],
    )
    steps = np.array([signals.steps(start, start + length)[:, rows].T for start in starts])
    power = (abs(np.fft.rfft(steps * np.hanning(length))) ** 2).mean(axis=(0, 1))[1:]
    # Medians pass over the mains and other lines.
    bands = np.array([np.median(part) for part in np.array_split(power, _N_BANDS)])
    edge = (np.flatnonzero(bands >= _EMPTY * bands.max())[-1] + 1) / _N_BANDS
    levels = bands / np.sin(np.pi / 2 * (np.arange(_N_BANDS) + 0.5) / _N_BANDS) ** 2
    return edge, levels[: _N_BANDS // 4].sum() / (levels.sum() or 1)
