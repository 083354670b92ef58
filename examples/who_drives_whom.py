"""
Who drives whom
===============

One parcel drives another, among 80 independent sources. EEG mixes them all. Through a beamformer,
time-reversed Granger causality finds the flow and its direction, and none once it is taken away.
Plain Granger causality finds flows in both recordings.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np
import scipy.signal
from scipy.spatial import KDTree

import fastconn as fc

SFREQ, N_TIMES = 100, 30_000
# The parcels' centres, in MNI millimetres.
CENTRES = {
    "left frontal": (-35, 35, 30),
    "right frontal": (35, 35, 30),
    "left parietal": (-38, -45, 55),
    "right parietal": (38, -45, 55),
    "left temporal": (-58, -20, -5),
    "right temporal": (58, -20, -5),
    "occipital": (0, -88, 15),
}

rng = np.random.default_rng(0)
info = mne.create_info(mne.channels.make_standard_montage("biosemi64").ch_names, SFREQ, "eeg")
forward = fc.source.template_forward(info, 200)
nodes = fc.source.Beamformer(forward).names
centres = {name: nodes.index(fc.source.nearest_node(forward, at)) for name, at in CENTRES.items()}
places = KDTree(forward["source_rr"])
parcels = {name: places.query(places.data[centre], 4)[1] for name, centre in centres.items()}
beamformer = fc.source.Beamformer(forward, labels=parcels)

leads = np.einsum(
    "cla,la->cl", forward["sol"]["data"].reshape(64, -1, 3), rng.standard_normal((200, 3))
)
leads /= np.linalg.norm(leads, axis=0)
alpha = scipy.signal.lfilter([1], [1, -1.45, 0.8], rng.standard_normal((2, N_TIMES)))
background = scipy.signal.lfilter([1], [1, -0.8], rng.standard_normal((80, N_TIMES)))
noise = leads[:, rng.choice(200, 80)] @ background + 0.3 * rng.standard_normal((64, N_TIMES))
ends = leads[:, [centres["right parietal"], centres["left frontal"]]]


def flows(drive):
    sources = [alpha[0], alpha[1] + drive * np.roll(alpha[0], 2)]
    raw = mne.io.RawArray(ends @ sources + noise, info, verbose="warning")
    options = {"order": 10, "alpha": 0.005, "n_surrogates": 199, "random_state": 0}
    return fc.granger(raw, [10], source=beamformer, transform=fc.Fourier(0.5, 0), **options)


driven, independent = flows(1), flows(0)
for name, con in {"With the flow": driven, "Without": independent}.items():
    counts = int(con.trgc_significant.sum()) // 2, int(con.gc_significant.sum())
    print(f"{name}: significant are {counts[0]} pairs by trgc, and {counts[1]} directions by gc.")

figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained", height_ratios=(3, 2))
largest = float(driven.trgc.max())
for ax, con in zip(axes[0], (driven, independent), strict=True):
    fc.plot.matrix(con, "trgc", limits=(-largest, largest), ax=ax)
axes[0, 0].title.set_text("Right parietal drives left frontal")
axes[0, 1].title.set_text("Independent sources")
fc.plot.connectome(driven, "trgc", n_edges=1, view=["left", "top"], ax=axes[1, 0])
fc.plot.node_map(driven, "trgc", ax=axes[1, 1])
plt.show()
