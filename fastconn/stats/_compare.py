"""Two groups, or two conditions, compared at every connection."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import binom

from .._core import Floats, Indices
from .._results import Connections, Group, describe, divide, labels, new_result, places
from .._runtime import (
    RandomState,
    bar,
    choice,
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
from ._inference import fdr
from ._rank_tests import mann_whitney, signed_rank

# The most values in one temporary array.
_CHUNK = 2**20
# Statistics that differ by less are ties, rounded differently in float32.
_TIE = 1e-5


def compare_groups(
    a: xr.DataArray,
    b: xr.DataArray,
    *,
    paired: bool = False,
    correction: str = "fdr",
    mask: Connections = None,
    alpha: float = 0.05,
    degrees_of_freedom: int = 40,
    n_permutations: int = 1000,
    random_state: RandomState = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Test each connection for a difference between groups, and each frequency for its direction.

    Parameters
    ----------
    a, b : xarray.DataArray (subject, freq, seed, target)
        One measure, read a frequency at a time. Nodes are matched by name, and each connection is
        tested on the subjects that have it. ``phase`` is compared on the circle.
    paired : bool
        False for the Mann-Whitney test. True for Wilcoxon's signed-rank test of the same subjects
        in two conditions, matched by name.
    correction : "fdr" | "max"
        The false discovery rate within each frequency; or the family-wise error over all
        connections and frequencies, from the largest statistic under each permutation.
    mask : boolean DataArray | array (seeds, targets), optional
        True for the connections of `a` to use.
    alpha : float
        Connections with an uncorrected p-value below this enter the test of direction.
    degrees_of_freedom : int
        How many independent connections the test of direction assumes, at most.
    n_permutations : int
        For ``correction="max"``.
    random_state : int | numpy.random.Generator, optional
    n_threads : int, optional
        By default the cores that this process may use.
    progress : bool, optional
        Whether to show a bar. By default only on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Per connection: ``difference``, the mean of `a` minus that of `b`; the two-sided ``p``; and
        ``p_corrected``. Per frequency: ``n_different``, the connections with ``p < alpha``;
        ``share_increased``, the share of those that are higher in `a`; its binomial test against
        one half, ``direction_p``; and ``direction_p_corrected``, with FDR across frequencies.
    """
    first, second, paired = Group("a", a, mask), Group("b", b), switch("paired", paired)
    for group in (first, second):
        group.require_subjects(2, "Comparing groups")
    correction, alpha = (
        choice("correction", correction, ("fdr", "max")),
        probability("alpha", alpha),
    )
    dof = count("degrees_of_freedom", degrees_of_freedom)
    n_permutations, seed = count("n_permutations", n_permutations), random_seed(random_state)
    n_threads, order = threads(n_threads), _match_cells(first, second)
    seeds, targets = _match_nodes(first, second)
    with collect_warnings() as warnings:
        partners = _partners(first, second) if paired else np.arange(len(second.subjects))
    signs = _signs(len(first.subjects), len(partners), paired, seed, n_permutations)
    signs = signs if correction == "max" else signs[:1]
    shape = (*first.cell_shape, len(seeds), len(targets))
    require_memory(4 * 8.0 * np.prod(shape), "The comparison", "Compare fewer frequencies at once.")

    maps, largest = np.full((3, *shape), np.nan), np.zeros(len(signs), np.float32)
    n_different, n_increased = (np.zeros(first.cell_shape, np.int64) for _ in range(2))
    corrected, test = np.full(shape, np.nan), partial(_test, paired, first.quantity.cyclic, signs)
    total = np.prod(first.cell_shape)
    with thread_map(n_threads) as each, bar(progress, float(total), "Comparing") as advance:
        for cell, where in first.cells():
            ours = _read(first, where, seeds, targets)
            theirs = _read(second, {k: int(order[k][i]) for k, i in where.items()}, seeds, targets)
            theirs = np.where(np.isfinite(ours).any(axis=0) | (mask is None), theirs, np.nan)
            mirrored = seeds == targets and all(
                np.array_equal(m, m.swapaxes(1, 2), equal_nan=True) for m in (ours, theirs)
            )
            rows, columns = np.nonzero(~np.tri(len(seeds), len(targets), -1, bool) | (not mirrored))
            pieces = _pieces(ours, theirs[partners], rows, columns, len(signs))
            results, peaks = zip(*each(test, pieces), strict=True)
            found, largest = np.hstack(results), np.max([largest, *peaks], axis=0)
            different = found[1] < alpha
            n_different[cell], n_increased[cell] = different.sum(), (found[2, different] > 0).sum()
            outputs = [*zip(maps, found, strict=True), (corrected, fdr(found[1]))]
            for matrices, values in outputs:
                matrices[cell][rows, columns] = values
                if mirrored:
                    matrices[cell][columns, rows] = values
            advance(1)

    difference, p, z = maps
    if correction == "max":
        smaller = np.searchsorted(np.sort(largest), abs(z) - _TIE)
        corrected = np.where(np.isnan(p), np.nan, (len(largest) - smaller) / len(largest))
    share = divide(n_increased, n_different)
    direction_p = _direction_p(share, np.minimum(n_different, dof))
    dims = (*first.cell_dims, "seed", "target")
    variables = {
        "difference": (dims, difference, first.quantity.contrast("difference").attrs()),
        "p": (dims, p, first.quantity.derived("p-value", "p").attrs()),
        "p_corrected": (dims, corrected, first.quantity.derived("Corrected p-value", "p").attrs()),
        "n_different": (first.cell_dims, n_different),
        "share_increased": (first.cell_dims, share),
        "direction_p": (first.cell_dims, direction_p),
        "direction_p_corrected": (first.cell_dims, fdr(direction_p)),
    }
    drawn = {"n_permutations": n_permutations, "random_state": seed} if correction == "max" else {}
    attrs = describe(
        "compare_groups",
        warnings,
        measure=str(a.name),
        paired=paired,
        correction=correction,
        masked=mask is not None,
        alpha=alpha,
        degrees_of_freedom=dof,
        n_subjects=[len(first.subjects), len(partners)],
        **drawn,
    )
    return new_result(variables, {**first.coords(), "seed": seeds, "target": targets}, attrs, a, b)


def _match_cells(first: Group, second: Group) -> dict[Hashable, Indices]:
    """Return where each of the first group's frequencies, or the like, lies in the second."""
    if set(first.cell_dims) != set(second.cell_dims):
        raise ValueError(
            f"a and b must have the same dimensions, not {first.array.dims} and "
            f"{second.array.dims}."
        )
    order = {}
    for dim in first.cell_dims:
        ours, theirs = labels("a", first.array, dim), labels("b", second.array, dim)
        places("a", dim, ours, theirs)
        order[dim] = places("b", dim, theirs, ours)
    return order


def _match_nodes(first: Group, second: Group) -> tuple[list[str], list[str]]:
    if not {*first.seeds} & {*second.seeds} or not {*first.targets} & {*second.targets}:
        raise ValueError(
            f"a and b have no connection in common. The nodes of a are {listing(first.nodes, 4)}, "
            f"and those of b {listing(second.nodes, 4)}."
        )
    seeds, targets = first.seeds + second.seeds, first.targets + second.targets
    return list(dict.fromkeys(seeds)), list(dict.fromkeys(targets))


def _partners(first: Group, second: Group) -> Indices:
    ours, theirs = first.subjects, second.subjects
    if len(ours) == len(theirs) and not {*ours} & {*theirs}:
        warn(
            "a and b share no subject's name, so they were paired in their order: "
            f"{ours[0]} with {theirs[0]}, and so on."
        )
        return np.arange(len(ours))
    if single := sorted({*ours} ^ {*theirs}):
        raise ValueError(
            f"With paired=True every subject must be in both a and b, but these are not: "
            f"{listing(single)}."
        )
    return places("b", "subject", theirs, ours)


def _signs(n_a: int, n_b: int, paired: bool, seed: int, n_permutations: int) -> Floats:
    """Return +1 for `a` and -1 for `b`: first as they are, then under each permutation."""
    rng = np.random.default_rng(seed)
    true = np.ones(n_a) if paired else np.repeat([1, -1], [n_a, n_b])
    if paired:
        drawn = rng.choice([-1, 1], (n_permutations, n_a))
    else:
        drawn = rng.permuted(np.tile(true, (n_permutations, 1)), axis=1)
    return np.vstack([true, drawn]).astype(np.float32)


def _read(group: Group, where: dict[Hashable, Any], seeds: list[str], targets: list[str]) -> Floats:
    """Return ``(subjects, seeds, targets)``, NaN for the nodes that the group lacks."""
    values = group.values(where)
    if (group.seeds, group.targets) == (seeds, targets):
        return values
    rows, columns = places("", "", seeds, group.seeds), places("", "", targets, group.targets)
    spread = np.full((len(values), len(seeds), len(targets)), np.nan)
    spread[:, rows[:, None], columns] = values
    return spread


def _pieces(
    a: Floats, b: Floats, rows: Indices, columns: Indices, n_signs: int
) -> Iterator[tuple[Floats, Floats]]:
    step = max(1, _CHUNK // max(n_signs, 8 * (len(a) + len(b))))
    for start in range(0, len(rows), step):
        chosen = np.s_[:, rows[start : start + step], columns[start : start + step]]
        yield a[chosen].T, b[chosen].T


def _on_a_line(a: Floats, b: Floats, paired: bool) -> tuple[Floats, Floats]:
    """Cut the circle of phases opposite their centre, which the groups' labels do not move."""
    x, y = np.exp(1j * a), np.exp(1j * b)
    if paired:
        return np.angle(x * y.conj()), np.zeros(b.shape)
    back = np.exp(-1j * np.angle(np.nansum(np.hstack([x, y]), axis=1, keepdims=True)))
    return np.angle(x * back), np.angle(y * back)


def _test(
    paired: bool, cyclic: bool, signs: Floats, piece: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """Return the differences, p-values and statistics; and the largest under each row of signs."""
    piece = _on_a_line(*piece, paired) if cyclic else piece
    test = (signed_rank if paired else mann_whitney)(*piece)
    z = test.z(signs)
    return np.array([test.difference, test.p, z[:, 0]]), abs(z).max(axis=0)


def _direction_p(share: Floats, n: Indices) -> Floats:
    """The two-sided binomial test of a share, as if it came from `n` independent connections."""
    fewer = np.floor(np.fmin(share, 1 - share) * n + 0.5)
    return np.asarray(np.minimum(2 * binom.cdf(fewer, n, 0.5), 1))
