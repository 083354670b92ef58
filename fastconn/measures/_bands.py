"""From the user's data and source model to the coefficients of the nodes, band by band."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Floats, Indices, Precision, count_panels
from .._core.dispatch import PANEL
from .._runtime.notices import listing, warn
from ..signals._clean import Signals
from ..signals._grid import Grid
from ..signals._inputs import Data, open_recording
from ..signals._morlet import Morlet
from ..signals._picks import Picks, as_array, select
from ..signals._recording import Nodes, Recording
from ..signals._resampled import PADDING, StoredBand
from ..signals._source_model import Filters, SourceModel
from ..signals._streams import ProjectedStream, StoredStream, Stream, WaveletStream
from ._sums import accumulate, list_tiles
from ._symmetric import symmetric_operator

_PIECE = 4096


def open_nodes(
    data: Data, sfreq: float | None, picks: Picks | None, source: SourceModel | None
) -> tuple[Recording, Nodes]:
    """Return the channels to read, and the nodes that they become."""
    if source is not None and not isinstance(source, SourceModel):
        raise TypeError(
            "source must be a Beamformer, MinimumNorm or Linear from fastconn.source, not "
            f"{type(source).__name__}."
        )
    recording = open_recording(data, sfreq, picks)
    if recording.info is not None:
        used = set(recording.nodes.names)
        others = tuple(name for name in recording.info["ch_names"] if name not in used)
        recording = replace(recording, left_out=others)
    if source is None:
        return recording, recording.nodes
    return source._match(recording), source._nodes


def choose_nodes(parameter: str, picks: Picks, recording: Recording, nodes: Nodes) -> Indices:
    """Return places among the nodes, which may be fewer than the input's channels."""
    if nodes is not recording.nodes or not recording.left_out or isinstance(picks, slice):
        return select(parameter, picks, nodes.names, nodes.types)
    wanted = as_array(picks)
    if dropped := [name for name in wanted.tolist() if name in recording.left_out]:
        raise ValueError(
            f"{parameter} names {listing(dropped)}, left out as bad, not a brain channel or not "
            "picked. To make it a node, name it in picks too."
        )
    rows = select(parameter, wanted, nodes.names, nodes.types)
    if wanted.dtype.kind in "iu" and recording.info is not None:
        channels = [recording.info["ch_names"][index] for index in wanted]
        if channels != [nodes.names[row] for row in rows]:
            warn(
                f"{parameter} counts the nodes, without the channels that were left out, so it "
                f"selects {nodes.listing(rows)} and not {listing(channels)}. Give names to be sure."
            )
    return rows


def describe_source(source: SourceModel | None) -> dict[str, Any]:
    return {f"source_{key}": value for key, value in (source._describe() if source else {}).items()}


@dataclass(frozen=True)
class NodeBand:
    stream: Stream
    filters: Filters | None

    def mixing(self, seeds: Indices | None) -> Floats | None:
        """Return how much of each target's source is in each seed's estimate."""
        if self.filters is None or self.filters.leads is None:
            return None
        return self.filters.weights[slice(None) if seeds is None else seeds] @ self.filters.leads


class Bands:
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

    def band(self, wavelet: Morlet, grid: Grid | None = None) -> NodeBand:
        """Return the nodes' coefficients at the samples that the wavelet keeps, or on `grid`."""
        channels: Stream = WaveletStream(self.signals, wavelet, self.n_threads, grid)
        if grid is not None:
            return self._project(channels, WaveletStream(self.signals, wavelet, self.n_threads))
        if self._adapts:
            channels = StoredStream(channels)
        return self._project(channels, channels)

    def stored(self, wavelet: Morlet) -> StoredBand:
        """Return the nodes' coefficients, held whole, to be read at any samples."""
        segments = self.signals.segments
        padded = wavelet.grid(segments).padded(PADDING)
        channels = kept = WaveletStream(self.signals, wavelet, self.n_threads, padded)
        if not self._adapts:
            return StoredBand(self._project(channels, kept).stream, wavelet, segments)
        held = StoredBand(channels, wavelet, segments)
        return StoredBand(self._project(held.stored, held.at(held.grid)).stream, wavelet, segments)

    def broadband(self, rows: Indices, wavelet: Morlet) -> Floats:
        """Return some nodes' clean segments end to end, through the filters of that band.

        Each segment has an arbitrary offset.
        """
        signals, filters = self.signals, self.band(wavelet).filters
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


def real_cross_spectrum(stream: Stream) -> Floats:
    """Return the mean of ``Re(x conj y)`` in the input's units. It is inverted, hence float64."""
    tiles = list_tiles(stream.n_nodes, stream.n_nodes, lower=True)
    sums = accumulate(stream, None, tiles, ["real"], np.dtype(np.float64))
    n_panels, n_nodes = count_panels(stream.n_nodes), stream.n_nodes
    by_tile = np.zeros((n_panels, PANEL, n_panels, PANEL))
    by_tile[tiles[:, 0], :, tiles[:, 1]] = sums.means().real
    lower = np.tril(by_tile.reshape(n_panels * PANEL, -1)[:n_nodes, :n_nodes])
    unit = stream.unit / sums.scale
    return (lower + np.tril(lower, -1).T) * np.outer(unit, unit)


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
