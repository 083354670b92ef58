"""From a stream to one matrix per measure."""

from dataclasses import dataclass

import numpy as np

from .._core import pairs
from .._core.arrays import Floats, Indices, Mask
from .._core.dispatch import PANEL
from .._runtime.progress import Advance, ignore
from ..signals._streams import Stream
from ._means import PairMeans
from ._sums import Seeds, Sums, accumulate, list_tiles
from ._table import Measure

# Formulas run on this many tiles at a time, so that their temporaries stay in cache.
_TILES_AT_ONCE = 48
# The upper triangle is offset + sign * lower.
_MIRROR = {"symmetric": (0, 1), "antisymmetric": (0, -1), "complementary": (1, -1)}


@dataclass(frozen=True)
class Findings:
    #: Per node, the mean of ``|z|²`` on the stream's scale.
    power: Floats
    #: Rows of two nodes that are copies of one signal.
    copies: Indices


def needs_of(measures: list[Measure]) -> list[str]:
    return [name for measure in measures for name in measure.needs]


def fill_matrices(
    stream: Stream,
    seeds: Seeds,
    measures: list[Measure],
    matrices: list[Floats],
    advance: Advance = ignore,
) -> Findings:
    """Write each measure to its matrix (seeds, nodes)."""
    if isinstance(seeds, Stream):
        # None of these is a target, so the diagonal is defined.
        seed_nodes = np.full(seeds.n_nodes, -1)
    else:
        seed_nodes = np.arange(stream.n_nodes) if seeds is None else seeds
    needs = needs_of(measures)
    tiles = list_tiles(len(seed_nodes), stream.n_nodes, lower=seeds is None)
    sums = accumulate(stream, seeds, tiles, needs, stream.dtype, advance)
    power = sums.power
    copies, cancelled = _evaluate(sums, seed_nodes, measures, matrices)

    # Near-constant envelopes and near-copies are rare, and get a second look in float64.
    doubtful = cancelled & (stream.dtype == np.float32)
    doubtful[copies[:, 2]] = True
    if doubtful.any():
        del sums
        needs += ["amp_amp"] if len(copies) else []
        sums = accumulate(stream, seeds, tiles[doubtful], needs, np.dtype(np.float64))
        copies, _ = _evaluate(sums, seed_nodes, measures, matrices)

    if seeds is None:
        for measure, matrix in zip(measures, matrices, strict=True):
            pairs.mirror(matrix, *_MIRROR[measure.symmetry])
    return Findings(power, np.sort(copies[:, :2], axis=1))


def _evaluate(
    sums: Sums, seed_nodes: Indices, measures: list[Measure], matrices: list[Floats]
) -> tuple[Indices, Mask]:
    """Apply the formulas. Return copies, as seed, target and tile, and the tiles that cancelled."""
    seed_index = np.pad(seed_nodes, (0, -len(seed_nodes) % PANEL)).reshape(-1, PANEL)
    lag_based = ["abs_lag" in measure.needs for measure in measures]
    copies = [np.empty((0, 3), np.int64)]
    cancelled = np.zeros(len(sums.tiles), bool)

    for first in range(0, len(sums.tiles), _TILES_AT_ONCE):
        part = slice(first, first + _TILES_AT_ONCE)
        tiles, means = sums.tiles[part], sums.means(part)
        seed = seed_index[tiles[:, 0], :, None]
        target = tiles[:, 1, None, None] * PANEL + np.arange(PANEL)
        # Lanes beyond the last node have no power either.
        defined = lagged = (means.seed.power > 0) & (means.target.power > 0) & (seed != target)
        if any(lag_based) and (same := defined & _no_lag(means)).any():
            tile, row, lane = np.nonzero(same)
            copies.append(
                np.column_stack([seed[tile, row, 0], target[tile, 0, lane], first + tile])
            )
            lagged = defined & ~same

        for measure, needs_lag, matrix in zip(measures, lag_based, matrices, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                values = measure.formula(means).clip(*measure.range)
            pairs.scatter(np.where(lagged if needs_lag else defined, values, np.nan), tiles, matrix)
        cancelled[part] = (means.cancelled & defined).any(axis=(1, 2))
    return np.concatenate(copies), cancelled


def _no_lag(m: PairMeans) -> Mask:
    """Where the lag is no more than the rounding error of ``|x| |y|``."""
    if "amp_amp" in m.sums:
        product = m.amp_amp + m.seed.amp + m.target.amp + 1
    else:
        # Only an upper bound, far too high if the nodes have large artefacts at different times.
        product = np.sqrt(m.seed.power) * np.sqrt(m.target.power)
    return m.abs_lag <= (m.seed.resolution + m.target.resolution) * product
