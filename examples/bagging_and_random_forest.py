"""Find a planted network by feature bagging, and compare the scores with a random forest's.

The cohort is simulated at the size of Siems et al. (2022): 95 reference subjects, 17 controls and
17 patients. The patients' network is stronger at 8 and 11.3 Hz.

Run as: python examples/bagging_and_random_forest.py OUTPUT.png
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import spearmanr
from sklearn.ensemble import RandomForestClassifier

import fastconn as fc


def main(output):
    cohort = fc.simulate.cohort(
        {"reference": 95, "control": 17, "patient": 17},
        freqs=fc.log_freqs(4, 32, per_octave=2),
        effect=0.9,
        effect_freqs=[8, 11.3],
        network_sd=0.5,
        random_state=0,
    )
    is_reference = cohort.group == "reference"
    pca = fc.classify.CouplingPCA().fit(cohort.sel(subject=is_reference))
    X = pca.transform(cohort.sel(subject=~is_reference))

    selector = fc.classify.FeatureBagging(n_bags=10_000, n_permutations=40, random_state=0)
    chosen = selector.fit(X, "group").transform(X)
    forest = RandomForestClassifier(1000, random_state=0).fit(X.values, X.group.values)
    importance, support = forest.feature_importances_, selector.get_support()
    print(f"Selected, with an overall p of {selector.overall_pvalue_:.3f}:")
    for index in np.flatnonzero(support):
        place = np.count_nonzero(importance >= importance[index])
        print(f"  {X.feature.values[index]}, number {place} of {len(importance)} for the forest")

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    scatter, found, truth = figure.subplots(1, 3)
    for members, label in [(~support, "not selected"), (support, "selected")]:
        scatter.scatter(importance[members], selector.scores_[members], s=12, label=label)
    rho = spearmanr(importance, selector.scores_).statistic
    scatter.set(xlabel="random forest importance", ylabel="bagging score", title=f"rho = {rho:.2f}")
    scatter.legend(frameon=False)
    alpha = pca.component_maps(chosen, "group").wpli.sel(band="alpha")
    for axes, matrix, title in [
        (found, alpha, "selected wPLI components, alpha band"),
        (truth, cohort.network.sel(freq=8), "planted network"),
    ]:
        axes.imshow(matrix, cmap="RdBu_r", vmin=-1.2, vmax=1.2)
        axes.set(title=title, xlabel="target", ylabel="seed")
    figure.savefig(output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="the picture to write")
    main(parser.parse_args().output)
