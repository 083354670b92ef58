"""Every kind of input gives the result of the same numbers in a plain array."""

import tracemalloc

import mne
import numpy as np
import pytest
import xarray as xr
from checks import ALL, as_raw, assert_measures

import fastconn as fc


def analyse(data, **options):
    return fc.connectivity(data, [6, 25], ALL, **options)


@pytest.fixture(scope="module")
def signals():
    return np.round(500 * np.random.default_rng(2).standard_normal((5, 6000)))


@pytest.fixture(scope="module")
def expected(signals):
    return analyse(signals, sfreq=200)


def memory_mapped(signals, folder):
    np.save(folder / "signals.npy", signals)
    return np.load(folder / "signals.npy", mmap_mode="r")


@pytest.mark.parametrize(
    "convert",
    [
        lambda x, _: np.asfortranarray(x),
        lambda x, _: np.repeat(x, 3, axis=1)[:, ::3],
        lambda x, _: x[::-1, ::-1].copy()[::-1, ::-1],
        lambda x, _: np.broadcast_to(x, x.shape),
        lambda x, _: x.astype(np.int16),
        lambda x, _: (x + 2**15).astype(np.uint16),
        lambda x, _: x.astype(">f8"),
        lambda x, _: x.astype(np.float32),
        lambda x, _: x[None],
        memory_mapped,
    ],
)
def test_array_layouts(signals, expected, convert, tmp_path):
    array = convert(signals.copy(), tmp_path)
    before = array.copy()
    xr.testing.assert_identical(analyse(array, sfreq=200), expected)
    np.testing.assert_array_equal(array, before)


@pytest.mark.parametrize("factor", [1e-15, 1e-30, 1e6, np.logspace(-15, 9, 5)[:, None]])
def test_units_do_not_matter(signals, expected, factor):
    result = analyse(signals * factor, sfreq=200)
    assert_measures(result, expected)
    np.testing.assert_allclose(result.power, expected.power * np.ravel(factor) ** 2, rtol=1e-5)


def test_offsets_do_not_matter(data):
    signals = mne.io.read_raw(data / "formats/biosemi.bdf").get_data("eeg")
    centred = signals - signals.mean(axis=1, keepdims=True)
    options = {"freqs": [30, 60], "measures": ALL, "sfreq": 2048}
    result = fc.connectivity(signals, **options)
    assert_measures(result, fc.connectivity(centred, **options))
    exact = fc.connectivity(centred, **options, dtype="float64")
    assert_measures(result[["coh", "plv", "wpli", "aec", "oaec"]], exact)


def test_raw_loaded_or_not_or_as_a_path(signals, expected, tmp_path):
    as_raw(signals).save(tmp_path / "a_raw.fif")
    lazy = mne.io.read_raw(tmp_path / "a_raw.fif")
    result = analyse(lazy)
    assert not lazy.preload
    assert_measures(result, expected)
    xr.testing.assert_identical(result, analyse(tmp_path / "a_raw.fif"))
    xr.testing.assert_identical(result, analyse(lazy.load_data(), sfreq=200))
    np.testing.assert_array_equal(lazy.get_data(), signals)


def test_a_file_is_read_in_pieces(rng, tmp_path):
    signals = rng.standard_normal((32, 200_000))
    as_raw(signals).save(tmp_path / "long_raw.fif")
    lazy = mne.io.read_raw(tmp_path / "long_raw.fif")
    tracemalloc.start()
    fc.connectivity(lazy, [2, 70])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < signals.nbytes


@pytest.mark.parametrize("n_threads", [1, 2])
def test_many_nodes_and_few_epochs_take_little_memory(rng, n_threads):
    epochs = rng.standard_normal((7, 448, 1000))
    # The first call imports.
    fc.connectivity(epochs[:, :2], [8], sfreq=500)
    tracemalloc.start()
    result = fc.connectivity(epochs, np.geomspace(8, 60, 32), sfreq=500, n_threads=n_threads)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Each thread may hold a band of its own.
    assert peak - result.nbytes < (1.2 + 0.6 * (n_threads - 1)) * epochs.nbytes


def test_epochs_loaded_or_not_or_as_a_path(signals, tmp_path):
    spoiled = signals.copy()
    spoiled[0, 1500] = 1e5
    events = mne.make_fixed_length_events(as_raw(signals), duration=5)
    epochs = mne.Epochs(as_raw(spoiled), events, None, 0, 4.995, None, reject={"eeg": 5e4})
    kept = np.delete(signals.reshape(5, 6, 1000).swapaxes(0, 1), 1, axis=0)
    expected = analyse(kept, sfreq=200)
    assert_measures(analyse(epochs), expected)
    assert len(epochs.events) == 6
    assert_measures(analyse(epochs.load_data()), expected)
    epochs.save(tmp_path / "a-epo.fif")
    assert_measures(analyse(tmp_path / "a-epo.fif"), expected)


def test_source_estimates(signals, expected, tmp_path):
    stc = mne.SourceEstimate(signals, [[3, 8], [1, 2, 9]], 0, 1 / 200)
    result = analyse(stc)
    assert list(result.seed) == ["lh.3", "lh.8", "rh.1", "rh.2", "rh.9"]
    assert_measures(result, expected)
    twice = analyse(item for item in [stc, stc])
    np.testing.assert_array_equal(twice.n_samples, 2 * result.n_samples)
    stc.save(tmp_path / "a")
    assert_measures(analyse(tmp_path / "a-lh.stc"), expected)

    assert analyse(mne.VolSourceEstimate(signals, [np.arange(5)], 0, 1 / 200)).seed[4] == "vol.4"
    with pytest.warns(fc.DataWarning, match="magnitudes"):
        analyse(abs(stc))
    with pytest.raises(ValueError, match="differ in their vertices"):
        analyse([stc, mne.SourceEstimate(signals, [[3, 7], [1, 2, 9]], 0, 1 / 200)])
    with pytest.raises(TypeError, match=r"stc\.project"):
        analyse(mne.VectorSourceEstimate(np.stack([signals] * 3, 1), stc.vertices, 0, 1 / 200))


def test_only_good_brain_channels_become_nodes(signals, expected):
    raw = as_raw(signals, types=["eeg"] * 4 + ["stim"], names=["Fz", "Cz", "Pz", "Oz", "STI"])
    places = dict(zip(raw.ch_names[:4], 0.01 * np.arange(12).reshape(4, 3), strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head")).info["bads"] = ["Cz"]
    result = analyse(raw)
    assert list(result.seed) == list(result.target) == list(result.node) == ["Fz", "Pz", "Oz"]
    assert_measures(result, expected.isel(seed=[0, 2, 3], target=[0, 2, 3]))
    np.testing.assert_array_equal(result.y, [0.01, 0.07, 0.1])

    for picks, names in [
        ("eeg", ["Fz", "Pz", "Oz"]),
        (["meg", "eeg", "stim"], ["Fz", "Pz", "Oz", "STI"]),
        (["Oz", "Cz"], ["Oz", "Cz"]),
        ([-1, 0], ["STI", "Fz"]),
        (slice(2), ["Fz", "Cz"]),
        (np.arange(5) > 2, ["Oz", "STI"]),
    ]:
        assert list(analyse(raw, picks=picks).seed) == names
    assert_measures(analyse(raw, seeds="Pz"), result.sel(seed=["Pz"]))


def test_an_edf_file_says_what_is_not_brain(data):
    path = data / "eeg-arithmetic/Subject00_1.edf"
    with pytest.warns(fc.DataWarning, match="A2-A1 are not brain channels"):
        nodes = list(fc.connectivity(path, [10]).node)
    assert (len(nodes), nodes[0], nodes[-1]) == (20, "Fp1", "A2-A1")
    with pytest.warns(fc.DataWarning, match="ECG ECG are not brain channels"):
        fc.connectivity(mne.io.read_raw(path), [10])


@pytest.mark.filterwarnings("ignore::fastconn.DataWarning", "ignore:Limited 1 annotation")
@pytest.mark.parametrize(
    ("name", "n_nodes"),
    [
        ("biosemi.bdf", 72),
        ("brainvision/test_CA_208.vhdr", 88),
        ("eeglab/test_raw.set", 32),
        ("testdata_ctf_short_discontinuous.ds", 273 + 8),
        ("tiny_bids/sub-01/ses-eeg/eeg/sub-01_ses-eeg_task-rest_eeg.vhdr", 63),
        ("tiny_bids", 63),
    ],
)
def test_formats(data, name, n_nodes):
    result = fc.connectivity(data / "formats" / name)
    assert result.sizes["node"] == n_nodes
    alive = (result.power > 0).all("freq").values
    assert alive.sum() >= 32
    assert result.wpli[:, alive, alive].notnull().mean() > 0.9


def test_ctf_trials_are_cut_apart(data):
    with pytest.warns(fc.DataWarning, match="clock jumps, at 1.00 s"):
        result = fc.connectivity(
            data / "formats/testdata_ctf_short_discontinuous.ds", [30], picks="meg"
        )
    assert (result.attrs["n_segments"], result.sizes["node"]) == (2, 273)
    assert (np.sqrt(result.x**2 + result.y**2 + result.z**2) < 0.25).all()


def test_numpy_files(signals, expected, tmp_path):
    np.save(tmp_path / "a.npy", signals)
    xr.testing.assert_identical(analyse(str(tmp_path / "a.npy"), sfreq=200), expected)
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match=r"Cannot read .*objects\.npy"):
        analyse(tmp_path / "objects.npy", sfreq=200)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["a.edf", "a_raw.fif", "a.set", "a.vhdr", "a.npy", "a.doc"])
def test_unreadable_files(tmp_path, name):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        analyse(tmp_path / name)
    (tmp_path / name).write_text("not a recording")
    with pytest.raises(ValueError, match=f"Cannot read .*{name}"):
        analyse(tmp_path / name)
