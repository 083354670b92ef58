"""Nodes that each consist of a few broadband signals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import PANEL, Floats, Indices, Mask, aligned
from .._recordings import Nodes, Signals, intervals
from .._runtime import listing, warn

_PIECE = 2048
# Of the first component's variance: less is rounding.
_NO_VARIANCE = 1e-9


@dataclass(frozen=True)
class Components:
    nodes: Nodes
    signals: Signals
    #: ``(nodes, most)``: each node's rows of `signals`, then -1. No row belongs to two.
    members: Indices
    #: ``(nodes, nodes)``: the pairs that have signals on both sides, and share no channel.
    usable: Mask

    @classmethod
    def of(
        cls, nodes: Nodes, signals: Signals, rows: list[Indices], shared: Mask | None = None
    ) -> "Components":
        rows = [own[signals.unit[own] > 0] for own in rows]
        members = np.full((len(rows), max(1, *map(len, rows))), -1)
        for padded, own in zip(members, rows, strict=True):
            padded[: len(own)] = own
        alive = members[:, 0] >= 0
        usable = alive[:, None] & alive
        return cls(nodes, signals, members, usable if shared is None else usable & ~shared)

    @property
    def size(self) -> int:
        return int(self.members.shape[1])

    @property
    def owners(self) -> Indices:
        """The node of each signal."""
        owners = np.full(len(self.signals.nodes) + 1, -1)
        owners[self.members] = np.arange(len(self.members))[:, None]
        return owners[:-1]

    @property
    def resolution(self) -> float:
        """The share of a signal's variance that the rounding of cross-spectra may make up."""
        return 1e-5 if self.signals.diffs.dtype == np.float32 else 1e-11

    def whiteners(self, covariances: NDArray[Any]) -> Floats:
        """Return ``(..., nodes, most, most)``, which make each node's real block the identity.

        A signal that only repeats the earlier ones of its node gets a row of zeros.
        """
        rows, present = self.members, self.members >= 0
        blocks = covariances[..., rows[:, :, None], rows[:, None, :]].real
        blocks = blocks * (present[:, :, None] & present[:, None, :])
        found = np.zeros(blocks.shape)
        for k in range(self.size):
            overlap = np.einsum("...ij,...j->...i", found, blocks[..., k])
            row = np.eye(self.size)[k] - np.einsum("...i,...ij->...j", overlap, found)
            own = blocks[..., k, k]
            rest = own - np.einsum("...i,...i", overlap, overlap)
            rest = np.where(rest > self.resolution * own, rest, np.inf)
            found[..., k, :] = row / np.sqrt(rest)[..., None]
        return found

    def warn_of_rank(self, ranks: Indices) -> None:
        if len(low := np.flatnonzero(ranks < (self.members >= 0).sum(axis=1))):
            warn_of_rank(self.nodes, low)

    def named(self, ends: Indices) -> str:
        return listing((f"{self.nodes.names[a]} and {self.nodes.names[b]}" for a, b in ends), 4)


def warn_of_rank(nodes: Nodes, low: Indices) -> None:
    warn(
        "The rank of these groups is under their number of components, so they are kept as fewer, "
        f"and their chance level is lower: {nodes.listing(low)}. Lower n_components, or leave out "
        "channels that repeat others."
    )


def principal(filters: Floats, covariance: Floats, most: int) -> Floats:
    """Return the filters of the first principal components of what `filters` give."""
    if len(filters) <= most:
        return filters
    if len(filters) > len(covariance):
        filters = np.asarray(np.linalg.qr(filters, mode="r"))
    values, vectors = np.linalg.eigh(filters @ covariance @ filters.T)
    kept = vectors[:, values > _NO_VARIANCE * values[-1]][:, ::-1][:, :most]
    return kept.T @ filters


def projected(signals: Signals, filters: Floats) -> Signals:
    """Return the signals through a matrix ``(nodes, channels)``, given in the input's units."""
    weights, n_nodes, n_times = filters * signals.unit, len(filters), signals.n_times
    size = np.linalg.norm(weights, axis=1)
    weights /= np.where(size > 0, size, 1)[:, None]
    diffs = aligned((n_nodes * n_times + PANEL,), signals.diffs.dtype, zeros=True)
    energy = np.zeros(n_nodes)
    for start, stop in _pieces(signals.segments):
        steps = signals.steps(start, stop) @ weights.T
        energy += np.einsum("tn,tn->n", steps, steps)
        for first in range(0, n_nodes, PANEL):
            width = min(PANEL, n_nodes - first)
            panel = diffs[first * n_times :][: width * n_times].reshape(n_times, width)
            panel[start:stop] = steps[:, first : first + width]
    spread = np.sqrt(energy / intervals.lengths(signals.segments).sum())
    gain = np.divide(1, spread, out=np.zeros(n_nodes), where=spread > 0)
    return replace(
        signals,
        nodes=Nodes.named(None, n_nodes),
        diffs=diffs,
        gain=gain.astype(diffs.dtype),
        unit=size * spread,
        noise=np.linalg.norm(weights * signals.noise, axis=1) * gain,
    )


def centred(signals: Signals, segments: Indices, rows: Indices) -> Floats:
    """Return these segments end to end, less their means: ``(times, rows)`` in their `unit`."""
    places = intervals.end_to_end(intervals.lengths(segments))
    found = np.zeros((places[-1, 1], len(rows)))
    chosen = slice(None) if np.array_equal(rows, np.arange(len(signals.nodes))) else rows
    for segment, (first, last) in zip(segments, places.tolist(), strict=True):
        for start, stop in _pieces(segment[None]):
            at, steps = first + start - segment[0], signals.steps(start, stop)[:, chosen]
            steps[0] += found[at - 1]
            np.cumsum(steps, axis=0, out=found[at : at + len(steps)])
        found[first:last] -= found[first:last].mean(axis=0)
    return found


def _pieces(segments: Indices) -> Iterator[tuple[int, int]]:
    """A segment's first sample has no difference of its own."""
    for first, last in segments.tolist():
        for start in range(first + 1, last, _PIECE):
            yield start, min(start + _PIECE, last)
