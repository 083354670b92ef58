"""
From EEG to the cortex, without an MRI
======================================

Three connections are planted in simulated EEG, and found again with a template head and a
beamformer. The README's picture is this one.
"""

import matplotlib.pyplot as plt
import mne

import fastconn as fc

# The two ends of each connection, in MNI millimetres.
PLANTED = [
    [(-30, 52, 15), (-38, -50, 58)],
    [(-58, -12, -8), (35, -82, 15)],
    [(22, 22, 55), (60, -25, 0)],
]

names = mne.channels.make_standard_montage("biosemi64").ch_names
forward = fc.source.template_forward(mne.create_info(names, 100, "eeg"))
pairs = [[fc.source.nearest_node(forward, mni) for mni in ends] for ends in PLANTED]
parts = [
    fc.simulate.recording(
        forward, pair, sfreq=100, duration=300, n_background=70, random_state=seed
    )
    for seed, pair in enumerate(pairs)
]
raw = mne.io.RawArray(sum(part.get_data() for part in parts), parts[0].info, verbose="warning")
con = fc.connectivity(raw, [10], "wpli", source=fc.source.Beamformer(forward))

figure, (left, right) = plt.subplots(
    1, 2, figsize=(12, 3.3), layout="compressed", width_ratios=(4, 3)
)
fc.plot.connectome(con, n_edges=70, view=["left", "top"], ax=left)
fc.plot.node_map(con.wpli > 0.9, ax=right)
right.set_title("Connections with a wPLI over 0.9", size="medium")
plt.show()
