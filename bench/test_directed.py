"""Granger causality, multivariate coherence and the information measures."""

import warnings

import numpy as np
import pytest
import scipy.signal
from mne_connectivity import spectral_connectivity_epochs, vector_auto_regression, wsmi

import fastconn as fc

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:data has 204 nodes")

N_PARCELS = 68
GROUPS = {f"p{k}": range(3 * k, 3 * k + 3) for k in range(N_PARCELS)}


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def among_the_first(epochs, n_parcels, method, **options):
    """The peer, on all pairs of the first parcels. It needs each direction spelt out."""
    ends = np.argwhere(
        ~np.eye(n_parcels, dtype=bool) if "gc" in method else np.tri(n_parcels, k=-1)
    )
    indices = tuple(3 * own[:, None] + np.arange(3) for own in ends.T)
    return lambda n_jobs: spectral_connectivity_epochs(
        epochs[:, : 3 * n_parcels], method=method, indices=indices, sfreq=100, n_jobs=n_jobs,
        verbose="error", **options,
    )  # fmt: skip


def share(n_parcels):
    return N_PARCELS * (N_PARCELS - 1) / (n_parcels * (n_parcels - 1))


def test_mim(race):
    epochs = noise(90, 3 * N_PARCELS, 200)
    race.against(
        "mim, 68 parcels x 3, 90 epochs of 2 s",
        lambda: fc.multivariate(epochs, groups=GROUPS, sfreq=100),
        "spectral_connectivity_epochs",
        among_the_first(epochs, 24, ["mim"]),
        target=120,
        rounds=5,
        peer_rounds=1,
        scale=share(24),
    )


def test_trgc(race):
    epochs = noise(90, 3 * N_PARCELS, 200)
    race.against(
        "trgc, the same, order 20",
        lambda: fc.granger(epochs, measures="trgc", groups=GROUPS, sfreq=100),
        "spectral_connectivity_epochs",
        among_the_first(epochs, 6, ["gc", "gc_tr"], gc_n_lags=20),
        target=500,
        rounds=3,
        peer_rounds=1,
        scale=share(6),
    )


def test_gc(race):
    from spectral_connectivity import Connectivity, Multitaper

    epochs, part = noise(90, 64, 200), 24

    def peer():
        spectra = Multitaper(epochs[:, :part].transpose(2, 0, 1), 100, 4)
        return Connectivity.from_multitaper(spectra).pairwise_spectral_granger_prediction()

    race.against(
        "gc, 64 channels, otherwise the same",
        lambda: fc.granger(epochs, measures="gc", sfreq=100),
        "spectral_connectivity",
        peer,
        target=200,
        peer_rounds=1,
        scale=64 * 63 / (part * (part - 1)),
    )


def test_pdc_and_dtf(race):
    signals, freqs = noise(64, 75_000), np.arange(1.0, 101)

    def peer():
        with warnings.catch_warnings(action="ignore"):
            model = vector_auto_regression(signals[None], lags=10, model="avg-epochs")
        coefs = model.get_data().reshape(64, 64, 10)
        waves = np.exp(-2j * np.pi * np.outer(1 + np.arange(10), freqs / 250))
        polynomial = np.eye(64) - (coefs @ waves).transpose(2, 0, 1)
        pdc, dtf = abs(polynomial), abs(np.linalg.inv(polynomial))
        return pdc / np.linalg.norm(pdc, axis=1)[:, None], dtf / np.linalg.norm(dtf, axis=2)[
            ..., None
        ]

    race.against(
        "pdc and dtf, 64 x 75,000, order 10",
        lambda: fc.granger(signals, freqs, ["pdc", "dtf"], order=10, sfreq=250),
        "vector_auto_regression and NumPy",
        peer,
        target=10,
        rounds=5,
        peer_rounds=1,
    )


def test_wsmi(race):
    epochs = noise(150, 64, 500)
    race.against(
        "wsmi, 64 x 150 epochs of 500 samples",
        lambda: fc.symbolic_information(epochs, tau=4, sfreq=250),
        "mne_connectivity.wsmi",
        lambda: wsmi(epochs[:30].copy(), 3, 4, sfreq=250, average=True, verbose="error"),
        target=100,
        peer_rounds=2,
        scale=5,
    )


def test_pte(race):
    from pyPTE.core import pyPTE

    signals = noise(64, 75_000)
    phases = np.angle(scipy.signal.hilbert(signals))
    bins = pyPTE.get_discretized_phase(phases + np.pi, np.pi / 4)
    race.against(
        "pte, 64 x 75,000",
        lambda: fc.transfer_entropy(signals, {"alpha": (8, 13)}, sfreq=250),
        "pyPTE without its filtering",
        lambda: pyPTE.compute_dPTE_rawPTE(bins, 12),
        target=8,
        rounds=5,
        peer_rounds=1,
    )
