"""Subjects' results as one Dataset, aligned by label, with the numbers left in their files."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from .._core import Indices
from .._results import OWN_NODES, Outline, Stored, open_file
from .._runtime import require_memory
from ._folder import key_of
from ._labels import NODE_DIMS, align

_BLANK: dict[str, Any] = {"b": False, "U": "", "O": "", "S": b"", "M": "NaT", "m": "NaT"}


@dataclass(frozen=True)
class Member:
    subject: str
    path: Path
    key: str
    outline: Outline


@dataclass(frozen=True)
class _Piece:
    """One subject's part of a variable."""

    path: Path
    key: str
    array: Stored | xr.Variable
    #: For each dimension: where each of the cohort's labels lies in this subject, or -1.
    places: list[Indices]

    def read(self, wanted: list[Indices]) -> NDArray[Any]:
        box = tuple(slice(int(own.min()), int(own.max()) + 1) for own in wanted)
        if isinstance(self.array, xr.Variable):
            values = np.asarray(self.array.values[box])
        else:
            with open_file(self.path) as file:
                if key_of(file) != self.key:
                    raise OSError(f"{self.path} has been computed anew. Open the cohort again.")
                values = self.array.read(file, box)
        for axis, own in enumerate(wanted):
            if (np.diff(own) != 1).any():
                values = values.take(own - own.min(), axis)
        return values


class _Stacked(BackendArray):
    def __init__(self, pieces: list[_Piece | None], shape: tuple[int, ...]) -> None:
        found = [piece for piece in pieces if piece]
        self.pieces, self.shape = pieces, (len(pieces), *shape)
        self.dtype = np.result_type(*{piece.array.dtype for piece in found})
        gaps = len(found) < len(pieces) or any((p < 0).any() for f in found for p in f.places)
        if gaps and self.dtype.kind in "iu":
            self.dtype = np.dtype(float)
        self.blank = _BLANK.get(self.dtype.kind, 0 if self.dtype.kind in "iu" else np.nan)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        subjects, *labels = (np.atleast_1d(part) for part in chosen)
        shape = (len(subjects), *map(len, labels))
        require_memory(
            math.prod(shape) * self.dtype.itemsize,
            f"Loading {' x '.join(f'{size:,}' for size in shape)} values of the cohort",
            "Select subjects or frequencies first, or use .chunk(subject=1) with Dask.",
        )
        values = np.full(shape, self.blank, self.dtype)
        for row, subject in enumerate(subjects):
            if (piece := self.pieces[subject]) is None:
                continue
            places = [own[part] for own, part in zip(piece.places, labels, strict=True)]
            there = [np.flatnonzero(own >= 0) for own in places]
            if all(map(len, there)):
                whole = tuple(map(len, there)) == shape[1:]
                where: Any = (row,) if whole else (row, *np.ix_(*there))
                values[where] = piece.read([own[own >= 0] for own in places])
        return values.reshape([len(part) for part in chosen if np.ndim(part)])


def stack(members: list[Member]) -> xr.Dataset:
    outlines = [member.outline for member in members]
    coords: dict[Hashable, Any] = {"subject": np.array([member.subject for member in members])}
    places: dict[Hashable, list[Indices]] = {}
    for dim in _union(outline.sizes for outline in outlines):
        labels, places[dim] = align(outlines, dim)
        if named := [outline.coords[dim] for outline in outlines if dim in outline.coords]:
            coords[dim] = (dim, labels, named[0].attrs)

    def gather(name: Hashable, arrays: list[Any]) -> tuple[Any, _Stacked]:
        first = next(array for array in arrays if array is not None)
        pieces: list[_Piece | None] = []
        for row, (member, array) in enumerate(zip(members, arrays, strict=True)):
            if array is not None and array.dims != first.dims:
                raise ValueError(
                    f"{name} lies on {array.dims} for {member.subject}, but on {first.dims} for "
                    "others. The analysis must give every subject the same dimensions."
                )
            own = [places[dim][row] for dim in first.dims]
            pieces.append(None if array is None else _Piece(member.path, member.key, array, own))
        return first, _Stacked(pieces, tuple(len(places[dim][0]) for dim in first.dims))

    variables, encoding = {}, _own_nodes(members, coords, places)
    for name in _union(outline.variables for outline in outlines):
        first, stacked = gather(name, [outline.variables.get(name) for outline in outlines])
        lazy = indexing.LazilyIndexedArray(stacked)
        variables[name] = xr.Variable(("subject", *first.dims), lazy, first.attrs, encoding)
    for name in _union(outline.coords for outline in outlines):
        if name not in places:
            first, stacked = gather(name, [outline.coords.get(name) for outline in outlines])
            coords[name] = _coordinate(first, stacked)
    return xr.Dataset(variables, coords)


def _union(groups: Iterable[Iterable[Hashable]]) -> list[Hashable]:
    return list(dict.fromkeys(name for group in groups for name in group))


def _own_nodes(
    members: list[Member], coords: dict[Hashable, Any], places: dict[Hashable, list[Indices]]
) -> dict[str, Any]:
    """Return the encoding that says which nodes each subject has, if they differ."""
    dims = [dim for dim in NODE_DIMS if dim in coords]
    if all((own >= 0).all() for dim in dims for own in places[dim]):
        return {}
    own = {
        member.subject: {str(n) for dim in dims for n in coords[dim][1][places[dim][row] >= 0]}
        for row, member in enumerate(members)
    }
    return {OWN_NODES: own}


def _coordinate(first: xr.Variable, stacked: _Stacked) -> xr.Variable:
    """A coordinate gets a subject dimension only if subjects disagree on it."""
    values = stacked.read((slice(None),) * len(stacked.shape))
    known = values != "" if values.dtype.kind in "UO" else values == values
    agreed = np.take_along_axis(values, known.argmax(axis=0)[None], axis=0)
    if ((values == agreed) | ~known).all():
        return xr.Variable(first.dims, agreed[0], first.attrs)
    return xr.Variable(("subject", *first.dims), values, first.attrs)
