"""Fourier and multitaper estimates, against NumPy, SciPy and closed forms."""

import mne
import numpy as np
import pytest
import reference
import scipy.signal
import xarray as xr
from checks import ALL, as_raw, assert_measures

import fastconn as fc
from fastconn._projection import _projector
from fastconn._transforms import _streams

PHASES = [name for name in ALL if "aec" not in name]
WINDOWED = ["fourier", "multitaper"]


def slepians(length):
    tapers, shares = scipy.signal.windows.dpss(length, 4, 7, sym=False, return_ratios=True)
    return tapers * np.sqrt(shares)[:, None]


def mixed(rng, n_nodes, n_times):
    signals = rng.standard_normal((n_nodes, n_times))
    return signals + 0.7 * np.roll(signals, (1, 2), axis=(0, 1))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_multitapers_equal_the_reference(rng, simd, dtype, monkeypatch):
    monkeypatch.setattr(_streams, "_BLOCK_VALUES", 1)
    signals = mixed(rng, 21, 2000) + 1e4
    expected = reference.window_measures(reference.tapered(signals, 50, 50, slepians(50))[5:9])
    options = {"sfreq": 100, "transform": fc.Multitaper(0.5), "dtype": dtype}
    for names in (PHASES, ["wpli"], ["coh"], ["wpli2_debiased", "lagged_coh"]):
        assert_measures(fc.connectivity(signals, slice(10, 16), names, **options), expected, dtype)
    some = fc.connectivity(signals, slice(10, 16), PHASES, seeds=[17, 2], **options)
    assert_measures(some, {name: own[:, [17, 2]] for name, own in expected.items()}, dtype)


@pytest.mark.parametrize("length", [4, 5, 6, 16, 50, 107, 214, 360, 1001, 2048])
def test_welch_at_any_length_equals_scipy(rng, simd, length):
    signals = mixed(rng, 3, 6 * length)
    transform, options = fc.Fourier(length / 100), {"window": np.hanning(length), "fs": 100}
    con = fc.connectivity(signals, slice(0, 50), ["coh", "phase"], sfreq=100, transform=transform)
    freqs, cross = scipy.signal.csd(signals[0], signals[1], return_onesided=False, **options)
    cross = 2 * cross[: length // 2 + 1].conj()
    np.testing.assert_allclose(con.freq, abs(freqs[: len(cross)]))
    pair, size = con.sel(seed="0", target="1"), np.sqrt(con.power[:, :2].prod("node"))
    np.testing.assert_allclose(pair.coh * np.exp(1j * pair.phase) * size, cross, atol=2e-6)


def test_one_taper_gives_envelopes_too(rng):
    signals = mixed(rng, 5, 4000)
    con = fc.connectivity(signals, [20], ALL, sfreq=100, transform=fc.Fourier(0.4, overlap=0.25))
    coefs = reference.tapered(signals, 40, 30, np.hanning(40)[None])[8, ..., 0]
    assert_measures(con, reference.measures(coefs))
    assert con.n_samples.item() == coefs.shape[1]


@pytest.mark.parametrize("transform", [*WINDOWED, "hilbert"])
def test_a_delayed_copy_in_equal_noise(rng, transform):
    signals = rng.standard_normal((2, 100_000))
    signals[1] += np.roll(signals[0], 1)
    freqs = None if transform == "hilbert" else [10.5]
    con = fc.connectivity(signals, freqs, ["coh", "phase"], sfreq=100, transform=transform)
    con = con.sel(band="alpha") if freqs is None else con.squeeze()
    assert con.coh[0, 1] == pytest.approx(0.5**0.5, abs=0.03)
    assert con.phase[0, 1] == pytest.approx(2 * np.pi * 0.105, abs=0.05)
    np.testing.assert_allclose(con.power, [2 / 100, 4 / 100], rtol=0.1)


@pytest.mark.parametrize("transform", [*WINDOWED, "hilbert"])
def test_nothing_sees_across_a_cut(rng, transform):
    signals = mixed(rng, 4, 4000)
    raws = [as_raw(signals + step * (np.arange(4000) >= 1730), 100) for step in (0, 1e4)]
    for raw in raws:
        raw.set_annotations(mne.Annotations([17.3], [0], ["EDGE boundary"]))
    whole, stepped = (fc.connectivity(raw, measures="coh", transform=transform) for raw in raws)
    xr.testing.assert_allclose(whole, stepped, atol=1e-5)


@pytest.mark.parametrize("transform", ["fourier", fc.Multitaper(adaptive=True)])
def test_threads_and_batches_do_not_matter(rng, transform, monkeypatch):
    signals, options = mixed(rng, 35, 3000), {"sfreq": 100, "transform": transform}
    options |= {
        "freqs": slice(8, 12),
        "measures": ["wpli", "coh"],
        "alpha": 0.05,
        "random_state": 1,
    }
    one = fc.connectivity(signals, n_threads=1, **options)
    xr.testing.assert_identical(one, fc.connectivity(signals, n_threads=3, **options))
    monkeypatch.setattr(_projector, "_BATCH_BYTES", 1)
    xr.testing.assert_allclose(one, fc.connectivity(signals, **options), atol=1e-6)


@pytest.mark.parametrize("transform", WINDOWED)
def test_real_bins_have_no_lag_and_copies_are_named(rng, transform):
    signals = mixed(rng, 3, 3000).cumsum(axis=1)
    options = {"measures": ["wpli", "coh"], "sfreq": 100, "transform": transform}
    con = fc.connectivity(signals, slice(0, None), **options).isel(seed=0, target=1)
    assert con.freq[con.wpli.isnull()].values.tolist() == [0, 50]
    assert con.coh.notnull().all()
    with pytest.warns(fc.DataWarning, match=r"copies of one signal.*: \(0, 3\)\."):
        con = fc.connectivity([*signals, -3.3 * signals[0]], **options)
    assert con.wpli.sel(seed="0", target="3").isnull().all()


@pytest.mark.parametrize("transform", ["fourier", "multitaper", fc.Multitaper(adaptive=True)])
def test_a_fixed_operator_equals_projected_signals(rng, transform):
    signals, weights = mixed(rng, 18, 2000), rng.standard_normal((35, 18))
    options = {"freqs": slice(9, 11), "measures": "wpli", "sfreq": 100, "transform": transform}
    ours = fc.connectivity(
        signals, source=fc.source.Linear(weights, [str(n) for n in range(18)]), **options
    )
    direct = fc.connectivity(weights @ signals, **options)
    np.testing.assert_allclose(ours.wpli, direct.wpli, atol=1e-4)
    np.testing.assert_allclose(ours.power, direct.power, rtol=1e-4)


def test_a_beamformer_is_made_from_each_bins_cross_spectrum(rng, meg_raw):
    info = meg_raw.copy().pick("mag").pick(range(0, 100, 10)).del_proj().info
    places = {
        "rr": 0.02 * rng.standard_normal((4, 3)).clip(-1, 1) + [0, 0, 0.07],
        "nn": np.eye(3)[[0, 1, 0, 1]],
    }
    src, sphere = mne.setup_volume_source_space(pos=places), mne.make_sphere_model(head_radius=None)
    forward = mne.make_forward_solution(info, None, src, sphere)
    forward = mne.convert_forward_solution(forward, force_fixed=True)
    leads = forward["sol"]["data"].astype(float)
    signals = leads @ mixed(rng, 4, 3000) + 0.3 * leads.std() * rng.standard_normal((10, 3000))
    raw = as_raw(signals, 100, "mag", info["ch_names"])
    model = fc.source.Beamformer(forward, reg=0.05)
    con = fc.connectivity(raw, [10, 20], "wpli", transform="multitaper", source=model)
    for index, coefs in enumerate(reference.tapered(signals, 200, 200, slepians(200))[[20, 40]]):
        spectrum = np.einsum("iwk,jwk->ij", coefs, coefs.conj()).real
        weights = np.linalg.solve(spectrum + 0.005 * spectrum.trace() * np.eye(10), leads).T
        weights /= np.diag(weights @ leads)[:, None]
        expected = reference.window_measures(np.tensordot(weights, coefs, 1)[None])
        assert_measures(con.isel(freq=index), expected)
        np.testing.assert_allclose(con.mixing[index], weights @ leads, atol=1e-4)


@pytest.mark.parametrize("transform", [fc.Fourier(0.5), fc.Multitaper(1)])
def test_a_sliding_window_equals_its_own_stretch(rng, transform):
    signals, options = mixed(rng, 5, 2000), {"sfreq": 100, "transform": transform}
    course = fc.time_resolved(signals, [10, 20], ["wpli", "coh"], window=8, hop=3.3, **options)
    for index, start in enumerate(range(0, 1201, 330)):
        own = fc.connectivity(signals[:, start : start + 800], [10, 20], ["wpli", "coh"], **options)
        assert_measures(course.isel(time=index), own)


def test_event_related_windows_are_centred(rng):
    epochs, options = rng.standard_normal((12, 5, 200)), {"sfreq": 100}
    options |= {"freqs": [10, 20], "measures": ["wpli", "plv"], "transform": fc.Multitaper(0.6)}
    con = fc.event_related(epochs, times=[0.29, 0.3, 1.7, 1.71], **options)
    assert con.n_samples[0].values.tolist() == [0, 12, 12, 0]
    assert_measures(con.sel(time=1.7), fc.connectivity(epochs[..., 140:], **options))


def test_defaults(rng):
    epochs = rng.standard_normal((8, 3, 300))
    con = fc.connectivity(epochs, sfreq=100, transform="multitaper")
    assert [name for name in con if name in fc.MEASURES] == ["wpli"]
    np.testing.assert_allclose(con.freq, np.arange(5, 151) / 3)
    assert (con.attrs["fft_window"], con.attrs["n_tapers"]) == (3, 7)
    con = fc.connectivity(np.hstack(epochs), [10.2, 9.9, 4], sfreq=100, transform="fourier")
    assert con.freq.values.tolist() == [10, 4]
    assert (con.attrs["fft_window"], con.n_samples[0], "oaec_log" in con) == (2, 23, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": fc.Fourier(30)}, "window is 30 s.*lasts 20 s.*shorter window"),
        ({"transform": fc.Multitaper(15)}, "only 1 window of 15 s"),
        ({"transform": fc.Fourier(0.02)}, "holds 2 samples"),
        ({"transform": fc.Multitaper(2, 0.4)}, "0.4 Hz is too narrow.*at least 0.5 Hz"),
        ({"transform": fc.Multitaper(2, 1, adaptive=True)}, "1 of the 3 tapers"),
        ({"transform": "fourier", "freqs": slice(10, 60)}, "60 Hz is above.*50 Hz"),
        ({"transform": "fourier", "freqs": [0.1]}, "nearest to 0.1 Hz is 0 Hz"),
        ({"transform": "fourier", "freqs": slice(10.1, 10.2)}, "0.5 Hz apart, and none"),
        ({"transform": "multitaper", "measures": "oaec"}, "7 tapers.*oaec.*'hilbert'"),
        ({"transform": fc.Multitaper(bandwidth=2), "measures": "aec"}, "3 tapers.*aec"),
        ({"transform": "fourier", "n_cycles": 7}, "describe wavelets"),
        ({"transform": "welch"}, "Unknown transform.*fourier"),
        ({"transform": fc.Hilbert({"high": (40, 60)})}, "'high'.*Nyquist.*50 Hz"),
        ({"transform": fc.Hilbert({"slow": (0.1, 1)})}, "'slow'.*needs 33.* s.*lasts 20 s"),
        ({"transform": "hilbert", "freqs": [10]}, "named bands"),
        ({"freqs": [10, 20], "n_cycles": [3, 4, 5]}, "3 values, for 2 frequencies"),
    ],
)
def test_refused(rng, options, message):
    with pytest.raises(ValueError, match=message):
        fc.connectivity(rng.standard_normal((3, 2000)), sfreq=100, **options)


def test_default_bands_give_way_to_the_recording(rng):
    with pytest.warns(fc.DataWarning, match="Left out delta, gamma"):
        con = fc.connectivity(rng.standard_normal((30, 3, 240)), sfreq=80, transform="hilbert")
    assert con.band.values.tolist() == ["theta", "alpha", "beta"]
    assert con.fmin.values.tolist() == [4, 8, 13]
