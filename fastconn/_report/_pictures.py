"""Which pictures a result gets, and their captions."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
import scipy.signal
from matplotlib.figure import Figure

from .. import plot
from .._results import band_members
from .._runtime import bar
from ..plot import Selection, find_places, spectral_dim
from ..stats import connection_density
from ._facts import Facts, span

_DPI = 140
_MOST_PANELS = 6


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str
    width: int
    height: int
    small: bool


@dataclass(frozen=True)
class Section:
    name: str
    heading: str
    pictures: list[Picture]
    #: What the small pictures have in common.
    note: str = ""
    #: Whether they are circles, whose names need more room.
    rings: bool = False


def draw_sections(facts: Facts, progress: bool | None) -> list[Section]:
    result, sections = facts.result, []
    with (
        plot.offscreen(),
        matplotlib.style.context("default"),
        bar(progress, len(facts.measures), "Report") as advance,
    ):
        for measure in facts.measures:
            chosen = Selection.of(result, measure, {})
            on_pairs = _across if "ratio" in chosen.array.dims else _within
            draw = on_pairs if facts.on_pairs else _curves
            pictures = list(draw(chosen, facts.by))
            note = _about_networks(chosen) if any(picture.small for picture in pictures) else ""
            rings = facts.on_pairs and find_places(chosen, None, None, None) is None
            sections.append(Section(measure, chosen.quantity.label, pictures, note, rings))
            advance(1)
        if "power" in result and max(map(result.power.sizes.get, ("freq", "band"), (0, 0))) > 1:
            caption = (
                "The power of the nodes. Coupling is estimated best where a rhythm stands out."
            )
            figure = plot.spectrum(result, "power")
            sections.append(Section("power", "Power", [_picture(figure, caption)]))
    return sections


def _about_networks(chosen: Selection) -> str:
    places = find_places(chosen, None, None, None)
    details = [f"mean over {chosen.size('subject')} subjects"] * (chosen.size("subject") > 1)
    details += ["mean over time"] * (chosen.size("time") > 1)
    details += ["arrows from the leading node"] * (chosen.quantity.mirrored)
    details += places.notes() if places else []
    return (
        f"The strongest connections, up to {_n_edges(chosen)} in each picture"
        + (f" ({'; '.join(details)})" if details else "")
        + ". They are ranked, not tested: noise has its strongest too. The colour scales differ."
    )


def _n_edges(chosen: Selection) -> int:
    return min(60, max(10, 3 * chosen.size("target") // 2))


def _curves(chosen: Selection, by: str | None) -> Iterator[Picture]:
    """For a measure that does not lie on pairs."""
    if "time" in chosen.array.dims:
        yield _picture(plot.time_course(chosen.result, chosen.name, by=by), "The course in time.")
    if spectral_dim(chosen) in chosen.array.dims:
        yield _picture(plot.spectrum(chosen.result, chosen.name, by=by), "The spectrum.")


def _within(chosen: Selection, by: str | None) -> Iterator[Picture]:
    result, measure, dim = chosen.result, chosen.name, spectral_dim(chosen)
    timed, focus, where = chosen.size("time") > 1, {}, ""
    if chosen.size(dim) > 1:
        index, peaked = _peak(chosen.pooled(None).mean(dim), dim == "freq")
        focus = {dim: chosen.array[dim].values[index].item()}
        where = (
            ", at the clearest peak of the spectrum" if peaked else ", where the mean is highest"
        )
        if timed:
            caption = (
                "The mean over connections in time. Grey marks where there are too few samples."
            )
            yield _picture(plot.time_frequency(result, measure), caption)
    if timed:
        yield _picture(
            plot.time_course(result, measure, by=by, **focus), f"The course in time{where}."
        )
    if focus or chosen.size("subject") > 1:
        caption = "How coupling depends on frequency."
        if result.attrs.get("analysis") != "event_related":
            caption += " Chance plays a larger part at low ones, which have fewer samples."
        if dim in chosen.array.dims:
            yield _picture(
                plot.spectrum(result, measure, by=by, ax=plot.axes(None, 6.2, 5.1)), caption
            )
    yield _picture(plot.matrix(result, measure, **focus), f"Every pair{where}. Grey is undefined.")
    if chosen.size("target") > 2 and not chosen.quantity.cyclic:
        for name, select in _parts(chosen, dim).items():
            figure = _network(chosen, True, **select)
            figure.axes[0].set_title("")
            yield _picture(figure, name, small=True)


def _across(chosen: Selection, by: str | None) -> Iterator[Picture]:
    result, measure, dim = chosen.result, chosen.name, spectral_dim(chosen)
    local = "Coupling within nodes. Grey cells are beyond the sampling rate."
    if chosen.size("target") == 1:
        yield _picture(plot.comodulogram(result, measure), local)
        return
    caption = "Coupling between nodes. Chance values are larger at low frequencies."
    yield _picture(plot.comodulogram(result, measure, local=False), caption)
    yield _picture(plot.comodulogram(result, measure, local=True), local)
    cells, where = chosen.pooled(False).mean(dim, "ratio"), "where the mean is highest"
    if not np.isfinite(cells).any():
        return
    tested = f"{measure}_genuine" in result and "alpha" in result.attrs
    tested &= {"freq", "ratio"} <= set(result.dims)
    if tested:
        summary = connection_density(result, measure, random_state=0, progress=False)
        caption = "The share of connections that are significant, beyond chance."
        before, after = (plot.density(summary, name) for name in ("density", "corrected_density"))
        ends = [end for figure in (before, after) for end in figure.axes[0].get_ylim()]
        for figure in (before, after):
            figure.axes[0].set_ylim(min(ends), max(ends))
        yield _picture(before, caption)
        caption = "The same without those that a non-sinusoidal rhythm could explain."
        yield _picture(after, caption)
        cells = summary.corrected_density.transpose(dim, "ratio").values
        where = "where the corrected density is highest"
    row, column = np.unravel_index(np.argmax(np.nan_to_num(cells, nan=-1)), cells.shape)
    focus = {dim: chosen.array[dim][row].item(), "ratio": chosen.array.ratio[column].item()}
    caption = f"Every pair, {where}. The diagonal is local coupling."
    yield _picture(plot.matrix(result, measure, **focus), caption)
    genuine = tested and "subject" not in result.dims
    figure = _network(chosen, False, mask=f"{measure}_genuine" if genuine else None, **focus)
    which = "significant connections that pass the triangle test" if genuine else "connections"
    yield _picture(figure, f"The strongest {which} there, from the slow rhythm to the fast one.")
    if by is not None:
        caption = "The groups' coupling between nodes, over all ratios."
        yield _picture(plot.spectrum(result, measure, by=by), caption)


def _network(chosen: Selection, small: bool, **select: Any) -> Figure:
    """Draw in space if the nodes have positions, and otherwise on a ring."""
    places, measure = find_places(chosen, None, None, None), chosen.name
    size = (6, 5) if places is None else (4.3, 3.5)
    select |= {"n_edges": _n_edges(chosen), "ax": plot.axes(None, *size) if small else None}
    if places is None:
        return plot.circle(chosen.result, measure, **select)
    view = "head" if places.on_head else "top"
    return plot.connectome(chosen.result, measure, view=view, **select)


def _parts(chosen: Selection, dim: str) -> dict[str, dict[str, Any]]:
    """Return a name and a selection for each band, or for each of a few frequencies."""
    if dim not in chosen.array.dims:
        return {"": {}}
    values = chosen.array[dim].values
    if dim == "band" or len(values) <= _MOST_PANELS:
        return {plot.name_of(dim, value): {dim: value} for value in values.tolist()}
    return {
        f"{name}, {span(values[rows], '.3g')} Hz": {dim: values[rows].tolist()}
        for name, rows in band_members(values, None).items()
        if len(rows)
    }


def _peak(means: Any, ordered: bool) -> tuple[int, bool]:
    """Return the most prominent local maximum, or else the highest value; and which it is."""
    filled = np.where(np.isfinite(means), means, np.nanmin(np.append(means, 0)))
    peaks, found = scipy.signal.find_peaks(filled, prominence=0)
    if ordered and len(peaks):
        return int(peaks[np.argmax(found["prominences"])]), True
    return int(np.argmax(filled)), False


def _picture(figure: Figure, caption: str, small: bool = False) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    width, height = (round(_DPI * size) for size in figure.get_size_inches())
    return Picture(caption, base64.b64encode(buffer.getvalue()).decode(), width, height, small)
