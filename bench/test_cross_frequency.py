"""cfs and pac with surrogates, and the papers' cross-frequency connectome."""

import numpy as np
import peers
import pytest

import fastconn as fc


@pytest.mark.slow
def test_cfs_and_pac(race):
    rng = np.random.default_rng(0)
    signals, freqs, ratios = rng.standard_normal((64, 300 * 500)), [5, 10, 20], range(2, 8)
    ours = fc.cross_frequency(signals[:4], [10], [3], sfreq=500).squeeze()
    for name, (theirs, _) in peers.cross_frequency(signals[:4], 500, [10], [3], rng)[10, 3].items():
        np.testing.assert_allclose(ours[name][0, 1:], theirs[0, 1:], atol=0.01)
    race.against(
        "cfs and pac with surrogates, 64 x 5 min, 18 cells",
        lambda: fc.cross_frequency(signals, freqs, ratios, sfreq=500),
        "BLAS, Numba and MNE's wavelets",
        lambda n_jobs: peers.cross_frequency(signals, 500, freqs, ratios, rng, n_jobs),
        target=22,
        rounds=3,
        peer_rounds=1,
    )


def connectome():
    signals = np.random.default_rng(0).standard_normal((200, 600 * 1000))
    return lambda: fc.cross_frequency(signals, np.geomspace(1.2, 95, 40), sfreq=1000)


@pytest.mark.full
def test_connectome(race):
    assert race.alone("cross-frequency connectome, 200 x 10 min, 40 x 6 cells", connectome) < 4e9
