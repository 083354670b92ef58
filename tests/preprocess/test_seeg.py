import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from checks import as_raw

import fastconn as fc
from fastconn.preprocess import interictal_annotations, white_matter_reference

PLACES = {"E0": 0, "E1": 5, "E2": 30, "E3": 42, "E4": 50, "E5": 60}


@pytest.mark.parametrize(("factor", "unit"), [(1, None), (1e-3, None), (0.1, "cm")])
def test_referencing(rng, factor, unit):
    signals = rng.standard_normal((7, 100))
    raw = as_raw(signals)
    raw.info["bads"] = ["E3"]
    places = {name: factor * np.array([x, 10, 10]) for name, x in PLACES.items()}
    referenced, mask = white_matter_reference(raw, ["E1", "E3", "E5"], places, unit=unit)
    assert referenced.ch_names == ["E0", "E2", "E4"]
    np.testing.assert_array_equal(referenced.get_data(), signals[[0, 2, 4]] - signals[[1, 1, 5]])
    np.testing.assert_array_equal(raw.get_data(), signals)
    assert list(mask.reference) == ["E1", "E1", "E5"]
    assert referenced.info["chs"][1]["loc"][0] == pytest.approx(0.03)

    # E0 and E2 share a reference; E2 and E4 are 2 cm apart.
    for distance, kept in [(0.015, True), (0.025, False)]:
        mask = white_matter_reference(raw, [1, 3, 5], places, unit=unit, min_distance=distance)[1]
        np.testing.assert_array_equal(mask, [[1, 0, 1], [0, 1, kept], [1, kept, 1]])


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_a_bad_span_of_a_reference_passes_to_its_contacts(rng, meas_date):
    raw = as_raw(rng.standard_normal((6, 2000)), first_samp=300).set_meas_date(meas_date)
    raw.set_annotations(mne.Annotations([2, 5], [1, 1], "BAD", ch_names=[["E1"], ["E3"]]))
    places = {name: np.array([x, 0, 0]) for name, x in PLACES.items()}
    referenced, _ = white_matter_reference(raw, ["E1", "E5"], places, grey=["E4", "E2", "E0"])
    assert [set(names) for names in referenced.annotations.ch_names] == [{"E0", "E2"}]
    assert referenced.annotations.onset - referenced.first_time == pytest.approx([2])
    assert [1000 * channel["loc"][0] for channel in referenced.info["chs"]] == [50, 30, 0]
    assert referenced.ch_names == ["E4", "E2", "E0"]


def test_referencing_refusals(rng):
    raw = as_raw(rng.standard_normal((7, 100)))
    places = {name: np.array([x, 0, 0]) for name, x in PLACES.items()}
    for white, positions, message in [
        ("E1", {name: place / 10 for name, place in places.items()}, "Cannot tell the unit"),
        ("E1", None, "no contact positions"),
        ("E6", places, "E6 have no position"),
        (list(PLACES), places, "0 in grey"),
    ]:
        with pytest.raises(ValueError, match=message):
            white_matter_reference(raw, white, positions)


def spike(n_times, at, sfreq):
    t = np.arange(n_times) / sfreq - at
    return np.exp(-np.abs(t) / 0.005) - 0.3 * np.exp(-(((t - 0.06) / 0.04) ** 2))


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_only_widespread_broadband_events_are_marked(rng, meas_date):
    signals = rng.standard_normal((30, 30_000))
    signals[:4] += 80 * spike(30_000, 10.25, 500)
    signals[5:7] += 80 * spike(30_000, 20.25, 500)
    signals[:, 15_000:15_200] += 30 * np.hanning(200) * np.sin(np.arange(200) * 2 * np.pi / 10)
    raw = as_raw(signals, 500, "seeg", first_samp=777).set_meas_date(meas_date)
    raw.set_annotations(mne.Annotations([3], [1], ["note"]))
    raw.set_annotations(interictal_annotations(raw))
    assert list(raw.annotations.description) == ["note", "BAD_interictal"]
    np.testing.assert_allclose(raw.annotations.onset - raw.first_time, [3, 10])
    np.testing.assert_allclose(raw.annotations.duration, [1, 0.5])


def test_real_seeg(data):
    raw = mne.io.read_raw(data / "seeg/sample_seeg.edf", preload=True)
    table = pd.read_csv(data / "seeg/sample_seeg_electrodes.tsv", sep="\t")
    # The file has no tissue labels, so every fourth contact stands in for white matter.
    white = list(table.name[::4])
    referenced, mask = white_matter_reference(raw, white, table)
    assert len(referenced.ch_names) == 88 - len(white)
    assert 0.5 < mask.mean() < 0.95
    in_metres = table.assign(**{axis: table[axis] / 1000 for axis in "xyz"})
    xr.testing.assert_identical(mask, white_matter_reference(raw, white, in_metres)[1])

    assert "BAD_interictal" not in interictal_annotations(referenced).description
    referenced.apply_function(lambda x: x + 30 * x.std() * spike(len(x), 12.25, 1000), range(10))
    referenced.set_annotations(interictal_annotations(referenced))
    result = fc.connectivity(referenced, [10], "wpli")
    assert (result.attrs["n_segments"], result.attrs["clean_duration"]) == (2, 19.5)
    assert result.wpli.where(mask).notnull().sum() == mask.sum() - len(mask)
