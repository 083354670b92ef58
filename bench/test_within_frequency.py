"""Pair kernels, wavelets, and a recording end to end."""

import mne
import numpy as np
import pytest
from mne_connectivity import envelope_correlation, spectral_connectivity_time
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


def test_oaec_log(race, coefs):
    race.against(
        "oaec_log, 200 x 40,000",
        lambda: fc.coupling(coefs, "oaec_log"),
        "envelope_correlation (1 thread)",
        lambda: envelope_correlation([coefs], log=True, absolute=False, verbose="error"),
        target=100,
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
        target=12,
    )


def test_wavelets(race, signals):
    def ours():
        for _ in fc.wavelet_transform(signals, FREQS, sfreq=SFREQ):
            pass

    def peer():
        for freq, stride in zip(FREQS, STRIDES, strict=True):
            mne.time_frequency.tfr_array_morlet(
                signals[None], SFREQ, [freq], N_CYCLES, decim=stride, verbose="error"
            )

    race.against("wavelets, 64 x 60 s", ours, "tfr_array_morlet (1 thread)", peer, target=25)


def test_recording_to_wpli(race, signals):
    def peer():
        for freq, stride in zip(FREQS, STRIDES, strict=True):
            spectral_connectivity_time(
                signals[None],
                [freq],
                "wpli",
                sfreq=SFREQ,
                n_cycles=N_CYCLES,
                decim=stride,
                verbose="error",
            )

    race.against(
        "recording to wpli, 64 x 60 s",
        lambda: fc.connectivity(signals, FREQS, "wpli", sfreq=SFREQ),
        "spectral_connectivity_time (1 thread)",
        peer,
        target=30,
        peer_rounds=2,
    )


@pytest.mark.parametrize(
    ("shape", "freqs"),
    [
        ((64, 60 * SFREQ), fc.log_freqs(1, 180)),
        ((64, 600 * SFREQ), fc.log_freqs(1, 180)),
        ((7, 448, 5 * SFREQ), np.geomspace(4, 100, 32)),
    ],
    ids=["1 min", "10 min", "epochs"],
)
def test_memory(memory, shape, freqs):
    data = np.random.default_rng(2).standard_normal(shape)
    job = f"{' x '.join(map(str, shape))} samples, {len(freqs)} frequencies"
    assert memory(job, lambda: fc.connectivity(data, freqs, sfreq=SFREQ), data.nbytes) < 1.1
