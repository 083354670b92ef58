"""How mixing biases five measures: figures 3 to 5 of Palva et al. (2018), redrawn.

Run as: python examples/mixing_and_measures.py OUTPUT.png
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastconn as fc

MIXINGS = [0, 0.2, 0.4, 0.6]
MEASURES = ["plv", "iplv", "aec", "oaec", "wpli"]
STRENGTHS, SHIFTS = np.linspace(0, 1, 21), np.linspace(-1, 1, 41)


def measure(amplitude, phase, shift):
    """Return (measure, mixing). One seed throughout keeps the curves smooth."""
    sources = fc.simulate.coupled_pair(
        amplitude, phase, shift * np.pi, sfreq=32, duration=2000, random_state=0
    )[:, ::3]
    pairs = np.concatenate([sources + mixing * sources[::-1] for mixing in MIXINGS])
    con = fc.coupling(pairs, MEASURES)
    return [con[name].values[::2, 1::2].diagonal() for name in MEASURES]


def sweep(settings):
    return dict(zip(MEASURES, np.stack([measure(*row) for row in settings], axis=1), strict=True))


def draw(axes, letter, x, curves, name, xlabel, title):
    for mixing, curve in zip(MIXINGS, curves[name].T, strict=True):
        axes.plot(x, curve, label=f"mixing {mixing:g}")
    axes.set(xlabel=xlabel, ylabel=name, ylim=(-0.05, 1.05))
    axes.set_title(f"{letter}   {title}", loc="left", fontsize="medium")


def main(output):
    by_phase = sweep((0, strength, 0.3) for strength in STRENGTHS)
    by_shift = sweep((0, 0.4, shift) for shift in SHIFTS)
    by_amplitude = sweep((strength, 0, 0) for strength in STRENGTHS)
    both_by_shift = sweep((0.4, 0.4, shift) for shift in SHIFTS)
    amplitude_alone = sweep([(0.4, 0, 0)])

    figure = Figure(figsize=(16, 6.5), layout="constrained")
    first, second = figure.subplots(2, 5)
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
    figure.savefig(output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="the picture to write")
    main(parser.parse_args().output)
