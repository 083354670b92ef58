"""Principal components as signed maps of connections, by band."""

from typing import Any

import numpy as np
import xarray as xr

from .._results import NamedBands, Quantity, band_members, describe, new_result
from .._runtime import listing
from ._study import Groups, Study

_PERCENTILE = 98


def band_maps(
    model: xr.Dataset,
    names: list[str],
    features: xr.DataArray,
    y: Groups,
    bands: NamedBands,
    positive: object,
    absolute: bool,
) -> xr.Dataset:
    """Draw the maps of a fitted model, whose features have these `names`."""
    if not isinstance(features, xr.DataArray) or "feature" not in features.indexes:
        raise TypeError(
            "features must be the DataArray from transform, or part of it, such as "
            "selector.transform(X)."
        )
    if not features.sizes["feature"]:
        raise ValueError("features is empty: nothing was selected, so there is nothing to map.")
    place = {name: index for index, name in enumerate(names)}
    if unknown := [name for name in features["feature"].values if name not in place]:
        raise ValueError(f"These features are not from this CouplingPCA: {listing(unknown)}.")
    by_band = band_members(model["freq"].values, bands)
    study = Study.of(features, y, positive)
    higher = study.values[study.positive].mean(axis=0) >= study.values[~study.positive].mean(axis=0)
    components = model["components"].values
    cells = np.unravel_index([place[k] for k in features["feature"].values], components.shape[:3])
    in_band = np.column_stack([np.isin(cells[1], rows) for rows in by_band.values()])

    nodes, seeds, targets = (model[name].values for name in ("node", "first", "second"))
    variables: dict[str, Any] = {}
    for index, measure in enumerate(model["measure"].values.tolist()):
        maps = np.full((len(by_band), len(nodes), len(nodes)), np.nan, np.float32)
        members = in_band & (cells[0] == index)[:, None]
        quantity = Quantity.named(measure)
        mirror = -1 if quantity.mirrored and not absolute else 1
        for band in np.flatnonzero(members.any(axis=0)):
            chosen = members[:, band]
            loadings = components[index, cells[1][chosen], cells[2][chosen]]
            scale = np.nanpercentile(abs(loadings), _PERCENTILE, axis=1)
            signs = np.sign(loadings) if absolute else np.where(higher[chosen], 1, -1)[:, None]
            mean = (loadings * signs / scale[:, None]).mean(axis=0)
            maps[band, seeds, targets], maps[band, targets, seeds] = mean, mirror * mean
        shown = (
            quantity.derived(f"Absolute loading of {measure}")
            if absolute
            else quantity.contrast(
                f"Loading of {measure}, positive if higher in {study.classes[1]}"
            )
        )
        variables[measure] = (("band", "seed", "target"), maps, shown.attrs())
        variables[f"{measure}_n_components"] = ("band", members.sum(axis=0))
    coords = {name: c.variable for name, c in model.coords.items() if c.dims == ("node",)}
    attrs = describe(
        "classify.component_maps",
        [],
        positive=str(study.classes[1]),
        absolute=int(absolute),
        bands={name: list(map(float, limits)) for name, limits in bands.items()},
    )
    return new_result(
        variables, {"band": list(bands), "seed": nodes, "target": nodes, **coords}, attrs, model
    )
