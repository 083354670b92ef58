"""Files that an earlier release wrote. Never write them again: a new format gets a new folder."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from checks import as_raw

import fastconn as fc
from fastconn.classify import _checkpoint
from fastconn.cli import main

FORMAT_1 = Path(__file__).with_name("format-1")
ATTRS = {"none": None, "yes": True, "pair": (1, 2.5), "map": {"a": [1]}, "text": "µV"}
GROUPS = [0, 1] * 6


def irregular(*shape, start=0):
    """Noise that does not depend on a generator's version."""
    n = np.arange(start, start + np.prod(shape), dtype=np.uint64) + np.uint64(1)
    for _ in range(3):
        n = (n ^ n >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return (n / 2.0**64 - 0.5).reshape(shape)


def connectivity(start=0):
    raw = as_raw(irregular(3, 2000, start=start), names=["Fz", "007", "µ 1"])
    return fc.connectivity(raw, [10, 20], "wpli", alpha=0.5, null="pairwise", random_state=0)


def array():
    return xr.DataArray([1 + 2j, 3j], {"node": ["a", "NA"]}, "node", "z", ATTRS)


def reference_cohort():
    values = irregular(8, 1, 5, 5)
    coords = {
        "subject": list("abcdefgh"),
        "freq": [10.0],
        "seed": list("vwxyz"),
        "target": list("vwxyz"),
    }
    return xr.Dataset({"wpli": (list(coords), values + values.swapaxes(2, 3))}, coords)


def selector():
    return fc.classify.FeatureBagging(
        "lda", bag_size=2, n_bags=200, n_permutations=3, random_state=0
    )


def test_a_result():
    stored = fc.load(FORMAT_1 / "connectivity.nc")
    xr.testing.assert_allclose(stored, connectivity()[list(stored)], atol=1e-5)
    assert (stored.analysis, stored.sfreq, stored.alpha) == ("connectivity", 200, 0.5)
    assert list(stored) == ["wpli", "wpli_significant", "power", "n_samples"]


def test_an_array():
    xr.testing.assert_identical(fc.load(FORMAT_1 / "array.nc"), array())


def test_components():
    stored, cohort = fc.classify.CouplingPCA.load(FORMAT_1 / "components.nc"), reference_cohort()
    fresh = fc.classify.CouplingPCA(2).fit(cohort)
    xr.testing.assert_allclose(stored.transform(cohort), fresh.transform(cohort), atol=1e-4)


def test_a_checkpoint(tmp_path, monkeypatch):
    expected = selector().fit(irregular(12, 6), GROUPS)
    monkeypatch.setattr(_checkpoint, "count_bags", lambda *_, **__: pytest.fail("not resumed"))
    path = shutil.copy(FORMAT_1 / "checkpoint.nc", tmp_path)
    resumed = selector().fit(irregular(12, 6), GROUPS, checkpoint=path)
    np.testing.assert_allclose(resumed.null_scores_, expected.null_scores_)
    np.testing.assert_allclose(resumed.scores_, expected.scores_)


def test_a_cohort():
    stored = fc.cohort.open(FORMAT_1 / "cohort")
    assert stored.subject.values.tolist() == ["007", "a/b"]
    assert stored.age.values.tolist() == [20, 31]
    np.testing.assert_allclose(stored.wpli, [connectivity().wpli, connectivity(9).wpli], atol=1e-5)


def settings_in(folder):
    return json.loads((folder / "cohort.json").read_text())["settings"]


def test_a_cohort_resumes(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "cohort-of-arrays", tmp_path / "cohort")
    recordings = {"a": irregular(3, 2000), "b": irregular(3, 2000, start=9)}
    summary = fc.cohort.run(recordings, folder, freqs=[10, 20], measures="wpli", sfreq=200)
    assert summary.status.tolist() == ["skipped", "done"]
    expected = [connectivity().wpli, connectivity(9).wpli]
    np.testing.assert_allclose(fc.cohort.open(folder).wpli, expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore::fastconn.DataWarning")
def test_the_same_calls_have_the_same_keys(tmp_path):
    """Otherwise a rerun would compute every finished subject again."""
    calls = {
        "cross_frequency": (fc.cross_frequency, {"ratios": [2, 3]}),
        "time_resolved": (fc.time_resolved, {"window": 2}),
        "event_related": (fc.event_related, {}),
        "peak_locked": (fc.peak_locked, {"slow": 0, "fast": 1, "freq": 10, "ratio": 3}),
        "partial": (functools.partial(fc.connectivity, n_cycles=4), {}),
        "source": (fc.connectivity, {"source": fc.source.Linear(np.eye(2), ["0", "1"])}),
    }
    np.save(path := tmp_path / "a.npy", np.zeros((2, 50)))
    stored = json.loads((FORMAT_1 / "cohort-settings.json").read_text())
    for number, (name, expected) in enumerate(stored.items()):
        folder = tmp_path / str(number)
        if name in calls:
            fc.cohort.run([path], folder, calls[name][0], sfreq=100, **calls[name][1])
        else:
            with pytest.raises(SystemExit):
                main(["cohort", str(path), "-o", str(folder), "--sfreq", "100", *name.split()])
        assert settings_in(folder) == expected, name
