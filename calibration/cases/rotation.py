"""Significance within a recording, among channels that come from different people."""

import mne
import numpy as np

import fastconn as fc

from ..frame import case
from ..recordings import SFREQ, seed, strangers

MEASURES = ["plv", "wpli", "aec"]
LAGGED = "a delayed share of one signal in another"
NULLS = ("pooled", "pairwise", "pooled_any_lag")
ANY_LAG = '`connectivity`, `null="pooled_any_lag"`'


def signals(rng, planted):
    """With an effect, each odd node follows the even one before it."""
    found = strangers(rng)
    found /= found.std(axis=1, keepdims=True)
    found[1::2] += 0.4 * planted * np.roll(found[::2], 2, axis=1)
    return found


def as_raw(values):
    return mne.io.RawArray(values, mne.create_info(len(values), SFREQ, "eeg"), verbose="error")


def around(values, onsets, seconds):
    events = np.column_stack([onsets, 0 * onsets, 0 * onsets + 1])
    return mne.Epochs(as_raw(values), events, None, 0, seconds, None, preload=True, verbose="error")


def flags(data, rng, planted, freqs, nulls=NULLS[:2], measures=MEASURES, **options):
    found = {}
    pairs = (range(0, 24, 2), range(1, 24, 2)) if planted else np.triu_indices(24, 1)
    for null in nulls:
        options |= {"alpha": 0.01, "null": null, "random_state": seed(rng), "n_threads": 1}
        result = fc.connectivity(data, freqs, measures, **options)
        passed = [result[f"{name}_significant"].values[:, *pairs] for name in measures]
        found[f'`connectivity`, `null="{null}"`'] = np.array(passed)
    return found


@case(null="24 people's channels, continuous", effect=LAGGED, level=0.01, repeats=30)
def continuous(rng, planted):
    return flags(signals(rng, planted), rng, planted, [7, 20], sfreq=SFREQ)


@case(null="in 1 s epochs", effect=LAGGED, level=0.01, repeats=30, lax=(ANY_LAG,), quick=True)
def short_epochs(rng, planted):
    epochs = signals(rng, planted).reshape(24, -1, SFREQ).swapaxes(0, 1)
    return flags(epochs, rng, planted, [7], NULLS, sfreq=SFREQ)


@case(
    null="in 2 s epochs that overlap by half", effect=LAGGED, level=0.01, repeats=20, lax=(ANY_LAG,)
)
def overlapping_epochs(rng, planted):
    epochs = around(signals(rng, planted), np.arange(58) * SFREQ, 2)
    return flags(epochs, rng, planted, [7, 20], NULLS)


@case(
    null="in 2 s epochs that overlap unevenly",
    effect=LAGGED,
    level=0.01,
    repeats=20,
    lax=(ANY_LAG,),
)
def jittered_epochs(rng, planted):
    onsets = np.sort(rng.choice(57 * SFREQ, 60, replace=False))
    return flags(around(signals(rng, planted), onsets, 2), rng, planted, [7, 20], NULLS)


@case(
    null="cut into uneven pieces of about 1 s",
    effect=LAGGED,
    level=0.01,
    repeats=20,
    lax=(ANY_LAG,),
)
def uneven_segments(rng, planted):
    cuts = mne.Annotations(np.arange(1, 60) + rng.uniform(-0.1, 0.1, 59), 0, "BAD")
    return flags(as_raw(signals(rng, planted)).set_annotations(cuts), rng, planted, [7], NULLS)


@case(null="24 people's channels, continuous", effect=LAGGED, level=0.01, repeats=20)
def other_measures(rng, planted):
    measures = ["imcoh", "ciplv", "ppc", "pli", "dpli", "wpli2_debiased", "oaec", "oaec_log"]
    found = flags(signals(rng, planted), rng, planted, [20], ["pooled"], measures, sfreq=SFREQ)
    return {"`connectivity`, measures tested by their quantile": found.popitem()[1]}
