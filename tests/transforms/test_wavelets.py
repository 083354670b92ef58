import mne
import numpy as np
import pytest
import reference

import fastconn as fc


def test_log_freqs():
    freqs = fc.log_freqs(1, 128)
    assert (len(freqs), freqs[0], freqs[4], freqs[-1]) == (29, 1, 2, 128)
    np.testing.assert_allclose(fc.log_freqs(3, 13, per_octave=1), [3, 6, 12])
    with pytest.raises(ValueError, match="below fmin"):
        fc.log_freqs(10, 5)


@pytest.mark.parametrize(("dtype", "error"), [("float32", 1e-5), ("float64", 1e-12)])
@pytest.mark.parametrize(("n_cycles", "step"), [(5.83, 0.5), (2, 0.1), (9, 3)])
def test_against_the_reference(rng, simd, dtype, error, n_cycles, step):
    lengths = [1501, 20, 777]
    epochs = [rng.standard_normal((19, n)).cumsum(axis=1) for n in lengths]
    segments = [(0, 1501), (1501, 1521), (1521, 2298)]
    options = {"n_cycles": n_cycles, "step": step}
    for band in fc.wavelet_transform(epochs, [3, 47], sfreq=200, dtype=dtype, **options):
        samples, coefs = reference.wavelet(
            np.hstack(epochs), 200, band.freq, segments=segments, **options
        )
        np.testing.assert_array_equal(band.samples, samples)
        np.testing.assert_allclose(band.coefs, coefs, atol=error * np.abs(coefs).mean(), rtol=error)
        assert band.coefs.real.dtype == dtype
        assert band.names == [str(i) for i in range(19)]


def test_agrees_with_mne(eeg):
    for band in fc.wavelet_transform(eeg[:5], [4, 10, 32], sfreq=160):
        peer = mne.time_frequency.tfr_array_morlet(eeg[None, :5], 160, [band.freq], 5.83)[0, :, 0]
        # Near the ends MNE pads with zeros, where we hold the edge value.
        ours, peer = band.coefs[:, 6:-6], peer[:, band.samples[6:-6]]
        peer *= np.linalg.norm(ours) / np.linalg.norm(peer)
        np.testing.assert_allclose(ours, peer, atol=2e-5 * np.abs(peer).mean(), rtol=1e-5)


def test_a_cosine_has_unit_amplitude_and_a_growing_phase():
    phase = 2 * np.pi * 12 * np.arange(3000) / 250 + 0.4
    (band,) = fc.wavelet_transform(np.cos(phase)[None], 12, sfreq=250)
    np.testing.assert_allclose(band.coefs[0], np.exp(1j * phase[band.samples]), atol=2e-3)
    np.testing.assert_allclose(band.coefs[0, 5:-5], np.exp(1j * phase[band.samples[5:-5]]), 1e-5)


def test_a_signal_that_grows_by_orders_of_magnitude(rng):
    signals = rng.standard_normal((2, 4000)) * np.logspace(-120, 0, 4000)
    with pytest.warns(fc.DataWarning, match="Flat for a while|glitch"):
        (band,) = fc.wavelet_transform(signals, 40, sfreq=200)
    expected = reference.wavelet(signals, 200, 40)[1]
    np.testing.assert_allclose(band.coefs[:, -100:], expected[:, -100:], rtol=1e-4)


def test_default_frequencies_fit_the_recording(rng):
    long = fc.connectivity(rng.standard_normal((2, 30_000)), sfreq=500)
    np.testing.assert_array_equal(long.freq, fc.log_freqs(1, 128))
    short = fc.connectivity(rng.standard_normal((2, 400)), sfreq=100)
    np.testing.assert_allclose(short.freq, fc.log_freqs(4, 32))
    assert short.n_samples.min() >= 20


def test_doubtful_frequencies_warn(rng):
    signals = rng.standard_normal((2, 1000))
    with pytest.warns(fc.DataWarning, match="95 Hz reach over the Nyquist"):
        fc.connectivity(signals, [95], sfreq=200)
    with pytest.warns(fc.DataWarning, match="Fewer than 20 samples are kept at 2 Hz"):
        fc.connectivity(signals, [2, 20], sfreq=200)
