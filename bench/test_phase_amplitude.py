"""Comodulograms and bicoherence."""

import numpy as np
import pytest

import fastconn as fc

SFREQ, SLOW, FAST = 1000, np.arange(3.0, 13), np.arange(50.0, 191, 10)


@pytest.fixture(scope="module")
def signal():
    return np.random.default_rng(0).standard_normal((1, 300 * SFREQ))


def test_comodulogram(race, signal):
    from pactools import Comodulogram

    def theirs(n_jobs):
        options = {"method": "tort", "progress_bar": False, "n_jobs": n_jobs}
        return Comodulogram(SFREQ, SLOW, 2, FAST, 24, **options).fit(signal[0])

    race.against(
        "tort comodulogram, 10 x 15, 5 min at 1 kHz",
        lambda: fc.comodulogram(signal, SLOW, FAST, sfreq=SFREQ),
        "pactools",
        theirs,
        target=50,
        peer_rounds=1,
    )


@pytest.mark.slow
def test_surrogates(race, signal):
    from tensorpac import Pac

    # Its filtering is done once for any number of surrogates, so it is left out of its time.
    pac = Pac((2, 2, 4), np.add.outer(SLOW, [-1, 1]), np.add.outer(FAST, [-12, 12]), verbose=False)
    phase, amplitude = (
        pac.filter(SFREQ, signal, kind, n_jobs=1) for kind in ("phase", "amplitude")
    )
    race.against(
        "the same with 200 surrogates",
        lambda: fc.comodulogram(signal, SLOW, FAST, alpha=0.05, sfreq=SFREQ),
        "tensorpac without its filtering",
        lambda n_jobs: pac.fit(
            phase, amplitude, n_perm=4, random_state=0, n_jobs=n_jobs, verbose=False
        ),
        target=300,
        rounds=5,
        peer_rounds=1,
        scale=201 / 5,
    )


@pytest.mark.slow
def test_bicoherence(race):
    from pybispectra import PAC

    epochs = np.random.default_rng(0).standard_normal((150, 64, 1000))
    coefs = np.fft.rfft((epochs - epochs.mean(axis=-1, keepdims=True)) * np.hanning(1000))
    pairs = (0,) * 16, tuple(range(1, 17))

    def theirs(n_jobs, pairs=pairs):
        pac = PAC(coefs, np.fft.rfftfreq(1000, 1 / 500), 500, verbose=False)
        pac.compute(pairs, (4, 12), (30, 100), antisym=(False, True), norm=True, n_jobs=n_jobs)
        return [result.get_results()[0] for result in pac.results]

    def ours(**options):
        return fc.bicoherence(epochs, slice(4, 12), slice(30, 100), sfreq=500, **options)

    own = ours(seeds=[0]).isel(seed=0, target=1)
    np.testing.assert_allclose([own.bicoh, own.bicoh_antisym], theirs(1, ((0,), (1,))), atol=1e-5)
    race.against(
        "bicoh and bicoh_antisym, 64 x 150 epochs, 17 x 141 bins",
        ours,
        "PyBispectra without its FFT",
        theirs,
        target=400,
        rounds=3,
        peer_rounds=1,
        scale=64**2 / 16,
    )
