"""Complex coefficients, handed out block by block so that no band is ever held whole."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._core import (
    PANEL,
    RUN,
    Complexes,
    Floats,
    Indices,
    Precision,
    aligned,
    blocks,
    count_panels,
    filterbank,
    new_block,
    projection,
    with_contiguous_rows,
)
from .._recordings import Signals, resolution_of
from ._grid import Grid

# A block's planes should stay in the last cache. Smaller ones lose more to calls and to waking
# threads than they gain from the faster caches.
_BLOCK_VALUES = 2**18
# With many nodes it is the sums that leave the cache, so each visit to them must do more.
_LONG_BLOCK = 1024
_STORED_BLOCKS = 4


@dataclass
class Stream(ABC):
    """The coefficients of all nodes at one frequency, at sizes that float32 can square."""

    n_samples: int
    dtype: Precision
    #: Per node, what one stands for in the input's unit.
    unit: Floats
    #: Per node, a bound on the input's own rounding error, on the stream's scale.
    noise: Floats
    n_threads: int

    @property
    def n_nodes(self) -> int:
        return len(self.unit)

    @property
    def block_length(self) -> int:
        wanted = max(
            _BLOCK_VALUES // PANEL // count_panels(self.n_nodes), min(self.n_nodes, _LONG_BLOCK)
        )
        return min(self.n_samples, max(1, round(wanted / RUN)) * RUN)

    @abstractmethod
    def fill(self, start: int, block: Floats) -> None:
        """Write the coefficients from `start` on to `block`."""

    def read(self, start: int, buffer: Floats) -> Floats:
        """Return what `fill` would write: in `buffer`, or where it already is."""
        self.fill(start, buffer)
        return buffer

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, Floats]]:
        """Yield each block with its first sample. A block is overwritten by the next."""
        stop, length = self.n_samples if stop is None else stop, self.block_length
        buffer = new_block(self.n_nodes, length, self.dtype)
        for first in range(start, stop, length):
            yield first, self.read(first, buffer[:, :, : stop - first])

    def to_complex(self, *, in_units: bool = True) -> Complexes:
        """Return all coefficients as ``(nodes, samples)``, in the input's unit or the stream's."""
        coefs = np.empty((self.n_nodes, self.n_samples), np.result_type(self.dtype, np.complex64))
        parts, unit = (
            _parts(coefs),
            (self.unit if in_units else np.ones(self.n_nodes)).astype(self.dtype),
        )
        for start, block in self.blocks():
            blocks.to_complex(block, unit, parts, start, self.n_threads)
        return coefs


class FilteredStream(Stream):
    """The signals through complex `weights` that sum to zero, computed on demand."""

    def __init__(
        self, signals: Signals, weights: Complexes, stride: int, grid: Grid, n_threads: int
    ) -> None:
        self.signals = signals
        self.where = np.column_stack([grid.samples(), grid.each(grid.segments)])
        # A difference enters every later sample, so its tap is the sum of the later weights.
        taps = np.cumsum(weights[::-1])[-2::-1]
        self.lead = len(taps) // 2 - 1
        # Taps a stride apart read the same rows for neighbouring samples: keep them together.
        self.offsets = np.argsort(np.arange(len(taps)) % stride, kind="stable")
        self.taps = _parts(taps[self.offsets, None]).astype(signals.diffs.dtype)
        noise = signals.noise * np.sqrt(np.sum(np.abs(weights) ** 2))
        super().__init__(len(self.where), signals.diffs.dtype, signals.unit, noise, n_threads)

    @property
    def samples(self) -> Indices:
        return self.where[:, 0].copy()

    def fill(self, start: int, block: Floats) -> None:
        signals = self.signals
        filterbank.convolve(
            signals.diffs, signals.n_times, self.taps, self.offsets, self.lead,
            self.where[start:], signals.gain, block, self.n_threads,
        )  # fmt: skip


class StoredStream(Stream):
    """Another stream, computed once and held whole, for analyses that read it again."""

    def __init__(self, stream: Stream) -> None:
        super().__init__(
            stream.n_samples, stream.dtype, stream.unit, stream.noise, stream.n_threads
        )
        self.whole = new_block(stream.n_nodes, stream.n_samples, stream.dtype)
        # Long pieces let each thread clear pages of its own.
        length = _STORED_BLOCKS * self.block_length
        for start in range(0, self.n_samples, length):
            stream.fill(start, self.whole[:, :, start : start + length])

    def fill(self, start: int, block: Floats) -> None:
        block[:] = self.read(start, block)

    def read(self, start: int, buffer: Floats) -> Floats:
        return self.whole[:, :, start : start + buffer.shape[2]]


class SubsetStream(Stream):
    """Some nodes of another stream."""

    def __init__(self, stream: Stream, nodes: Indices) -> None:
        self.stream, self.nodes = stream, nodes
        unit, noise = stream.unit[nodes], stream.noise[nodes]
        super().__init__(stream.n_samples, stream.dtype, unit, noise, stream.n_threads)

    def fill(self, start: int, block: Floats) -> None:
        for first, part in self.stream.blocks(start, start + block.shape[2]):
            out = block[:, :, first - start : first - start + part.shape[2]]
            blocks.take(part, self.nodes, out, self.n_threads)


class StackedStream(Stream):
    """Groups of a stored band's samples side by side, as if each group had nodes of its own."""

    def __init__(self, stored: StoredStream, rows: Indices) -> None:
        """`rows` is ``(samples, groups)``."""
        self.stored, self.rows = stored, rows
        #: From one group's first node to the next group's.
        self.pitch = count_panels(stored.n_nodes) * PANEL
        unit, noise = np.zeros((2, rows.shape[1], self.pitch))
        unit[:, : stored.n_nodes], noise[:, : stored.n_nodes] = stored.unit, stored.noise
        super().__init__(len(rows), stored.dtype, unit.ravel(), noise.ravel(), stored.n_threads)

    def fill(self, start: int, block: Floats) -> None:
        blocks.stack(self.stored.whole, self.rows[start:], block, self.n_threads)


class ProjectedStream(Stream):
    """Another stream through a real matrix ``(nodes, channels)``, given in the input's units."""

    def __init__(self, channels: Stream, matrix: Floats) -> None:
        self.channels = channels
        weights = matrix * channels.unit
        unit = np.linalg.norm(weights, axis=1)
        weights /= np.where(unit > 0, unit, 1)[:, None]
        # Denormal weights would be slow, and add nothing.
        weights[np.abs(weights) < 1e-20] = 0
        noise = np.linalg.norm(weights * channels.noise, axis=1)
        super().__init__(channels.n_samples, channels.dtype, unit, noise, channels.n_threads)

        padded = np.pad(weights, [(0, -len(weights) % projection.STRIP), (0, 0)])
        strips = padded.reshape(-1, projection.STRIP, channels.n_nodes).swapaxes(1, 2)
        self.strips = aligned(strips.shape, self.dtype)
        self.strips[:] = strips

    def fill(self, start: int, block: Floats) -> None:
        for first, part in self.channels.blocks(start, start + block.shape[2]):
            out = block[:, :, first - start : first - start + part.shape[2]]
            projection.project(part, self.strips, out, self.n_threads)


class ArrayStream(Stream):
    """Coefficients that the user computed, as ``(nodes, samples)`` in any memory layout."""

    def __init__(
        self, coefs: Complexes, dtype: Precision, n_threads: int, *, scan: bool = False
    ) -> None:
        """Take each node's size from a few samples, or with `scan` from all."""
        self.coefs = coefs
        single = coefs.itemsize == 8 and dtype == np.float32
        self.stored = np.complex64 if single else np.complex128
        unit = _largest(coefs, 1 if scan else max(1, coefs.shape[1] // 32))
        self.gain = np.divide(1, unit, out=np.ones_like(unit), where=unit > 0)
        noise = np.full(len(coefs), resolution_of(coefs.dtype))
        super().__init__(coefs.shape[1], dtype, unit, noise, n_threads)

    def fill(self, start: int, block: Floats) -> None:
        piece = with_contiguous_rows(self.coefs[:, start : start + block.shape[2]], self.stored)
        blocks.from_complex(_parts(piece), self.gain, block, self.n_threads)


def _parts(values: Complexes) -> Floats:
    """View complex values as twice as many real ones."""
    return values.view(values.real.dtype)


def _largest(coefs: Complexes, stride: int) -> Floats:
    """Return each node's largest amplitude at that stride; of all samples, if those are silent."""
    size: Floats = np.abs(coefs[:, ::stride]).max(axis=1).astype(float)
    for node in np.flatnonzero(size == 0):
        size[node] = np.abs(coefs[node]).max()
    return size
