"""Where a result's nodes lie, in any usual unit, and the distances between them."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._core import Floats
from .._recordings import METRES, tell_unit
from .._runtime import choice, warn
from .._tables import as_positions
from ._alignment import Table, numbers, per_node
from ._group import Group
from ._nodes import nodes_of

#: A pandas DataFrame serves too.
Positions = Mapping[Any, Any] | os.PathLike[str] | ArrayLike | None


def locate(positions: Positions, unit: str | None, result: xr.Dataset, group: Group) -> Floats:
    """Return ``(subjects, 3, nodes)`` in metres."""
    if unit is not None:
        choice("unit", unit, METRES)
    stated = None
    if positions is not None:
        positions = _read(positions)
        axes = [_axis(positions, axis) for axis in range(3)]
    elif {"x", "y", "z"} <= set((nodes := nodes_of(result)).coords):
        axes, stated = [nodes[axis] for axis in "xyz"], nodes["x"].attrs.get("units")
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
