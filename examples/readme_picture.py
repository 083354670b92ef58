"""The picture of the README: three planted connections, found again in simulated EEG.

Usage: python examples/readme_picture.py docs/connectome.png
"""

import sys

import mne
from PIL import Image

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
figure = fc.plot.connectome(con, n_edges=70)
path = sys.argv[1] if len(sys.argv) > 1 else "connectome.png"
figure.savefig(path, dpi=150)
# A palette keeps the file small.
Image.open(path).convert("RGB").quantize(256, kmeans=50).save(path, optimize=True)
