"""
Phase and amplitude coupling on the cortex
==========================================

The main figures of Siems and Siegel (2020, NeuroImage), on simulated EEG. In ten people, mirrored
places of the two hemispheres share their amplitudes, and places within a hemisphere their phases.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import fastconn as fc

MEASURES, FREQS = ["wpli", "phase", "oaec_log"], [5.7, 8, 11.3, 16, 22.6]
# In MNI millimetres, on the left: each frontal or central place leads the one that follows it.
PLACES = [(-42, -24, 56), (-58, -30, 8), (-36, 40, 24), (-40, -62, 44), (-22, 8, 62), (-26, -92, 8)]

names = mne.channels.make_standard_montage("biosemi64").ch_names
forward = fc.source.template_forward(mne.create_info(names, 100, "eeg"), 150)
model = fc.source.Beamformer(forward)
sources = [fc.source.nearest_node(model, (s * x, y, z)) for x, y, z in PLACES for s in (1, -1)]


def person(seed):
    rng = np.random.default_rng(seed)
    # (pairs of places, leader or follower, hemisphere, samples)
    noise = rng.standard_normal((3, 2, 2, 12_000))
    noise[:, 1] += 0.5 * np.roll(noise[:, 0], 2, axis=-1)
    envelope = np.exp(6 * gaussian_filter1d(rng.standard_normal((3, 2, 1, 12_000)), 40))
    signals = (noise * envelope).reshape(12, -1)
    raw = fc.simulate.recording(
        forward, sources, 0.4 * signals, sfreq=100, n_background=60, random_state=seed
    )
    return fc.connectivity(raw, FREQS, MEASURES, source=model)


cohort = fc.leakage.correct(xr.concat([person(seed) for seed in range(10)], "subject"))

# %%
# Figure 2: where a seed in the left sensorimotor cortex couples more than on average.
figure, panels = plt.subplots(1, 3, figsize=(13, 2.9), layout="compressed")
titles = {
    "oaec_log": "Amplitude coupling",
    "oaec_spurious": "Spurious amplitude coupling",
    "wpli": "Phase coupling",
}
for ax, (measure, title) in zip(panels, titles.items(), strict=True):
    maps = fc.stats.seed_maps(cohort[measure].sel(freq=[16]))
    fc.plot.node_map(maps, "z", seed=sources[0], mask=maps.p_corrected < 0.05, ax=ax)
    ax.set_title(f"{title}, 16 Hz")

# %%
# Figure 4: the spurious coupling that the model gives, and the parameters that fit the data.
figure, panels = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
a, b = fc.simulate.coupled_pair(phase=0.4, sfreq=32, duration=30_000, random_state=0)[:, ::8]
shifts, mixings, spurious = np.linspace(-1, 1, 25), [0.1, 0.2, 0.4, 0.6], []
for shift in shifts:
    pair = np.stack([a, b * np.exp(1j * np.pi * shift)])
    con = fc.coupling(np.concatenate([pair + m * pair[::-1] for m in mixings]), "oaec_log")
    spurious.append(con.oaec_log.values[::2, 1::2].diagonal())
panels[0].plot(shifts, spurious, label=[f"mixing {mixing}" for mixing in mixings])
panels[0].spines[["top", "right"]].set_visible(False)
panels[0].set(xlabel="Phase shift / π", ylabel="Spurious amplitude coupling")
panels[0].set_title("Simulated, at a phase coupling of 0.4", size="medium")
panels[0].legend(frameon=False, fontsize="small")
for ax, name in zip(panels[1:], ["phase_coupling", "oaec_log"], strict=True):
    fc.plot.spectrum(cohort, name, percentiles=[1, 5, 25, 75, 95, 99], ax=ax)

# %%
# Figures 5 to 7: how alike the two patterns are, by frequency, by distance and on the cortex.
alike = fc.stats.pattern_similarity(cohort.oaec_corrected, cohort.wpli)
by_distance = fc.stats.pattern_similarity(cohort.oaec_corrected, cohort.wpli, bins=4)
figure, panels = plt.subplots(1, 3, figsize=(13.5, 3.8), layout="constrained")
for name, label in [("corrected", "corrected for attenuation"), ("raw", "uncorrected")]:
    fc.plot.spectrum(alike, name, percentiles=[5, 25, 75, 95], label=label, ax=panels[0])
fc.plot.spectrum(by_distance, "raw", percentiles=[25, 75], ax=panels[1])
fc.plot.node_map(alike, "raw", view="dorsal", ax=panels[2])
panels[0].set_ylabel("Correlation of amplitude- and\nphase-coupling patterns")
plt.show()
