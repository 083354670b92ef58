"""One node's coupling with all others, on the head or in the brain."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from scipy.interpolate import RBFInterpolator
from scipy.spatial import ConvexHull

from .._core import Floats
from .._results import PAIR, Positions
from .._runtime import listing
from . import _canvas as canvas
from ._colours import Colours, Limits, Scale
from ._places import require_places
from ._selection import AnyResult, Keep, Selection
from ._views import View, set_stage

# Fewer sensors leave too much to invent, and more fill the head as dots.
_INTERPOLATED = range(12, 600)


def seed_map(
    result: AnyResult,
    measure: str | None = None,
    *,
    seed: str | None = None,
    positions: Positions | str = None,
    unit: str | None = None,
    frame: str | None = None,
    view: View = None,
    mask: Keep = None,
    limits: Limits = None,
    cmap: Colours = None,
    ax: Axes | None = None,
    **select: Any,
) -> Figure:
    """Colour each target by its coupling with a seed, which is marked by a star.

    On the head, values are interpolated between the sensors, unless they are phases or masked. In
    the brain, the strongest are drawn in front.

    Parameters
    ----------
    result, measure, mask, limits, cmap, ax, **select
        As in `matrix`.
    seed : str, optional
        Its name. It is needed if the result has several.
    positions, unit, frame, view
        As in `connectome`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = Selection.of(result, measure, {"seed": seed, **select}, mask)
    chosen.require("A seed map", *PAIR)
    if len(seeds := chosen.names("seed")) > 1:
        raise ValueError(f"A seed map is of one seed. Choose with seed= from: {listing(seeds)}.")
    places, quantity = require_places(chosen, positions, unit, frame), chosen.quantity
    origin, values = places.names.index(seeds[0]), np.full(len(places.names), np.nan)
    values[: chosen.size("target")] = chosen.mean("target")
    values[origin] = np.nan
    shown = np.flatnonzero(np.isfinite(values) & places.known)
    shown = shown[np.argsort(abs(values[shown] - quantity.neutral))]
    scale = Scale(quantity, values[shown], limits, cmap)

    stage = set_stage(places, view, ax)
    ax, zoom = stage.ax, stage.points / 110
    smooth = stage.is_head and mask is None and not quantity.cyclic
    for flat in stage.panels:
        canvas.dots(ax, flat[np.isnan(values)], 9 * zoom, color=canvas.FAINT, lw=0, zorder=2)
        if smooth and len(np.unique(flat[shown].round(3), axis=0)) in _INTERPOLATED:
            _interpolate(ax, flat[shown], values[shown], scale)
            canvas.dots(
                ax, flat[shown], 6 * zoom, color=canvas.INK, edgecolor="w", lw=0.3, zorder=3
            )
        else:
            area = min(1.1 * stage.points**2 / len(values) ** 0.85, (0.11 * stage.points) ** 2)
            area *= 2 if stage.is_head else 1
            style = {"edgecolor": canvas.MUTED, "lw": 0.25 * (area > 15), "zorder": 3}
            canvas.dots(ax, flat[shown], area, c=values[shown], **style, **scale.keywords)
        star = {"markersize": 17 * zoom**0.5, "markeredgecolor": canvas.INK, "zorder": 4}
        ax.plot(*flat[origin], "*", color="white", **star)
    canvas.title(ax, [*chosen.describe("target"), *places.notes()])
    if len(shown):
        scale.add_bar(ax, 0.7)
    else:
        canvas.say_empty(ax)
    return canvas.figure_of(ax)


def _interpolate(ax: Axes, flat: Floats, values: Floats, scale: Scale) -> None:
    """Fill the area that the sensors cover. Those that share a place are averaged."""
    sites, site = np.unique(flat.round(3), axis=0, return_inverse=True)
    means = np.bincount(site.ravel(), values) / np.bincount(site.ravel())
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 129)] * 2), axis=-1)
    # Unlike a spline, this kernel hardly overshoots.
    field = RBFInterpolator(sites, means, kernel="linear")(grid.reshape(-1, 2))
    image = ax.imshow(
        field.reshape(grid.shape[:2]).clip(means.min(), means.max()),
        extent=(-1, 1, -1, 1),
        origin="lower",
        interpolation="bilinear",
        zorder=1,
        **scale.keywords,
    )
    rim = (sites @ [1, 1j])[:, None] + 0.3 * np.exp(1j * np.linspace(0, 2 * np.pi, 60))
    rim = (rim / np.maximum(1, abs(rim) / 0.995)).ravel()
    corners = np.column_stack([rim.real, rim.imag])
    image.set_clip_path(Polygon(corners[ConvexHull(corners).vertices], transform=ax.transData))
