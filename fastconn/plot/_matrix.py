"""Every connection as a cell."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from .._core import Floats
from .._results import PAIR, divide
from . import _canvas as canvas
from ._colours import Colours, Limits, Scale
from ._selection import AnyResult, Keep, Selection

_MOST_CELLS = 1000
_SMALLEST_FONT = 5


def matrix(
    result: AnyResult,
    measure: str | None = None,
    *,
    mask: Keep = None,
    limits: Limits = None,
    cmap: Colours = None,
    ax: Axes | None = None,
    **select: Any,
) -> Figure:
    """Draw seeds against targets. What is undefined or masked is grey.

    Parameters
    ----------
    result : xarray.Dataset | xarray.DataArray
        Of one recording or of a cohort, which is read one subject at a time.
    measure : str, optional
        The variable to draw. By default the first measure.
    mask : str | boolean DataArray, optional
        True for the values to use, or the name of such a variable, like "wpli_significant".
    limits : (float, float), optional
        The ends of the colour scale. By default they follow the values.
    cmap : str | Colormap, optional
        By default diverging for signed values, cyclic for phases, and otherwise pale to dark.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.
    **select
        Places along any dimension or coordinate: ``freq=10`` (the nearest), ``freq=(8, 13)`` (a
        range), ``band="alpha"``, ``seed=["Cz", "Pz"]``, ``group="patient"``, ``ch_type="mag"``.
        Whatever is left and not drawn is averaged, and the title says so.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = Selection.of(result, measure, select, mask)
    chosen.require("A matrix", *PAIR)
    values = chosen.mean(*PAIR)
    n_seeds, n_targets = values.shape
    cells = _coarsened(values, chosen.quantity.cyclic)
    # A few extreme pairs would otherwise leave one colour for all the rest.
    scale = Scale(chosen.quantity, cells, limits, cmap, trim=0.2 * (cells.size > 1000))

    square = n_seeds == n_targets
    side = 6.4 if 32 < n_targets <= 70 else 5.2
    ax = canvas.axes(ax, side + 1.1, side if square else min(side, 2.4 + 0.2 * n_seeds))
    ax.imshow(
        cells,
        extent=(-0.5, n_targets - 0.5, n_seeds - 0.5, -0.5),
        aspect="equal" if square else "auto",
        interpolation="nearest",
        origin="upper",
        **scale.keywords,
    )
    width, height = canvas.inches(ax)
    if square:
        width = height = min(width, height)
    _name_nodes(ax.yaxis, chosen.names("seed"), height)
    _name_nodes(ax.xaxis, chosen.names("target"), width)
    ax.tick_params(axis="x", labelrotation=90)
    roles = (
        (" (slow rhythm)", " (fast rhythm)")
        if chosen.quantity.symmetry == "cross_frequency"
        else None
    )
    ax.set(
        ylabel="Seed" + (roles[0] if roles else ""), xlabel="Target" + (roles[1] if roles else "")
    )
    ax.spines[:].set_visible(False)
    ax.grid(False)
    canvas.title(ax, chosen.describe(*PAIR))
    if np.isfinite(cells).any():
        scale.add_bar(ax)
    else:
        canvas.say_empty(ax)
    return canvas.figure_of(ax)


def _name_nodes(axis: Axis, names: list[str], length: float) -> None:
    """Name every node if the names can be read, and otherwise some."""
    points = 72 * length / len(names)
    step = 1 if points >= _SMALLEST_FONT else int(np.ceil(15 / points))
    size = min(9, step * points) if step == 1 else 8
    axis.set_ticks(range(0, len(names), step), [canvas.plain(name, 22) for name in names[::step]])
    axis.set_tick_params(labelsize=size, length=0 if step == 1 else 2, pad=2)


def _coarsened(values: Floats, cyclic: bool) -> Floats:
    """Average blocks of cells that would share a pixel."""
    if max(values.shape) <= _MOST_CELLS:
        return values
    counts = np.isfinite(values)
    totals = np.where(counts, np.exp(1j * np.nan_to_num(values)) if cyclic else values, 0)
    for axis, n in enumerate(values.shape):
        starts = np.arange(0, n, -(-n // _MOST_CELLS))
        totals = np.add.reduceat(totals, starts, axis)
        counts = np.add.reduceat(counts, starts, axis, np.int32)
    return np.where(counts > 0, np.angle(totals), np.nan) if cyclic else divide(totals, counts)
