"""The strongest connections, as arcs between nodes on a ring."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core import Floats
from .._results import PAIR, Group
from . import _canvas as canvas
from ._colours import Colours, Limits, Scale
from ._edges import strongest
from ._places import find_places
from ._selection import AnyResult, Keep, Selection

_LONGEST_NAME = 24
_SMALLEST_FONT = 6.5


def circle(
    result: AnyResult,
    measure: str | None = None,
    *,
    n_edges: int | None = None,
    by_position: bool = True,
    mask: Keep = None,
    limits: Limits = None,
    cmap: Colours = None,
    ax: Axes | None = None,
    **select: Any,
) -> Figure:
    """Draw the strongest connections across a ring of nodes. It needs no positions.

    Where not all names fit, the nodes with the strongest connections are named.

    Parameters
    ----------
    result, measure, mask, limits, cmap, ax, **select
        As in `matrix`.
    n_edges : int, optional
        As in `connectome`.
    by_position : bool
        Whether to order the nodes as seen from above, with the front at the top, if all have a
        position. Otherwise they run clockwise in the result's order.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = Selection.of(result, measure, select, mask)
    chosen.require("A circle", *PAIR)
    names = Group("result", chosen.array).nodes
    edges = strongest(chosen, names, np.ones(len(names), bool), n_edges)
    scale = Scale(chosen.quantity, edges.values, limits, cmap, lines=True)
    places = find_places(chosen, None, None, None) if by_position else None
    ranks, arranged = np.arange(len(names)), ""
    if places is not None and places.known.all() and len(names) > 2:
        x, y, _ = (places.points - places.points.mean(axis=0)).T
        ranks = np.argsort(np.argsort(np.arctan2(x, y) % (2 * np.pi), kind="stable"))
        arranged = "front at the top"
    angles = np.pi / 2 - 2 * np.pi * (ranks + 0.5) / len(names)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])

    ax = canvas.axes(ax, 6.6, 5.8)
    half = 36 * min(canvas.inches(ax))
    size = float(np.clip(4 * half / len(names), _SMALLEST_FONT, 9))
    letters = min(_LONGEST_NAME, max(map(len, names)))
    radius = max(half - 8 - 0.6 * size * letters, 0.45 * half)
    first, second = ring[edges.ends.T][:, :, None]
    along = np.linspace(0, 1, 31)[:, None]
    # Near neighbours are joined near the ring, and opposite nodes through the middle.
    apart = np.linalg.norm(first - second, axis=-1, keepdims=True)
    bend = (first + second) / 2 * 0.85 * (1 - apart / 2) ** 1.5
    arcs = (1 - along) ** 2 * first + 2 * along * (1 - along) * bend + along**2 * second
    edges.draw(ax, arcs, scale, 0.06, 2.8)

    degree = edges.degree(len(names))
    joined, room = degree > 0, 2 * np.pi * radius / len(names)
    dot = np.clip(0.6 * room, 1.5, 5) ** 2
    canvas.dots(ax, ring[~joined], dot, color=canvas.FAINT, linewidths=0, zorder=1)
    canvas.dots(ax, ring[joined], max(dot, 9), color=canvas.INK, linewidths=0, zorder=3)
    candidates = np.argsort(-degree, kind="stable")[: None if room >= size else joined.sum()]
    for node in _spaced(candidates.tolist(), angles, size / radius):
        right = ring[node, 0] >= 0
        across, up = ring[node] * (1 + 6 / radius)
        ax.text(
            across,
            up,
            canvas.plain(names[node], _LONGEST_NAME),
            rotation=np.degrees(angles[node]) + (0 if right else 180),
            rotation_mode="anchor",
            ha="left" if right else "right",
            va="center",
            fontsize=size,
            color=canvas.INK if joined[node] else canvas.MUTED,
        )
    reach = (-half / radius, half / radius)
    ax.set(xlim=reach, ylim=reach, aspect="equal")
    ax.set_axis_off()
    canvas.title(ax, [*chosen.describe(*PAIR), edges.note, arranged])
    if len(edges.values):
        scale.add_bar(ax, 0.6)
    return canvas.figure_of(ax)


def _spaced(candidates: list[int], angles: Floats, gap: float) -> list[int]:
    """Take the nodes in turn, and pass over any that is too near to one taken."""
    taken: list[int] = []
    for node in candidates:
        if np.all(abs(np.angle(np.exp(1j * (angles[taken] - angles[node])))) >= 0.999 * gap):
            taken.append(node)
    return taken
