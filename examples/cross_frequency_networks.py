"""
Genuine cross-frequency networks
================================

The main figures of Siebenhühner et al. (2020, PLOS Biology), on simulated sources. In ten people,
alpha rhythms at the back of the brain lock beta rhythms further forward, the nearer the more. Nine
frontal places share an alpha rhythm that is not sinusoidal, which only looks like such coupling.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

import fastconn as fc

SFREQ, N_TIMES = 150, 6000
places = 1000 * fc.source.shell(48)[0]["rr"]
from_back = np.argsort(places[:, 1] + 25 * np.random.default_rng(0).standard_normal(len(places)))
slow, fast, pointed = from_back[:18], from_back[18:39], from_back[39:]
nearness = np.exp(-cdist(places[fast], places[slow]) / 15)
nearness /= np.linalg.norm(nearness, axis=1, keepdims=True)


def record(seed):
    rng = np.random.default_rng(seed)
    drift = 0.12 * rng.standard_normal((len(slow) + 1, N_TIMES)).cumsum(axis=1)
    phases = 2 * np.pi * 10 * np.arange(N_TIMES) / SFREQ + drift
    signals = rng.standard_normal((len(places), N_TIMES))
    signals[slow] += np.cos(phases[1:])
    signals[fast] += 0.7 * nearness @ np.cos(2 * phases[1:])
    shared = phases[0] + rng.uniform(0, 2 * np.pi, (len(pointed), 1))
    signals[pointed] += np.cos(shared) + 0.6 * np.cos(2 * shared)
    return signals


freqs = [5, 6.3, 8, 10, 12.6, 16]
people = [
    fc.cross_frequency(record(seed), freqs, [2, 3], "cfs", sfreq=SFREQ, random_state=seed)
    for seed in range(10)
]
cohort = xr.concat(people, "subject")

# %%
# Figure 3: averaged at one place's alpha peaks, another place shows beta and no alpha.
row, column = np.unravel_index(nearness.argmax(), nearness.shape)
locked = fc.peak_locked(
    record(0), int(slow[column]), int(fast[row]), 10, 2, sfreq=SFREQ, freqs=np.geomspace(6, 36, 32)
)
figure, panels = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
for ax, role in zip(panels, locked.role.values, strict=True):
    fc.plot.time_frequency(locked, "evoked_z", role=role, ax=ax)
    ax.set_title(f"The {role} node", size="medium")

# %%
# Figures 4 and 5: connection density before and after the triangle test, and by distance.
summary = fc.stats.connection_density(cohort, "cfs")
by_distance = fc.stats.distance_bins(cohort.sel(ratio=[2]), "cfs", positions=places, unit="mm")
figure, panels = plt.subplots(1, 3, figsize=(15, 3.8), layout="constrained")
fc.plot.density(summary, ax=panels[0])
fc.plot.density(summary, "corrected_density", ax=panels[1])
fc.plot.density(by_distance, "corrected_density", ax=panels[2])
panels[1].set_ylim(panels[0].get_ylim())

# %%
# Figure 7: the hubs of the slow rhythm are blue, and those of the fast one red.
hubs = fc.stats.hubs(cohort.sel(freq=[10], ratio=[2]), "cfs", genuine=True, random_state=0)
where = {"positions": places, "unit": "mm", "frame": "mni"}
fc.plot.node_map(hubs, "directed_degree", view=["lateral", "dorsal"], **where)
plt.show()
