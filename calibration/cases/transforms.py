"""Significance with each transform and within conditions, among different people's channels."""

import mne
import numpy as np

import fastconn as fc

from ..frame import case
from ..recordings import SFREQ, seed
from .rotation import LAGGED, as_raw, signals

PHASES = ["coh", "imcoh", "plv", "wpli", "ppc", "lagged_coh", "pli2_unbiased", "wpli2_debiased"]


def flags(data, rng, planted, label, freqs, measures, **options):
    found = {}
    pairs = (range(0, 24, 2), range(1, 24, 2)) if planted else np.triu_indices(24, 1)
    for null, names in (("pooled", measures), ("pairwise", measures[:2])):
        options |= {"alpha": 0.01, "null": null, "random_state": seed(rng), "n_threads": 1}
        result = fc.connectivity(data, freqs, names, sfreq=SFREQ, **options)
        passed = [result[f"{name}_significant"].values[..., *pairs] for name in names]
        found[f'`connectivity`, {label}, `null="{null}"`'] = np.array(passed)
    return found


@case(null="24 people's channels, continuous", effect=LAGGED, level=0.01, repeats=20)
def transforms(rng, planted):
    data, bands = signals(rng, planted), fc.Hilbert({"theta": (4, 8), "beta": (13, 30)})
    return (
        flags(data, rng, planted, "`Fourier`", [7, 20], [*PHASES, "aec"], transform="fourier")
        | flags(data, rng, planted, "`Multitaper`", [7, 20], PHASES, transform="multitaper")
        | flags(data, rng, planted, "`Hilbert`", None, [*PHASES, "oaec"], transform=bands)
    )


@case(null="in 15 epochs of 4 s", effect=LAGGED, level=0.01, repeats=20)
def few_windows(rng, planted):
    epochs = signals(rng, planted).reshape(24, 15, -1).swapaxes(0, 1)
    return flags(epochs, rng, planted, "`Multitaper`", [7, 20], PHASES, transform="multitaper")


@case(null="in two conditions that alternate every 5 s", effect=LAGGED, level=0.01, repeats=15)
def conditions(rng, planted):
    raw = as_raw(signals(rng, planted))
    raw.set_annotations(mne.Annotations(np.arange(0, 60, 5), 5, ["a", "b"] * 6))
    return flags(raw, rng, planted, '`by="event"`', [7, 20], PHASES[:4], by="event")


@case(null="24 people's channels, continuous", effect=LAGGED, level=0.0455, repeats=15)
def phase_slope(rng, planted):
    bands = {"alpha": (8, 13), "beta": (13, 30)}
    z = fc.phase_slope(signals(rng, planted), bands, sfreq=SFREQ, n_threads=1).psi_z.values
    pairs = (range(0, 24, 2), range(1, 24, 2)) if planted else np.triu_indices(24, 1)
    return {"`phase_slope`, `psi_z` beyond 2": abs(z[:, *pairs]) > 2}
