"""Spurious cross-frequency synchrony, and its removal by the triangle test.

Draws the validation of Siebenhühner et al. (2020, PLOS Biology, figure 2). The model has no 1:2
coupling between its areas, so all that is measured there is a false positive.

    python examples/kuramoto_sweep.py sweep.png
    python examples/kuramoto_sweep.py sweep.png --runs 64 --steps 20000
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fastconn as fc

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="the picture to write: .png, .pdf or .svg")
    parser.add_argument("--runs", type=int, default=512, help="couplings from 0 to 0.3 (512)")
    parser.add_argument("--steps", type=int, default=100_000, help="steps in a run (100000)")
    parser.add_argument("--seed", type=int, default=0, help="the random seed (0)")
    options = parser.parse_args()
    if options.runs < 3:
        parser.error("A curve needs at least 3 runs.")
    options.output.parent.mkdir(parents=True, exist_ok=True)

    sweep = fc.simulate.kuramoto_sweep(
        np.linspace(0, 0.3, options.runs), n_steps=options.steps, random_state=options.seed
    )
    curve = neighbours(sweep.cfs.sel(BETWEEN)).mean("near")
    for coupling in (0, 0.025, 0.05, 0.08, 0.3):
        plv = np.interp(coupling, sweep.coupling, curve)
        print(f"Mean interareal 1:2 PLV near c = {coupling:g}: {plv:.3f}")
    print(false_positives(sweep))

    figure = Figure(figsize=(7.5, 7), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    draw_plv(upper, sweep)
    draw_significance(lower, sweep)
    figure.savefig(options.output, dpi=150)


if __name__ == "__main__":
    main()
