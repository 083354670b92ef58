"""Averaging a result into named frequency bands."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import xarray as xr

from .._core.arrays import Floats, Indices
from .._runtime.notices import listing

Result = TypeVar("Result", xr.Dataset, xr.DataArray)
NamedBands = Mapping[str, tuple[float, float]]

DEFAULT_BANDS: NamedBands = {
    "delta": (0, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, math.inf),
}


def average_bands(result: Result, bands: NamedBands | None = None) -> Result:
    """Average a result over the frequencies within each band.

    Parameters
    ----------
    result : xarray.Dataset | xarray.DataArray
        With a ``freq`` dimension. A cohort is read one band at a time.
    bands : dict, optional
        From a name to ``(fmin, fmax)`` in Hz, with `fmax` excluded. By default delta below 4, theta
        4 to 8, alpha 8 to 13, beta 13 to 30 and gamma from 30, as far as the result has them.

    Returns
    -------
    xarray.Dataset | xarray.DataArray
        With ``band`` in place of ``freq``, and the coordinates ``fmin``, ``fmax`` and ``n_freqs``
        of the frequencies that each band holds. NaN is left out, ``phase`` is averaged on the
        circle, and a flag becomes the share of frequencies at which it is set.
    """
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise TypeError(f"result must be a Dataset or DataArray, not {type(result).__name__}.")
    if "freq" not in result.dims:
        raise ValueError(f"result has no freq dimension, only {listing(result.dims) or 'none'}.")
    freqs = result["freq"].values
    members = band_members(freqs, bands)
    if bands and (empty := [name for name, rows in members.items() if not len(rows)]):
        raise ValueError(
            f"No frequency lies in {listing(empty)}. The result has "
            f"{listing((f'{freq:.4g}' for freq in freqs), most=40)} Hz."
        )
    members = {name: rows for name, rows in members.items() if len(rows)}
    coords = {
        "band": list(members),
        "fmin": ("band", [freqs[rows].min() for rows in members.values()], {"units": "Hz"}),
        "fmax": ("band", [freqs[rows].max() for rows in members.values()], {"units": "Hz"}),
        "n_freqs": ("band", [len(rows) for rows in members.values()]),
    }
    coords |= {name: c.variable for name, c in result.coords.items() if "freq" not in c.dims}  # type: ignore[misc]
    if isinstance(result, xr.DataArray):
        return xr.DataArray(_average(result, members), coords, name=result.name)
    variables = {name: _average(values, members) for name, values in result.data_vars.items()}
    return xr.Dataset(variables, coords, result.attrs)


def band_members(freqs: Floats, bands: NamedBands | None) -> dict[str, Indices]:
    """Return the positions in `freqs` that each band holds."""
    if bands is not None and not (isinstance(bands, Mapping) and bands):
        raise TypeError(f"bands must be a dict such as {{'alpha': (8, 13)}}, not {bands!r}.")
    members = {}
    for name, limits in (bands or DEFAULT_BANDS).items():
        edges = np.asarray(limits)
        if edges.shape != (2,) or edges.dtype.kind not in "iuf" or not edges[0] < edges[1]:
            raise ValueError(f"Band {name!r} must be (fmin, fmax) in Hz, not {limits!r}.")
        # A grid's 8 Hz may be 7.999999999999999.
        low, high = edges * (1 - 1e-6)
        members[str(name)] = np.flatnonzero((freqs >= low) & (freqs < high))
    return members


def _average(values: xr.DataArray, members: dict[str, Indices]) -> xr.Variable:
    if "freq" not in values.dims:
        return values.variable
    axis, means = values.dims.index("freq"), []
    for rows in members.values():
        part = values.variable.isel(freq=rows).values
        if values.name == "phase":
            part = np.exp(1j * part)
        known = ~np.isnan(part)
        with np.errstate(invalid="ignore"):
            mean = part.sum(axis, where=known) / known.sum(axis, np.float32)
        means.append(np.angle(mean) if values.name == "phase" else mean)
    dims = ["band" if dim == "freq" else dim for dim in values.dims]
    return xr.Variable(dims, np.stack(means, axis), values.attrs)
