import numpy as np
import pytest

import fastconn as fc

SFREQ = 100


def by_definition(epochs, f1, f2, norm):
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    X = np.fft.rfft(centred * np.hanning(epochs.shape[-1]))
    a, b, c = X[..., f1], X[..., f2], X[..., f1 + f2].conj()
    stt, tst = a.T @ (b * c), b.T @ (a * c)
    if norm == "magnitudes":
        q_stt, q_tst = abs(a).T @ abs(b * c), abs(b).T @ abs(a * c)
    else:
        a, b, c = (np.cbrt((abs(one) ** 3).sum(axis=0)) for one in (a, b, c))
        q_stt, q_tst = np.outer(a, b * c), np.outer(b, a * c)
    antisymmetric = abs(stt - tst) / (q_stt + q_tst)
    np.fill_diagonal(antisymmetric, np.nan)
    return abs(stt) / q_stt, antisymmetric


@pytest.mark.parametrize("norm", ["magnitudes", "threenorm"])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-5), ("float64", 1e-12)])
def test_follows_its_definition(rng, simd, norm, dtype, tolerance):
    epochs = rng.standard_normal((90, 67, SFREQ)) * np.geomspace(1e-13, 1e3, 67)[:, None]
    options = {"sfreq": SFREQ, "norm": norm, "dtype": dtype}
    found = fc.bicoherence(epochs, [3, 12], slice(10, 13), **options)
    for f1, f2 in [(3, 10), (12, 13)]:
        cell = found.sel(freq=f1, high_freq=f2)
        expected = by_definition(epochs, f1, f2, norm)
        np.testing.assert_allclose([cell.bicoh, cell.bicoh_antisym], expected, atol=tolerance)
    assert found.bicoh.sel(freq=12, high_freq=[10, 11]).isnull().all()
    some = fc.bicoherence(epochs, [3, 12], slice(10, 13), seeds=[66, 2], **options)
    np.testing.assert_array_equal(some.bicoh_antisym, found.bicoh_antisym[:, :, [66, 2]])


def waves(coefs, freqs):
    return np.real(coefs.T @ np.exp(2j * np.pi * np.outer(freqs, np.arange(SFREQ)) / SFREQ))


def test_gaussian_coefficients(rng):
    s1, s2, t1, t2 = rng.standard_normal((4, 6000, 2)) @ [1, 1j]
    epochs = np.stack(
        [waves(np.array([s1, s2]), [8, 22]), waves(np.array([t1, t2, s1 * t2]), [8, 22, 30])], 1
    )
    found = fc.bicoherence(epochs, [8], [22], sfreq=SFREQ).squeeze()
    assert found.bicoh[0, 1] == pytest.approx(1, abs=1e-4)
    assert found.bicoh_antisym[0, 1] == pytest.approx(0.6185, abs=0.015)
    other = fc.bicoherence(epochs, [8], [22], sfreq=SFREQ, norm="threenorm").squeeze()
    assert other.bicoh[0, 1] == pytest.approx(0.6842, abs=0.015)


def test_mixing_cannot_fake_the_antisymmetric_part(rng):
    one, two = np.exp(2j * np.pi * rng.random((2, 2, 1000)))
    sources = np.stack([waves(np.array([a, b, a * b]), [8, 22, 30]) for a, b in (one, two)], 1)
    found = fc.bicoherence([[1, 0.4], [0.7, 0.5]] @ sources, [8], [22], sfreq=SFREQ).squeeze()
    assert found.bicoh[0, 1] > 0.5
    assert found.bicoh_antisym[0, 1] < 0.03


def test_cells_that_cannot_be(rng):
    signals = rng.standard_normal((2, 3000))
    with pytest.warns(fc.DataWarning, match="45 Hz are NaN.*Nyquist"):
        found = fc.bicoherence(signals, [4, 8], [20, 45], sfreq=SFREQ)
    assert found.bicoh.isnull().all(["seed", "target"]).values.tolist() == [[0, 0], [0, 1]]
    with pytest.warns(fc.DataWarning, match="Swap slow and fast"):
        assert fc.bicoherence(signals, [20], [4], sfreq=SFREQ).bicoh.isnull().all()
