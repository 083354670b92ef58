"""Amplitude coupling where there is none: figure 4A of Siems and Siegel (2020), redrawn.

Lines are measured in simulated signals. Dots are what fastconn.leakage.spurious_oaec predicts
from those signals' wPLI, phase and mixing.

Run as: python examples/spurious_amplitude_coupling.py OUTPUT.png
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastconn as fc

COUPLINGS = [0, 0.1, 0.2, 0.4, 0.6]
MIXINGS = np.array([0, 0.1, 0.2, 0.4, 0.6])
SHIFTS = np.linspace(-1, 1, 36)
MEASURES = ["wpli", "phase", "oaec_log"]


def measure(coupling):
    """Return (measure, shift, mixing)."""
    a, b = fc.simulate.coupled_pair(
        phase=coupling, sfreq=32, duration=30_000, noise="pink", random_state=0
    )[:, ::6]
    values = np.empty((len(MEASURES), len(SHIFTS), len(MIXINGS)))
    for row, shift in enumerate(SHIFTS):
        sources = np.stack([a, b * np.exp(1j * np.pi * shift)])
        pairs = np.concatenate([sources + mixing * sources[::-1] for mixing in MIXINGS])
        con = fc.coupling(pairs, MEASURES)
        values[:, row] = [con[name].values[::2, 1::2].diagonal() for name in MEASURES]
    return values


def main(output):
    figure = Figure(figsize=(15, 3.8), layout="constrained")
    panels = figure.subplots(1, len(COUPLINGS), sharey=True)
    for axes, coupling in zip(panels, COUPLINGS, strict=True):
        wpli, phase, measured = measure(coupling)
        axes.plot(SHIFTS, measured, label=[f"mixing {mixing:g}" for mixing in MIXINGS])
        axes.set_prop_cycle(None)
        axes.plot(SHIFTS, fc.leakage.spurious_oaec(wpli, phase, MIXINGS), ".", markersize=4)
        axes.set(title=f"phase coupling {coupling:g}", xlabel="shift / π")
    panels[0].set_ylabel("oaec_log without amplitude coupling")
    panels[0].legend(frameon=False, title="lines: simulated; dots: predicted")
    figure.savefig(output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="the picture to write")
    main(parser.parse_args().output)
