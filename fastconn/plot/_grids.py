"""Means over connections, on a grid of frequency against ratio or time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core import Floats
from . import _canvas as canvas
from ._colours import Colours, Limits, Scale
from ._curves import spectral_dim
from ._selection import AnyResult, Keep, Selection


def comodulogram(
    result: AnyResult,
    measure: str | None = None,
    *,
    local: bool | None = None,
    mask: Keep = None,
    limits: Limits = None,
    cmap: Colours = None,
    ax: Axes | None = None,
    **select: Any,
) -> Figure:
    """Draw the mean cross-frequency coupling for each low frequency and ratio.

    Cells that the sampling rate cannot support are grey.

    Parameters
    ----------
    result : xarray.Dataset | xarray.DataArray
        From `cross_frequency`, or from `stats.connection_density` of that.
    measure, mask, limits, cmap, ax, **select
        As in `matrix`. For one connection, select its ``seed`` and ``target``.
    local : bool, optional
        Whether to take the coupling within nodes instead of that between them. By default only
        if there is no other.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = Selection.of(result, measure, select, mask)
    dims = (spectral_dim(chosen), "ratio")
    chosen.require("A comodulogram", *dims)
    return _draw(chosen.pooled(local), dims, limits, cmap, ax)


def time_frequency(
    result: AnyResult,
    measure: str | None = None,
    *,
    mask: Keep = None,
    limits: Limits = None,
    cmap: Colours = None,
    ax: Axes | None = None,
    **select: Any,
) -> Figure:
    """Draw the mean coupling for each time and frequency. What is undefined is grey.

    Parameters
    ----------
    result : xarray.Dataset | xarray.DataArray
        From `time_resolved` or `event_related`.
    measure, mask, limits, cmap, ax, **select
        As in `matrix`. For one connection, select its ``seed`` and ``target``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = Selection.of(result, measure, select, mask)
    dims = ("time", spectral_dim(chosen))
    chosen.require("A time-frequency map", *dims)
    return _draw(chosen.pooled(None), dims, limits, cmap, ax)


def _draw(
    chosen: Selection, dims: tuple[str, str], limits: Limits, cmap: Colours, ax: Axes | None
) -> Figure:
    values = chosen.mean(*dims)
    scale = Scale(chosen.quantity, values, limits, cmap)
    ax = canvas.axes(ax, 6.4, 3.9)
    borders = []
    for index, axis in enumerate((ax.xaxis, ax.yaxis)):
        places = canvas.lay_out(axis, chosen.array[dims[index]], "ratio" in dims)
        values, places = values.take(np.argsort(places), index), np.sort(places)
        logarithmic = axis.get_scale() == "log"
        borders.append(np.exp(_borders(np.log(places))) if logarithmic else _borders(places))
    ax.grid(False)
    ax.pcolormesh(*borders, values.T, rasterized=True, **scale.keywords)
    ax.spines[:].set_visible(False)
    if dims[0] == "time" and chosen.array.time.min() < 0 < chosen.array.time.max():
        ax.axvline(0, color=canvas.INK, linewidth=0.8, linestyle="--")
    canvas.title(ax, chosen.describe(*dims))
    if np.isfinite(values).any():
        scale.add_bar(ax)
    else:
        canvas.say_empty(ax)
    return canvas.figure_of(ax)


def _borders(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres + np.array([-0.1, 0.1])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
