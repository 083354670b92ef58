"""The pictures of measures on a grid of slow and fast frequencies."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .. import plot
from .._results import Selection
from ..plot import peak_of
from ._by_group import by_group, mean_on
from ._facts import Facts
from ._parts import Picture, picture, pictures_for

_GRID = ("freq", "high_freq")
_MOST_NODES = 4
_WAVEFORM = (
    " A sharp or non-sinusoidal slow rhythm gives a peak too, without any fast one: look at the "
    "waveform with peak_locked."
)


@pictures_for(lambda chosen: "high_freq" in chosen.array.dims)
def _comodulograms(chosen: Selection, facts: Facts) -> Iterator[Picture]:
    result, measure = chosen.result, chosen.name
    between = "target" in chosen.array.dims and chosen.size("target") > 1
    sides = {"between nodes": False} if between else {}
    if not between or np.isfinite(chosen.pooled(True).mean(*_GRID)).any():
        sides["within nodes"] = True
    for where, local in sides.items():
        caption = f"Coupling {where}. Grey is undefined." + _WAVEFORM * local
        draw = partial(plot.comodulogram, local=local)
        yield from by_group(facts, chosen, draw, mean_on(*_GRID, local=local), caption)

    pooled = chosen.pooled(not between)
    if not np.isfinite(pooled.mean(*_GRID)).any():
        return
    peak = _labels(pooled, [*_GRID, "node", "seed", "target"])
    if between:
        cell = _labels(pooled, list(_GRID))
        caption = "Every pair, where the mean is highest. The seed has the slow rhythm."
        yield picture(plot.matrix(result, measure, **cell), caption)
    if 1 < chosen.size("node") <= _MOST_NODES:
        for node in chosen.names("node"):
            yield picture(plot.comodulogram(result, measure, node=node), f"Node {node}.")
    elif chosen.size("node") * chosen.size("target") > 1:
        ends = {dim: label for dim, label in peak.items() if dim not in _GRID}
        caption = "Where coupling is highest. Noise has its highest too."
        yield picture(plot.comodulogram(result, measure, **ends), caption)
    if "amplitude_by_phase" in result:
        caption = "The fast amplitude over two slow cycles, where coupling is highest."
        yield picture(plot.amplitude_by_phase(result, by=facts.by, **peak), caption)


def _labels(chosen: Selection, dims: list[str]) -> dict[str, Any]:
    return {dim: chosen.array[dim][at].item() for dim, at in peak_of(chosen, dims).items()}
