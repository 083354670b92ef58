"""
Ghost interactions
==================

The main figures of Palva et al. (2018, NeuroImage). Mixing biases every measure. Those that ignore
zero lag lose the false edges between neighbours, but keep a cloud of ghosts around each true one.
"""

import matplotlib.pyplot as plt
import mne
import numpy as np

import fastconn as fc

MIXINGS = [0, 0.2, 0.4, 0.6]
MEASURES = {"plv": "PLV", "iplv": "iPLV", "aec": "AEC", "oaec": "oAEC", "wpli": "wPLI"}
STRENGTHS, SHIFTS = np.linspace(0, 1, 11), np.linspace(-1, 1, 33)


def measure(amplitude, phase, shift):
    """Return (measure, mixing). One seed throughout keeps the curves smooth."""
    sources = fc.simulate.coupled_pair(
        amplitude, phase, shift * np.pi, sfreq=32, duration=2000, random_state=0
    )[:, ::3]
    pairs = np.concatenate([sources + mixing * sources[::-1] for mixing in MIXINGS])
    con = fc.coupling(pairs, list(MEASURES))
    return [con[name].values[::2, 1::2].diagonal() for name in MEASURES]


def sweep(settings):
    return dict(zip(MEASURES, np.stack([measure(*row) for row in settings], axis=1), strict=True))


def draw(axes, letter, x, curves, name, xlabel, title):
    for mixing, curve in zip(MIXINGS, curves[name].T, strict=True):
        axes.plot(x, curve, label=f"mixing {mixing:g}")
    axes.set(xlabel=xlabel, ylabel=MEASURES[name], ylim=(-0.05, 1.05))
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(f"{letter}   {title}", loc="left", fontsize="medium")


# %%
# Figures 3 to 5: two coupled sources, mixed more and more.
by_phase = sweep((0, strength, 0.3) for strength in STRENGTHS)
by_shift = sweep((0, 0.4, shift) for shift in SHIFTS)
by_amplitude = sweep((strength, 0, 0) for strength in STRENGTHS)
both_by_shift = sweep((0.4, 0.4, shift) for shift in SHIFTS)
amplitude_alone = sweep([(0.4, 0, 0)])

figure, (first, second) = plt.subplots(2, 5, figsize=(14, 5.6), layout="constrained")
for column, name, letters in [(0, "plv", "3A 3C"), (1, "iplv", "3B 3D"), (4, "wpli", "5A 5B")]:
    upper, lower = letters.split()
    draw(first[column], upper, STRENGTHS, by_phase, name, "phase coupling", "shift 0.3 π")
    draw(second[column], lower, SHIFTS, by_shift, name, "shift / π", "phase coupling 0.4")
for column, name, letters in [(2, "aec", "4A 4C"), (3, "oaec", "4B 4D")]:
    upper, lower = letters.split()
    title = "no phase coupling"
    draw(first[column], upper, STRENGTHS, by_amplitude, name, "amplitude coupling", title)
    title = "both 0.4 (dashed: no phase)"
    draw(second[column], lower, SHIFTS, both_by_shift, name, "shift / π", title)
    for index, level in enumerate(amplitude_alone[name][0]):
        second[column].axhline(level, color=f"C{index}", linestyle="--", linewidth=0.8)
first[0].legend(frameon=False)

# %%
# One coupled pair, in black rings, on a grid of independent sources that is blurred.
grid = fc.simulate.source_grid(phase=0.9, shift=0.3 * np.pi, duration=500, random_state=0)
con = fc.coupling(grid.signals.values, ["plv", "iplv"])
cells = np.column_stack([grid.column, grid.row])
figure, panels = plt.subplots(1, 2, figsize=(8, 4.4), layout="compressed")
for ax, name, n_edges in zip(panels, ["plv", "iplv"], [312, 30], strict=True):
    for edge in fc.to_networkx(con, name, n_edges=n_edges).edges:
        ax.plot(*cells[list(map(int, edge))].T, color="C3", linewidth=0.8, alpha=0.7)
    ax.plot(*cells.T, ".", color="0.6")
    ax.plot(*cells[list(map(int, grid.pair))].T, "ko", markersize=11, fillstyle="none")
    ax.set(title=f"{MEASURES[name]}, the {n_edges} strongest edges", aspect="equal")
    ax.set_axis_off()

# %%
# Figure 6: the same in the brain, through 64 electrodes and a beamformer.
names = mne.channels.make_standard_montage("biosemi64").ch_names
forward = fc.source.template_forward(mne.create_info(names, 100, "eeg"), 300)
pair = [fc.source.nearest_node(forward, mni) for mni in [(-40, 30, 30), (-32, -68, 48)]]
raw = fc.simulate.recording(forward, pair, sfreq=100, duration=200, random_state=0)
con = fc.connectivity(raw, [10], "iplv", source=fc.source.Beamformer(forward))
figure, panels = plt.subplots(1, 2, figsize=(12, 3.6), layout="compressed", width_ratios=(4, 3))
fc.plot.connectome(con, n_edges=60, mark=pair, view=["left", "top"], ax=panels[0])
fc.plot.node_map(con, mark=pair, ax=panels[1])
plt.show()
