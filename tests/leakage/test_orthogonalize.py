import numpy as np
import pytest
import xarray as xr
from mne_connectivity import symmetric_orth

import fastconn as fc
from fastconn._projection import symmetric_operator


@pytest.fixture
def mixed(rng):
    mixing = np.eye(12) + rng.uniform(0, 0.4, (12, 12))
    return rng.uniform(0.5, 2, (12, 1)) * mixing @ rng.standard_normal((12, 2000))


def zero_lag(signals):
    unit = signals / np.linalg.norm(signals, axis=1, keepdims=True)
    return np.abs((unit @ unit.conj().T).real - np.eye(len(unit))).max()


def test_equals_mne_connectivity(mixed):
    before = mixed.copy()
    found = fc.leakage.symmetric_orthogonalize(mixed)
    np.testing.assert_allclose(found, symmetric_orth(mixed, n_iter=500, tol=1e-14), atol=1e-4)
    assert zero_lag(found) < 1e-12
    np.testing.assert_array_equal(mixed, before)


def test_order_and_unit_do_not_matter(mixed, rng):
    order = rng.permutation(12)
    found = fc.leakage.symmetric_orthogonalize(1e-15 * mixed[order])
    expected = fc.leakage.symmetric_orthogonalize(mixed)[order]
    np.testing.assert_allclose(1e15 * found, expected, atol=1e-9)
    assert (
        zero_lag(fc.leakage.symmetric_orthogonalize(mixed * np.logspace(-9, 0, 12)[:, None])) < 1e-9
    )


def test_complex_signals_lose_their_mixing_and_keep_their_lag():
    model = {"phase": 0.6, "shift": np.pi / 2, "sfreq": 40, "random_state": 0}
    sources = fc.simulate.coupled_pair(**model)
    mixed = fc.simulate.coupled_pair(**model, mixing=0.5).astype(np.complex64)
    found = fc.leakage.symmetric_orthogonalize(mixed)
    assert found.dtype == np.complex64
    assert zero_lag(found) < 1e-6
    expected = fc.coupling(sources, "imcoh").imcoh
    xr.testing.assert_allclose(fc.coupling(found, "imcoh").imcoh, expected, atol=0.01)


def test_epochs_share_one_matrix_and_labels_stay(mixed):
    epochs = xr.DataArray(np.stack(np.split(mixed, 4, axis=1)), dims=("epoch", "node", "time"))
    found = fc.leakage.symmetric_orthogonalize(epochs)
    assert found.dims == epochs.dims
    np.testing.assert_allclose(np.hstack(found.values), fc.leakage.symmetric_orthogonalize(mixed))


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_more_nodes_than_rank(rng, dtype):
    signals = (rng.standard_normal((90, 64)) @ rng.standard_normal((64, 5000))).astype(dtype)
    with pytest.raises(ValueError, match="90 nodes have rank 64"):
        fc.leakage.symmetric_orthogonalize(signals)
    with pytest.raises(ValueError, match="90 nodes have rank 64"):
        symmetric_operator((signals @ signals.conj().T).real)


def test_real_eeg_has_full_rank_until_it_is_rereferenced(eeg):
    assert zero_lag(fc.leakage.symmetric_orthogonalize(eeg)) < 1e-9
    with pytest.raises(ValueError, match="64 nodes have rank 63"):
        fc.leakage.symmetric_orthogonalize(eeg - eeg.mean(axis=0))


def test_nan_and_silence_do_not_spread(mixed):
    expected = fc.leakage.symmetric_orthogonalize(mixed[1:, 5:])
    mixed[0], mixed[3, :5] = 0, np.nan
    with pytest.warns(fc.DataWarning, match="5 samples are NaN.*: 3|zero throughout.*: 0") as seen:
        found = fc.leakage.symmetric_orthogonalize(mixed)
    assert len(seen) == 2
    assert np.isnan(found[:, :5]).all()
    assert not found[0, 5:].any()
    np.testing.assert_allclose(found[1:, 5:], expected, atol=1e-9)


def test_bad_arguments(mixed):
    with pytest.raises(ValueError, match="transpose"):
        fc.leakage.symmetric_orthogonalize(mixed.T)
    with pytest.raises(ValueError, match="has shape"):
        fc.leakage.symmetric_orthogonalize(mixed[0])
    with pytest.raises(TypeError, match="array of numbers"):
        fc.leakage.symmetric_orthogonalize("recording.fif")
