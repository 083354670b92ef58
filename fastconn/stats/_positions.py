"""Node positions in any usual unit, and the distances between them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._runtime.arguments import choice
from .._runtime.notices import warn
from ..io._read_table import as_positions
from ..signals._positions import METRES, tell_unit
from ._group import Group
from ._tables import Table, numbers, per_node

#: A pandas DataFrame serves too.
Positions = Mapping[Any, Any] | os.PathLike[str] | ArrayLike | None


def node_distances(
    result: xr.Dataset, positions: Positions = None, *, unit: str | None = None
) -> xr.DataArray:
    """Compute the straight-line distance of every pair of nodes, for use in masks.

    Parameters
    ----------
    result : xarray.Dataset
        Of one recording or of a group.
    positions : DataFrame | path | dict | array, optional
        By default the result's ``x``, ``y`` and ``z``. Otherwise a table with the columns
        ``name``, ``x``, ``y``, ``z`` and perhaps ``subject``; a dict from node names to points; an
        array ``(nodes, 3)``; or a dict from subjects to such tables or dicts.
    unit : "m" | "cm" | "mm", optional
        By default it is told from the size of the head, for each subject. Where that leaves
        doubt, an error asks for it.

    Returns
    -------
    xarray.DataArray
        ``(seed, target)`` in metres, NaN where a position is unknown. It has a leading
        ``subject`` dimension if the subjects' positions differ.
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"result must be a Dataset, not {type(result).__name__}.")
    matrices = [array for array in result.data_vars.values() if "target" in array.dims]
    if not matrices:
        raise ValueError("result holds no variable with dimensions seed and target.")
    group = Group("result", max(matrices, key=lambda array: array.ndim))
    points = locate(positions, unit, result, group)
    shared = all(np.array_equal(own, points[0], equal_nan=True) for own in points)
    dims = ("seed", "target") if shared else ("subject", "seed", "target")
    values = distances(points[0] if shared else points, group)
    coords = {dim: np.atleast_1d(group.array[dim].values) for dim in dims}
    return xr.DataArray(values, coords, dims, "distance", {"units": "m"})


def locate(positions: Positions, unit: str | None, result: xr.Dataset, group: Group) -> Floats:
    """Return ``(subjects, 3, nodes)`` in metres."""
    if unit is not None:
        choice("unit", unit, METRES)
    stated = None
    if positions is not None:
        positions = _read(positions)
        axes = [_axis(positions, axis) for axis in range(3)]
    elif {"x", "y", "z"} <= set(result.variables):
        axes, stated = list("xyz"), result["x"].attrs.get("units")
    else:
        raise ValueError("The result has no node positions. Give them with positions=.")
    points = np.stack(
        [numbers("positions", per_node("positions", axis, result, group)) for axis in axes], axis=1
    )
    points[~np.isfinite(points)] = np.nan
    units = [unit or tell_unit(own.T, stated) for own in points]
    if unit is None and stated in METRES and (others := set(units) - {stated}):
        warn(
            f"Positions marked as {stated} are too far apart for that. Took them as {min(others)}."
        )
    return np.asarray(points * np.reshape([METRES[own] for own in units], (-1, 1, 1)))


def distances(points: Floats, group: Group) -> Floats:
    """Turn ``(..., 3, nodes)`` into ``(..., seeds, targets)``."""
    seeds, targets = group.ends(points)
    # On a regular grid, rounding errors would split equal distances differently in each unit.
    return np.asarray(np.linalg.norm(seeds - targets, axis=-3).round(9))


def _read(positions: Any) -> Any:
    if isinstance(positions, Mapping):
        return {key: as_positions(part) for key, part in positions.items()}
    return as_positions(positions)


def _axis(positions: Any, axis: int) -> Table:
    """Take one coordinate out of any form of positions."""
    if isinstance(positions, pd.DataFrame):
        if not {"x", "y", "z"} <= set(positions.columns):
            raise ValueError(f"positions needs columns x, y and z, but has {list(positions)}.")
        if "name" in positions:
            positions = positions.set_index(
                [key for key in ("subject", "name") if key in positions]
            )
        column: Table = positions["xyz"[axis]]
        return column
    if isinstance(positions, Mapping):
        return {key: _axis(part, axis) for key, part in positions.items()}
    array = np.asarray(positions)
    if array.ndim not in (1, 2) or array.shape[-1] != 3:
        raise ValueError(f"positions must have 3 coordinates a node, but has shape {array.shape}.")
    return array[..., axis].tolist()
