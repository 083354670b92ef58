"""Multitapers, Welch's method, the phase slope index and Hilbert bands."""

import mne
import numpy as np
import pytest
from mne_connectivity import envelope_correlation, phase_slope_index, spectral_connectivity_epochs

import fastconn as fc

SFREQ, N_EPOCHS, LENGTH = 500, 150, 1000
BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def wpli_of(epochs, mode):
    options = {"sfreq": SFREQ, "fmin": 2.5, "fmax": 100, "verbose": "error"}
    return lambda n_jobs: spectral_connectivity_epochs(
        epochs, method="wpli", mode=mode, n_jobs=n_jobs, **options
    )


@pytest.mark.parametrize(("n_nodes", "part", "target"), [(64, 50, 60), (200, 10, 100)])
def test_multitaper(race, n_nodes, part, target):
    epochs = noise(N_EPOCHS, n_nodes, LENGTH)
    race.against(
        f"multitaper wpli, {n_nodes} x 150 epochs of 2 s, 2.5-100 Hz",
        lambda: fc.connectivity(epochs, slice(2.5, 100), sfreq=SFREQ, transform="multitaper"),
        "spectral_connectivity_epochs",
        wpli_of(epochs[:part], "multitaper"),
        target=target,
        rounds=5,
        peer_rounds=1,
        scale=N_EPOCHS / part,
    )


def test_welch(race):
    signals = noise(64, N_EPOCHS * LENGTH)
    windows = np.lib.stride_tricks.sliding_window_view(signals, LENGTH, 1)[:, :: LENGTH // 2]
    race.against(
        "Welch wpli, 64 x 299 windows, 2.5-100 Hz",
        lambda: fc.connectivity(signals, slice(2.5, 100), "wpli", sfreq=SFREQ, transform="fourier"),
        "spectral_connectivity_epochs",
        wpli_of(windows.swapaxes(0, 1).copy(), "fourier"),
        target=30,
        rounds=5,
        peer_rounds=1,
    )


def test_phase_slope(race):
    epochs, (fmin, fmax) = noise(N_EPOCHS, 64, LENGTH), zip(*BANDS.values(), strict=True)
    # The peer gives no error, for which fastconn reads the data a second time.
    race.against(
        "psi in 4 bands, 64 x 150 epochs of 2 s",
        lambda: fc.phase_slope(epochs, BANDS, sfreq=SFREQ),
        "phase_slope_index",
        lambda n_jobs: phase_slope_index(
            epochs[:50], sfreq=SFREQ, fmin=fmin, fmax=fmax, n_jobs=n_jobs, verbose="error"
        ),
        target=50,
        rounds=5,
        peer_rounds=1,
        scale=3,
    )


def test_hilbert(race):
    signals = noise(64, N_EPOCHS * LENGTH)
    raw = mne.io.RawArray(signals, mne.create_info(64, SFREQ, "eeg"), verbose="error")

    def peer(n_jobs):
        band = raw.copy().filter(8, 13, n_jobs=n_jobs, verbose="error")
        band.apply_hilbert(n_jobs=n_jobs, verbose="error")
        envelope_correlation([band.get_data()], absolute=False, verbose="error")

    race.against(
        "5 Hilbert bands to oaec, 64 x 5 min",
        lambda: fc.connectivity(raw, measures="oaec", transform="hilbert"),
        "filter, apply_hilbert and envelope_correlation",
        peer,
        target=100,
        rounds=5,
        peer_rounds=1,
        scale=5,
    )
