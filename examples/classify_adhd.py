"""
Telling children with ADHD from controls
========================================

Ten-fold accuracy of ``GroupClassifier``, beside logistic regression on all connections. The EEG is
that of Nasrabadi et al. (2020, IEEE DataPort, CC BY 4.0), in ``$FASTCONN_DATA/eeg-adhd``.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.io
import xarray as xr
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score, roc_curve
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fastconn as fc

MEASURES, SFREQ = ["wpli", "oaec_log"], 128


def connectome(path):
    """Use the first 62 s, which everyone has: the children with ADHD were recorded for longer."""
    (signals,) = (v for name, v in scipy.io.loadmat(path).items() if not name.startswith("_"))
    freqs = fc.log_freqs(2, 32, per_octave=2)
    return fc.connectivity(signals[: 62 * SFREQ].T, freqs, MEASURES, sfreq=SFREQ)[MEASURES]


def compare(paths, ax):
    cohort = xr.concat(map(connectome, paths), "subject")
    ill = np.array([path.parent.name == "adhd" for path in paths])
    nested = fc.classify.nested_accuracy(
        fc.classify.GroupClassifier(random_state=0), cohort, ill, cv=10
    )
    edges = cohort.to_dataarray().transpose("subject", ...).values[..., *np.triu_indices(19, 1)]
    logistic = cross_val_predict(
        make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
        edges.reshape(len(paths), -1),
        ill,
        cv=StratifiedKFold(10),
        method="decision_function",
    )
    for name, found in {"GroupClassifier": nested.distance, "All edges": logistic}.items():
        accuracy, auc = balanced_accuracy_score(ill, found > 0), roc_auc_score(ill, found)
        ax.plot(*roc_curve(ill, found)[:2], label=f"{name}: {accuracy:.0%} right, AUC {auc:.2f}")
    ax.legend()


_, ax = plt.subplots(figsize=(5, 5), layout="constrained")
ax.plot([0, 1], [0, 1], ":", color="grey")
ax.set(xlabel="Controls taken for ADHD", ylabel="Children with ADHD found")
if paths := sorted(Path(os.environ.get("FASTCONN_DATA", ""), "eeg-adhd").glob("*/*.mat")):
    compare(paths, ax)
plt.show()
