"""The mean cross-spectrum of all nodes, for what needs the whole matrix."""

import numpy as np

from .._core import PANEL, Floats, count_panels
from .._transforms import Stream
from ._accumulate import accumulate, list_tiles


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
