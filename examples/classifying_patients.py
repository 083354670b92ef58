"""
Classifying patients by their coupling
======================================

The main figures of Siems et al. (2022, NeuroImage), on a simulated cohort of its size: 95 reference
subjects, 17 controls and 17 patients. One network is stronger in the patients at 8 and 11.3 Hz.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fastconn as fc

everyone = fc.simulate.cohort(
    {"reference": 95, "control": 17, "patient": 17},
    n_nodes=60,
    freqs=fc.log_freqs(4, 32, per_octave=2),
    effect=1.1,
    effect_freqs=[8, 11.3],
    network_sd=0.5,
    random_state=0,
)
is_reference = everyone.group == "reference"
cohort = everyone.sel(subject=~is_reference)
patients, controls = (cohort.sel(subject=cohort.group == name) for name in ("patient", "control"))
# The simulation's half sphere, stretched over the brain, in MNI millimetres.
places = np.column_stack([920 * cohort.x, 1150 * cohort.y - 18, 1200 * cohort.z - 12])

# %%
# Figure 1: the share of connections that differ between the groups.
figure, panels = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained", sharey=True)
for ax, measure in zip(panels, ["oaec_log", "wpli"], strict=True):
    test = fc.stats.compare_groups(patients[measure], controls[measure])
    for label, flag in {
        "p < 0.05, higher in patients": (test.p < 0.05) & (test.difference > 0),
        "p < 0.05, lower in patients": (test.p < 0.05) & (test.difference < 0),
        "after FDR correction": test.p_corrected < 0.05,
    }.items():
        fc.plot.spectrum(flag, label=label, ax=ax)
    ax.set(title=cohort[measure].long_name, ylabel="Share of connections", ylim=(-0.003, 0.12))

# %%
# Figures 2B and 3: the accuracy of random bags of components, and each component's score.
pca = fc.classify.CouplingPCA().fit(everyone.sel(subject=is_reference))
X = pca.transform(cohort)
selector = fc.classify.FeatureBagging("lda", n_bags=10_000, n_permutations=40, random_state=0)
chosen = selector.fit(X, "group").transform(X)
figure, panels = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained", width_ratios=(2, 3))
fc.plot.accuracies(selector, ax=panels[0])
fc.plot.scores(selector, X, ax=panels[1])

# %%
# Figure 4: the selected components on the cortex, and their strongest connections.
maps = pca.component_maps(chosen, "group", absolute=True).sel(band=["alpha"])
lobes = pd.cut(places[:, 1], [-200, -65, -25, 15, 200], labels=False)
order = ["occipital", "parietal", "central", "frontal"]
regions = {str(node): order[lobes[node]] for node in np.argsort(-places[:, 1])}
figure, panels = plt.subplots(1, 2, figsize=(12, 4.8), layout="compressed")
where = {"positions": places, "unit": "mm", "frame": "mni"}
fc.plot.node_map(maps, "wpli", view=["lateral", "dorsal"], ax=panels[0], **where)
fc.plot.circle(maps, "wpli", regions=regions, n_edges=60, ax=panels[1])

# %%
# Figures 5 and 6: the classifier's confidence by group, and against a simulated clinical score.
# The components were selected on these same people, so only ``nested_accuracy`` tells how well
# new ones would be classified.
confidence = fc.classify.confidence(chosen, "group")
level = (
    (patients.wpli + patients.oaec_log)
    .where(patients.network)
    .mean(["freq", "seed", "target"])
    .to_series()
)
noise = np.random.default_rng(0).normal(0, 0.5, len(level))
severity = (4 + (level - level.mean()) / level.std() + noise).rename("Severity")
figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
fc.plot.confidence(confidence, ax=panels[0])
fc.plot.confidence(confidence, severity, ax=panels[1])
plt.show()
