"""Density and strength compared between distances, and between classes of nodes."""

import numbers as abstract
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._core import Floats, Indices
from .._recordings import WIDEST
from .._results import (
    Connections,
    Group,
    Positions,
    Table,
    categories,
    distances,
    locate,
    numbers,
    per_node,
)
from .._runtime import Advance, RandomState, bar, choice, collect_warnings, count, listing, warn
from ._summary import Summary

Ranges = Mapping[str, tuple[float, float]]

_NAMED_RANGES: dict[str, Ranges] = {"gmpi": {"superficial": (0.5, 1.2), "deep": (-0.3, 0)}}
# The comparisons grow with the fourth power of the classes.
_MOST_CLASSES = 12


def distance_bins(
    result: xr.Dataset,
    measure: str,
    bins: int | Sequence[float] = 3,
    *,
    positions: Positions = None,
    unit: str | None = None,
    mask: Connections = None,
    weights: Table | None = None,
    n_resamples: int = 1000,
    random_state: RandomState = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Compare connection density and strength between near and far nodes.

    Parameters
    ----------
    result, measure
        As in `connection_density`.
    bins : int | list of float
        The number of bins, which share out the connections of all subjects equally; or their
        edges in metres.
    positions, unit
        As in `node_distances`.
    mask, weights, n_resamples, random_state, progress
        As in `connection_density`.

    Returns
    -------
    xarray.Dataset
        What `connection_density` gives, for each ``bin`` from ``distance_min`` to
        ``distance_max`` metres. For a group also ``<name>_p (comparison, ...)``, from a Wilcoxon
        signed-rank test of each two bins, and ``<name>_p_corrected``, with the false discovery
        rate controlled across comparisons, frequencies and ratios.
    """
    summary = Summary(result, measure, mask, weights, n_resamples, random_state)
    group, wanted = summary.group, _check_bins(bins)
    with (
        collect_warnings() as warnings,
        bar(progress, 2 * len(group.subjects), "Distance bins") as advance,
    ):
        points = locate(positions, unit, result, group)
        lengths = _lengths_in_use(group, points, advance)
        edges = _equal_counts(lengths, wanted) if isinstance(wanted, int) else wanted

        def classify(subject: int) -> Indices:
            apart = distances(points[subject], group)
            inside = (apart >= edges[0]) & (apart <= edges[-1]) & ~group.diagonal
            return np.where(inside, np.digitize(apart, edges[1:-1]), -1)

        found = summary.compute(classify, "bin", list(range(len(edges) - 1)), advance)
    found = found.assign_coords(
        distance_min=("bin", edges[:-1], {"units": "m"}),
        distance_max=("bin", edges[1:], {"units": "m"}),
    )
    return found.assign_attrs(summary.describe("distance_bins", warnings))


def node_classes(
    result: xr.Dataset,
    measure: str,
    classes: Table,
    *,
    ranges: Ranges | str | None = None,
    mask: Connections = None,
    weights: Table | None = None,
    n_resamples: int = 1000,
    random_state: RandomState = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Compare connection density and strength between classes of nodes, such as cortical depths.

    Parameters
    ----------
    result, measure
        As in `connection_density`.
    classes : str | dict | Series | DataArray | list
        Each node's class: the name of a coordinate on ``node``, a mapping from node names, or a
        list in the nodes' order. Where subjects differ, a DataArray ``(subject, node)`` or a dict
        from subjects to mappings. Nodes without a class are left out.
    ranges : dict | "gmpi", optional
        If `classes` holds numbers: each class's name, and the bounds that its nodes lie strictly
        between. "gmpi" reads them as the grey matter proximity index, and means
        ``{"superficial": (0.5, 1.2), "deep": (-0.3, 0)}``.
    mask, weights, n_resamples, random_state, progress
        As in `connection_density`.

    Returns
    -------
    xarray.Dataset
        What `distance_bins` gives, along ``classes`` instead of ``bin``. "deep-superficial" has
        a deep seed and a superficial target; for a within-frequency measure it covers both orders.
    """
    summary = Summary(result, measure, mask, weights, n_resamples, random_state)
    group = summary.group
    given = per_node("classes", classes, result, group)
    codes, names = categories(given) if ranges is None else _within(given, ranges)
    if not 2 <= len(names) <= _MOST_CLASSES:
        raise ValueError(
            f"There must be 2 to {_MOST_CLASSES} classes, but there are {len(names)}: "
            f"{listing(names)}. To sort numbers into classes, give ranges=."
        )
    indices, directed = range(len(names)), group.cross_frequency
    pairs = list(
        product(indices, indices) if directed else combinations_with_replacement(indices, 2)
    )
    # The extra row and column are where the code -1 lands.
    lookup = np.full((len(names) + 1,) * 2, -1)
    for index, pair in enumerate(pairs):
        lookup[pair] = lookup[pair if directed else pair[::-1]] = index

    def classify(subject: int) -> Indices:
        return np.where(group.diagonal, -1, lookup[group.ends(codes[subject])])

    titles = [f"{names[seed]}-{names[target]}" for seed, target in pairs]
    with collect_warnings() as warnings, bar(progress, len(codes), "Node classes") as advance:
        found = summary.compute(classify, "classes", titles, advance)
    found = found.assign_coords(
        seed_class=("classes", [names[seed] for seed, _ in pairs]),
        target_class=("classes", [names[target] for _, target in pairs]),
    )
    return found.assign_attrs(summary.describe("node_classes", warnings))


def _check_bins(bins: int | Sequence[float]) -> int | Floats:
    if isinstance(bins, abstract.Number):
        return count("bins", bins)
    edges = numbers("bins", np.asarray(bins))
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError(f"bins must be a count, or at least two rising edges, not {bins!r}.")
    if edges[-2] > WIDEST or (len(edges) == 2 and 1 < edges[-1] < np.inf):
        raise ValueError(f"The edges in bins must be in metres, but are {listing(edges)}.")
    return edges


def _lengths_in_use(group: Group, points: Floats, advance: Advance) -> Floats:
    """Pool, over subjects, the distances of the connections that have any value."""
    lengths, lost = [], []
    for subject, own in enumerate(points):
        finite = np.isfinite(group.values({"subject": subject}))
        used = finite.reshape(-1, *group.diagonal.shape).any(axis=0) & ~group.diagonal
        apart = distances(own, group)
        lengths.append(apart[used & np.isfinite(apart)])
        unplaced = {group.nodes[index] for index in np.flatnonzero(np.isnan(own).any(axis=0))}
        lost += [name for name in group.nodes_in(used) if name in unplaced]
        advance(1)
    if not len(pooled := np.concatenate(lengths)):
        raise ValueError("No connection has both a value and the positions of its nodes.")
    if lost:
        warn(f"Left out nodes that have no position: {listing(dict.fromkeys(lost))}.")
    return pooled


def _equal_counts(lengths: Floats, n_bins: int) -> Floats:
    edges: Floats = np.quantile(lengths, np.linspace(0, 1, n_bins + 1))
    if not np.histogram(lengths, edges)[0].all():
        raise ValueError(
            f"The connections have only {len(np.unique(lengths))} distinct lengths, which do not "
            f"fill {n_bins} bins. Ask for fewer, or check the positions."
        )
    return edges


def _within(given: NDArray[Any], ranges: Ranges | str) -> tuple[Indices, list[str]]:
    if not isinstance(ranges, Mapping):
        ranges = _NAMED_RANGES[choice("ranges", ranges, _NAMED_RANGES)]
    values, codes = numbers("classes", given), np.full(given.shape, -1)
    for index, (name, bounds) in enumerate(ranges.items()):
        if np.shape(bounds) != (2,) or not bounds[0] < bounds[1]:
            raise ValueError(f"The range of {name!r} must be (low, high), not {bounds!r}.")
        inside = (bounds[0] < values) & (values < bounds[1])
        if not inside.any():
            raise ValueError(f"No node lies in the range of {name!r}, {bounds}.")
        if (codes[inside] >= 0).any():
            raise ValueError(f"The range of {name!r} overlaps another.")
        codes[inside] = index
    return codes, [str(name) for name in ranges]
