"""Running a stream through the pair kernels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._core import pairs
from .._core.arrays import Floats, Indices, Precision, aligned
from .._core.dispatch import PANEL
from .._runtime.progress import Advance, ignore
from ..signals._streams import Stream
from ._means import NodeMeans, PairMeans

# Tile-samples per thread and call: a fraction of a second on the slowest path. Python looks for
# Ctrl-C between calls.
_WORK_PER_CALL = 2**19
# Panels on the side of a group of tiles that share their planes in cache.
_NEIGHBOURS = 4
# Rows of padding, so that planes do not start in the same cache set.
_STAGGER = 9
_SLOPES = {"target_slope": "seed", "seed_slope": "target"}

Pass = tuple[int, tuple[int, ...], tuple[str, ...]]
#: All the targets, some of them, or the nodes of another stream at the same samples.
Seeds = Indices | Stream | None


def count_panels(n_nodes: int) -> int:
    return -(-n_nodes // PANEL)


def list_tiles(n_seeds: int, n_targets: int, *, lower: bool) -> Indices:
    """Return the panel of seeds and of targets of every tile, or of those in the lower triangle.

    The lower one, because a last panel that is not full then costs rows and not vector lanes.
    """
    rows, columns = np.indices((count_panels(n_seeds), count_panels(n_targets))).reshape(2, -1)
    if lower:
        rows, columns = rows[rows >= columns], columns[rows >= columns]
    order = np.lexsort((columns // _NEIGHBOURS, rows // _NEIGHBOURS))
    return np.column_stack([rows, columns])[order]


def choose_passes(needs: Iterable[str]) -> list[Pass]:
    """Cover the sums with few passes: a costly pass often brings cheap sums along."""
    cheapest = {
        name: next(i for i, (_, _, sums) in enumerate(pairs.PASSES) if name in sums)
        for name in needs
    }
    chosen: list[Pass] = []
    for name in sorted(cheapest, key=lambda name: -cheapest[name]):
        if not any(name in sums for _, _, sums in chosen):
            chosen.append(pairs.PASSES[cheapest[name]])
    return chosen


def sums_bytes(n_seeds: int, n_targets: int, needs: Iterable[str], *, lower: bool) -> int:
    rows = count_panels(n_seeds)
    n_tiles = rows * (rows + 1) // 2 if lower else rows * count_panels(n_targets)
    return n_tiles * PANEL**2 * 8 * sum(len(sums) for _, _, sums in choose_passes(needs))


class _Side:
    """The seeds or the targets: their planes for `length` samples, and their own sums."""

    def __init__(
        self, stream: Stream, nodes: Indices | None, length: int, slots: Indices, dtype: Precision
    ) -> None:
        self.stream, self.nodes, self.slots = stream, nodes, slots
        self.n_nodes = stream.n_nodes if nodes is None else len(nodes)
        n_panels = count_panels(self.n_nodes)
        self.planes = aligned((n_panels, slots.max() + 1, length + _STAGGER, PANEL), dtype)
        self.moments = np.zeros((n_panels, len(pairs.MOMENTS), PANEL))
        self.scale = np.ones(self.n_nodes, dtype)

    def load(self, start: int, block: Floats, at: int = 0) -> None:
        """Pack the block that begins with sample `start`, into the planes from `at` on."""
        if self.nodes is not None:
            block = block.take(self.nodes, axis=2)
        block, n_threads = block.astype(self.scale.dtype, copy=False), self.stream.n_threads
        if start == 0:
            self.moments[:] = 0
            pairs.centre(block, self.scale)
        pairs.pack(block, self.scale, self.planes, at, self.slots, self.moments, n_threads)

    def mean_power(self) -> Floats:
        """Return the mean of ``|z|²`` per node, on the stream's scale."""
        total: Floats = self.moments[:, pairs.MOMENTS["power"]].ravel()[: self.n_nodes]
        return total / self.stream.n_samples / self.scale.astype(float) ** 2

    def means(self) -> dict[str, Floats]:
        """Return the fields of `NodeMeans`, each as (panels, PANEL)."""
        stream = self.stream
        noise = stream.noise if self.nodes is None else stream.noise[self.nodes]
        resolution = np.zeros(len(self.moments) * PANEL)
        with np.errstate(divide="ignore", invalid="ignore"):
            # The bound on the input's rounding is loose under a large offset: cap it.
            inherited = np.fmin(noise / np.sqrt(self.mean_power()), 1e-3)
        resolution[: self.n_nodes] = inherited + max(8 * np.finfo(stream.dtype).eps, 1e-12)
        means = {name: self.moments[:, i] / stream.n_samples for name, i in pairs.MOMENTS.items()}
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
            NodeMeans(**{name: x[rows, :, None] for name, x in self.seeds.items()}),
            NodeMeans(**{name: y[columns, None, :] for name, y in self.targets.items()}),
            {name: values[part] for name, values in self.by_name.items()},
        )


def accumulate(
    stream: Stream,
    seeds: Seeds,
    tiles: Indices,
    needs: Iterable[str],
    dtype: Precision,
    advance: Advance = ignore,
    shifts: Indices | None = None,
) -> Sums:
    """Sum over all samples, for `tiles` of `seeds` by the nodes of `stream`.

    With `shifts`, the targets of each tile are rotated by its shift. They are then held whole,
    and `seeds` must be a stream.
    """
    passes = choose_passes(needs)
    used = sorted({plane for _, planes, _ in passes for plane in planes})
    slots = np.full(pairs.N_PLANES, -1)
    slots[used] = range(len(used))

    leader, rows = (seeds, None) if isinstance(seeds, Stream) else (stream, seeds)
    length = leader.block_length
    period = length if shifts is None else stream.n_samples
    target_side = _Side(stream, None, period, slots, dtype)
    seed_side = target_side if seeds is None else _Side(leader, rows, length, slots, dtype)
    if shifts is not None:
        for start, block in stream.blocks():
            target_side.load(start, block, at=start)

    names = [name for _, _, sums in passes for name in sums]
    totals = aligned((len(tiles), len(names), PANEL, PANEL), np.float64, zeros=True)
    by_name = {name: totals[:, index] for index, name in enumerate(names)}
    firsts = np.cumsum([0] + [len(sums) for _, _, sums in passes])[:-1]
    plan = np.column_stack([[code for code, _, _ in passes], firsts])

    def sweep(plan: Indices, advance: Advance) -> Sums:
        n_threads, unrotated = stream.n_threads, np.zeros(len(tiles), np.int64)
        batch = n_threads * max(1, _WORK_PER_CALL // (length * len(plan)))
        buffer = aligned((length, 2, stream.n_nodes), stream.dtype)
        for start, block in leader.blocks():
            seed_side.load(start, block)
            if shifts is None and target_side is not seed_side:
                own = block if leader is stream else stream.read(start, buffer[: len(block)])
                target_side.load(start, own)
            origins = unrotated if shifts is None else start + shifts
            for first in range(0, len(tiles), batch):
                part = slice(first, first + batch)
                pairs.accumulate(
                    seed_side.planes, target_side.planes, slots, seed_side.n_nodes, len(block),
                    plan, tiles[part], origins[part], period, totals[part], n_threads,
                )  # fmt: skip
            advance(len(block))
        targets = target_side.means()
        of_seeds = targets if seed_side is target_side else seed_side.means()
        power, scale = target_side.mean_power(), target_side.scale.astype(float)
        return Sums(stream.n_samples, tiles, by_name, of_seeds, targets, power, scale)

    if "target_slope" not in by_name:
        return sweep(plan, advance)

    # The residual pass, costliest and so first in the plan, needs slopes from all samples.
    means = sweep(plan[1:], lambda n: advance(n / 2)).means()
    for name, regressor in _SLOPES.items():
        power = getattr(means, regressor).power
        np.divide(means.real, power, out=by_name[name], where=power > 0)
    return sweep(plan[:1], lambda n: advance(n / 2))
