"""The page of a linear model: findings, design, clusters, people and confounds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from .. import plot
from .._results import AMOUNT, PAIR, Quantity
from .._runtime import bar, joined, listing
from ..plot import curves_with_limits, people_dots
from ..stats import each_model, extents, finding, p_text, significant
from ._facts import counted
from ._model_methods import model_methods
from ._parts import Page, Picture, Section, page_for, picture

_MOST_DRAWN, _MOST_LISTED, _ALWAYS_LISTED = 4, 40, 3
_CORRECTIONS = {
    "cluster": "Cluster mass",
    "tfce": "Threshold-free cluster enhancement",
    "max": "The largest statistic",
    "fdr": "False discovery rate",
}


@page_for(lambda result: result.attrs.get("analysis") == "linear_model")
def model_page(result: xr.Dataset, by: str | None, progress: bool | None) -> Page:
    if by is not None:
        raise ValueError("by is for a cohort. A linear model is shown by the term that it tests.")
    models, sections = list(each_model(result)), []
    with bar(progress, len(models), "Report") as advance:
        for model in models:
            sections.append(_section(model))
            advance(1)
    attrs, (methods, references) = models[0].attrs, model_methods(models)
    n_found = sum(len(significant(model)) for model in models)
    figures = {"people": attrs["n_people"], "recordings": attrs["n_recordings"]}
    figures |= {"tests": sum(model.attrs["n_tests"] for model in models)}
    figures |= {"significant cluster" + "s" * (n_found != 1): n_found}
    hidden = ("warnings", "excluded", "models", "recording_methods")
    return Page(
        "Linear model",
        [*sections, *_confounds(models[0])],
        methods,
        [attrs["formula"], attrs["design"]],
        [(f"{n:,}", what) for what, n in figures.items()],
        result.attrs["warnings"].splitlines(),
        parameters=[(str(k), str(v)) for k, v in result.attrs.items() if k not in hidden],
        template="statistics.html",
        context={
            "findings": [finding(model) for model in models],
            "design": _design(models),
            "people": _people(models),
            "references": references,
        },
    )


def _section(model: xr.Dataset) -> Section:
    numbers, by_mass = significant(model), "cluster_mass" in model
    caption = (
        "The bar is the mean. The values are not adjusted for covariates, and since the cluster "
        "was chosen for its effect, they overstate it."
    )
    pictures = [
        picture(plot.clusters(model, cluster=number), caption, wide=True)
        for number in numbers[:_MOST_DRAWN]
    ]
    listed = sorted({*numbers, *model["cluster_id"].values[:_ALWAYS_LISTED].tolist()})[
        :_MOST_LISTED
    ]
    text = (
        "A p-value belongs to a cluster as a whole. It does not say that any one connection, "
        "frequency or time in it differs, nor where the effect ends."
        if by_mass
        else "Each cell has a corrected p-value of its own. Significant cells that touch are shown "
        "together, as a cluster."
    )
    if len(listed) < (n := model.sizes["cluster_id"]):
        text += f" The table has the first {len(listed)} of {n:,} clusters."
    rows = [_row(model.sel(cluster_id=number), number, by_mass) for number in listed]
    return Section(
        f"model-{model.attrs['measure']}",
        model["effect"].attrs["long_name"],
        [*pictures, *_overview(model)],
        text=text
        if numbers
        else "Nothing is significant. That does not show that there is no effect.",
        table={heading: [row[heading] for row in rows] for heading in (rows[0] if rows else ())},
        variable=model.attrs["measure"],
    )


def _row(cluster: xr.Dataset, number: int, by_mass: bool) -> dict[str, str]:
    members, p = cluster["cluster"] == number, cluster["cluster_p"].item()
    row = {"Cluster": str(number), "p of the cluster" if by_mass else "Smallest p": p_text(p)}
    row |= {"Significant": "yes" if p <= cluster.attrs["alpha"] else "no"}
    row |= {"Mass": f"{cluster['cluster_mass'].item():,.1f}"} if by_mass else {}
    row |= {"Cells": f"{cluster['cluster_size'].item():,}"}
    if "cluster_n_connections" in cluster:
        row["Connections"] = f"{cluster['cluster_n_connections'].item():,}"
    row |= {{"freq": "Frequency"}.get(k, k.capitalize()): v for k, v in extents(cluster).items()}
    row |= {f"Peak {cluster.attrs['statistic']}": f"{cluster['cluster_peak'].item():.2f}"}
    # Of a value that changes sign with the direction, only one direction counts.
    own = members & (cluster["statistic"] * cluster["cluster_peak"] > 0)
    for heading, name in (
        ("Mean effect", "effect"),
        (f"Mean {cluster.attrs['effect_size']}", "effect_size"),
    ):
        row[heading] = f"{cluster[name].values[own.values].mean():.3g}"
    counts = [
        members.sum([d for d in members.dims if d != dim]).to_series()
        for dim in ("node", *PAIR)
        if dim in members.dims
    ]
    if counts:
        total = counts[0].add(counts[-1], fill_value=0).sort_values(ascending=False, kind="stable")
        row["Main nodes"] = listing(total.index[total > 0], 5)
    return row


def _overview(model: xr.Dataset) -> Iterator[Picture]:
    """Show all effects, so that the clusters are not all that a reader sees."""
    size = model["effect_size"]
    layers = [str(dim) for dim in size.dims if dim not in ("node", *PAIR)]
    if dim := next((dim for dim in layers if model.sizes[dim] > 1), None):
        alone = size.ndim == 1
        limits = (model["effect_size_low"], model["effect_size_high"]) if alone else None
        pooled = (
            size.stack(cell=[d for d in size.dims if d != dim], create_index=False)
            if not alone
            else size
        )
        figure = curves_with_limits(
            pooled.drop_vars([c for c in pooled.coords if c != dim]), dim, limits
        )
        figure.axes[0].axhline(0, color="grey", linewidth=0.8)
        yield picture(
            figure, "Every effect, significant or not" + ", with 95% limits" * alone + "."
        )
    if {*PAIR} <= {*size.dims}:
        strongest = (size**2).mean(PAIR).fillna(0)
        place = strongest.argmax(layers) if layers else {}
        figure = plot.matrix(size.isel({k: [int(v)] for k, v in dict(place).items()}))
        yield picture(
            figure, "Every connection" + ", where the effects are largest" * bool(layers) + "."
        )


def _design(models: list[xr.Dataset]) -> list[tuple[str, str]]:
    attrs, levels = models[0].attrs, models[0]["level"].values
    rows = [
        ("Formula", attrs["formula"]),
        ("Tested", f"{attrs['test']}, {attrs['design']}"),
        ("Effect", attrs["contrast"]),
        ("People", f"{attrs['n_people']:,}, with {counted(attrs['n_recordings'], 'recording')}"),
    ]
    if any(levels):
        people = {k: {*models[0]["participant"].values[levels == k]} for k in np.unique(levels)}
        rows.append(("Levels", "; ".join(f"{k}: {len(v)} people" for k, v in people.items())))
    reasons: dict[str, list[str]] = {}
    for name, reason in attrs["excluded"].items():
        reasons.setdefault(reason, []).append(name)
    rows += [("Left out", f"{', '.join(names)}: {why}") for why, names in reasons.items()] or [
        ("Left out", "nobody")
    ]
    statistics = dict.fromkeys(model.attrs["statistic"] for model in models)
    how = [_CORRECTIONS[attrs["correction"]]]
    how += [f"threshold p < {attrs['threshold']:g}"] if "threshold" in attrs else []
    how += [counted(attrs["n_permutations"], "permutation")] if "n_permutations" in attrs else []
    how += ["for each measure apart"] * (len(models) > 1)
    return [*rows, ("Statistic", joined(list(statistics))), ("Correction", ", ".join(how))]


def _people(models: list[xr.Dataset]) -> dict[str, list[str]]:
    first = models[0]
    table: dict[str, Any] = {"Person": first["participant"].values.tolist()}
    if any(first["level"].values):
        table[f"Level of {first.attrs['test']}"] = first["level"].values.tolist()
    numbers = {"Score": first.get("score"), "Clean data (s)": first.get(AMOUNT)}
    for model in models:
        for number in significant(model)[:_MOST_DRAWN]:
            heading = f"{model.attrs['measure']}, cluster {number}"
            numbers[heading] = model["cluster_value"].sel(cluster_id=number)
    return table | {
        heading: [f"{value:.4g}" if np.isfinite(value) else "" for value in array.values]
        for heading, array in numbers.items()
        if array is not None
    }


def _confounds(model: xr.Dataset) -> Iterator[Section]:
    pictures, test = [], model.attrs["test"]
    if AMOUNT in model.coords:
        seconds = model[AMOUNT].assign_attrs(Quantity("Clean data", units="s").attrs())
        figure = people_dots(seconds, test)
        figure.axes[0].set_ylim(0, 1.08 * np.nanmax(seconds.values))
        caption = "The amount of data. With less of it, wPLI, PLV and coherence come out higher."
        pictures.append(picture(figure, caption))
    if "mean_power" in model and np.isfinite(model["mean_power"]).any():
        pictures.append(_power(model))
    lacking = [
        name
        for name, has in (("amount of data", AMOUNT), ("power", "mean_power"))
        if has not in model.variables
    ]
    text = "What differs along with the tested term may be the true cause of a finding."
    text += f" The cohort did not record its {joined(lacking)}." * bool(lacking)
    yield Section("confounds", "Confounds", pictures, text=text)


def _power(model: xr.Dataset) -> Picture:
    level = 10 * xr.apply_ufunc(np.log10, model["mean_power"].reset_coords(drop=True))
    dim, groups, split = str(level.dims[1]), model["level"].values, ""
    if "score" in model.coords:
        high = model["score"].values > np.median(model["score"].values)
        groups, split = (
            np.where(high, "higher scores", "lower scores"),
            ", split at the median score",
        )
    each = level.groupby(xr.DataArray(groups, dims=level.dims[0], name="level"))
    mean, error = each.mean(), each.std(ddof=1) / np.sqrt(each.count())
    mean.attrs = Quantity("Power, mean over nodes", units="dB").attrs()
    caption = (
        f"Power, with its standard error{split}. Where a rhythm is weaker, noise lowers its "
        "measured coupling too."
    )
    return picture(curves_with_limits(mean, dim, (mean - error, mean + error)), caption)
