"""The working copy of a recording, which the filterbank runs on."""

from dataclasses import dataclass, replace

import numpy as np

from .._core import PANEL, Floats, Indices, Mask, Precision, differences
from .._runtime import listing, warn
from . import intervals
from ._recording import Nodes, Recording
from ._scan import scan, shortest_flat

# A coarsely rounded channel repeats its value for up to this many samples.
_BY_CHANCE = 32


@dataclass(frozen=True)
class Signals:
    """Named channels in clean segments, held as panels of first differences."""

    nodes: Nodes
    sfreq: float
    n_times: int
    segments: Indices
    diffs: Floats
    #: Per node, the factor that brings `diffs` to a root mean square of one.
    gain: Floats
    #: Per node, that root mean square in the input's unit; zero for a flat node.
    unit: Floats
    #: Per node, a bound on the input's own rounding error, as a multiple of `unit`.
    noise: Floats
    #: The seconds at which there are glitches, whether or not they were cut.
    glitches: tuple[float, ...] = ()
    #: What they were read from.
    recording: Recording | None = None

    def steps(self, start: int, stop: int) -> Floats:
        """Return the differences as ``(times, nodes)`` in float64, on the scale of `unit`."""
        n_nodes, panels = len(self.nodes), []
        for first in range(0, n_nodes, PANEL):
            width, offset = min(PANEL, n_nodes - first), first * self.n_times
            rows = self.diffs[offset + start * width : offset + stop * width]
            panels.append(rows.reshape(-1, width))
        return np.hstack(panels) * self.gain.astype(float)


def read_clean(recording: Recording, dtype: Precision, n_threads: int) -> Signals:
    """Read the samples, cut out what is not finite or constant everywhere, and say so."""
    names, sfreq, n_times = recording.nodes.names, recording.sfreq, recording.n_times
    n_nodes = len(names)
    found = scan(recording, dtype, n_threads)
    found.report(recording)
    glitches = recording.rejected or tuple(recording.seconds(found.glitches.spans[:, 0]).tolist())
    if recording.reject and len(found.glitches.spans):
        # Read again, so that the glitches leave no trace in the scale or the rounding.
        without = replace(recording, spans=found.segments, rejected=glitches)
        del found
        found = scan(without, dtype, n_threads)
    diffs, segments, scale, peak = found.diffs, found.segments, found.scale, found.peak

    padded = np.zeros((2, n_nodes + PANEL))
    differences.survey(diffs, n_times, n_nodes, segments, padded[0], padded[1], n_threads)
    energy, longest_still = padded[:, :n_nodes]
    alive = energy > 0
    _warn_of_flat(names, alive, longest_still + 1, max(_BY_CHANCE, shortest_flat(sfreq)), sfreq)

    gain, unit, noise = np.zeros((3, n_nodes))
    gain[alive] = np.sqrt(intervals.lengths(segments).sum() / energy[alive])
    unit[alive] = 1 / (gain * scale)[alive]
    noise[alive] = recording.resolution * peak[alive] / unit[alive]
    return Signals(
        recording.nodes, sfreq, n_times, segments, diffs, gain.astype(dtype), unit, noise, glitches,
        recording,
    )  # fmt: skip


def _warn_of_flat(
    names: list[str], alive: Mask, longest_flat: Floats, shortest: int, sfreq: float
) -> None:
    if not alive.all():
        warn(
            "Flat throughout, so their own coupling is NaN: "
            f"{listing(names[node] for node in np.flatnonzero(~alive))}. If one is the EEG "
            "reference, an average reference brings it back."
        )
    if len(for_a_while := np.flatnonzero(alive & (longest_flat >= shortest))):
        found = listing(f"{names[i]} ({longest_flat[i] / sfreq:.3g} s)" for i in for_a_while)
        warn(
            f"Flat for a while, which distorts their coupling: {found}. Annotate the stretch as "
            "BAD, or mark the channel as bad."
        )
