"""Significance holds its level however a recording is cut."""

import mne
import numpy as np
import pytest
import reference
from checks import as_raw, complex_noise

import fastconn as fc
from fastconn._nulls._rotation_variance import rotation_variance
from fastconn._nulls._rotations import draw_rotations
from fastconn._transforms import ArrayStream

SFREQ = 100
MEASURES = ["plv", "wpli", "aec", "ppc"]


def share(result, name):
    return float(result[f"{name}_significant"].where(result[name].notnull()).mean())


def cut(kind, signals, rng):
    raw = as_raw(signals, SFREQ)
    if kind == "uneven":
        cuts = np.arange(1, 80) + rng.uniform(-0.1, 0.1, 79)
        return raw.set_annotations(mne.Annotations(cuts, 0, "BAD"))
    seconds, onsets = {
        "short": (1, np.arange(79) * 100),
        "few": (1, np.arange(28) * 100),
        "overlapping": (2, np.arange(150) * 50),
        "jittered": (2, np.sort(rng.choice(7700, 80, replace=False))),
    }[kind]
    events = np.column_stack([onsets, 0 * onsets, 0 * onsets + 1])
    return mne.Epochs(raw, events, None, 0, seconds - 1 / SFREQ, None, preload=True)


@pytest.mark.parametrize("kind", ["short", "few", "uneven", "overlapping", "jittered"])
def test_noise_passes_at_the_rate_alpha(rng, kind):
    data = cut(kind, rng.standard_normal((150, 8000)), rng)
    for null, measures in (("pooled", MEASURES), ("pairwise", MEASURES[:3])):
        result = fc.connectivity(data, [7, 9], measures, alpha=0.01, null=null, random_state=0)
        for name in measures:
            assert 0.005 < share(result, name) < 0.016, (null, name)
    paper = fc.connectivity(data, [7], "plv", alpha=0.01, null="pooled_any_lag", random_state=0)
    assert share(paper, "plv") > 0.016
    assert (result.rotation, paper.rotation) == ("heeds_epochs", "any_lag")


@pytest.mark.parametrize("kind", ["short", "jittered"])
@pytest.mark.parametrize("null", ["pooled", "pairwise"])
def test_across_frequencies(rng, kind, null):
    data = cut(kind, rng.standard_normal((80, 8000)), rng)
    result = fc.cross_frequency(data, [7], [3, 4], null=null, random_state=0)
    for name in ("cfs", "pac", "ac"):
        assert 0.005 < share(result, name) < 0.016, name


def test_made_up_events_are_no_overlap(rng):
    epochs = rng.standard_normal((40, 30, 200))
    options = {"freqs": [10], "measures": "plv", "alpha": 0.1, "random_state": 0}
    labelled = mne.EpochsArray(epochs, mne.create_info(30, SFREQ, "eeg"))
    np.testing.assert_array_equal(
        fc.connectivity(labelled, **options).plv_significant,
        fc.connectivity(epochs, sfreq=SFREQ, **options).plv_significant,
    )


def test_rotations_are_by_whole_epochs_where_there_are_enough(rng):
    shifts = draw_rotations(np.array([7] * 20 + [0] + [7] * 20), 2000, rng)
    assert set(shifts) == set(range(4 * 7, 36 * 7 + 1, 7))
    assert set(draw_rotations(np.array([10, 10]), 2000, rng)) == set(range(2, 19))


def test_the_pairwise_variance_is_the_mean_over_rotations_by_epochs(rng):
    x, y = complex_noise(rng, 2, 3, 77).cumsum(axis=2)
    squares = [reference.plv(x, np.roll(y, shift, axis=1)) ** 2 for shift in range(0, 77, 7)]
    variance, evenness = rotation_variance(
        *(ArrayStream(z, np.dtype(float), 1) for z in (x, y)), "phasors", 7
    )
    np.testing.assert_allclose(variance, np.mean(squares, axis=0))
    np.testing.assert_allclose(evenness, 1)
