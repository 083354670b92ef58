"""Bad arguments are refused by every entry point, with the cause."""

import numpy as np
import pytest
from checks import as_raw

import fastconn as fc

SIGNALS = np.random.default_rng(3).standard_normal((3, 2000))


@pytest.mark.parametrize("function", [fc.connectivity, fc.wavelet_transform])
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"sfreq": None}, ValueError, "no sampling rate.*sfreq"),
        ({"sfreq": -1}, ValueError, "sfreq must be above zero"),
        ({"sfreq": "200"}, TypeError, "sfreq must be a number"),
        ({"data": as_raw(SIGNALS, 250)}, ValueError, "sfreq=200 was given.*250 Hz"),
        ({"data": SIGNALS.T}, ValueError, "transpose"),
        ({"data": SIGNALS[0]}, ValueError, r"shape \(2000,\)"),
        ({"data": SIGNALS[:0]}, ValueError, "empty"),
        ({"data": SIGNALS * 1j}, TypeError, "fastconn.coupling"),
        ({"data": as_raw(SIGNALS).apply_hilbert()}, TypeError, "fastconn.coupling"),
        ({"data": {"a": 1}}, TypeError, "not dict"),
        ({"data": [as_raw(SIGNALS)] * 2}, TypeError, "concatenate_raws"),
        ({"data": [SIGNALS, SIGNALS[:2]]}, ValueError, "number of nodes"),
        ({"data": as_raw(SIGNALS, types="misc")}, ValueError, "no good MEG or EEG channel"),
        ({"freqs": [100]}, ValueError, "100 Hz is not below the Nyquist.*200 Hz"),
        ({"freqs": [0.5]}, ValueError, r"0.5 Hz needs 1\d\.?\d* s .* lasts 10 s"),
        ({"freqs": [0, 10]}, ValueError, "above zero"),
        ({"freqs": [np.nan]}, ValueError, "finite"),
        ({"freqs": []}, ValueError, "not empty"),
        ({"freqs": [10, 10]}, ValueError, "more than once"),
        ({"freqs": "alpha"}, TypeError, "numbers in Hz"),
        ({"n_cycles": 0}, ValueError, "n_cycles must be above zero"),
        ({"step": np.inf}, ValueError, "step must be finite"),
        ({"dtype": "float16"}, ValueError, "'float32' or 'float64'"),
        ({"n_threads": 0}, ValueError, "n_threads must be at least 1"),
        ({"n_threads": 1.5}, TypeError, "whole number"),
        ({"picks": [3]}, ValueError, "only 3 nodes"),
        ({"picks": [1, 1]}, ValueError, "more than once"),
        ({"picks": []}, ValueError, "selects no node"),
        ({"picks": 1.5}, TypeError, "picks must be names"),
        ({"data": as_raw(SIGNALS), "picks": ["E11"]}, ValueError, "Did you mean 'E1'"),
    ],
)
def test_refused(function, changes, error, message):
    with pytest.raises(error, match=message):
        function(**{"data": SIGNALS, "freqs": [10], "sfreq": 200} | changes)


def test_a_misspelt_measure():
    with pytest.raises(ValueError, match="Did you mean 'wpli'") as caught:
        fc.connectivity(SIGNALS, [10], ["wPLI"], sfreq=200)
    assert all(name in str(caught.value) for name in fc.MEASURES)


def test_more_nodes_than_samples_warns(rng):
    with pytest.warns(fc.DataWarning, match="transpose"):
        fc.connectivity(rng.standard_normal((130, 120)), [40], sfreq=200)


def test_a_result_too_large_is_refused_before_any_work():
    # These are all NaN, so reading them would raise another error.
    huge = np.broadcast_to(np.nan, (300_000, 400_000))
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB .* seeds or picks"):
        fc.connectivity(huge, sfreq=500)
