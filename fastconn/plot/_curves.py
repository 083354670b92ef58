"""Means along frequency or time, with their spread."""

from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import scipy.stats
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._core import Floats
from .._results import PAIR, Quantity
from ..stats import mean_and_error
from . import _canvas as canvas
from ._colours import wrapped
from ._selection import AnyResult, Keep, Selection

_MOST_CURVES = 42
_POWER_UNITS = dict.fromkeys(("eeg", "seeg", "ecog", "dbs"), "V²/Hz") | {
    "mag": "T²/Hz",
    "grad": "(T/m)²/Hz",
}


class Curve(NamedTuple):
    label: str | None
    mean: Floats
    #: (2, places), the lower and the upper end of the shade.
    spread: Floats | None


def spectrum(
    result: AnyResult,
    measure: str | None = None,
    *,
    by: str | None = None,
    local: bool | None = None,
    mask: Keep = None,
    label: str | None = None,
    ax: Axes | None = None,
    **select: Any,
) -> Figure:
    """Draw the mean over connections against frequency, or band by band.

    For a cohort, the shade is the 95% confidence interval of the mean over subjects, from
    Student's t. For a single curve of one recording, it holds the middle half of the connections.
    Over several connections, a directed measure is taken as its distance from the neutral value.

    Parameters
    ----------
    result, mask, ax, **select
        As in `matrix`.
    measure : str, optional
        By default the first measure. Any variable along frequency serves, such as "power".
    by : str, optional
        A dimension or coordinate, such as "group", with a curve for each of its values. By
        default "ratio", where there is one.
    local : bool, optional
        Whether to take the coupling within nodes instead of that between them. By default only
        if there is no other.
    label : str, optional
        The curve's name in the legend, for drawing several results into one `ax`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = Selection.of(result, measure, select, mask)
    dim = spectral_dim(chosen)
    chosen.require("A spectrum", dim)
    if by is None and chosen.size("ratio") > 1:
        by = "ratio"
    return _draw(chosen.pooled(local), dim, by, label, ax)


def time_course(
    result: AnyResult,
    measure: str | None = None,
    *,
    by: str | None = None,
    mask: Keep = None,
    label: str | None = None,
    ax: Axes | None = None,
    **select: Any,
) -> Figure:
    """Draw the mean over connections against time, with the shade of `spectrum`.

    Parameters
    ----------
    result : xarray.Dataset | xarray.DataArray
        From `time_resolved` or `event_related`.
    measure, mask, label, ax, **select
        As in `spectrum`.
    by : str, optional
        A dimension or coordinate, such as "freq", with a curve for each of its values. By
        default "band", where there is one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    chosen = Selection.of(result, measure, select, mask)
    chosen.require("A time course", "time")
    by = "band" if by is None and chosen.size("band") > 1 else by
    return _draw(chosen.pooled(None), "time", by, label, ax)


def spectral_dim(chosen: Selection) -> str:
    return "band" if "band" in chosen.array.dims else "freq"


def split(chosen: Selection, by: str | None, label: str | None) -> list[tuple[Any, Selection]]:
    """Return the label and the data of each curve."""
    if by is None:
        return [(label, chosen)]
    coords = chosen.along(by)
    values = next(iter(coords.values())).to_series().dropna().unique()
    if not 0 < len(values) <= _MOST_CURVES:
        raise ValueError(
            f"by={by!r} would give {len(values)} curves, and 1 to {_MOST_CURVES} can be drawn. "
            f"Choose some with {by}=[...]."
        )
    parts = []
    for value in values:
        part = chosen.take(
            {d: np.flatnonzero(coord.values == value) for d, coord in coords.items()}
        )
        name = ", ".join(filter(None, [label, canvas.name_of(by, value)]))
        if by != "subject" and "subject" in coords:
            name += f" (n = {part.size('subject')})"
        parts.append((name, part))
    return parts


def draw_curves(
    ax: Axes, coord: xr.DataArray, curves: list[Curve], quantity: Quantity, cross: bool
) -> None:
    if len(coord) == 1:
        # As a category, a lone place leaves room to set the curves' points side by side.
        name = canvas.name_of(str(coord.name), coord.values[0])
        coord = xr.DataArray([name.removesuffix(" Hz").removesuffix(" s")], name=coord.name)
    places = canvas.lay_out(ax.xaxis, coord, cross)
    order = np.argsort(places)
    places, apart = places[order], coord.dtype.kind not in "fiu"
    n_before = sum(line.get_gid() == "curve" for line in ax.lines)
    many = mpl.colormaps["viridis"](np.linspace(0, 0.92, len(curves)))
    for index, (label, mean, spread) in enumerate(curves):
        few = canvas.COLOURS[(n_before + index) % len(canvas.COLOURS)]
        colour = few if len(curves) <= len(canvas.COLOURS) else tuple(many[index])
        at = places
        if apart:
            at = places + min(0.1, 0.6 / len(curves)) * (n_before + index - (len(curves) - 1) / 2)
        (line,) = ax.plot(at, mean[order], color=colour, linewidth=1.8, gid="curve")
        # Without a marker, a value between two gaps would not show.
        line.set(marker="o", markersize=6 if apart else 3 if len(places) <= 40 else 1)
        line.set_linestyle("none" if apart or quantity.cyclic else "-")
        if label is not None:
            line.set_label(canvas.plain(label, 36))
        if spread is not None and apart:
            ax.vlines(at, *spread[:, order], color=colour, alpha=0.35, linewidth=5)
        elif spread is not None:
            ax.fill_between(at, *spread[:, order], color=colour, alpha=0.17, linewidth=0)
    canvas.open_frame(ax)
    ax.set_ylabel(wrapped(quantity.label, canvas.inches(ax)[1]))
    ax.margins(x=0.02)
    if apart:
        ax.set_xlim(-0.6, len(places) - 0.4)
    elif coord.name == "time" and places[0] < 0 < places[-1]:
        ax.axvline(0, color=canvas.MUTED, linewidth=0.8, linestyle="--")
    if not any(np.isfinite(curve.mean).any() for curve in curves):
        canvas.say_empty(ax)
    elif quantity.kind == "power":
        ax.set_yscale("log")
    elif _is_near(quantity.neutral, *ax.get_ylim()):
        ax.axhline(quantity.neutral, color=canvas.MUTED, linewidth=0.8, zorder=1)
    if quantity.share:
        ax.yaxis.set_major_formatter(canvas.percent)


def _is_near(value: float, low: float, high: float) -> bool:
    """Whether the axis can take in this value without flattening the curves."""
    return abs(value - (low + high) / 2) < 1.2 * (high - low)


def _draw(
    chosen: Selection, dim: str, by: str | None, label: str | None, ax: Axes | None
) -> Figure:
    if by == dim:
        raise ValueError(f"{dim} is the horizontal axis. Choose another name for by.")
    if chosen.quantity.kind == "power":
        chosen, by = _as_power(chosen, by)
    parts = split(chosen, by, label)
    curves, shade = [], ""
    for name, part in parts:
        mean, spread, meaning = _summarise(part, dim, alone=len(parts) == 1)
        if chosen.quantity.kind == "power":
            mean, spread = np.exp(mean), None if spread is None else np.exp(spread)
        curves.append(Curve(name, mean, spread))
        if spread is not None and np.isfinite(spread).any():
            shade = meaning
    ax = canvas.axes(ax, 6.4, 3.9)
    draw_curves(ax, chosen.array[dim], curves, chosen.quantity, "ratio" in chosen.array.dims)
    shown = [dim, by] if by in chosen.array.dims else [dim]
    canvas.title(ax, [*chosen.describe(*shown), shade])
    canvas.legend(ax, by)
    return canvas.figure_of(ax)


def _summarise(chosen: Selection, dim: str, alone: bool) -> tuple[Floats, Floats | None, str]:
    if chosen.quantity.cyclic:
        return chosen.mean(dim), None, ""
    if chosen.size("subject") > 1:
        mean, error, n = mean_and_error(chosen.mean(dim, "subject"))
        reach = error * scipy.stats.t.ppf(0.975, np.where(n > 1, n - 1, np.nan))
        return mean, np.array([mean - reach, mean + reach]), "shade: 95% confidence limits"
    units = [name for name in (*PAIR, "node") if chosen.size(name) > 1]
    if not alone or not units or chosen.quantity.share:
        return chosen.mean(dim), None, ""
    rows = np.full((3, chosen.size(dim)), np.nan)
    for index in range(chosen.size(dim)):
        values = chosen.take({dim: slice(index, index + 1)}).mean(*units)
        if (known := values[np.isfinite(values)]).size:
            rows[:, index] = known.mean(dtype=float), *np.percentile(known, [25, 75])
    return rows[0], rows[1:], "shade: the middle half"


def _as_power(chosen: Selection, by: str | None) -> tuple[Selection, str | None]:
    """Name the unit, and keep apart the sensors that differ in it."""
    array = chosen.array
    typed = "ch_type" in array.coords and array.ch_type.dims == ("node",)
    types = array.ch_type.values.tolist() if typed else [None]
    units = [_POWER_UNITS.get(str(kind), "signal unit²/Hz") for kind in types]
    label = f"Power ({units[0]})"
    if len(set(units)) > 1:
        named = [f"{kind}, {unit}" for kind, unit in zip(types, units, strict=True)]
        array, label, by = array.assign_coords(ch_type=("node", named)), "Power", by or "ch_type"
    quantity = replace(chosen.quantity, long_name=label)
    return replace(chosen, array=array, quantity=quantity, transform=_logarithm), by


def _logarithm(power: Floats) -> Floats:
    """One loud node would decide a plain mean."""
    return np.log(np.where(power > 0, power, np.nan))
