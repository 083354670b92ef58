"""One axis for all subjects: which of their labels are the same node, time or frequency."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Floats, Indices
from .._recordings import standard_names
from .._results import PAIR, Outline
from .._runtime import warn

NODE_DIMS = (*PAIR, "node")
Labels = list[NDArray[Any]]


def align(outlines: list[Outline], dim: Hashable) -> tuple[NDArray[Any], list[Indices]]:
    """Return all labels, names as first seen and numbers in order, and each subject's places."""
    labels = [_labels(outline, dim) for outline in outlines]
    if dim in NODE_DIMS:
        labels = _one_spelling(outlines, labels)
    if all(np.array_equal(own, labels[0]) for own in labels):
        return labels[0], [np.arange(len(labels[0]))] * len(labels)
    if len({own.dtype.kind in "USO" for own in labels if len(own)}) > 1:
        labels = [own.astype(str) for own in labels]
    elif dim == "time" and all(own.dtype.kind == "f" and len(own) for own in labels):
        labels = _one_time(labels, [outline.attrs.get("sfreq", np.inf) for outline in outlines])
    every = np.concatenate([own for own in labels if len(own)])
    # Frequencies or times that were reached by another sum differ in their last digits.
    keys = np.round(every, 9) if every.dtype.kind == "f" else every
    _, first, slots = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first) if every.dtype.kind in "USO" else np.arange(len(first))
    rank = np.argsort(order)
    places, interleaved = [], False
    for own in np.split(rank[slots], np.cumsum([len(own) for own in labels])[:-1]):
        places.append(np.full(len(first), -1))
        places[-1][own] = np.arange(len(own))
        interleaved |= bool(len(own) and np.ptp(own) >= len(own))
    if interleaved and dim in ("time", "freq"):
        remedy = "times, or resample them to one rate" if dim == "time" else "freqs and window"
        warn(
            f"The subjects' values of {dim} do not line up, so each is NaN at some of the "
            f"{len(first)}. Give all the same {remedy}."
        )
    return every[first[order]], places


def _labels(outline: Outline, dim: Hashable) -> NDArray[Any]:
    if dim in outline.coords:
        return outline.coords[dim].values
    return np.arange(outline.sizes.get(dim, 0))


def _one_spelling(outlines: list[Outline], labels: Labels) -> Labels:
    """Name each electrode as the first subject who has it does."""
    nodes = [
        tuple(dict.fromkeys(n for dim in NODE_DIMS[::-1] for n in _labels(outline, dim).tolist()))
        for outline in outlines
    ]
    if len(set(nodes)) == 1 or not all(isinstance(name, str) for own in nodes for name in own):
        return labels
    first: dict[str, str] = {}
    spellings = {}
    for own in dict.fromkeys(nodes):
        found = [first.setdefault(*pair) for pair in zip(standard_names(own), own, strict=True)]
        # Someone who has two of the spellings shows that they are two channels.
        spellings[own] = {a: a if b in own else b for a, b in zip(own, found, strict=True)}
    return [
        np.array([spellings[own][name] for name in names.tolist()], str)
        for own, names in zip(nodes, labels, strict=True)
    ]


def _one_time(labels: list[Floats], rates: list[float]) -> list[Floats]:
    """Times less than a sample apart are one time, under the roundest of their values."""
    within = 0.999 / min(rates)
    common, slots = np.empty(0), []
    for own in labels:
        slot = np.full(len(own), -1)
        if len(common):
            nearest = _nearest(common, own)
            mutual = _nearest(own, common)[nearest] == np.arange(len(own))
            slot = np.where(mutual & (abs(common[nearest] - own) < within), nearest, -1)
            rounder = (slot >= 0) & (_decimals(own) < _decimals(common[nearest]))
            common[slot[rounder]] = own[rounder]
        new = slot < 0
        slot[new] = len(common) + np.arange(new.sum())
        common = np.append(common, own[new])
        slots.append(slot)
    return [common[slot] for slot in slots]


def _nearest(among: Floats, wanted: Floats) -> Indices:
    order = np.argsort(among)
    return np.asarray(order[np.searchsorted((among[order][1:] + among[order][:-1]) / 2, wanted)])


def _decimals(values: Floats) -> Indices:
    return np.asarray(np.sum([abs(values.round(n) - values) > 1e-11 for n in range(10)], axis=0))
