"""Principal components as signed maps of connections, by band."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._runtime.notices import listing
from ..measures._results import describe
from ..measures._table import MEASURES
from ._study import Groups, Study

Bands = Mapping[str, tuple[float, float]]

BANDS: Bands = {
    "delta": (0, 4),
    "theta": (4, 8),
    "alpha": (8, 14),
    "beta": (14, 30),
    "low_gamma": (30, 60),
    "high_gamma": (60, np.inf),
}
_PERCENTILE = 98


def band_maps(
    model: xr.Dataset,
    names: list[str],
    features: xr.DataArray,
    y: Groups,
    bands: Bands,
    positive: object,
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
    limits = _check_bands(bands)
    study = Study.of(features, y, positive)
    higher = study.values[study.positive].mean(axis=0) >= study.values[~study.positive].mean(axis=0)
    components = model["components"].values
    cells = np.unravel_index([place[k] for k in features["feature"].values], components.shape[:3])
    # A frequency that should be 8 may be a rounding short of it.
    freqs = model["freq"].values[cells[1], None] * (1 + 1e-6)
    in_band = (limits[:, 0] <= freqs) & (freqs < limits[:, 1])

    nodes, seeds, targets = (model[name].values for name in ("node", "first", "second"))
    variables: dict[str, Any] = {}
    for index, measure in enumerate(model["measure"].values.tolist()):
        maps = np.full((len(limits), len(nodes), len(nodes)), np.nan, np.float32)
        members = in_band & (cells[0] == index)[:, None]
        mirror = -1 if measure in MEASURES and MEASURES[measure].symmetry != "symmetric" else 1
        for band in np.flatnonzero(members.any(axis=0)):
            chosen = members[:, band]
            loadings = components[index, cells[1][chosen], cells[2][chosen]]
            scale = np.nanpercentile(abs(loadings), _PERCENTILE, axis=1)
            mean = (loadings * (np.where(higher[chosen], 1, -1) / scale)[:, None]).mean(axis=0)
            maps[band, seeds, targets], maps[band, targets, seeds] = mean, mirror * mean
        variables[measure] = (("band", "seed", "target"), maps)
        variables[f"{measure}_n_components"] = ("band", members.sum(axis=0))
    coords = {name: c.variable for name, c in model.coords.items() if c.dims == ("node",)}
    attrs = describe(
        "classify.component_maps",
        [],
        positive=str(study.classes[1]),
        bands=dict(zip(bands, limits.tolist(), strict=True)),
    )
    return xr.Dataset(
        variables, {"band": list(bands), "seed": nodes, "target": nodes, **coords}, attrs
    )


def _check_bands(bands: Bands) -> Any:
    try:
        limits = np.array(list(bands.values()), np.float64)
        if limits.shape[1:] == (2,) and (limits[:, 0] < limits[:, 1]).all():
            return limits
    except (AttributeError, TypeError, ValueError):
        pass
    raise ValueError(
        f"bands must map names to (low, high) in Hz, like {{'alpha': (8, 14)}}, not {bands!r}."
    )
