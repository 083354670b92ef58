"""The page of any other statistical result, made from what its variables say of themselves."""

import inspect
import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import classify, plot, stats
from .._results import PAIR, Quantity, name_of
from .._runtime import bar
from ..plot import curves_with_limits
from ..stats import each_pair_once, p_text
from ._facts import counted
from ._parts import Page, Picture, Section, page_for, picture
from ._statistics_methods import KINDS, statistics_methods

_MOST_ROWS, _MOST_PICTURES, _ALPHA = 40, 4, 0.05
_AXES = ("freq", "band", "time", "high_freq", "ratio")
_NOT_DRAWN = re.compile(r"^n_|_n_|_low$|_high$|_by_subject$|^standard_error$")


@page_for(lambda result: result.attrs.get("analysis") in KINDS)
def statistics_page(result: xr.Dataset, by: str | None, progress: bool | None) -> Page:
    if by is not None:
        raise ValueError("by is for a cohort, and this is the result of a test.")
    analysis = result.attrs["analysis"]
    families: dict[frozenset[Hashable], list[str]] = {}
    for name, array in result.data_vars.items():
        if array.size and array.dtype.kind in "fiub":
            families.setdefault(frozenset(array.dims), []).append(str(name))
    single = families.pop(frozenset(), [])
    sections = []
    with bar(progress, len(families), "Report") as advance:
        for names in families.values():
            if not all(name.endswith("_by_subject") or name == "selected" for name in names):
                sections.append(_section(result, names))
            advance(1)
    attrs = result.attrs
    facts = [(_label(result[name]), _text(result[name], result[name].item())) for name in single]
    for heading, name in (("Measure", "measure"), ("People", "n_subjects"), ("People", "n_people")):
        if name in attrs:
            facts.append((heading, " and ".join(map(str, np.ravel(attrs[name])))))
    return Page(
        KINDS[analysis][0],
        sections,
        statistics_methods(attrs),
        warnings=str(attrs.get("warnings", "")).splitlines(),
        parameters=[(str(k), str(v)) for k, v in attrs.items() if k != "warnings"],
        template="statistics.html",
        context={
            "findings": list(_findings(result)),
            "design": facts,
            "people": {},
            "references": _references(analysis),
        },
    )


def _label(array: xr.DataArray) -> str:
    text = Quantity.of(array).label
    return text.replace("_", " ").capitalize() if text == array.name else text


def _is_p(array: xr.DataArray) -> bool:
    return Quantity.of(array).kind == "p" or str(array.name).startswith("p_")


def _text(array: xr.DataArray, value: Any, is_p: bool | None = None) -> str:
    if pd.isna(value):
        return ""
    if array.dtype.kind != "f":
        return ("yes" if value else "no") if array.dtype == bool else f"{value:,}"
    return p_text(value) if (_is_p(array) if is_p is None else is_p) else f"{value:.3g}"


def _findings(result: xr.Dataset) -> Iterator[str]:
    for name, array in result.data_vars.items():
        if str(name).endswith("p_corrected") and array.dims:
            p = array.where(each_pair_once(array)).values
            yield (
                f"{_label(array)}: {(p <= _ALPHA).sum():,} of "
                f"{counted(np.isfinite(p).sum(), 'test')} are significant at {_ALPHA:g}."
            )


def _section(result: xr.Dataset, names: list[str]) -> Section:
    first = result[names[0]]
    tests = sorted((n for n in names if _is_p(result[n])), key=lambda n: "corrected" not in n)
    shown = [n for n in names if n not in tests and not _NOT_DRAWN.search(n)]
    shown = [n for n in shown if result[n].dtype.kind == "f" and np.isfinite(result[n]).any()]
    pictures = [p for name in shown[:_MOST_PICTURES] for p in _pictures(result, name, tests)]
    ranked = result[tests[0]] if tests else first
    key = ranked.where(each_pair_once(ranked)).transpose(*first.dims).values.astype(float)
    places = np.flatnonzero(np.isfinite(key)) if key.size > _MOST_ROWS else np.arange(key.size)
    text = ""
    if len(places) > _MOST_ROWS and "subject" not in first.dims:
        order = np.argsort(
            key.ravel()[places] if tests else -abs(key.ravel()[places]), kind="stable"
        )
        which = "smallest p-values" if tests else "largest values"
        text = f"The table has the {_MOST_ROWS} {which} of {len(places):,}."
        places = places[order[:_MOST_ROWS]]
    at, table = np.unravel_index(places, first.shape), {}
    for dim, index in zip(first.dims, at, strict=True):
        table[_noun(dim).capitalize()] = [name_of(str(dim), v) for v in result[dim].values[index]]
    for name in names:
        array, is_p = result[name].transpose(*first.dims), name in tests
        heading = _label(array) if _label(array) not in table else name
        table[heading] = [_text(array, value, is_p) for value in array.values[at].tolist()]
    if first.dims == ("permutation",):
        table, text = {}, ""
    nouns = dict.fromkeys(
        "connection" if d in PAIR and "target" in first.dims else _noun(d) for d in first.dims
    )
    return Section(f"by-{names[0]}", f"By {', '.join(nouns)}", pictures, text=text, table=table)


def _noun(dim: Hashable) -> str:
    return {"freq": "frequency", "other": "other region"}.get(str(dim), str(dim).replace("_", " "))


def _pictures(result: xr.Dataset, name: str, tests: list[str]) -> Iterator[Picture]:
    array = result[name].assign_attrs(long_name=_label(result[name]).partition(" (")[0])
    if {*PAIR} <= {*array.dims}:
        layers = [dim for dim in array.dims if dim not in PAIR]
        weight = (array**2).mean(PAIR).fillna(0)
        if tests:
            weight = (result[tests[0]] <= _ALPHA).sum(PAIR) + weight / (2 * weight.max() or 1)
        place = {k: [int(v)] for k, v in dict(weight.argmax(layers) if layers else {}).items()}
        where = ", where most are significant" if tests else ", where the values are largest"
        yield picture(plot.matrix(array.isel(place)), f"Every connection{where * bool(layers)}.")
        if tests and (kept := result[tests[0]].isel(place) <= _ALPHA).any():
            caption = (
                f"The strongest of those whose {_label(result[tests[0]])} is at most {_ALPHA:g}."
            )
            yield picture(plot.circle(array.isel(place).where(kept)), caption)
    elif (name, array.dims) == ("distance", ("subject",)):
        yield picture(plot.confidence(result), "Where each person fell while left out.")
    elif array.dims == ("permutation",):
        ax = plot.axes(None, 5.6, 3.6)
        ax.hist(array.values[np.isfinite(array.values)], 20, color="#a9b0b8")
        if (own := name.removeprefix("null_")) != name and own in result:
            ax.axvline(result[own].item(), color="#d55e00", linewidth=2)
        ax.set(xlabel=_label(array), ylabel="Permutations")
        yield picture(ax.figure, "What shuffled labels give. The line is the true labels'.")  # type: ignore[arg-type]
    elif axes := [dim for dim in _AXES if array.sizes.get(dim, 0) > 1]:
        ends = [result.get(f"{name}_{end}") for end in ("low", "high")]
        limits = None if ends[0] is None or ends[1] is None else (ends[0], ends[1])
        caption = _label(array) + ", with 95% limits" * bool(limits) + "."
        yield picture(curves_with_limits(array, axes[0], limits), caption)


def _references(analysis: str) -> list[str]:
    """Return the works that the function's own documentation cites."""
    room, _, name = analysis.rpartition(".")
    text = inspect.getdoc(getattr(classify if room else stats, name, None)) or ""
    found = re.search(r"^References\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.MULTILINE | re.DOTALL)
    return [" ".join(work.split()) for work in found[1].strip().split("\n\n")] if found else []
