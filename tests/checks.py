"""Comparisons and small inputs that many tests share."""

import mne
import numpy as np
import pytest

import fastconn as fc
from fastconn.cli import main

#: Those that depend on a pair alone.
ALL = [name for name in fc.MEASURES if name != "partial_coh"]
LAG_BASED = [
    "lagged_coh",
    "ciplv",
    "pli",
    "pli2_unbiased",
    "dpli",
    "wpli",
    "wpli2_debiased",
    "oaec",
    "oaec_log",
    "oaec_regression",
]


def tolerance(measure, dtype="float32"):
    if dtype == "float64":
        return 1e-5
    # One lag at rounding level can flip a sign, or move a logarithm.
    return 3e-3 if measure in ("pli", "pli2_unbiased", "dpli", "oaec_log") else 2e-4


def assert_measures(result, expected, dtype="float32"):
    """Compare every measure in `result`; NaN must stand in the same places."""
    names = [name for name in result.data_vars if name in fc.MEASURES]
    assert names
    for name in names:
        ours, theirs = np.squeeze(result[name].values), np.squeeze(np.asarray(expected[name]))
        if name == "phase":
            ours, theirs = np.exp(1j * ours), np.exp(1j * theirs)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance(name, dtype), err_msg=name)


def as_raw(signals, sfreq=200, types="eeg", names=None, **options):
    names = names or [f"E{i}" for i in range(len(signals))]
    return mne.io.RawArray(np.array(signals), mne.create_info(names, sfreq, types), **options)


def complex_noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def rhythm(rng, n_times, sfreq, freq, width):
    """Complex narrow-band noise of unit power."""
    band = np.exp(-0.5 * ((np.fft.fftfreq(n_times, 1 / sfreq) - freq) / width) ** 2)
    signal = np.fft.ifft(band * complex_noise(rng, n_times))
    return signal / signal.std()


def shell(words):
    """Run a command, and return its exit status."""
    with pytest.raises(SystemExit) as ending:
        main([str(word) for word in words])
    return ending.value.code
