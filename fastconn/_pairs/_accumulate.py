"""Running a stream through the pair kernels."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core import (
    PANEL,
    RUN,
    Floats,
    Indices,
    Precision,
    aligned,
    blocks,
    count_panels,
    new_block,
    new_planes,
    pairs,
    tapers,
)
from .._runtime import Advance, ignore
from .._transforms import Stream
from ._means import NodeMeans, PairMeans

# Tile-samples per thread and call: a fraction of a second on the slowest path. Python looks for
# Ctrl-C between calls.
_WORK_PER_CALL = 2**19
# Panels on the side of a group of tiles that share their planes in cache.
_NEIGHBOURS = 4
# Fewer tiles are also shared out by time, until there are this many tasks.
_TASKS = 48
_SLOPES = {"target_slope": "seed", "seed_slope": "target"}

#: The sums that windows with several tapers have.
TAPERED_SUMS = frozenset(name for _, _, sums in tapers.PASSES for name in sums)

Pass = tuple[int, tuple[int, ...], tuple[str, ...]]
#: All the targets, some of them, or the nodes of another stream at the same samples.
Seeds = Indices | Stream | None


def list_tiles(n_seeds: int, n_targets: int, *, lower: bool) -> Indices:
    """Return the panel of seeds and of targets of every tile, or of those in the lower triangle.

    The lower one, because a last panel that is not full then costs rows and not vector lanes.
    """
    rows, columns = np.indices((count_panels(n_seeds), count_panels(n_targets))).reshape(2, -1)
    if lower:
        rows, columns = rows[rows >= columns], columns[rows >= columns]
    order = np.lexsort((columns // _NEIGHBOURS, rows // _NEIGHBOURS))
    return np.column_stack([rows, columns])[order]


def stack_tiles(own: Indices, n_seeds: int, n_targets: int, n_groups: int) -> Indices:
    """Return one group's tiles for each of the groups that lie side by side."""
    panels = np.array([count_panels(n_seeds), count_panels(n_targets)])
    return (own + np.arange(n_groups)[:, None, None] * panels).reshape(-1, 2)


def choose_passes(needs: Iterable[str], n_tapers: int = 1) -> list[Pass]:
    """Cover the sums with few passes: a costly pass often brings cheap sums along."""
    table = pairs.PASSES if n_tapers == 1 else tapers.PASSES
    cheapest = {
        name: next(i for i, (_, _, sums) in enumerate(table) if name in sums) for name in needs
    }
    chosen: list[Pass] = []
    for name in sorted(cheapest, key=lambda name: -cheapest[name]):
        if not any(name in sums for _, _, sums in chosen):
            chosen.append(table[cheapest[name]])
    return chosen


def sums_bytes(n_seeds: int, n_targets: int, needs: Iterable[str], *, lower: bool) -> int:
    rows = count_panels(n_seeds)
    n_tiles = rows * (rows + 1) // 2 if lower else rows * count_panels(n_targets)
    n_sums = sum(len(sums) for _, _, sums in choose_passes(needs))
    # A pair has its sums in float64, and a byte for its grade.
    return n_tiles * PANEL**2 * (8 * n_sums + 1)


def share_length(n_tiles: int, stream: Stream) -> int:
    """Return the samples of a block that have their own sums. No number of threads enters."""
    length = stream.block_length
    # For a short stream, making and adding more sums would cost more than it gains.
    n_shares = min(-(-_TASKS // n_tiles), stream.n_samples // (8 * RUN))
    if n_shares < 2 or stream.n_tapers > 1:
        return length * stream.n_tapers
    return -(-length // (n_shares * RUN)) * RUN


class _Side:
    """The seeds or the targets: their planes for `length` samples, and their own sums."""

    def __init__(
        self,
        stream: Stream,
        nodes: Indices | None,
        length: int,
        share: int,
        slots: Indices,
        dtype: Precision,
    ) -> None:
        self.stream, self.nodes, self.share, self.slots = stream, nodes, share, slots
        self.n_nodes, n_rows = (
            stream.n_nodes if nodes is None else len(nodes),
            length * stream.n_tapers,
        )
        self.planes = new_planes(self.n_nodes, slots.max() + 1, n_rows, dtype)
        self.shares = np.zeros((-(-n_rows // share), len(self.planes), len(pairs.MOMENTS), PANEL))
        self.scale = np.ones(len(self.planes) * PANEL, dtype)
        # Where they can, coefficients are computed in the planes that they end up in.
        in_place = dtype == stream.dtype and self.planes.shape[1] >= 2
        self.buffer = (
            self.planes[:, :2] if in_place else new_block(self.n_nodes, n_rows, stream.dtype)
        )

    @property
    def moments(self) -> Floats:
        total: Floats = self.shares[0] if len(self.shares) == 1 else self.shares.sum(axis=0)
        return total

    def space(self, n: int) -> Floats:
        """Return a block for `n` samples that are to be packed."""
        return self.stream.part(self.buffer, 0, n)

    def load(self, start: int, block: Floats) -> None:
        """Pack the block that begins with sample `start`."""
        n_threads = self.stream.n_threads
        if self.nodes is not None:
            everyone, block = block, self.space(self.stream.count(block))
            blocks.take(everyone, self.nodes, block, n_threads)
        block = block if block.dtype == self.scale.dtype else block.astype(self.scale.dtype, "C")
        if start == 0:
            self.shares[:] = 0
            pairs.centre(block, self.scale)
        pairs.pack(block, self.scale, self.planes, self.share, self.slots, self.shares, n_threads)

    def mean_power(self) -> Floats:
        """Return the mean of ``|z|²`` per node, on the stream's scale."""
        total: Floats = self.moments[:, pairs.MOMENTS["power"]].ravel()
        return (total / self.stream.n_samples / self.scale.astype(float) ** 2)[: self.n_nodes]

    def means(self) -> dict[str, Floats]:
        """Return the fields of `NodeMeans`, each as (panels, PANEL)."""
        stream = self.stream
        noise = stream.noise if self.nodes is None else stream.noise[self.nodes]
        resolution = np.zeros(len(self.scale))
        with np.errstate(divide="ignore", invalid="ignore"):
            # The bound on the input's rounding is loose under a large offset: cap it.
            inherited = np.fmin(noise / np.sqrt(self.mean_power()), 1e-3)
        resolution[: self.n_nodes] = inherited + max(8 * np.finfo(stream.dtype).eps, 1e-12)
        moments = self.moments / stream.n_samples
        means = {name: moments[:, i] for name, i in pairs.MOMENTS.items()}
        return means | {"resolution": resolution.reshape(-1, PANEL)}


@dataclass(frozen=True)
class Sums:
    """The sums of some tiles, over all samples of a stream."""

    n_samples: int
    tiles: Indices
    by_name: dict[str, Floats]
    seeds: dict[str, Floats]
    targets: dict[str, Floats]
    #: Per target, the mean of ``|z|²`` on the stream's scale.
    power: Floats
    #: Per target, what its coefficients were multiplied by.
    scale: Floats

    def means(self, part: slice = slice(None)) -> PairMeans:
        rows, columns = self.tiles[part].T
        return PairMeans(
            self.n_samples,
            NodeMeans(self.seeds, np.s_[rows, :, None]),
            NodeMeans(self.targets, np.s_[columns, None, :]),
            {name: values[part] for name, values in self.by_name.items()},
        )


def accumulate(
    stream: Stream,
    seeds: Seeds,
    tiles: Indices,
    needs: Iterable[str],
    dtype: Precision,
    advance: Advance = ignore,
) -> Sums:
    """Sum over all samples, for `tiles` of `seeds` by the nodes of `stream`.

    Without `seeds`, only the sums on and below the diagonal hold.
    """
    passes = choose_passes(needs, stream.n_tapers)
    used = sorted({plane for _, planes, _ in passes for plane in planes})
    slots = np.full(pairs.N_PLANES, -1)
    slots[used] = range(len(used))

    leader, rows = (seeds, None) if isinstance(seeds, Stream) else (stream, seeds)
    length, share = leader.block_length, share_length(len(tiles), leader)
    target_side = _Side(stream, None, length, share, slots, dtype)
    seed_side = target_side if seeds is None else _Side(leader, rows, length, share, slots, dtype)

    names = [name for _, _, sums in passes for name in sums]
    shape = len(tiles), len(target_side.shares), len(names), PANEL, PANEL
    totals = aligned(shape, np.float64, zeros=True)
    sizes = [len(sums) for _, _, sums in passes]
    plan = np.array([(code, sum(sizes[:i]), sizes[i]) for i, (code, _, _) in enumerate(passes)])

    planes, counts = (seed_side.planes, target_side.planes), (seed_side.n_nodes, stream.n_nodes)
    if stream.n_tapers == 1:
        add = partial(pairs.accumulate, *planes, slots, *counts, seeds is None, share)
    else:
        add = partial(tapers.accumulate, *planes, stream.n_tapers, *counts)

    def sweep(plan: Indices, advance: Advance) -> Sums:
        n_threads = stream.n_threads
        batch = n_threads * max(1, _WORK_PER_CALL // (length * stream.n_tapers * len(plan)))
        for start in range(0, stream.n_samples, length):
            n = min(length, stream.n_samples - start)
            if isinstance(seeds, Stream):
                seed_side.load(start, seeds.read(start, seed_side.space(n)))
            block = stream.read(start, target_side.space(n))
            if rows is not None:
                seed_side.load(start, block)
            target_side.load(start, block)
            for first in range(0, len(tiles), batch):
                part = slice(first, first + batch)
                add(n, plan, tiles[part], totals[part], n_threads)
            advance(n)
        summed = totals[:, 0] if shape[1] == 1 else totals.sum(axis=1)
        by_name = {name: summed[:, index] for index, name in enumerate(names)}
        targets = target_side.means()
        of_seeds = targets if seed_side is target_side else seed_side.means()
        power, scale = target_side.mean_power(), target_side.scale[: stream.n_nodes].astype(float)
        return Sums(stream.n_samples, tiles, by_name, of_seeds, targets, power, scale)

    if "target_slope" not in names:
        return sweep(plan, advance)

    # The residual pass, costliest and so first in the plan, needs slopes from all samples.
    means = sweep(plan[1:], lambda n: advance(n / 2)).means()
    for name, regressor in _SLOPES.items():
        power, slopes = getattr(means, regressor).power[:, None], totals[:, :, names.index(name)]
        np.divide(means.real[:, None], power, out=slopes, where=power > 0)
    return sweep(plan[:1], lambda n: advance(n / 2))
