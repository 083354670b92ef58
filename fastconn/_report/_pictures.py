"""Which pictures a result gets, and their captions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.signal
import xarray as xr
from matplotlib.figure import Figure

from .. import plot
from .._results import band_members
from .._runtime import bar
from ..plot import Selection, find_places, spectral_dim
from ..stats import connection_density
from ._facts import Facts, span
from ._methods import methods
from ._parts import PICTURES, SECTIONS, Page, Picture, Section, picture

_MOST_PANELS = 6


def analysis_page(result: xr.Dataset, by: str | None, progress: bool | None) -> Page:
    """Return the page of a recording or of a cohort."""
    facts, found = Facts(result, by), []
    with bar(progress, len(facts.measures), "Report") as advance:
        for measure in facts.measures:
            found.append(_section(Selection.of(result, measure, {}), facts))
            advance(1)
    if "power" in result and max(map(result.power.sizes.get, ("freq", "band"), (0, 0))) > 1:
        caption = "The power of the nodes. Coupling is estimated best where a rhythm stands out."
        found.append(Section("power", "Power", [picture(plot.spectrum(result, "power"), caption)]))
    kind = facts.declared.title if facts.declared else "Connectivity"
    return Page(
        kind + " of a cohort" * facts.is_cohort,
        [*found, *(section for make in SECTIONS for section in make(facts))],
        methods(facts),
        [facts.node_kinds, facts.frequencies],
        facts.headline,
        facts.warnings,
        facts.failures,
        facts.parameters,
        "page.html",
        {"facts": facts},
    )


def usual_pictures(chosen: Selection, facts: Facts) -> Iterator[Picture]:
    on_pairs = _across if "ratio" in chosen.array.dims else _within
    return (on_pairs if "target" in chosen.array.dims else _curves)(chosen, facts.by)


def _section(chosen: Selection, facts: Facts) -> Section:
    draw = next((make for applies, make in PICTURES if applies(chosen)), usual_pictures)
    pictures = list(draw(chosen, facts))
    networks = "target" in chosen.array.dims and any(one.small for one in pictures)
    note = _about_networks(chosen) if networks else ""
    return Section(chosen.name, chosen.quantity.label, pictures, note, variable=chosen.name)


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
        yield picture(plot.time_course(chosen.result, chosen.name, by=by), "The course in time.")
    if spectral_dim(chosen) in chosen.array.dims:
        yield picture(plot.spectrum(chosen.result, chosen.name, by=by), "The spectrum.")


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
            yield picture(plot.time_frequency(result, measure), caption)
    if timed:
        yield picture(
            plot.time_course(result, measure, by=by, **focus), f"The course in time{where}."
        )
    if focus or chosen.size("subject") > 1:
        caption = "How coupling depends on frequency."
        if result.attrs.get("analysis") != "event_related":
            caption += " Chance plays a larger part at low ones, which have fewer samples."
        if dim in chosen.array.dims:
            yield picture(
                plot.spectrum(result, measure, by=by, ax=plot.axes(None, 6.2, 5.1)), caption
            )
    yield picture(plot.matrix(result, measure, **focus), f"Every pair{where}. Grey is undefined.")
    if chosen.size("target") > 2 and not chosen.quantity.cyclic:
        for name, select in _parts(chosen, dim).items():
            figure = _network(chosen, True, **select)
            figure.axes[0].set_title("")
            yield picture(figure, name, small=True)


def _across(chosen: Selection, by: str | None) -> Iterator[Picture]:
    result, measure, dim = chosen.result, chosen.name, spectral_dim(chosen)
    local = "Coupling within nodes. Grey cells are beyond the sampling rate."
    if chosen.size("target") == 1:
        yield picture(plot.comodulogram(result, measure), local)
        return
    caption = "Coupling between nodes. Chance values are larger at low frequencies."
    yield picture(plot.comodulogram(result, measure, local=False), caption)
    yield picture(plot.comodulogram(result, measure, local=True), local)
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
        yield picture(before, caption)
        caption = "The same without those that a non-sinusoidal rhythm could explain."
        yield picture(after, caption)
        cells = summary.corrected_density.transpose(dim, "ratio").values
        where = "where the corrected density is highest"
    row, column = np.unravel_index(np.argmax(np.nan_to_num(cells, nan=-1)), cells.shape)
    focus = {dim: chosen.array[dim][row].item(), "ratio": chosen.array.ratio[column].item()}
    caption = f"Every pair, {where}. The diagonal is local coupling."
    yield picture(plot.matrix(result, measure, **focus), caption)
    genuine = tested and "subject" not in result.dims
    figure = _network(chosen, False, mask=f"{measure}_genuine" if genuine else None, **focus)
    which = "significant connections that pass the triangle test" if genuine else "connections"
    yield picture(figure, f"The strongest {which} there, from the slow rhythm to the fast one.")
    if by is not None:
        caption = "The groups' coupling between nodes, over all ratios."
        yield picture(plot.spectrum(result, measure, by=by), caption)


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
