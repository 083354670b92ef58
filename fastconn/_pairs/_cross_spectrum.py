"""The mean cross-spectra of all nodes, for what needs whole matrices."""

import numpy as np

from .._core import PANEL, Complexes, Floats, Indices, Precision, count_panels
from .._runtime import Advance, ignore
from .._transforms import Stream
from ._accumulate import accumulate, list_tiles, stack_tiles

_FLOAT64 = np.dtype(np.float64)


def real_cross_spectra(stream: Stream) -> Floats:
    """Return per group the mean of ``Re(x conj y)`` in the input's units, summed in float64."""
    return _mean_products(stream, ["real"], _FLOAT64, ignore, stream.unit)[0]


def cross_spectra(
    stream: Stream, dtype: Precision = _FLOAT64, advance: Advance = ignore, *, in_units: bool = True
) -> Complexes:
    """Return per group the mean of ``x conj y`` in the input's units or the stream's."""
    unit = stream.unit if in_units else np.ones(stream.n_nodes)
    real, lag = _mean_products(stream, ["real", "lag"], dtype, advance, unit)
    return real + 1j * lag


def untile(values: Floats, tiles: Indices, n_nodes: int, sign: int) -> Floats:
    """Turn ``(groups, tiles of the lower triangle, seed, target)`` into whole matrices.

    The upper triangle is `sign` times the lower.
    """
    n_panels = count_panels(n_nodes)
    by_tile = np.zeros((len(values), n_panels, PANEL, n_panels, PANEL))
    by_tile[:, tiles[:, 0], :, tiles[:, 1]] = values.swapaxes(0, 1)
    square = by_tile.reshape(len(values), n_panels * PANEL, -1)[:, :n_nodes, :n_nodes]
    return np.tril(square, 0 if sign > 0 else -1) + sign * np.tril(square, -1).swapaxes(1, 2)


def _mean_products(
    stream: Stream, names: list[str], dtype: Precision, advance: Advance, unit: Floats
) -> list[Floats]:
    n_groups, n_nodes = stream.layout.n_groups, stream.layout.group_size
    own = list_tiles(n_nodes, n_nodes, lower=True)
    sums = accumulate(
        stream, None, stack_tiles(own, n_nodes, n_nodes, n_groups), names, dtype, advance
    )
    unit, means = stream.layout.gather(unit / sums.scale), sums.means()
    units = unit[:, :, None] * unit[:, None, :]
    return [
        untile(getattr(means, name).reshape(n_groups, -1, PANEL, PANEL), own, n_nodes, sign) * units
        for name, sign in zip(names, (1, -1), strict=False)
    ]
