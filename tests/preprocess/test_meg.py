import mne
import numpy as np
import pytest
from checks import as_raw

import fastconn as fc
from fastconn.preprocess import band_covariance, split_band_ica


def test_split_band_ica_removes_planted_artefacts(rng):
    n_times, t = 20_000, np.arange(20_000) / 250
    brain = rng.standard_normal((8, 5)) @ rng.laplace(size=(5, n_times)) ** 3 / 25
    blink = np.convolve(rng.random(n_times) < 0.002, 20 * np.hanning(50), "same")
    muscle = mne.filter.filter_data(rng.standard_normal(n_times), 250, 60, 90) * 20 * (t % 5 < 0.5)
    artefacts = rng.standard_normal((8, 3)) @ [blink, muscle, 5 * np.sin(2 * np.pi * 50 * t)]
    trigger = [t % 2 < 0.1]

    def fit(signals):
        raw = as_raw(np.vstack([1e-13 * signals, trigger]), 250, ["mag"] * 8 + ["stim"])
        return split_band_ica(raw, line_freq=50, n_components=(6, 6), random_state=0)

    def most_like(ica, raw, artefact):
        sources = ica.get_sources(raw).get_data()
        return [int(np.abs(np.corrcoef(artefact, sources)[0, 1:]).argmax())]

    split = fit(brain + artefacts)
    whole = split.apply().get_data("mag")
    halves = split.low_raw.get_data("mag") + split.high_raw.get_data("mag")
    np.testing.assert_allclose(whole, halves, atol=1e-20)
    cleaned = split.apply(
        most_like(split.low, split.low_raw, blink), most_like(split.high, split.high_raw, muscle)
    )

    def error(signals):
        return np.std((1e13 * signals - brain)[:, 1000:-1000]) / brain.std()

    assert error(whole) > 1
    assert error(cleaned.get_data("mag")) < 0.3
    np.testing.assert_array_equal(cleaned.get_data("stim"), trigger)
    with pytest.raises(ValueError, match="component 6, but there are only 6"):
        split.apply(high=[6])


def test_split_band_ica_warns_without_a_line_frequency(rng):
    raw = as_raw(rng.laplace(size=(3, 3000)) ** 3)
    with pytest.warns(fc.DataWarning, match="line_freq"):
        assert split_band_ica(raw, random_state=0).low.n_components_ == 3
    with pytest.raises(ValueError, match="Nyquist"):
        split_band_ica(raw, split=120)


def test_band_covariance_sees_the_noise_and_not_the_rhythm(rng):
    mixing = np.array([[1, 0, 0], [0.5, 1, 0], [0, -1, 2]])
    signals = mixing @ rng.standard_normal((3, 60_000)) + 100 * np.sin(np.arange(60_000) / 16)
    signals[:, 10_000:12_000] *= 1e6
    raw = as_raw(signals, 1000).set_annotations(mne.Annotations([10], [2], ["BAD"]))
    cov = band_covariance(raw).data
    np.testing.assert_allclose(cov / cov[0, 0], mixing @ mixing.T, atol=0.15)
    with pytest.raises(ValueError, match="Nyquist frequency, which is 100 Hz"):
        band_covariance(as_raw(signals))
