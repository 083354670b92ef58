"""Closed forms, peers, and what is known of real recordings."""

import numpy as np
import pytest
from checks import ALL, LAG_BASED
from mne_connectivity import envelope_correlation

import fastconn as fc


@pytest.mark.parametrize(("measure", "log"), [("oaec", False), ("oaec_log", True)])
def test_agrees_with_envelope_correlation(eeg, measure, log):
    (band,) = fc.wavelet_transform(eeg[:21], [10], sfreq=160, dtype="float64")
    peer = envelope_correlation([band.coefs], log=log, absolute=False).get_data("dense")[0, ..., 0]
    np.fill_diagonal(peer, np.nan)
    ours = fc.connectivity(eeg[:21], [10], measure, sfreq=160, dtype="float64")
    np.testing.assert_allclose(ours[measure][0], peer, atol=1e-9)


def test_eyes_open_and_closed(data):
    with pytest.warns(fc.DataWarning, match=r"Cut 0.8 s \(60.20 to 61.00 s\).*constant"):
        opened, closed = (
            fc.connectivity(data / f"eeg-eyes/S001R0{run}.edf", [10, 32]) for run in (1, 2)
        )
    for result, wpli, oaec_log in [(opened, 0.180, 0.060), (closed, 0.319, 0.132)]:
        assert result.wpli.sel(freq=10).mean() == pytest.approx(wpli, abs=1e-3)
        assert result.oaec_log.sel(freq=10).mean() == pytest.approx(oaec_log, abs=1e-3)
    medians = closed.oaec_log.median(["seed", "target"])
    np.testing.assert_allclose(medians, [0.124, 0.036], atol=1e-3)
    assert "60.20 to 61.00 s" in closed.attrs["warnings"]
    assert closed.attrs["clean_duration"] == pytest.approx(60.2)


def test_a_quarter_cycle_of_lead():
    t = np.arange(4000) / 200
    signals = np.cos(2 * np.pi * 10 * t - np.array([[0], [np.pi / 2]]))
    result = fc.connectivity(signals, [10], ALL, sfreq=200).sel(freq=10)
    expected = {"imcoh": (1, -1), "wpli": (1, 1), "dpli": (1, 0), "phase": (np.pi / 2, -np.pi / 2)}
    for name, values in expected.items():
        assert (result[name][0, 1], result[name][1, 0]) == pytest.approx(values, abs=1e-5)


def test_a_sine_is_not_locked_to_noise(rng):
    t = np.arange(300 * 100) / 100
    signals = np.vstack([np.sin(2 * np.pi * 10 * t), rng.standard_normal((20, t.size))])
    short, long = (
        fc.connectivity(signals[:, :n], [10], "plv", sfreq=100, seeds=[0]).plv
        for n in (3000, 30_000)
    )
    assert long.max() < 0.1
    assert long.mean() < short.mean() / 2


def test_power_is_a_density(rng):
    signals = rng.standard_normal((2, 200_000)) * [[3e-6], [2]]
    power = fc.connectivity(signals, [20, 60], sfreq=400).power
    np.testing.assert_allclose(power, [[2 * 9e-12 / 400, 2 * 4 / 400]] * 2, rtol=0.05)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("stored", [np.float32, np.float64])
def test_copies_have_no_lag(rng, simd, dtype, stored):
    x, y = rng.standard_normal((2, 6000)).cumsum(axis=1).astype(stored)
    with pytest.warns(fc.DataWarning, match=r"copies.*\(0, 1\), \(0, 2\), \(1, 2\)\."):
        result = fc.connectivity([x, x, -3 * x, y], [2, 10, 60], ALL, sfreq=200, dtype=dtype)
    for name in ALL:
        copies = result[name].values[:, [0, 0, 1, 2], [1, 2, 2, 0]]
        assert np.isnan(copies).all() if name in LAG_BASED else np.isfinite(copies).all(), name
        assert np.isfinite(result[name][:, 3, :3]).all()
    np.testing.assert_allclose(result.plv[:, 0, 2], 1, atol=1e-5)


def test_near_copies_keep_their_lag(rng):
    x, y = rng.standard_normal((2, 6000))
    result = fc.connectivity([x, y, x + 1e-3 * y], [10], "wpli", sfreq=200).wpli.values[0]
    assert result[0, 2] == pytest.approx(result[0, 1], abs=1e-3)
