"""Significance within a recording, among channels that come from different people."""

import mne
import numpy as np

import fastconn as fc

from ..frame import case
from ..recordings import SFREQ, seed, strangers

MEASURES = ["plv", "wpli", "aec"]
LAGGED = "a delayed share of one signal in another"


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


def flags(data, rng, planted, freqs, nulls=("pooled", "pairwise"), measures=MEASURES, **options):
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
