"""What `open_recording` does to a recording, and what is said of its state."""

import json
import os

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
from checks import as_raw, shell

import fastconn as fc

SCALP = ["Fp1", "F7", "T3", "T5", "O1", "Fz", "Cz"]


@pytest.fixture
def signals(rng):
    return rng.standard_normal((7, 6000))


def samples(recording):
    return np.hstack([recording.read(*span) for span in recording.spans])


def test_the_average_is_that_of_the_good_electrodes(signals):
    raw = as_raw(signals, names=SCALP, types=["eeg"] * 6 + ["ecg"])
    raw.info["bads"] = ["F7"]
    ours = fc.open_recording(raw, reference="average", picks=["O1", "Fp1"])
    np.testing.assert_allclose(
        samples(ours), raw.copy().set_eeg_reference().get_data(["O1", "Fp1"])
    )
    assert fc.connectivity(ours, [10]).reference == "average"


def test_bipolar_chains_and_shafts(signals):
    scalp = fc.open_recording(signals, sfreq=200, names=SCALP, reference="bipolar")
    assert scalp.names == ["Fp1-F7", "F7-T3", "T3-T5", "T5-O1", "Fz-Cz"]
    np.testing.assert_allclose(samples(scalp)[1], signals[1] - signals[2])
    names = ["A'1", "A'2", "A'4", "B9", "B10", "B11", "A'3"]
    places = {name.replace("'", "\u2019"): [5 * n, 0, 30] for n, name in enumerate(names)}
    with pytest.warns(fc.DataWarning, match="want of a good neighbour.*A'4"):
        shafts = fc.open_recording(
            signals, sfreq=200, names=names, positions=places, frame="mri", exclude="A'3",
            reference="bipolar",
        )  # fmt: skip
    assert (shafts.names, shafts.frame) == (["A'1-A'2", "B9-B10", "B10-B11"], "mri")
    np.testing.assert_allclose(shafts.positions[:, 0], [0.0025, 0.0175, 0.0225])


def test_names_and_positions_in_any_spelling(signals):
    raw = as_raw(signals, names=[f"EEG {name.upper()}-Ref" for name in SCALP])
    ours = fc.open_recording(raw, positions="standard_1020", picks=["t7", "Cz."])
    theirs = as_raw(signals[:2], names=["T7", "Cz"]).set_montage(
        "colin27_1020" if "colin27_1020" in mne.channels.get_builtin_montages() else "standard_1020"
    )
    np.testing.assert_allclose(
        ours.positions, [ch["loc"][:3] for ch in theirs.info["chs"]], atol=1e-6
    )
    with pytest.warns(fc.DataWarning, match="positions lacks.*: X"):
        fc.open_recording(raw, names={"Cz": "X"}, positions="standard_1020")


def test_a_set_amount_of_clean_data(signals):
    signals[:, 1000:1200] = np.nan
    raw = as_raw(signals).set_annotations(mne.Annotations(1, 1, "BAD"))
    with pytest.warns(fc.DataWarning, match="not finite"):
        assert fc.open_recording(raw, duration=10).spans.tolist() == [
            [0, 200],
            [400, 1000],
            [1200, 2400],
        ]
    with pytest.raises(ValueError, match="only 28 s are clean"):
        fc.open_recording(raw, duration=29)
    epochs = signals[:, 2000:].reshape(7, 10, -1).swapaxes(0, 1)
    found = fc.open_recording(epochs, sfreq=200, n_epochs=4)
    np.testing.assert_array_equal(samples(found), np.hstack(epochs[[0, 3, 6, 9]]))


@pytest.mark.parametrize("size", [1e3, 1e8])
def test_a_glitch_is_cut_as_a_bad_span_is(signals, size, simd):
    signals[2, 3000] += size
    with pytest.warns(fc.DataWarning, match="1 glitch at 15.00 s, in 2.*reject='auto'"):
        assert fc.connectivity(signals, [10], sfreq=200).n_glitches == 1
    with pytest.warns(fc.DataWarning, match="Cut 1 glitch"):
        ours = fc.connectivity(fc.open_recording(signals, sfreq=200, reject="auto"), [10])
    marked = as_raw(signals).set_annotations(mne.Annotations(15, 0.005, "BAD"))
    np.testing.assert_allclose(ours.wpli, fc.connectivity(marked, [10]).wpli, atol=1e-6)


def test_blinks_spikes_and_rhythms_are_no_glitches(eeg):
    signals, t = eeg[:4].copy(), np.arange(eeg.shape[1]) / 160 - 30
    signals[0] += 8e-4 * np.exp(-((t / 0.1) ** 2))
    signals[1] += 1.5e-3 * (np.exp(-((t / 0.012) ** 2)) - 0.4 * np.exp(-(((t - 0.15) / 0.08) ** 2)))
    signals[2] += 1e-3 * np.sin(2 * np.pi * 20 * t) * (abs(t) < 1)
    signals[3] += 1e-3 * scipy.signal.sawtooth(2 * np.pi * 3 * t, 0.2) * (abs(t) < 2)
    assert fc.connectivity(signals, [10], sfreq=160).n_glitches == 0


def test_coarse_rounding_is_not_flatness(rng):
    slow = scipy.signal.lfilter([1], [1, -0.95], rng.standard_normal((9, 20_000)))
    assert not fc.connectivity(np.round(slow), [10], sfreq=128).warnings


def test_bands_outside_the_filters_are_marked(signals):
    with pytest.warns(fc.DataWarning, match="filtered to 8 to 12 Hz.*at 4, 40 Hz"):
        con = fc.connectivity(as_raw(signals).filter(8, 12), [4, 10, 40])
    assert con.no_signal.values.tolist() == [True, False, True]
    assert "no_signal" in con.warnings


def test_pending_projectors_and_other_sensors_are_named(signals):
    with pytest.warns(fc.DataWarning, match="Average EEG reference are not applied"):
        fc.connectivity(as_raw(signals).set_eeg_reference(projection=True), [10])
    sleep = ["C3-M2", "O1-M2", "Chin EMG", "SpO2", "Thor", "ROC-M1", "Pos"]
    with pytest.warns(fc.DataWarning, match="Chin EMG, SpO2, Thor, ROC-M1, Pos are not brain"):
        fc.open_recording(as_raw(signals, names=sleep))


@pytest.mark.parametrize("stored", ["edf", "edf, referenced", "epochs", "csv"])
def test_a_rank_that_rounding_hides(head_forward, rng, tmp_path, stored):
    forward = mne.pick_types_forward(head_forward, meg=False, eeg=True)
    names = forward["info"]["ch_names"]
    signals = 1e-5 * rng.standard_normal((len(names), 40)) @ rng.standard_normal((40, 4000))
    raw = as_raw(signals + 0.02 * (stored == "epochs"), names=names)
    if stored == "epochs":
        mne.make_fixed_length_epochs(raw, 4).save(path := tmp_path / "a-epo.fif")
    elif stored == "csv":
        table = raw.to_data_frame(index="time").round(1)
        table.set_axis(names, axis=1).to_csv(path := tmp_path / "a.csv")
    else:
        raw.export(path := tmp_path / "a.edf", physical_range=(-8000, 8000))
    data = fc.open_recording(path, names=names, reference="average" if "," in stored else None)
    assert fc.connectivity(data, [10], source=fc.source.Beamformer(forward)).source_rank == 40


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("text", "length"), [("boundary", 0), ("Comment/BAD", 1), ("BAD", 1)])
def test_no_recipe_filters_across_a_cut(rng, text, length):
    found = []
    for step in (0, 1e4):
        signals = np.random.default_rng(0).laplace(size=(4, 12_000))
        signals[:, 6000:] += step
        signals[:, 6000 : 6000 + 600 * length] *= -1
        raw = as_raw(signals, 600).set_annotations(mne.Annotations(10, length, text))
        split = fc.preprocess.split_band_ica(raw, line_freq=50, n_components=(2, 2), random_state=0)
        assert list(split.low_raw.annotations.description) == [text]
        outside = np.delete(split.apply().get_data(), range(6000, 6000 + 602 * length), axis=1)
        found.append((outside, fc.preprocess.band_covariance(raw).data))
    # What is left of the offset is the filters' own leak, with no ringing at the step.
    np.testing.assert_allclose(found[1][0], found[0][0], atol=0.05)
    np.testing.assert_allclose(found[1][1], found[0][1], atol=0.01)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Computing sub-01")
def test_bids_with_inherited_and_reordered_sidecars(signals, tmp_path):
    root, raw = tmp_path / "a [b]", as_raw(1e-5 * signals, names=SCALP)
    for person, suffix in (("01", "edf"), ("02", "set"), ("03", "vhdr"), ("04", "EDF")):
        (folder := root / f"sub-{person}/ses-1/eeg").mkdir(parents=True)
        raw.export(path := folder / f"sub-{person}_ses-1_task-rest_eeg.{suffix.lower()}")
        path.rename(path.with_suffix(f".{suffix}"))
    (root / "dataset_description.json").write_text(json.dumps({"Name": "x"}))
    status = ["good"] * 6 + ["bad"]
    table = pd.DataFrame({"name": SCALP, "type": ["EOG"] + ["EEG"] * 6, "status": status})
    table[::-1].to_csv(root / "task-rest_channels.tsv", sep="\t", index=False)
    events = "onset\tduration\ttrial_type\n5\t2\tBAD_move\n"
    (root / "sub-02/sub-02_task-rest_events.tsv").write_text(events)
    line = ["cohort", root, "-o", tmp_path / "out", "--freqs", 10]
    assert shell(line) == 0
    cohort = fc.cohort.open(tmp_path / "out").load()
    assert cohort.node.values.tolist() == ["F7", "T3", "T5", "O1", "Fz"]
    assert cohort.clean_duration.values.tolist() == [30, 28, 30, 30]
    (root / "task-rest_events.tsv").write_text(events.replace("\t2\t", "\t4\t"))
    assert shell(line) == 0
    again = fc.cohort.open(tmp_path / "out")
    assert again.clean_duration.values.tolist() == [26, 28, 26, 26]
    xr.testing.assert_equal(again.wpli[1].variable, cohort.wpli[1].variable)


@pytest.mark.skipif(os.name == "nt", reason="Links need a privilege")
def test_a_link_to_data_that_were_not_fetched(tmp_path):
    (tmp_path / "a.edf").symlink_to(tmp_path / "absent")
    with pytest.raises((ValueError, FileNotFoundError), match="datalad get"):
        fc.open_recording(tmp_path / "a.edf")


def test_advice_that_can_be_followed(data, tmp_path, signals):
    (tmp_path / "b.eeg").write_bytes(bytes(range(256)) * 40)
    for given, options, message in [
        (tmp_path / "b.eeg", {}, "b.vhdr"),
        (data / "formats/biosemi.bdf", {"encodng": "latin1"}, "Did you mean 'encoding'"),
        (iter(()), {"sfreq": 1}, "used up"),
        (as_raw(signals).compute_psd(), {}, "not a recording"),
    ]:
        with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
            fc.open_recording(given, **options)


@pytest.mark.parametrize("rate", [100, 75, 64])
def test_resampling_keeps_the_clock_and_sees_across_no_cut(rate):
    def wave(times):
        return np.array([np.sin(2 * np.pi * 5 * times), np.cos(2 * np.pi * 7 * times) + 1e4])

    signals, times = wave(np.arange(6000) / 200), np.arange(6000) / 200
    signals[0] += np.sin(2 * np.pi * 90 * times)
    signals[:, 1003:1501] = 1e6
    marks = mne.Annotations([5.015, 20], [2.49, 1], ["BAD", "go"])
    found = fc.open_recording(as_raw(signals).set_annotations(marks), resample=rate)
    assert (found.sfreq, found.annotations[0].start) == (rate, 20 * rate)
    for start, stop in found.spans:
        error = abs(found.read(start, stop) - wave(np.arange(start, stop) / rate))
        assert error.max() < 1.5
        assert error[:, 10:-10].max() < 0.01
    with pytest.raises(ValueError, match="only 200 Hz"):
        fc.open_recording(as_raw(signals), resample=400)
