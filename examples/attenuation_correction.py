"""
Noise hides how alike two patterns are
======================================

Figure S2 of Siems and Siegel (2020, NeuroImage). Each simulated cohort has 95 subjects, whose
patterns of 45 connections share a known correlation. The histograms count seeds of several cohorts.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastconn as fc

SIMILARITIES, SNRS = [1, 0.3], [0.5, 1, 2]
BINS = np.linspace(0, 1.2, 121)

figure, panels = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for axes, similarity in zip(panels, SIMILARITIES, strict=True):
    for index, snr in enumerate(SNRS):
        # Each frequency has patterns of its own, and so is one more cohort.
        group = fc.simulate.cohort(
            95, 46, np.arange(1, 11), similarity=similarity, snr=snr, random_state=index
        )
        found = fc.stats.pattern_similarity(group.wpli, group.oaec_log)
        for name, linestyle in [("raw", "--"), ("corrected", "-")]:
            counts = np.histogram(found[name], BINS)[0]
            label = f"{name}, SNR {snr:g}"
            axes.stairs(counts, BINS, color=f"C{index}", linestyle=linestyle, label=label)
    axes.axvline(similarity, color="black", linewidth=0.8)
    axes.set(title=f"true correlation {similarity:g}", xlabel="estimate", ylabel="seeds")
axes.legend(frameon=False)
plt.show()
