"""Connection density against frequency."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._runtime import choice
from . import _canvas as canvas
from ._curves import Curve, draw_curves, spectral_dim, split
from ._selection import Selection

_QUANTITIES = ("density", "corrected_density", "strength")


def density(
    summary: xr.Dataset, quantity: str = "density", *, ax: Axes | None = None, **select: Any
) -> Figure:
    """Draw density spectra, with their 95% confidence limits for a cohort.

    Parameters
    ----------
    summary : xarray.Dataset
        From `stats.connection_density`, `stats.distance_bins` or `stats.node_classes`. There is
        a curve for each ratio, bin or class. If it has two of these, select along one.
    quantity : "density" | "corrected_density" | "strength"
    ax, **select
        As in `matrix`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(summary, xr.Dataset) or "strength" not in summary:
        raise TypeError(
            "summary must be what fastconn.stats.connection_density(result, measure) returns, or "
            "distance_bins or node_classes."
        )
    quantity = choice("quantity", quantity, [name for name in _QUANTITIES if name in summary])
    names = [name for name in (quantity, f"{quantity}_low", f"{quantity}_high") if name in summary]
    chosen, *limits = (Selection.of(summary, name, select) for name in names)
    dim = spectral_dim(chosen)
    chosen.require("A density spectrum", dim)
    free = [str(other) for other in chosen.array.dims if other != dim and chosen.size(other) > 1]
    if len(free) > 1:
        example = chosen.array[free[-1]].values[0].item()
        raise ValueError(
            f"There would be a curve for each {' and each '.join(free)}. Select one, as with "
            f"{free[-1]}={example!r}."
        )
    by = free[0] if free else None
    curves = []
    for (label, part), *ends in zip(*(split(s, by, None) for s in (chosen, *limits)), strict=True):
        spread = np.array([end.mean(dim) for _, end in ends]) if ends else None
        curves.append(Curve(label, part.mean(dim), spread))

    if by == "bin":
        ends = zip(chosen.array.distance_min.values, chosen.array.distance_max.values, strict=True)
        names, by = [f"{100 * near:.1f} to {100 * far:.1f} cm" for near, far in ends], "distance"
        curves = [curve._replace(label=name) for curve, name in zip(curves, names, strict=True)]

    ax = canvas.axes(ax, 6.4, 3.9)
    draw_curves(ax, chosen.array[dim], curves, chosen.quantity, "ratio" in chosen.array.dims)
    group = [f"mean over {summary.sizes.get('subject')} subjects", "shade: 95% confidence limits"]
    canvas.title(ax, [*chosen.describe(dim, *free), *(group if limits else [])])
    canvas.legend(ax, by)
    return canvas.figure_of(ax)
