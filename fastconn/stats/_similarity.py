"""How alike the patterns of two measures are, corrected for how noisy each is."""

import math
from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from .._core import Floats, Indices, Mask
from .._results import Connections, Group, describe, divide, labels, new_result, places
from .._runtime import bar, choice, listing, probability, require_memory, thread_map, threads, warn
from ._correlations import FEWEST_TARGETS, pearson, spearman
from ._inference import FEWEST_SUBJECTS, above_zero, fdr, mean_and_error, normality

_METHODS = {"pearson": pearson, "spearman": spearman}
# Identical patterns would have an infinite z.
_NEARLY_ONE = 1 - 1e-7


def pattern_similarity(
    a: xr.DataArray,
    b: xr.DataArray,
    *,
    method: str = "pearson",
    mask: Connections = None,
    alpha: float = 0.05,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Correlate each seed's pattern in one measure with that in another, between subjects.

    A seed's pattern is its row without itself. Only different subjects are correlated, so noise
    that the two measures share within a recording adds nothing.

    Parameters
    ----------
    a, b : xarray.DataArray (subject, freq, seed, target)
        Over the same subjects, frequencies and nodes, in any order. They are read one frequency
        at a time. Each correlation uses the connections that both its patterns have.
    method : "pearson" | "spearman"
    mask : boolean DataArray | array (seeds, targets), optional
        True for the connections to use. A DataArray is aligned by name, and may also vary with
        subject or frequency.
    alpha : float
        The false discovery rate at which a reliability counts as above zero.
    n_threads : int, optional
        By default the cores that this process may use. The result does not depend on it.
    progress : bool, optional
        Whether to show a bar. By default only on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Per frequency and seed:

        - ``raw``, ``reliability_a``, ``reliability_b``: the mean correlation of `a` with `b`, of
          `a` with `a`, and of `b` with `b`.
        - ``p_reliability_a``, ``p_reliability_b``: tests that these are above zero.
        - ``corrected``: ``raw / sqrt(reliability_a * reliability_b)``, which may exceed 1. It is
          NaN, as is all that follows from it, unless both reliabilities pass their test.
        - ``standard_error``, ``p_above_zero``, ``p_below_one``: from its jackknife.
        - ``p_normal``: the Shapiro-Wilk test of the pseudo-values. Where it is small, trust the
          two t-tests less.
        - ``n_subjects``.

        All p-values but ``p_normal`` are adjusted for the false discovery rate across frequencies.
    """
    first, second = Group("a", a, mask), Group("b", b)
    correlate = _METHODS[choice("method", method, _METHODS)]
    alpha, n_threads = probability("alpha", alpha), threads(n_threads)
    for group in (first, second):
        check_patterns(group, "Comparing patterns")
    order = _match(first, second)

    n_seeds = len(first.seeds)
    found: dict[str, Floats] = {}
    total = math.prod(first.cell_shape) * n_seeds
    with bar(progress, total, "Pattern similarity") as advance, thread_map(n_threads) as each:
        for cell, where in first.cells():
            in_b = {dim: int(order[dim][index]) for dim, index in where.items()}
            one_seed = partial(
                _sum_seed, first.read(a, where), second.read(b, in_b), order, correlate
            )
            sums = np.empty((2, 3, n_seeds, len(first.subjects)))
            kept = (first.usable(where) & ~first.diagonal).swapaxes(0, 1)
            for seed, part in enumerate(each(one_seed, enumerate(kept))):
                sums[:, :, seed] = part
                advance(1)
            # Frees this frequency before the next one is read.
            del one_seed
            for name, values in _jackknife(*sums).items():
                found.setdefault(name, np.empty((n_seeds, *first.cell_shape), values.dtype))
                np.moveaxis(found[name], 0, -1)[cell] = values

    across_cells = partial(fdr, n_axes=len(first.cell_dims))
    reliable = np.ones_like(found["raw"], bool)
    for name in ("a", "b"):
        p = found[f"p_reliability_{name}"] = across_cells(found[f"p_reliability_{name}"])
        reliable &= (p <= alpha) & (found[f"reliability_{name}"] > 0)
    for name in ("corrected", "standard_error", "p_above_zero", "p_below_one", "p_normal"):
        found[name][~reliable] = np.nan
    for name in ("p_above_zero", "p_below_one"):
        found[name] = across_cells(found[name])

    dims = (*first.cell_dims, "seed")
    attrs = describe(
        "pattern_similarity",
        [],
        measure_a=str(a.name),
        measure_b=str(b.name),
        method=method,
        masked=mask is not None,
        alpha=alpha,
    )
    variables = {name: (dims, np.moveaxis(values, 0, -1)) for name, values in found.items()}
    return new_result(variables, first.coords("seed"), attrs, a)


def check_patterns(group: Group, purpose: str) -> None:
    group.require_subjects(FEWEST_SUBJECTS, purpose)
    if (most := (~group.diagonal).sum(axis=1).max()) < FEWEST_TARGETS:
        raise ValueError(
            f"{purpose} needs at least {FEWEST_TARGETS} targets beside the seed, not {most}."
        )
    if group.quantity.cyclic:
        warn(f"{purpose} takes phase for a line, not a circle. Give its cosine, or imcoh.")
    require_memory(
        3 * group.array.dtype.itemsize * len(group.subjects) * group.diagonal.size,
        f"One frequency of {len(group.subjects)} subjects",
        "Select some of the seeds at a time, with .sel(seed=...).",
    )


def _match(a: Group, b: Group) -> dict[Hashable, Indices]:
    """Return, for each dimension, where in `b` the labels of `a` lie."""
    if set(a.cell_dims) != set(b.cell_dims):
        raise ValueError(
            f"a and b must have the same dimensions, but have {a.array.dims} and {b.array.dims}."
        )
    order = {}
    for dim in ("subject", *a.cell_dims, "seed", "target"):
        in_a, in_b = labels("a", a.array, dim), labels("b", b.array, dim)
        if set(in_a) != set(in_b):
            only_a, only_b = sorted({*in_a} - {*in_b}), sorted({*in_b} - {*in_a})
            raise ValueError(
                f"a and b must have the same {dim} labels. Only in a: {listing(only_a) or 'none'}. "
                f"Only in b: {listing(only_b) or 'none'}. To keep what they share, use "
                "xarray.align(a, b)."
            )
        order[dim] = places("b", dim, in_b, in_a)
    return order


def _sum_seed(
    a: Floats,
    b: Floats,
    order: dict[Hashable, Indices],
    correlate: Callable[[Floats], Floats],
    task: tuple[int, Mask],
) -> Floats:
    """Sum Fisher's z over the pairs that each subject is in, and count them.

    The result is ``(2, 3, subjects)``: sums and counts of a with b, a with a, and b with b.
    """
    seed, kept = task
    n = len(a)
    in_b = b[order["subject"], order["seed"][seed]].take(order["target"], axis=1)
    rows = np.where(kept, np.stack([a[:, seed], in_b]), np.nan).reshape(2 * n, -1)
    z = correlate(rows)
    np.arctanh(z.clip(-_NEARLY_ONE, _NEARLY_ONE, out=z), out=z)
    z = z.reshape(2, n, 2, n)
    z[:, range(n), :, range(n)] = np.nan
    missing = np.isnan(z)
    np.copyto(z, 0, where=missing)
    totals = np.stack([z.sum(axis=-1), n - np.count_nonzero(missing, axis=-1)])
    between = totals[:, 0, :, 1] + totals[:, 1, :, 0]
    return np.stack([between, totals[:, 0, :, 0], totals[:, 1, :, 1]], axis=1)


def _jackknife(sums: Floats, counts: Floats) -> dict[str, Floats]:
    """Estimate and test from ``(3, seeds, subjects)``, without correlating anything again."""
    # Every pair is counted under both of its subjects.
    total, n_pairs = sums.sum(axis=-1, keepdims=True) / 2, counts.sum(axis=-1, keepdims=True) / 2
    z, z_without = divide(total, n_pairs), divide(total - sums, n_pairs - counts)

    corrected, present = _disattenuate(z), counts.sum(axis=0) > 0
    n = present.sum(axis=-1, keepdims=True)
    pseudo = np.where(present, n * corrected - (n - 1) * _disattenuate(z_without), np.nan)
    # Skipping a subject whose absence leaves no estimate would hide the largest deviation.
    pseudo[(present & np.isnan(pseudo)).any(axis=-1)] = np.nan
    p_reliable = _test_reliability(divide(sums[1:], counts[1:]))
    mean, error, n = mean_and_error(pseudo)
    raw, reliability_a, reliability_b = np.tanh(z[..., 0])
    return {
        "raw": raw,
        "reliability_a": reliability_a,
        "reliability_b": reliability_b,
        "corrected": corrected[:, 0],
        "standard_error": error,
        "p_above_zero": above_zero(mean, error, n),
        "p_below_one": above_zero(1 - mean, error, n),
        "p_normal": normality(pseudo),
        "p_reliability_a": p_reliable[0],
        "p_reliability_b": p_reliable[1],
        "n_subjects": present.sum(axis=-1),
    }


def _test_reliability(z_with_others: Floats) -> Floats:
    mean, error, n = mean_and_error(z_with_others)
    # Each pair is in two subjects' means, which under the null doubles the variance of theirs.
    return above_zero(mean, error * np.sqrt(divide(2 * (n - 1), n - 2)), n)


def _disattenuate(z: Floats) -> Floats:
    raw, a, b = np.tanh(z)
    return divide(raw, np.sqrt(a.clip(0) * b.clip(0)))
