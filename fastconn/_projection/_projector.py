"""From clean channels and a source model to the coefficients of the nodes, band by band."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._core import PANEL, Complexes, Floats, Indices, Precision, count_panels
from .._pairs import cross_spectra, real_cross_spectra
from .._recordings import Signals
from .._runtime import Advance, ignore
from .._transforms import (
    PADDING,
    STEP,
    AdaptiveStream,
    Bin,
    BinStream,
    Filter,
    Grid,
    ProjectedStream,
    StoredBand,
    StoredStream,
    Stream,
    StretchedStream,
    Wavelet,
)
from ._orthogonalization import symmetric_operator
from ._source_model import Filters, SourceModel

_PIECE = 4096
# Bins that are taken together may hold this much, or as much as the recording does.
_BATCH_BYTES = 2**28
# Per lane, the rows of a block times their planes.
_BLOCK_VALUES = 512
# From this many samples for each that a wavelet keeps, interpolating is the quicker.
_DENSE = 1.5


@dataclass(frozen=True)
class NodeBand:
    """The nodes' coefficients in one band, or in several bins side by side."""

    stream: Stream
    #: Per band, or one for all. None without a source model.
    filters: list[Filters] | None

    def mixing(self, seeds: Indices | None) -> Floats | None:
        """Return, per filter, how much of each target's source is in each seed's estimate."""
        rows = slice(None) if seeds is None else seeds
        known = [f.weights[rows] @ f.leads for f in self.filters or () if f.leads is not None]
        return np.array(known) if known else None


class Projector:
    """The one way from channels to nodes: the channels are filtered, and then projected."""

    def __init__(
        self,
        signals: Signals,
        info: Any,
        source: SourceModel | None,
        n_threads: int,
        orthogonalize: bool = False,
    ) -> None:
        self.signals, self.n_threads, self.orthogonalize = signals, n_threads, orthogonalize
        self.design = None if source is None else source._design(signals, info)
        #: That of the channels, once a beamformer has been made from them.
        self.rank = self.design.rank if isinstance(self.design, Filters) else None

    def band(self, band: Filter, grid: Grid | None = None) -> NodeBand:
        """Return the nodes' coefficients at the samples that the band keeps, or on `grid`."""
        return self.stack([band], grid)

    def stack(
        self,
        bands: Sequence[Filter],
        grid: Grid | None = None,
        shared: Sequence[Hashable] | None = None,
        basis: Grid | None = None,
    ) -> NodeBand:
        """Return one of the `batches` side by side.

        Filters adapt to the samples on `basis`, by default all that are kept. Bins with the same
        label in `shared` have one filter, so that their phases can be compared.
        """
        if self.signals.stretches:
            return self._stretched(bands, grid, shared, basis)
        channels = self._channels(bands, self.signals, grid)
        if self._adapts and grid is basis and not isinstance(channels, BinStream):
            channels = StoredStream(channels)
            return self._project(channels, lambda: channels)
        found = self._project(channels, lambda: self._channels(bands, self.signals, basis), shared)
        return replace(found, stream=_weighted(channels, found.stream))

    def interpolated(self, band: Filter, grid: Grid) -> NodeBand:
        """Like `band`, for whole segments. Far more samples than it keeps are made from those."""
        signals = self.signals
        if (
            not isinstance(band, Wavelet)
            or signals.stretches
            or signals.diffs.dtype != np.float32
            or len(grid)
            < _DENSE * len((own := replace(band, step=STEP)).grid(signals.segments).padded(PADDING))
            or (self._adapts and own != band)
        ):
            return self.band(band, grid)
        stored, filters = self._stored(own)
        return NodeBand(stored.at(grid), filters)

    def _channels(self, bands: Sequence[Filter], signals: Signals, grid: Grid | None) -> Stream:
        if bins := [band for band in bands if isinstance(band, Bin)]:
            return BinStream(signals, bins, self.n_threads, grid)
        return bands[0].stream(signals, self.n_threads, grid)

    def _stretched(
        self,
        bands: Sequence[Filter],
        grid: Grid | None,
        shared: Sequence[Hashable] | None,
        basis: Grid | None,
    ) -> NodeBand:
        def whole(on: Grid | None, make: Callable[[Signals, Grid], Stream]) -> Stream:
            on = bands[0].grid(self.signals.segments) if on is None else on
            return StretchedStream(self.signals, on, make)

        def nodes(signals: Signals, on: Grid) -> Stream:
            channels = self._channels(bands, signals, on)
            return _weighted(channels, _through(channels, filters))

        filters = self._filters(lambda: whole(basis, partial(self._channels, bands)), shared)
        return NodeBand(whole(grid, nodes), filters)

    def batches(self, bands: Sequence[Filter], n_nodes: int, bytes_each: float) -> list[Indices]:
        """Return the places of bands that one pass gives, if each needs `bytes_each` meanwhile."""
        n_batches, n_channels = len(bands), len(self.signals.nodes)
        if isinstance(bands[0], Bin):
            lanes = PANEL * count_panels(max(n_nodes, n_channels))
            bytes_each += lanes * _BLOCK_VALUES * self.signals.diffs.itemsize
            bytes_each += self._adapts * 32 * n_channels * lanes
            budget = max(_BATCH_BYTES, self.signals.diffs.nbytes)
            n_batches = min(len(bands), int(len(bands) * bytes_each // budget) + 1)
        return np.array_split(np.arange(len(bands)), n_batches)

    def cross_spectra(
        self,
        bins: Sequence[Bin],
        shared: Sequence[Hashable] | None = None,
        grid: Grid | None = None,
        advance: Advance = ignore,
    ) -> Complexes:
        """Return the mean of ``x conj(y)``, as ``(bins, nodes, nodes)`` in the input's units."""
        stream = self.stack(bins, grid, shared, grid).stream
        return cross_spectra(stream, stream.dtype, advance)

    def stored(self, wavelet: Wavelet) -> StoredBand:
        """Return the nodes' coefficients, held whole, to be read at any samples."""
        return self._stored(wavelet)[0]

    def _stored(self, wavelet: Wavelet) -> tuple[StoredBand, list[Filters] | None]:
        segments = self.signals.segments
        channels: Stream = wavelet.stream(
            self.signals, self.n_threads, wavelet.grid(segments).padded(PADDING)
        )
        if self._adapts:
            held = StoredBand(channels, wavelet, segments)
            nodes = self._project(held.stored, lambda: held.at(held.grid))
        else:
            nodes = self._project(channels, lambda: channels)
        return StoredBand(nodes.stream, wavelet, segments), nodes.filters

    def filters(self, covariance: Floats) -> Filters | None:
        """Return the source model's filters for channels that vary so."""
        found = self.design(covariance) if callable(self.design) else self.design
        self.rank = found.rank if found else None
        return found

    def broadband(self, rows: Indices, band: Filter) -> Floats:
        """Return some nodes' clean segments end to end, through the filters of that band.

        Each segment has an arbitrary offset.
        """
        signals, filters = self.signals, self.band(band).filters
        weights = np.eye(len(signals.nodes)) if filters is None else filters[0].weights
        steps = [
            signals.steps(start, min(start + _PIECE, last)) @ (weights[rows] * signals.unit).T
            for first, last in signals.segments.tolist()
            for start in range(first, last, _PIECE)
        ]
        return np.concatenate(steps).cumsum(axis=0).T

    @property
    def _adapts(self) -> bool:
        return callable(self.design) or self.orthogonalize

    def _project(
        self, channels: Stream, kept: Callable[[], Stream], shared: Sequence[Hashable] | None = None
    ) -> NodeBand:
        filters = self._filters(kept, shared)
        return NodeBand(_through(channels, filters), filters)

    def _filters(
        self, kept: Callable[[], Stream], shared: Sequence[Hashable] | None
    ) -> list[Filters] | None:
        """Return the filters, which may adapt to the channels' coefficients in `kept`."""
        if not self._adapts:
            return [self.design] if isinstance(self.design, Filters) else None
        spectra = real_cross_spectra(kept())
        labels = list(range(len(spectra)) if shared is None else shared)
        made = {
            label: self._adapted(spectra[[own == label for own in labels]].mean(axis=0))
            for label in dict.fromkeys(labels)
        }
        return [made[label] for label in labels[: 1 if len(made) == 1 else None]]

    def _adapted(self, spectrum: Floats) -> Filters:
        filters = self.filters(spectrum)
        if filters is None or self.orthogonalize:
            return _orthogonalized(filters, spectrum, self.signals.diffs.dtype)
        return filters


def _through(channels: Stream, filters: list[Filters] | None) -> Stream:
    return channels if filters is None else ProjectedStream(channels, *(f.weights for f in filters))


def _weighted(channels: Stream, nodes: Stream) -> Stream:
    if isinstance(channels, BinStream) and channels.windows.adaptive:
        return AdaptiveStream(channels, nodes)
    return nodes


def _orthogonalized(filters: Filters | None, spectrum: Floats, dtype: Precision) -> Filters:
    weights = np.eye(len(spectrum)) if filters is None else filters.weights
    gram = weights @ spectrum @ weights.T
    # The sums are in float64, so the coefficients' own rounding enters only squared.
    resolution = max(float(np.finfo(dtype).eps) ** 1.5, 1e-13)
    # Sensors of different types have no common unit in which to be near each other.
    spread = np.sqrt(np.diag(gram))
    inverse = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    operator = symmetric_operator(gram * np.outer(inverse, inverse), resolution)
    weights = (spread[:, None] * operator * inverse) @ weights
    return Filters(weights, None if filters is None else filters.leads)
