"""The phase slope index (Nolte et al. 2008), and its jackknife error over windows."""

from itertools import pairwise

import numpy as np

from .._core import PANEL, Floats, Indices, count_panels, tapers
from .._pairs import accumulate, list_tiles, stack_tiles
from .._runtime import Advance
from .._transforms import Stream

# An imaginary coherency that stays under this is rounding error.
_NO_LAG = 1e-5


def phase_slopes(
    stream: Stream, edges: Indices, seeds: Indices | None, advance: Advance
) -> tuple[Floats, Floats]:
    """Return the index and its z-score as ``(bands, seeds, nodes)``. The stream is read twice.

    Band b has the stream's bins from ``edges[b]`` to the next edge.
    """
    layout, n, dtype = stream.layout, stream.n_samples, stream.dtype
    n_bins, n_nodes = layout.n_groups, layout.group_size
    rows = np.arange(n_nodes) if seeds is None else seeds
    tiles = list_tiles(n_nodes, n_nodes, lower=True)
    tiles = tiles[np.isin(tiles, rows // PANEL).any(axis=1)]
    stacked = stack_tiles(tiles, n_nodes, n_nodes, n_bins)
    sums = accumulate(stream, None, stacked, ["real", "lag"], dtype, advance)

    def of_pairs(lanes: Floats) -> Floats:
        """Return the product of both nodes' values, as (bin, tile, seed, target)."""
        panels = lanes.reshape(n_bins, -1, PANEL)
        return panels[:, tiles[:, 0], :, None] * panels[:, tiles[:, 1], None, :]

    real, lag = (sums.by_name[name].reshape(n_bins, -1, PANEL, PANEL) for name in ("real", "lag"))
    with np.errstate(divide="ignore", invalid="ignore"):
        # The sums are of scaled coefficients, but the jackknife reads the stream as it is.
        unscale, power = 1 / sums.scale, n * sums.power
        factor, norm = of_pairs(unscale), of_pairs(unscale / np.sqrt(power))
        re, im = real * norm, lag * norm
        steps, bands = re[:-1] * im[1:] - im[:-1] * re[1:], list(pairwise(edges))
    psi = np.array([steps[first : stop - 1].sum(axis=0) for first, stop in bands])
    lagged = np.array([(np.abs(im[first:stop]) > _NO_LAG).any(axis=0) for first, stop in bands])

    cross = np.empty((len(tiles), n_bins, 2, PANEL, PANEL), dtype)
    cross[:, :, 0], cross[:, :, 1] = (real * factor).swapaxes(0, 1), (lag * factor).swapaxes(0, 1)
    by_panel = power.reshape(n_bins, -1, PANEL).swapaxes(0, 1).astype(dtype, order="C")
    moved, centres = np.zeros((len(bands), len(tiles), 2, PANEL, PANEL)), psi.astype(dtype)
    for _, block in stream.blocks():
        tapers.jackknife(
            block, stream.n_tapers, n_nodes, edges, tiles, cross, by_panel, centres, moved,
            stream.n_threads,
        )  # fmt: skip
        advance(stream.count(block))
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = (n - 1) / n * (moved[:, :, 1] - moved[:, :, 0] ** 2 / n)
        z = np.where(lagged & (variance > 0), psi / np.sqrt(variance), np.nan)
    return _as_rows(psi, tiles, rows, n_nodes), _as_rows(z, tiles, rows, n_nodes)


def _as_rows(values: Floats, tiles: Indices, rows: Indices, n_nodes: int) -> Floats:
    """Return some rows of antisymmetric matrices, from ``(matrix, lower tile, seed, target)``."""
    place = np.zeros((count_panels(n_nodes),) * 2, np.int64)
    place[tiles[:, 0], tiles[:, 1]] = range(len(tiles))
    seeds, targets = rows[:, None], np.arange(n_nodes)
    high, low = np.maximum(seeds, targets), np.minimum(seeds, targets)
    sign = np.where(seeds == targets, np.nan, np.sign(seeds - targets))
    return np.asarray(
        values[:, place[high // PANEL, low // PANEL], high % PANEL, low % PANEL] * sign
    )
