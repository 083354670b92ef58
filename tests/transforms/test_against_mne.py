"""The same numbers as MNE and MNE-Connectivity, on real EEG."""

import mne
import numpy as np
import pytest
from mne_connectivity import envelope_correlation, phase_slope_index, spectral_connectivity_epochs

import fastconn as fc

SFREQ = 160
SHARED = ["coh", "imcoh", "plv", "ciplv", "ppc", "pli", "pli2_unbiased", "dpli", "wpli"]
SHARED += ["wpli2_debiased"]


def cut(signals, length=320):
    return signals[:, : 9600 // length * length].reshape(len(signals), -1, length).swapaxes(0, 1)


def theirs(epochs, methods, **options):
    found = spectral_connectivity_epochs(
        epochs, method=methods, sfreq=SFREQ, verbose="error", **options
    )
    return {con.method: con.get_data("dense").transpose(2, 0, 1) for con in found}, found[0].freqs


def assert_lower(ours, expected, atol=1e-4):
    rows, columns = np.tril_indices(expected.shape[-1], -1)
    np.testing.assert_allclose(
        ours.values[..., rows, columns], expected[..., rows, columns], 0, atol, err_msg=ours.name
    )


@pytest.mark.parametrize("mode", ["multitaper", "fourier"])
def test_every_shared_measure_in_float32(eeg, mode):
    expected, freqs = theirs(epochs := cut(eeg), [*SHARED, "cohy"], mode=mode, fmax=79.5)
    for name in SHARED:
        con = fc.connectivity(epochs, slice(None, 79.5), name, sfreq=SFREQ, transform=mode)
        assert con[name].dtype == con.attrs["dtype"] == "float32"
        np.testing.assert_allclose(con.freq, freqs)
        assert_lower(con[name], expected[name])
    con = fc.connectivity(epochs, freqs, ["coh", "phase"], sfreq=SFREQ, transform=mode)
    assert_lower(con.coh * np.exp(1j * con.phase), expected["cohy"])


@pytest.mark.parametrize("length", [320, 321])
def test_adaptive_weights_and_a_bandwidth(eeg, simd, length):
    epochs, names = cut(eeg[:64:13], length)[:12], ["coh", "wpli"]
    expected, _ = theirs(epochs, names, mt_adaptive=True, mt_bandwidth=3, fmax=79)
    transform = fc.Multitaper(bandwidth=3, adaptive=True)
    con = fc.connectivity(epochs, slice(None, 79), names, sfreq=SFREQ, transform=transform)
    for name in names:
        assert_lower(con[name], expected[name], 2e-4)


def test_a_time_window(eeg):
    epochs = cut(eeg[:6])
    expected, freqs = theirs(epochs, ["coh", "wpli"], tmin=0.25, tmax=1.5, fmin=8, fmax=30)
    con = fc.connectivity(
        epochs, slice(8, 30), sfreq=SFREQ, transform="multitaper", tmin=0.25, tmax=1.5
    )
    np.testing.assert_allclose(con.freq, freqs)
    assert_lower(con.wpli, expected["wpli"])


@pytest.mark.parametrize("mode", ["multitaper", "fourier"])
def test_phase_slope(eeg, mode):
    epochs = cut(eeg[:20])
    # It leaves out both limits of a band.
    expected = phase_slope_index(
        epochs, sfreq=SFREQ, mode=mode, fmin=(7.9, 12.9), fmax=(13, 30), verbose="error"
    )
    con = fc.phase_slope(epochs, {"alpha": (8, 13), "beta": (13, 30)}, sfreq=SFREQ, transform=mode)
    assert_lower(con.psi, expected.get_data("dense").transpose(2, 0, 1), 1e-5)


@pytest.mark.parametrize(("band", "atol"), [((1, 4), 1e-2), ((8, 13), 2e-3), ((30, 45), 2e-3)])
def test_hilbert_bands(eeg, band, atol):
    raw = mne.io.RawArray(eeg[:64:8], mne.create_info(8, SFREQ, "eeg"))
    con = fc.connectivity(raw, None, ["wpli", "oaec"], transform=fc.Hilbert({"own": band}))
    margin = len(mne.filter.create_filter(None, SFREQ, *band)) // 2
    stride = {1: 13, 8: 7, 30: 2}[band[0]]
    analytic = raw.copy().filter(*band).apply_hilbert().get_data()[:, margin:-margin:stride]
    assert con.n_samples.item() == analytic.shape[1]
    expected = fc.coupling(analytic, ["wpli", "oaec"])
    for name in expected:
        np.testing.assert_allclose(con[name][0], expected[name], 0, atol)


@pytest.mark.parametrize("log", [False, True])
def test_the_absolute_envelope(rng, log):
    noise = rng.standard_normal((12, 3000))
    (band,) = fc.wavelet_transform(noise, [20], sfreq=SFREQ, dtype="float64")
    expected = envelope_correlation([band.coefs], log=log).get_data("dense")[0, ..., 0]
    name = "oaec_log" if log else "oaec"
    con = fc.connectivity(noise, [20], name, sfreq=SFREQ, absolute=True, dtype="float64")
    assert_lower(con[name][0], expected, 1e-6)
    assert con.attrs["absolute"] == 1
    assert (fc.coupling(band.coefs, name)[name] < con[name][0] - 1e-3).any()
