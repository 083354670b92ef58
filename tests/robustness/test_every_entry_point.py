"""The faults of real recordings, through every function that takes one."""

import warnings

import mne
import numpy as np
import pytest
import xarray as xr
from checks import as_raw

import fastconn as fc
from fastconn.cli import main

SFREQ, LENGTH = 200, 4000
SIGNALS = np.random.default_rng(5).standard_normal((4, LENGTH))
SIGNALS[1] += np.roll(SIGNALS[0], 3)
SIGNALS.flags.writeable = False


def in_epochs(data):
    if isinstance(data, np.ndarray):
        return np.split(data, 10, axis=1) if data.shape[1] == LENGTH else [data, data]
    return mne.make_fixed_length_epochs(data, 2, reject_by_annotation=False)


def wavelets(data, freq, **options):
    (band,) = fc.wavelet_transform(data, [freq], **options)
    size = np.abs(band.coefs).mean(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return xr.DataArray(np.abs(band.coefs) / size, {"seed": band.names}, ("seed", "sample"))


def cohort(data, freq, folder, **options):
    fc.cohort.run({"a": as_file(data, folder)}, folder / "out", freqs=[freq], **options)
    return fc.cohort.open(folder / "out").wpli.load().reset_coords(drop=True)


def command(data, freq, folder, sfreq=None):
    words = ["connectivity", as_file(data, folder), "-o", folder / "out.nc", "--freqs", freq]
    with pytest.raises(SystemExit):
        main([*map(str, words), *(["--sfreq", str(sfreq)] if sfreq else [])])
    return fc.load(folder / "out.nc").wpli


def as_file(data, folder):
    if isinstance(data, np.ndarray):
        np.save(folder / "data.npy", data)
        return folder / "data.npy"
    data.save(folder / "data_raw.fif", fmt="double")
    return folder / "data_raw.fif"


IN_PYTHON = {
    "connectivity": lambda d, f, **o: fc.connectivity(d, [f], **o).oaec_log,
    "time_resolved": lambda d, f, **o: fc.time_resolved(d, [f], window=10, **o).wpli,
    "event_related": lambda d, f, **o: fc.event_related(in_epochs(d), [f], "plv", **o).plv,
    "cross_frequency": lambda d, f, **o: fc.cross_frequency(d, [f], [3], alpha=None, **o).pac,
    "peak_locked": lambda d, f, **o: fc.peak_locked(d, 0, 1, f, 3, n_surrogates=20, **o).cfs,
    "wavelet_transform": wavelets,
}
FROM_FILES = {"cohort": cohort, "command": command}


@pytest.fixture(params=[*IN_PYTHON, *FROM_FILES])
def analyse(request, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("FASTCONN_DEBUG", "1")

    def run(data):
        options = {"sfreq": SFREQ} if isinstance(data, np.ndarray) else {}
        if request.param in FROM_FILES:
            options["folder"] = tmp_path_factory.mktemp("entry")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fc.DataWarning)
            return (IN_PYTHON | FROM_FILES)[request.param](data, 10, **options)

    return run


def assert_same(ours, expected):
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(ours, expected, atol=1e-3)


def test_units_offsets_and_layouts(analyse):
    expected = analyse(SIGNALS)
    units = np.array([[1e-15], [1e6], [1], [1e-5]])
    assert_same(analyse(units * (SIGNALS + 290_000)), expected)
    assert_same(analyse(np.asfortranarray(np.round(1e6 * SIGNALS)).astype(">i4")), expected)


def test_what_a_bad_span_holds(analyse):
    results = []
    for value in (np.nan, 1e6):
        signals = SIGNALS.copy()
        signals[:, 1300:1400] = value
        results.append(analyse(as_raw(signals).set_annotations(mne.Annotations(6.5, 0.5, "BAD"))))
    assert_same(*results)


def test_zeros_at_the_end(analyse):
    padded = SIGNALS.copy()
    padded[:, -160:] = 0
    marked = as_raw(SIGNALS).set_annotations(mne.Annotations(19.2, 0.8, "BAD"))
    assert_same(analyse(as_raw(padded)), analyse(marked))


def test_a_step_at_a_join(analyse):
    first, second = np.split(SIGNALS, [2100], axis=1)
    joined = [mne.concatenate_raws([as_raw(first), as_raw(second + step)]) for step in (1e3, 0)]
    assert_same(*map(analyse, joined))


def test_only_good_brain_channels(analyse):
    others = 5 * np.random.default_rng(0).standard_normal((3, LENGTH))
    names, types = (
        ["bad", "STI", "ECG", "E0", "E1", "E2", "E3"],
        ["eeg", "stim", "ecg", *["eeg"] * 4],
    )
    raw = as_raw(np.vstack([others, SIGNALS]), names=names, types=types)
    raw.info["bads"] = ["bad"]
    xr.testing.assert_allclose(analyse(raw), analyse(as_raw(SIGNALS)))


def test_what_was_left_out_is_recorded():
    raw = as_raw(SIGNALS, types=["eeg", "stim", "eeg", "eeg"])
    assert fc.connectivity(raw, [10]).left_out == "E1"
    source = fc.source.Linear(np.eye(2), ["E3", "E0"])
    assert fc.cross_frequency(raw, [10], [2], source=source).left_out == "E1, E2"


def test_a_flat_channel_spoils_no_other(analyse):
    result = analyse(np.vstack([SIGNALS, np.full(LENGTH, 3.0)]))
    others = {dim: slice(4) for dim in ("seed", "target") if dim in result.dims}
    assert_same(result.isel(others), analyse(SIGNALS))
    assert not others or result.isel(seed=4).isnull().all()


@pytest.mark.parametrize("name", IN_PYTHON)
@pytest.mark.parametrize(
    ("data", "freq", "options", "message"),
    [
        (SIGNALS, 10, {}, "sfreq"),
        (as_raw(SIGNALS), 10, {"sfreq": 250}, "sfreq=250 was given.*200 Hz"),
        (SIGNALS.T, 10, {"sfreq": SFREQ}, "transpose"),
        (SIGNALS, 100, {"sfreq": SFREQ}, "100 Hz.*Nyquist"),
        (SIGNALS, 0.1, {"sfreq": SFREQ}, r"0\.1 Hz needs .* lasts"),
        (SIGNALS, 10, {"sfreq": SFREQ, "n_cycles": 1e300}, "10 Hz"),
        (np.full_like(SIGNALS, np.nan), 10, {"sfreq": SFREQ}, "No value is finite"),
        (SIGNALS, 10, {"sfreq": SFREQ, "n_threads": 0}, "n_threads must be at least 1"),
    ],
    ids=[
        "no rate",
        "other rate",
        "transposed",
        "too fast",
        "too slow",
        "absurd",
        "all NaN",
        "no thread",
    ],
)
def test_refusals(name, data, freq, options, message):
    with pytest.raises(ValueError, match=message):
        IN_PYTHON[name](data, freq, **options)


@pytest.mark.parametrize(
    "call",
    [
        lambda m: fc.connectivity(SIGNALS, [10], m, sfreq=SFREQ),
        lambda m: fc.time_resolved(SIGNALS, [10], m, window=5, sfreq=SFREQ),
        lambda m: fc.event_related(in_epochs(SIGNALS), [10], m, sfreq=SFREQ),
        lambda m: fc.cross_frequency(SIGNALS, [10], sync=m, sfreq=SFREQ),
        lambda m: fc.coupling(SIGNALS * 1j, m),
    ],
)
def test_a_misspelt_measure(call):
    with pytest.raises(ValueError, match=r"Did you mean 'wpli'\? Choose from: .*plv"):
        call("wlpi")


@pytest.mark.parametrize("name", [name for name in IN_PYTHON if name != "event_related"])
def test_what_cannot_fit_is_refused_at_once(name):
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB"):
        IN_PYTHON[name](np.broadcast_to(1.0, (20_000, 10**8)), 10, sfreq=SFREQ)
