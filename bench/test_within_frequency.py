"""Pair kernels, wavelets, and a recording end to end."""

import mne
import numpy as np
import pytest
from mne_connectivity import (
    envelope_correlation,
    spectral_connectivity_epochs,
    spectral_connectivity_time,
)
from peers import numba_wpli

import fastconn as fc

SFREQ, N_CYCLES = 500, 5.83
FREQS = fc.log_freqs(4, 64)
STRIDES = [max(1, round(0.5 * N_CYCLES / (2 * np.pi * freq) * SFREQ)) for freq in FREQS]


@pytest.fixture(scope="module")
def coefs():
    return np.random.default_rng(0).standard_normal((200, 80_000), np.float32).view(np.complex64)


@pytest.fixture(scope="module")
def signals():
    return np.random.default_rng(1).standard_normal((64, 60 * SFREQ))


def test_oaec_log(race, coefs, quick):
    # It is three to four times slower on complex64, and MNE's transforms give it complex128.
    part = (coefs[:40] if quick else coefs).astype(complex)
    race.against(
        "oaec_log, 200 x 40,000",
        lambda: fc.coupling(coefs, "oaec_log"),
        "envelope_correlation",
        lambda: envelope_correlation([part], log=True, absolute=False, verbose="error"),
        target=150,
        scale=(len(coefs) / len(part)) ** 2,
        peer_rounds=1,
    )


def test_wpli(race, coefs):
    pairs = np.triu_indices(20, 1)
    ours = fc.coupling(coefs[:20], "wpli").wpli.values
    np.testing.assert_allclose(ours[pairs], numba_wpli(coefs[:20])[pairs], atol=1e-4)
    race.against(
        "wpli, 200 x 40,000",
        lambda: fc.coupling(coefs, "wpli"),
        "Numba and BLAS",
        lambda: numba_wpli(coefs),
        target=9,
    )


def test_wavelets(race, signals):
    def ours():
        for _ in fc.wavelet_transform(signals, FREQS, sfreq=SFREQ):
            pass

    def peer(n_jobs):
        for freq, stride in zip(FREQS, STRIDES, strict=True):
            mne.time_frequency.tfr_array_morlet(
                signals[None], SFREQ, [freq], N_CYCLES, decim=stride, n_jobs=n_jobs, verbose="error"
            )

    race.against("wavelets, 64 x 60 s", ours, "tfr_array_morlet", peer, target=35)


def test_recording_to_wpli(race, signals):
    def peer(n_jobs):
        for freq, stride in zip(FREQS, STRIDES, strict=True):
            spectral_connectivity_time(
                signals[None],
                [freq],
                "wpli",
                sfreq=SFREQ,
                n_cycles=N_CYCLES,
                decim=stride,
                n_jobs=n_jobs,
                verbose="error",
            )

    race.against(
        "recording to wpli, 64 x 60 s",
        lambda: fc.connectivity(signals, FREQS, "wpli", sfreq=SFREQ),
        "spectral_connectivity_time",
        peer,
        target=100,
        peer_rounds=2,
    )


def test_event_related(race):
    epochs, freqs = np.random.default_rng(2).standard_normal((60, 64, 1000)), [10.0, 20.0, 40.0]
    # The peer computes every sample. So does fastconn here, as far as each wavelet fits.
    times = np.arange(epochs.shape[2]) / SFREQ
    options = {"sfreq": SFREQ, "cwt_freqs": np.array(freqs), "cwt_n_cycles": N_CYCLES}
    race.against(
        "event_related wpli, 60 epochs x 64 x 2 s, 3 bands, every sample",
        lambda: fc.event_related(epochs, freqs, "wpli", times=times, sfreq=SFREQ),
        "spectral_connectivity_epochs",
        lambda n_jobs: spectral_connectivity_epochs(
            epochs, method="wpli", mode="cwt_morlet", n_jobs=n_jobs, verbose="error", **options
        ),
        target=40,
        rounds=5,
        peer_rounds=1,
    )
