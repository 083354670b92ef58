"""Slow, plain versions of the linear model's statistics and clusters."""

import itertools

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components


def cohort_of(values, dims=("freq", "seed", "target"), name="y", **columns):
    """Label an array (subject, ...). Pairs become symmetric unless the name says otherwise."""
    values = np.array(values, float)
    if "target" in dims:
        if name == "y":
            values = np.triu(values) + np.triu(values).swapaxes(-1, -2)
        values[..., np.eye(values.shape[-1], dtype=bool)] = np.nan
    coords = {"subject": [f"s{i:02d}" for i in range(len(values))]}
    for dim, size in zip(dims, values.shape[1:], strict=True):
        named = dim in ("seed", "target", "node")
        coords[dim] = [f"n{i}" for i in range(size)] if named else 4.0 + np.arange(size)
    coords |= {key: ("subject", np.asarray(column)) for key, column in columns.items()}
    return xr.Dataset({name: (("subject", *dims), values)}, coords)


def refit(y, x, z):
    """Return t for one tested column, or else F, for each column of y."""
    full = np.column_stack([x, z])
    slopes = np.linalg.lstsq(full, y, rcond=None)[0]
    rss = np.square(y - full @ slopes).sum(axis=0)
    df, q = len(y) - np.linalg.matrix_rank(full), x.shape[1]
    f = (np.square(residuals(y, z)).sum(axis=0) - rss) / q / (rss / df)
    return np.sign(slopes[0]) * np.sqrt(abs(f)) if q == 1 else f


def residuals(y, z):
    return y - z @ np.linalg.lstsq(z, y, rcond=None)[0]


def components(kept, ends):
    """Yield the places of each cluster of `kept`, (..., edges), by comparing all pairs of cells."""
    cells = np.argwhere(kept)
    touch = np.zeros((len(cells), len(cells)), bool)
    for (i, a), (j, b) in itertools.combinations(enumerate(cells.tolist()), 2):
        steps = sum(abs(m - n) for m, n in zip(a[:-1], b[:-1], strict=True))
        shared = bool({*ends[a[-1]]} & {*ends[b[-1]]})
        touch[i, j] = shared if steps == 0 else steps == 1 and a[-1] == b[-1]
    n, labels = connected_components(touch, directed=False)
    for label in range(n):
        yield tuple(cells[labels == label].T)


def masses(statistic, h, ends):
    return [
        (abs(statistic[cells]) - h).sum()
        for sign in (1, -1)
        for cells in components(sign * statistic > h, ends)
    ]


def tfce(statistic, ends):
    found = np.zeros(statistic.shape)
    for sign in (1, -1):
        steps = np.unique(np.append((sign * statistic).clip(0), 0))
        for low, high in itertools.pairwise(steps):
            for cells in components(sign * statistic >= high, ends):
                found[cells] += sign * len(cells[0]) ** 0.5 * (high**3 - low**3) / 3
    return found
