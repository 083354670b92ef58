"""Labels and attributes that all results share."""

from typing import Any

import numpy as np

from .._core.arrays import Indices
from .._runtime.notices import listing, warn
from .._version import __version__
from ..signals import _segments
from ..signals._clean import Signals
from ..signals._recording import Nodes


def pair_coords(nodes: Nodes, seeds: Indices | None) -> dict[str, Any]:
    names = np.array(nodes.names)
    return {"seed": names if seeds is None else names[seeds], "target": names}


def node_coords(nodes: Nodes) -> dict[str, Any]:
    coords: dict[str, Any] = {"node": np.array(nodes.names)}
    if nodes.types is not None:
        coords["ch_type"] = ("node", np.array(nodes.types))
    if nodes.positions is not None:
        for axis, values in zip("xyz", nodes.positions.T, strict=True):
            coords[axis] = ("node", values, {"units": "m", "frame": "head"})
    return coords


def warn_of_copies(copies: Indices, nodes: Nodes, affected: list[str]) -> None:
    if len(copies):
        names = nodes.names
        found = listing(f"({names[a]}, {names[b]})" for a, b in np.unique(copies, axis=0).tolist())
        warn(
            f"These pairs are copies of one signal, up to a factor and rounding: {found}. With no "
            f"lag between them, they are NaN in {', '.join(affected)}."
        )


def describe(analysis: str, warnings: list[str], **parameters: Any) -> dict[str, Any]:
    return {
        "analysis": analysis,
        **parameters,
        "warnings": "\n".join(warnings),
        "fastconn_version": __version__,
    }


def describe_signals(signals: Signals) -> dict[str, Any]:
    return {
        "sfreq": signals.sfreq,
        "duration": signals.n_times / signals.sfreq,
        "clean_duration": int(_segments.lengths(signals.segments).sum()) / signals.sfreq,
        "n_segments": len(signals.segments),
    }
