"""Reading a recording, once and in pieces, into the working copy that the filterbank runs on."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core import (
    PANEL,
    Floats,
    Indices,
    Mask,
    Precision,
    aligned,
    differences,
    with_contiguous_rows,
)
from .._runtime import listing, require_memory, warn
from . import intervals
from ._recording import Nodes, Recording

_FLAT_SECONDS = 0.1
_PIECE_VALUES = 2**18
_SHORTEST_PIECE = 1024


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

    def steps(self, start: int, stop: int) -> Floats:
        """Return the differences as ``(times, nodes)`` in float64, on the scale of `unit`."""
        n_nodes, panels = len(self.nodes), []
        for first in range(0, n_nodes, PANEL):
            width, offset = min(PANEL, n_nodes - first), first * self.n_times
            rows = self.diffs[offset + start * width : offset + stop * width]
            panels.append(rows.reshape(-1, width))
        return np.hstack(panels) * self.gain.astype(float)


def working_bytes(recording: Recording, dtype: Precision) -> int:
    return len(recording.nodes) * recording.n_times * dtype.itemsize


def read_clean(recording: Recording, dtype: Precision, n_threads: int) -> Signals:
    """Read the samples, cut out what is not finite or constant everywhere, and say so."""
    names, sfreq, n_times = recording.nodes.names, recording.sfreq, recording.n_times
    n_nodes = len(names)
    require_memory(
        working_bytes(recording, dtype),
        f"A recording of {n_nodes:,} channels and {n_times:,} samples",
        "Pick fewer channels, or crop it.",
    )
    diffs = aligned((n_nodes * n_times + PANEL,), dtype, zeros=True)
    scale, peak = np.zeros((2, n_nodes))
    n_invalid = np.zeros(n_nodes, np.int64)
    moving, invalid = np.zeros((2, n_times), np.uint8)

    for start, stop in _pieces(recording.spans, max(_SHORTEST_PIECE, _PIECE_VALUES // n_nodes)):
        piece = with_contiguous_rows(recording.read(start, stop), np.float64)
        differences.store(piece, start, diffs, scale, peak, moving, invalid, n_invalid, n_threads)

    shortest_flat = max(2, math.ceil(round(_FLAT_SECONDS * sfreq, 6)))
    constant = _constant(moving.view(bool), recording.spans, shortest_flat)
    gaps = intervals.runs(invalid.view(bool))
    segments = intervals.remove(recording.spans, np.concatenate([constant, gaps]))
    if not len(segments):
        raise _nothing_left(recording, n_invalid)
    if len(gaps):
        culprits = recording.nodes.listing(np.flatnonzero(n_invalid))
        warn(f"Cut {_describe(gaps, sfreq)} with values that are not finite, in: {culprits}.")
    if len(constant):
        warn(f"Cut {_describe(constant, sfreq)} in which every channel is constant.")

    padded = np.zeros((2, n_nodes + PANEL))
    differences.survey(diffs, n_times, n_nodes, segments, padded[0], padded[1], n_threads)
    energy, longest_still = padded[:, :n_nodes]
    alive = energy > 0
    _warn_of_flat(names, alive, longest_still + 1, shortest_flat, sfreq)

    gain, unit, noise = np.zeros((3, n_nodes))
    gain[alive] = np.sqrt(intervals.lengths(segments).sum() / energy[alive])
    unit[alive] = 1 / (gain * scale)[alive]
    noise[alive] = recording.resolution * peak[alive] / unit[alive]
    return Signals(
        recording.nodes, sfreq, n_times, segments, diffs, gain.astype(dtype), unit, noise
    )


def _pieces(spans: Indices, length: int) -> Iterator[tuple[int, int]]:
    """Split spans into pieces that overlap by the one sample which a difference needs."""
    for first, last in spans.tolist():
        for start in range(first, last - 1, length):
            yield start, min(start + length + 1, last)


def _constant(moving: Mask, spans: Indices, shortest: int) -> Indices:
    """Find the stretches of at least `shortest` samples in which nothing moves."""
    # A span's first sample has nothing before it to equal.
    repeats = intervals.remove(spans + np.array([1, 0]), intervals.runs(moving))
    stretches: Indices = repeats - np.array([1, 0])
    return stretches[intervals.lengths(stretches) >= shortest]


def _describe(cuts: Indices, sfreq: float) -> str:
    where = listing((f"{a / sfreq:.2f} to {b / sfreq:.2f} s" for a, b in cuts.tolist()), most=3)
    return f"{intervals.lengths(cuts).sum() / sfreq:.3g} s ({where})"


def _nothing_left(recording: Recording, n_invalid: Indices) -> ValueError:
    never_finite = np.flatnonzero(n_invalid >= intervals.lengths(recording.spans).sum())
    if len(never_finite):
        return ValueError(
            f"No value is finite in: {recording.nodes.listing(never_finite)}. "
            "Mark such channels as bad, or leave them out with picks."
        )
    return ValueError(
        "No clean signal is left: every sample is marked as bad, not finite, or constant in all "
        "channels."
    )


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
