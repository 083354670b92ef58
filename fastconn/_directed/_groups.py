"""Named groups of channels, as users give them."""

import os
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._core import Indices
from .._recordings import Nodes, Picks, as_array, select
from .._runtime import listing, warn
from .._tables import find_column, read_table

Groups: TypeAlias = Mapping[str, Picks] | pd.DataFrame | str | os.PathLike[str]

_MEMBERS = ("channel", "name", "node", "contact", "electrode", "ch_name")
_GROUPS = ("group", "region", "parcel", "roi")


def as_groups(groups: Groups | None) -> dict[str, Picks] | None:
    """Check a dict from names to channels, or read a table with a row for each channel."""
    if groups is None:
        return None
    if isinstance(groups, str | os.PathLike):
        table = read_table(groups)
        groups = read_table(groups, text=[str(column) for column in table.columns])
    if isinstance(groups, pd.DataFrame):
        columns = [find_column(groups, *names) for names in (_MEMBERS, _GROUPS)]
        if None in columns:
            raise ValueError(
                "A table of groups needs the columns 'channel' and 'group', but has: "
                f"{listing(groups.columns)}."
            )
        rows = groups[columns].replace("", None).dropna().astype(str).drop_duplicates()
        groups = {str(k): list(v) for k, v in rows.groupby(columns[1], sort=False)[columns[0]]}
    if not isinstance(groups, Mapping):
        raise TypeError(
            "groups must be a dict from each group's name to its channels, or a table, not "
            f"{type(groups).__name__}."
        )
    if len(groups) < 2:
        raise ValueError(f"groups must hold at least two groups, not {len(groups)}.")
    return dict(zip(Nodes.named(groups, len(groups)).names, groups.values(), strict=True))


def all_by_name(groups: Mapping[str, Picks]) -> bool:
    return all(as_array(picks).dtype.kind == "U" for picks in groups.values())


def find_members(groups: Mapping[str, Picks], nodes: Nodes, bads: list[str]) -> list[Indices]:
    """Return each group's places among the nodes, without the channels that are marked as bad."""
    members = [
        select(f"groups[{name!r}]", picks, nodes.names, nodes.types, bads)
        for name, picks in groups.items()
    ]
    good = ~np.isin(nodes.names, bads)
    if len(marked := np.unique(np.concatenate([rows[~good[rows]] for rows in members]))):
        warn(f"Left out of their groups, as they are marked as bad: {nodes.listing(marked)}.")
    if not any(good[rows].any() for rows in members):
        raise ValueError("Every channel of the groups is marked as bad.")
    return [rows[good[rows]] for rows in members]


def centres(names: list[str], members: list[Indices], nodes: Nodes) -> Nodes:
    """Return the groups as nodes, each in the middle of those members that have a position."""
    if nodes.positions is None:
        return Nodes(names)
    known = [nodes.positions[rows][np.isfinite(nodes.positions[rows, 0])] for rows in members]
    middles = [found.mean(axis=0) if len(found) else np.full(3, np.nan) for found in known]
    return Nodes(names, positions=np.array(middles))
