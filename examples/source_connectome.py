"""From EEG without an MRI to a cortical seed map.

Usage: python examples/source_connectome.py [PICTURE]
"""

import sys

import mne

import fastconn as fc

names = mne.channels.make_standard_montage("biosemi64").ch_names
forward = fc.source.template_forward(mne.create_info(names, 250, "eeg"))

# In place of a real recording: the left motor cortex leads the right parietal cortex at 20 Hz.
motor = fc.source.nearest_node(forward, (-42, -22, 54))
parietal = fc.source.nearest_node(forward, (35, -60, 48))
raw = fc.simulate.recording(forward, [motor, parietal], freq=20, random_state=0)

con = fc.connectivity(raw, [20], "imcoh", source=fc.source.Beamformer(forward), seeds=[motor])
seed_map = con.imcoh.squeeze()
print(f"{motor} couples most with {seed_map.idxmax().item()}; {parietal} was planted.")

figure = fc.plot.seed_map(con)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "source_connectome.png")
