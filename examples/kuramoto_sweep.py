"""
Spurious cross-frequency synchrony, and its removal
===================================================

The validation of the triangle test in Siebenhühner et al. (2020, PLOS Biology, figure 2). The model
has no 1:2 coupling between its areas, so all that is measured there is a false positive. The paper
has 512 runs of 100,000 steps.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import fastconn as fc

N_RUNS, N_STEPS = 96, 25_000
AREAS = xr.DataArray(["A", "B"], dims="pair")
LOCAL = {"seed": AREAS, "target": AREAS}
BETWEEN = {"seed": AREAS, "target": AREAS[::-1]}
ONE_WAY = {"seed": AREAS[:1], "target": AREAS[1:]}

# Label, variable, pairs of areas, colour.
CURVES = [
    ("1:1, slow", "sync_low", ONE_WAY, "#0072b2"),
    ("1:1, fast", "sync_high", ONE_WAY, "#d55e00"),
    ("1:2, local", "cfs", LOCAL, "#cc79a7"),
    ("1:2, interareal", "cfs", BETWEEN, "#009e73"),
]


def neighbours(values: xr.DataArray) -> xr.DataArray:
    """Give each run the values of the runs around it, as the dimension "near"."""
    width = 2 * max(1, values.sizes["run"] // 128) + 1
    windows = values.astype(float).rolling(run=width, center=True).construct("window")
    return windows.stack(near=("window", "pair"))


def draw_plv(ax: Axes, sweep: xr.Dataset) -> None:
    for label, name, pairs, colour in CURVES:
        plv = sweep[name].sel(pairs)
        low, median, high = neighbours(plv).quantile([0.16, 0.5, 0.84], "near")
        ax.plot(sweep.coupling, plv, ".", color=colour, markersize=2, alpha=0.5)
        ax.fill_between(sweep.coupling, low, high, color=colour, alpha=0.2, linewidth=0)
        ax.plot(sweep.coupling, median, color=colour, label=label)
    ax.axhspan(0, sweep.cfs_threshold.item(), color="0.85", zorder=0, label="1:2, not significant")
    ax.set(ylabel="PLV", ylim=(0, 1.02), title="Running median, 16th to 84th percentile")
    ax.legend(loc="center right", frameon=False)


def draw_significance(ax: Axes, sweep: xr.Dataset) -> None:
    for _, name, pairs, colour in CURVES:
        share = neighbours(sweep[f"{name}_significant"].sel(pairs)).mean("near")
        ax.plot(sweep.coupling, share, color=colour)
    left = sweep.cfs_genuine.sel(BETWEEN)
    label = "1:2, interareal, after the triangle test"
    ax.plot(sweep.coupling, neighbours(left).mean("near"), color="black", label=label)
    wrong = sweep.coupling[left.any("pair")]
    if len(wrong):
        ax.plot(wrong, np.full(len(wrong), -0.05), "k|", label="runs with a false positive left")
    ax.set(xlabel="Coupling factor c", ylabel="Share significant", title=false_positives(sweep))
    ax.legend(loc="center right", frameon=False)


def false_positives(sweep: xr.Dataset) -> str:
    rates = sweep[["cfs_significant", "cfs_genuine"]].sel(BETWEEN).mean()
    before, after = rates.cfs_significant.item(), rates.cfs_genuine.item()
    return f"False positives: {before:.1%} before the triangle test, {after:.1%} after"


sweep = fc.simulate.kuramoto_sweep(np.linspace(0, 0.3, N_RUNS), n_steps=N_STEPS, random_state=0)
print(false_positives(sweep))

figure, (upper, lower) = plt.subplots(
    2, figsize=(7.5, 7), layout="constrained", sharex=True, height_ratios=(3, 2)
)
draw_plv(upper, sweep)
draw_significance(lower, sweep)
plt.show()
