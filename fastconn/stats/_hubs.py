"""Which regions carry the slow rhythm of a network, and which the fast one."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._core import Floats, Indices
from .._results import (
    Connections,
    Group,
    Table,
    categories,
    describe,
    divide,
    labels,
    new_result,
    per_node,
    places,
)
from .._runtime import (
    RandomState,
    bar,
    collect_warnings,
    count,
    listing,
    probability,
    random_seed,
    require_memory,
    switch,
    thread_map,
    threads,
    warn,
)
from ._directionality import compare_directions
from ._inference import fdr, spearman
from ._tally import flags_of

# Frequencies are read together up to this many values, so that they share permutations.
_BLOCK = 2**24


def hubs(
    result: xr.Dataset,
    measure: str,
    regions: Table | None = None,
    *,
    genuine: bool = False,
    mask: Connections = None,
    min_connections: int = 8,
    alpha: float = 0.05,
    n_permutations: int = 1000,
    random_state: RandomState = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find the regions that are mostly the slow end of connections, or mostly the fast end.

    The connections of all subjects are pooled. Those within a region do not count.

    Parameters
    ----------
    result, measure
        As in `connection_density`.
    regions : str | dict | Series | DataArray | list, optional
        Each node's region, in any form that `node_classes` takes for its classes. By default
        each node is its own.
    genuine : bool
        Whether to leave out the connections that the triangle test found suspect.
    mask : boolean DataArray | array (seeds, targets), optional
        True for the connections to use.
    min_connections : int
        Two regions are tested only if this many connections run each way.
    alpha : float
        The level of the two-sided test of each pair of regions.
    n_permutations : int
    random_state : int | numpy.random.Generator, optional
    n_threads : int, optional
        By default the cores that this process may use. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. By default only on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Per frequency, ratio and ``region``: ``degree``, the share of its connections that are
        significant. For a cross-frequency measure also two indices from -1, a slow hub, to 1, a
        fast hub: ``directed_degree``, that share as the fast end minus that as the slow end; and
        ``directionality``, the balance of its significant directions over the regions it was
        tested with. Behind the latter are ``difference (..., region, other)``, the mean strength
        with ``region`` as the fast end minus the reverse, and its ``p``.
    """
    group, flags = Group.of(result, measure, mask), flags_of(result, measure)
    if "significant" not in flags:
        raise ValueError(f"The result lacks {measure}_significant. Compute it with alpha=.")
    if switch("genuine", genuine) and "suspect" not in flags:
        raise ValueError(f"genuine=True needs {measure}_suspect, which cross_frequency gives.")
    min_connections, alpha = count("min_connections", min_connections), probability("alpha", alpha)
    n_permutations = count("n_permutations", n_permutations, math.ceil(1 / alpha))
    seed, n_threads = random_seed(random_state), threads(n_threads)
    codes, names = _regions(regions, result, group)
    n, directed = len(names), group.cross_frequency
    require_memory(
        48 * math.prod(group.cell_shape) * n**2,
        f"Comparing {n:,} regions",
        "Pool the nodes into fewer regions, or select fewer frequencies.",
    )

    links = _Links(group, codes, n)
    shape = (*group.cell_shape, len(links.pairs[0]))
    possible, significant = np.zeros((*shape, 2), np.int64), np.zeros((*shape, 2))
    difference, p = np.full((2, *shape), np.nan)
    blocks = list(_blocks(group))
    with bar(progress, len(blocks), "Hubs") as advance, thread_map(n_threads) as each:
        for part, where in blocks:
            values = links.sort(group.values(where))
            known = np.isfinite(values)
            if genuine:
                suspect = group.shares(flags["suspect"], where)
                if suspect.dtype != bool and (suspect % 1).any():
                    raise ValueError(
                        f"genuine=True needs {measure}_suspect as it was before averaging. Call "
                        "hubs first, and average its result."
                    )
                known &= links.sort(suspect == 0)
            raised = links.sort(group.shares(flags["significant"], where))
            possible[part], significant[part] = links.count(known), links.count(known * raised)
            if not directed:
                advance(1)
                continue
            sizes = possible[part].reshape(-1, 2)
            found = compare_directions(
                values[known], sizes, min_connections, n_permutations, seed, each, advance
            )
            difference[part], p[part] = (flat.reshape(p[part].shape) for flat in found)

    dims = (*group.cell_dims, "region")
    (n_fast, n_slow), (as_fast, as_slow) = links.by_region(possible), links.by_region(significant)
    variables = {"degree": (dims, divide(as_fast + as_slow, n_fast + n_slow))}
    with collect_warnings() as warnings:
        if directed:
            difference, p = links.square(difference, -difference), links.square(p, p)
            balance = np.where(p <= alpha, np.sign(difference), 0).sum(axis=-1)
            variables |= {
                "directed_degree": (dims, divide(as_fast, n_fast) - divide(as_slow, n_slow)),
                "directionality": (dims, divide(balance, np.isfinite(p).sum(axis=-1))),
                "difference": ((*dims, "other"), difference),
                "p": ((*dims, "other"), p),
            }
            if np.isnan(p).all():
                warn(
                    f"No two regions have {min_connections} connections each way, so "
                    "directionality is NaN. Pool more subjects, or nodes with regions=."
                )
    coords: dict[Hashable, Any] = {**group.coords(), "region": names}
    if directed:
        coords["other"] = names
    attrs = describe(
        "hubs",
        warnings,
        measure=measure,
        genuine=bool(genuine),
        masked=mask is not None,
        min_connections=min_connections,
        alpha=alpha,
        n_permutations=n_permutations,
        random_state=seed,
    )
    return new_result(variables, coords, attrs)


def correlate_maps(a: xr.DataArray, b: xr.DataArray, *, dim: str = "region") -> xr.Dataset:
    """Compare two maps by Spearman's correlation across the regions that both have values for.

    Parameters
    ----------
    a, b : xarray.DataArray
        Such as ``directed_degree`` from two calls of `hubs`. Regions are matched by name. Other
        dimensions are kept, and must have the same labels where both have them.
    dim : str
        The dimension to correlate across.

    Returns
    -------
    xarray.Dataset
        ``rho``; its two-sided ``p``; ``p_corrected``, with the false discovery rate controlled
        across all of them; and ``n_regions``. The test takes regions to be independent.
    """
    for name, array in (("a", a), ("b", b)):
        if not isinstance(array, xr.DataArray):
            raise TypeError(f"{name} must be a DataArray, not {type(array).__name__}.")
        if dim not in array.dims:
            raise ValueError(f"{name} has no dimension {dim!r}, only {array.dims}. Give dim=.")
    in_a, in_b = labels("a", a, dim), labels("b", b, dim)
    if len(shared := sorted(set(in_a) & set(in_b))) < 3:
        raise ValueError(
            f"The maps must share at least 3 {dim} labels, but a has {listing(in_a, 4)} and b has "
            f"{listing(in_b, 4)}."
        )
    a = a.assign_coords({dim: in_a}).sel({dim: shared}).compute()
    b = b.assign_coords({dim: in_b}).sel({dim: shared}).compute()
    for other in set(a.indexes) & set(b.indexes) & set(a.dims) - {dim}:
        ours, theirs = labels("a", a, other), labels("b", b, other)
        places("a", other, ours, theirs)
        b = b.isel({other: places("b", other, theirs, ours)})
        b = b.assign_coords({other: a[other].values})
    a, b = (x.transpose(..., dim) for x in xr.broadcast(*xr.align(a, b, join="exact")))
    rho, p, n = spearman(a.values, b.values)
    found = {"rho": rho, "p": p, "p_corrected": fdr(np.asarray(p)), "n_regions": n}
    return new_result(
        {name: (a.dims[:-1], values) for name, values in found.items()},
        {name: coord.variable for name, coord in a.coords.items() if dim not in coord.dims},
        describe("correlate_maps", []),
    )


class _Links:
    """All subjects' connections between regions, in order of the pair and then the direction.

    Direction 0 has the first region of the pair as its target, the fast end.
    """

    def __init__(self, group: Group, codes: Indices, n_regions: int) -> None:
        self._n_regions, self.pairs = n_regions, np.triu_indices(n_regions, 1)
        first = 2 * np.arange(len(self.pairs[0]))
        # The extra row and column are where the code -1 lands.
        lookup = np.full((n_regions + 1,) * 2, -1)
        lookup[self.pairs[::-1]], lookup[self.pairs] = first, first + 1
        keys = lookup[group.ends(codes)].ravel()
        self._order = np.argsort(keys, kind="stable")[np.count_nonzero(keys < 0) :]
        self._bounds = np.searchsorted(keys[self._order], np.arange(2 * len(first) + 1))

    def sort(self, values: NDArray[Any]) -> NDArray[Any]:
        """Turn ``(subjects, ..., seeds, targets)`` into ``(..., links)``."""
        moved = np.moveaxis(values, 0, -3)
        return np.take(moved.reshape(*moved.shape[:-3], -1), self._order, axis=-1)

    def count(self, chosen: NDArray[Any]) -> NDArray[Any]:
        """Turn ``(..., links)`` into ``(..., pairs, 2)``."""
        dtype = np.result_type(chosen, np.int64)
        running = np.zeros((*chosen.shape[:-1], chosen.shape[-1] + 1), dtype)
        np.cumsum(chosen, axis=-1, dtype=dtype, out=running[..., 1:])
        return np.diff(running[..., self._bounds]).reshape(*chosen.shape[:-1], -1, 2)

    def square(self, upper: NDArray[Any], lower: NDArray[Any]) -> Floats:
        matrix = np.full((*upper.shape[:-1], self._n_regions, self._n_regions), np.nan)
        rows, columns = self.pairs
        matrix[..., rows, columns], matrix[..., columns, rows] = upper, lower
        return matrix

    def by_region(self, counts: NDArray[Any]) -> tuple[Floats, Floats]:
        """Return each region's total as the fast end, and as the slow end."""
        matrix = self.square(counts[..., 0], counts[..., 1])
        return np.nansum(matrix, axis=-1), np.nansum(matrix, axis=-2)


def _regions(regions: Table | None, result: xr.Dataset, group: Group) -> tuple[Indices, list[str]]:
    if regions is None:
        codes, names = np.tile(np.arange(len(group.nodes)), (len(group.subjects), 1)), group.nodes
    else:
        codes, names = categories(per_node("regions", regions, result, group))
    if len(names) < 2:
        raise ValueError(f"Hubs need at least 2 regions, but there are {len(names)}.")
    return codes, names


def _blocks(group: Group) -> Iterator[tuple[tuple[slice, ...], dict[Hashable, Any]]]:
    if not group.cell_dims:
        yield (), {}
        return
    step = max(1, _BLOCK * group.cell_shape[0] // group.array.size)
    for start in range(0, group.cell_shape[0], step):
        part = slice(start, start + step)
        yield (part,), {group.cell_dims[0]: part}
