"""From clean channels and a source model to the coefficients of the nodes, band by band."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Floats, Indices, Precision
from .._pairs import real_cross_spectrum
from .._recordings import Signals
from .._transforms import (
    PADDING,
    Filter,
    Grid,
    ProjectedStream,
    StoredBand,
    StoredStream,
    Stream,
    Wavelet,
)
from ._orthogonalization import symmetric_operator
from ._source_model import Filters, SourceModel

_PIECE = 4096


@dataclass(frozen=True)
class NodeBand:
    stream: Stream
    filters: Filters | None

    def mixing(self, seeds: Indices | None) -> Floats | None:
        """Return how much of each target's source is in each seed's estimate."""
        if self.filters is None or self.filters.leads is None:
            return None
        return self.filters.weights[slice(None) if seeds is None else seeds] @ self.filters.leads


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

    def band(self, band: Filter, grid: Grid | None = None) -> NodeBand:
        """Return the nodes' coefficients at the samples that the band keeps, or on `grid`."""
        channels = band.stream(self.signals, self.n_threads, grid)
        if grid is not None:
            return self._project(channels, band.stream(self.signals, self.n_threads))
        if self._adapts:
            channels = StoredStream(channels)
        return self._project(channels, channels)

    def stored(self, wavelet: Wavelet) -> StoredBand:
        """Return the nodes' coefficients, held whole, to be read at any samples."""
        segments = self.signals.segments
        padded = wavelet.grid(segments).padded(PADDING)
        channels = kept = wavelet.stream(self.signals, self.n_threads, padded)
        if not self._adapts:
            return StoredBand(self._project(channels, kept).stream, wavelet, segments)
        held = StoredBand(channels, wavelet, segments)
        return StoredBand(self._project(held.stored, held.at(held.grid)).stream, wavelet, segments)

    def broadband(self, rows: Indices, band: Filter) -> Floats:
        """Return some nodes' clean segments end to end, through the filters of that band.

        Each segment has an arbitrary offset.
        """
        signals, filters = self.signals, self.band(band).filters
        weights = np.eye(len(signals.nodes)) if filters is None else filters.weights
        steps = [
            signals.steps(start, min(start + _PIECE, last)) @ (weights[rows] * signals.unit).T
            for first, last in signals.segments.tolist()
            for start in range(first, last, _PIECE)
        ]
        return np.concatenate(steps).cumsum(axis=0).T

    @property
    def _adapts(self) -> bool:
        return callable(self.design) or self.orthogonalize

    def _project(self, channels: Stream, kept: Stream) -> NodeBand:
        """Project `channels`, with filters that adapt to the coefficients in `kept`."""
        filters = self.design
        if callable(filters) or self.orthogonalize:
            spectrum = real_cross_spectrum(kept)
            filters = filters(spectrum) if callable(filters) else filters
            if self.orthogonalize:
                filters = _orthogonalized(filters, spectrum, channels.dtype)
        if filters is None:
            return NodeBand(channels, None)
        return NodeBand(ProjectedStream(channels, filters.weights), filters)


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
