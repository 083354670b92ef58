"""What all results share: the check of their size, their labels and their attributes."""

from typing import Any

import numpy as np

from .._core.arrays import Floats, Indices, Precision
from .._runtime.limits import require_memory
from .._runtime.notices import listing, warn
from .._version import __version__
from ..signals import _segments
from ..signals._clean import Signals
from ..signals._recording import Nodes
from ._matrices import needs_of
from ._sums import sums_bytes
from ._table import Measure

ATTRS = {
    "mixing": {"long_name": "Source mixing"},
    "power": {"long_name": "Power spectral density"},
    "n_samples": {"long_name": "Samples pooled"},
}


def check_size(
    n_matrices: float,
    nodes: Nodes,
    seeds: Indices | None,
    measures: list[Measure],
    dtype: Precision,
    other_bytes: float,
    remedy: str = "fewer frequencies",
) -> None:
    n_seeds, n_targets = len(nodes if seeds is None else seeds), len(nodes)
    result = n_matrices * n_seeds * n_targets * dtype.itemsize
    sums = sums_bytes(n_seeds, n_targets, needs_of(measures), lower=seeds is None)
    require_memory(
        result + sums + other_bytes,
        f"A result of {n_matrices:,.0f} matrices of {n_seeds:,} x {n_targets:,} nodes",
        f"Ask for {remedy}, for fewer measures, or for fewer nodes with seeds or picks.",
    )


def label(dims: tuple[str, ...], measures: list[Measure], values: list[Floats]) -> dict[str, Any]:
    return {
        measure.name: (dims, array, {"long_name": measure.description})
        for measure, array in zip(measures, values, strict=True)
    }


def lag_based(measures: list[Measure]) -> list[str]:
    return [measure.name for measure in measures if "abs_lag" in measure.needs]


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
