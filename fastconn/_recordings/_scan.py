"""The one pass over a recording's samples: it stores their differences, and finds the faults."""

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
from ._glitches import Glitches, find_glitches
from ._recording import Recording

_FLAT_SECONDS = 0.1
_PIECE_VALUES = 2**18
_SHORTEST_PIECE = 1024
_SINGLE: Precision = np.dtype(np.float32)


@dataclass(frozen=True)
class Scan:
    #: Panels of first differences, each node's multiplied by its `scale`.
    diffs: Floats
    scale: Floats
    #: Per node, its largest magnitude, and how many of its values are not finite.
    peak: Floats
    n_invalid: Indices
    #: Where any node is not finite, and where all are constant.
    gaps: Indices
    constant: Indices
    glitches: Glitches
    #: What is left of the spans.
    segments: Indices

    def report(self, recording: Recording, stop: float = math.inf) -> None:
        """Say what was found before the sample `stop`."""
        if not len(self.segments):
            raise _nothing_left(recording, self.n_invalid)
        if len(gaps := self.gaps[self.gaps[:, 0] < stop]):
            culprits = recording.nodes.listing(np.flatnonzero(self.n_invalid))
            where = _describe(gaps, recording.sfreq)
            warn(f"Cut {where} with values that are not finite, in: {culprits}.")
        if len(constant := self.constant[self.constant[:, 0] < stop]):
            warn(f"Cut {_describe(constant, recording.sfreq)} in which every channel is constant.")
        self.glitches.report(recording, stop)


def working_bytes(recording: Recording, dtype: Precision) -> int:
    return len(recording.nodes) * recording.n_times * dtype.itemsize


def shortest_flat(sfreq: float) -> int:
    return max(2, math.ceil(round(_FLAT_SECONDS * sfreq, 6)))


def scan(
    recording: Recording, dtype: Precision = _SINGLE, n_threads: int = 1, glitches: bool = True
) -> Scan:
    n_nodes, n_times = len(recording.nodes), recording.n_times
    require_memory(
        working_bytes(recording, dtype),
        f"A recording of {n_nodes:,} channels and {n_times:,} samples",
        "Pick fewer channels, or use less of it with duration.",
    )
    diffs = aligned((n_nodes * n_times + PANEL,), dtype, zeros=True)
    scale, peak = np.zeros((2, n_nodes))
    n_invalid = np.zeros(n_nodes, np.int64)
    moving, invalid = np.zeros((2, n_times), np.uint8)

    pieces = list(_pieces(recording.spans, max(_SHORTEST_PIECE, _PIECE_VALUES // n_nodes)))
    firsts = [range(start + 1, stop, differences.STRETCH_LENGTH) for start, stop in pieces]
    tops, done = np.empty((sum(map(len, firsts)), n_nodes)), 0
    for (start, stop), own in zip(pieces, firsts, strict=True):
        piece = with_contiguous_rows(recording.read(start, stop), np.float64)
        differences.store(
            piece, start, diffs, scale, peak, moving, invalid, n_invalid, tops[done:], n_threads
        )
        done += len(own)

    constant = _constant(moving.view(bool), recording.spans, shortest_flat(recording.sfreq))
    gaps = intervals.runs(invalid.view(bool))
    segments = intervals.remove(recording.spans, np.concatenate([constant, gaps]))
    found = Glitches.none()
    if glitches and recording.rejected is None and len(segments):
        found = find_glitches(diffs, scale, tops, firsts, segments, recording)
    if recording.reject:
        segments = intervals.remove(segments, found.spans)
    return Scan(diffs, scale, peak, n_invalid, gaps, constant, found, segments)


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
    never_finite = np.flatnonzero(n_invalid >= max(1, intervals.lengths(recording.spans).sum()))
    if len(never_finite):
        return ValueError(
            f"No value is finite in: {recording.nodes.listing(never_finite)}. "
            "Mark such channels as bad, or leave them out with picks."
        )
    return ValueError(
        "No clean signal is left: every sample is marked as bad, not finite, or constant in all "
        "channels."
    )
