"""
From three runs a person to corrected pattern similarity
========================================================

Are phase coupling and amplitude coupling the same network? This follows Siems and Siegel (2020)
on ten simulated people. At 10 Hz the sources that share a phase also share an envelope. At 25 Hz
the two kinds of coupling join different sources.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.signal import hilbert

import fastconn as fc

mne.set_log_level("error")
scratch = tempfile.TemporaryDirectory()
folder, rng = Path(scratch.name), np.random.default_rng(0)
SFREQ, N_TIMES, N_SOURCES = 100, 4000, 18

# %%
# Simulate the recordings
# -----------------------
# Each source belongs to one of three groups for its phase, and to one for its envelope.

info = mne.create_info(mne.channels.make_standard_montage("biosemi32").ch_names, SFREQ, "eeg")
forward = fc.source.template_forward(info, N_SOURCES)
mne.write_forward_solution(folder / "head-fwd.fif", forward)
groups = np.arange(N_SOURCES) % 3


def noise(n, low, high):
    band = mne.filter.filter_data(rng.standard_normal((n, N_TIMES)), SFREQ, low, high, method="iir")
    return hilbert(band / band.std())


def rhythm(freq, by_phase, by_envelope):
    lags = np.exp(1j * np.pi / 6 * (np.arange(N_SOURCES) // 3))[:, None]
    carrier = lags * noise(3, freq - 1, freq + 1)[by_phase] + noise(N_SOURCES, freq - 1, freq + 1)
    envelope = np.exp(0.5 * noise(3, 0.1, 1).real)[by_envelope]
    return (envelope * carrier / abs(carrier)).real


for person in range(10):
    for run in (1, 2, 3):
        signals = rhythm(10, groups, groups) + rhythm(25, groups, np.sort(groups))
        raw = fc.simulate.recording(
            forward, slice(None), signals, sfreq=SFREQ, n_background=20, random_state=rng
        )
        raw.save(folder / f"P{person}_run{run}_raw.fif")

# %%
# The study
# ---------
# Analyse each run in source space, remove the amplitude coupling that leakage explains, average
# each person's runs, and compare the patterns between people.

fc.cohort.run(
    folder / "{participant}_run{run}_raw.fif",
    folder / "results",
    freqs=[10, 25],
    measures=["wpli", "phase", "oaec_log"],
    forward=folder / "head-fwd.fif",
)
people = fc.average_runs(fc.leakage.correct(fc.cohort.open(folder / "results")))
similarity = fc.stats.pattern_similarity(people.wpli, people.oaec_corrected)
print(similarity[["raw", "corrected"]].median("seed").to_pandas().round(2))

figure, axes = plt.subplots(1, 2, figsize=(7, 3.2), sharey=True, layout="constrained")
for ax, name in zip(axes, ["raw", "corrected"], strict=True):
    for place, values in enumerate(similarity[name].values):
        ax.plot(place + np.linspace(-0.15, 0.15, len(values)), values, "o", markersize=4)
    ax.set_xticks([0, 1], ["10 Hz\none network", "25 Hz\ntwo networks"])
    ax.set(title=name, xlim=(-0.5, 1.5))
axes[0].set_ylabel("Similarity of each seed's patterns")
scratch.cleanup()
plt.show()
