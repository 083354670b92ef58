import mne
import numpy as np
import pytest
import reference
import xarray as xr
from checks import ALL, as_raw, assert_measures

import fastconn as fc

SFREQ = 200


def as_epochs(data, tmin=-1):
    info = mne.create_info([f"E{i}" for i in range(data.shape[1])], SFREQ, "eeg")
    return mne.EpochsArray(data, info, tmin=tmin)


def at_every_sample(epoch, freq):
    samples, coefs = reference.wavelet(epoch, SFREQ, freq, step=1e-9)
    return dict(zip(samples.tolist(), coefs.T, strict=True))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_event_related_equals_the_reference(rng, simd, dtype):
    data = rng.standard_normal((23, 19, 400))
    con = fc.event_related(as_epochs(data), [12], ALL, times=[0.3, -0.1, 0], dtype=dtype)
    coefs = [at_every_sample(epoch, 12) for epoch in data]
    assert con.wpli.dims == ("freq", "time", "seed", "target")
    assert con.time.values.tolist() == [0.3, -0.1, 0]
    for time, sample in [(0.3, 260), (-0.1, 180), (0, 200)]:
        across = np.array([epoch[sample] for epoch in coefs]).T
        assert_measures(con.sel(time=time), reference.measures(across), dtype)
        density = np.mean(np.abs(across) ** 2, axis=1) / (2 * np.sqrt(np.pi) * 12 / 5.83)
        np.testing.assert_allclose(con.power.sel(time=time)[0], density, rtol=1e-4)


def test_event_related_equals_mne_connectivity(eeg):
    epochs = eeg[:9, : 30 * 320].reshape(9, 30, 320).swapaxes(0, 1)
    names = ["coh", "imcoh", "plv", "ciplv", "ppc", "pli", "dpli", "wpli", "wpli2_debiased"]
    freqs, inner = np.array([10.0, 25]), slice(80, 240)
    theirs = pytest.importorskip("mne_connectivity").spectral_connectivity_epochs(
        epochs, method=names, mode="cwt_morlet", sfreq=160, cwt_freqs=freqs, cwt_n_cycles=5.83
    )
    times = np.arange(320)[inner] / 160
    ours = fc.event_related(epochs, freqs, names, sfreq=160, times=times, dtype="float64")
    rows, columns = np.tril_indices(9, -1)
    for name, con in zip(names, theirs, strict=True):
        error = np.abs(
            ours[name].values[..., rows, columns].transpose(2, 0, 1)
            - con.get_data("dense")[rows, columns][..., inner]
        )
        # A lag near zero can take the other sign.
        assert (np.quantile(error, 0.99) if name in ("pli", "dpli") else error.max()) < 2e-4, name


def test_coupling_after_the_event_is_found_there(rng):
    t = np.arange(600) / SFREQ - 1
    data, phases = rng.standard_normal((60, 3, 600)), rng.uniform(0, 7, (60, 1))
    burst = np.exp(-(((t - 0.5) / 0.15) ** 2))
    data[:, 0] += 2 * burst * np.cos(2 * np.pi * 20 * t + phases)
    data[:, 1] += 2 * burst * np.sin(2 * np.pi * 20 * t + phases)
    con = fc.event_related(as_epochs(data), [5, 20], "imcoh")
    course = con.imcoh.sel(freq=20, seed="E0", target="E1")
    assert 0 in con.time
    assert abs(course.idxmax() - 0.5) < 0.1
    assert course.max() > 0.85
    assert abs(course.sel(time=slice(None, 0))).max() < 0.35
    # The slow wavelet does not fit near the ends.
    fits = (con.time >= -1 + 3 * 5.83 / (2 * np.pi * 5)) & (con.time < 2 - 0.56)
    np.testing.assert_array_equal(con.n_samples.sel(freq=5), 60 * fits)
    np.testing.assert_array_equal(con.imcoh[0, :, 0, 1].notnull(), fits)


def test_an_epoch_is_left_out_only_near_its_gap(rng):
    data = rng.standard_normal((12, 4, 600))
    whole = fc.event_related(data, [20], sfreq=SFREQ, times=[0.5, 2])
    others = fc.event_related(np.delete(data, 3, 0), [20], sfreq=SFREQ, times=[0.5, 2])
    data[3, 1, 395:398] = np.nan
    with pytest.warns(fc.DataWarning, match="not finite"):
        con = fc.event_related(data, [20], sfreq=SFREQ, times=[0.5, 2])
    assert con.n_samples.values.tolist() == [[12, 11]]
    assert_measures(con.isel(time=0), whole.isel(time=0))
    assert_measures(con.isel(time=1), others.isel(time=1))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_time_resolved_equals_the_reference(rng, simd, dtype):
    signals = rng.standard_normal((18, 4000))
    raw = as_raw(signals).set_annotations(mne.Annotations(7.5, 5, "BAD"))
    con = fc.time_resolved(raw, [15], ALL, window=4, hop=2, dtype=dtype)
    samples, coefs = reference.wavelet(signals, SFREQ, 15, segments=[(0, 1500), (2500, 4000)])
    assert con.time.values.tolist() == list(range(2, 20, 2))
    for time in con.time.values:
        inside = (samples >= (time - 2) * SFREQ) & (samples < (time + 2) * SFREQ)
        assert con.n_samples.sel(time=time).item() == inside.sum()
        if time == 10:
            assert con.wpli.sel(time=time).isnull().all()
        else:
            assert_measures(con.sel(time=time), reference.measures(coefs[:, inside]), dtype)


@pytest.mark.parametrize("shape", [(5, 3000), (4, 5, 750)])
def test_one_window_over_everything_is_connectivity(rng, shape):
    data = rng.standard_normal(shape)
    con = fc.time_resolved(data, [8, 30], ALL, window=shape[-1] / SFREQ, sfreq=SFREQ)
    assert_measures(con, fc.connectivity(data, [8, 30], ALL, sfreq=SFREQ))


def test_default_frequencies_suit_the_window(rng):
    con = fc.time_resolved(rng.standard_normal((3, 6000)), window=1, sfreq=SFREQ)
    assert con.n_samples.max("time").min() >= 20
    assert con.freq[0] < 12
    assert con.hop == 0.5


@pytest.mark.parametrize("analysis", [fc.event_related, fc.time_resolved])
def test_seeds_threads_sources_and_copies(rng, analysis):
    data = rng.standard_normal((20, 35, 300))
    options = {"window": 0.5} if analysis is fc.time_resolved else {}
    epochs, names = as_epochs(data), [f"E{i}" for i in range(35)]
    full = analysis(epochs, [25], ALL, n_threads=1, **options)
    xr.testing.assert_identical(full, analysis(epochs, [25], ALL, n_threads=3, **options))
    seeds = ["E33", "E2"]
    assert_measures(analysis(epochs, [25], ALL, seeds=seeds, **options), full.sel(seed=seeds))

    matrix = rng.standard_normal((6, 35))
    projected = analysis(epochs, [25], source=fc.source.Linear(matrix, names), **options)
    assert_measures(projected, analysis(as_epochs(matrix @ data), [25], **options))

    data[:, 20] = -3 * data[:, 4]
    with pytest.warns(fc.DataWarning, match=r"copies of one signal.*: \(E4, E20\)\."):
        con = analysis(as_epochs(data), [25], "wpli", **options)
    assert con.wpli.sel(seed="E4", target="E20").isnull().all()
    assert con.wpli.sel(seed="E4", target="E21").notnull().all()


@pytest.mark.parametrize(
    ("analysis", "shape", "options", "message"),
    [
        (fc.event_related, (1, 3, 400), {}, "has only one"),
        (fc.event_related, (3, 400), {}, "has only one"),
        (fc.event_related, (9, 3, 400), {"times": [500]}, "from 0 to 1.995 s, but times hold 500"),
        (fc.event_related, (9, 3, 400), {"times": [0.01]}, "10 Hz needs 0.28 s"),
        (fc.event_related, (9, 3, 400), {"times": []}, "flat list"),
        (fc.time_resolved, (3, 400), {"window": 100}, "lasts only 2 s"),
        (fc.time_resolved, (3, 400), {"window": 0.02}, "no window of 0.02 s holds two"),
        (fc.time_resolved, (3, 400), {"window": 1, "hop": 1e-5}, "at least a sample"),
        (fc.time_resolved, (3000, 40_000), {"window": 1, "hop": 0.005}, "GB.*a longer hop"),
    ],
)
def test_refusals(analysis, shape, options, message):
    with pytest.raises(ValueError, match=message):
        analysis(np.broadcast_to(np.sin(np.arange(shape[-1])), shape), [10], sfreq=SFREQ, **options)


def test_average_bands(rng, tmp_path):
    freqs = [6, 8, 10, 13, 20]
    con = fc.connectivity(
        rng.standard_normal((3, 4000)), freqs, ["wpli", "phase"], sfreq=SFREQ, alpha=0.5
    )
    con.wpli[1, 0, 1] = np.nan
    con.phase[1:3, 0, 1] = [3, -3.1]
    bands = fc.average_bands(con)
    assert bands.band.values.tolist() == ["theta", "alpha", "beta"]
    assert bands.n_freqs.values.tolist() == [1, 2, 2]
    assert bands.wpli.dims == ("band", "seed", "target")
    for name in ("wpli", "power", "wpli_significant"):
        expected = con[name].sel(freq=[8, 10]).mean("freq")
        np.testing.assert_allclose(bands[name].sel(band="alpha"), expected, rtol=1e-6)
    assert bands.phase[1, 0, 1] == pytest.approx((3 + 2 * np.pi - 3.1) / 2)
    xr.testing.assert_identical(fc.average_bands(con.wpli), bands.wpli)
    fc.save(bands, tmp_path / "bands.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "bands.nc"), bands)

    with pytest.raises(ValueError, match="No frequency lies in ripple"):
        fc.average_bands(con, {"low": (1, 9), "ripple": (80, 200)})
    with pytest.raises(ValueError, match="must be"):
        fc.average_bands(con, {"low": (9, 1)})
