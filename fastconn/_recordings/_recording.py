"""What every kind of input becomes before any of its samples are read."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._core import Floats, Indices
from .._runtime import listing, repeated


@dataclass(frozen=True)
class Nodes:
    """Names, and where known MNE channel types and head-frame positions in metres."""

    names: list[str]
    types: list[str] | None = None
    positions: Floats | None = None

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def named(cls, names: Iterable[str] | None, n_nodes: int) -> "Nodes":
        """Check the user's names, or number the nodes."""
        if names is None:
            return cls(list(map(str, range(n_nodes))))
        texts = [str(name) for name in names]
        if len(texts) != n_nodes:
            raise ValueError(f"There are {n_nodes} nodes, but {len(texts)} names.")
        if twice := repeated(texts):
            raise ValueError(f"Node names must differ, but these repeat: {listing(twice)}.")
        return cls(texts)

    def take(self, rows: Indices) -> "Nodes":
        return Nodes(
            [self.names[row] for row in rows],
            None if self.types is None else [self.types[row] for row in rows],
            None if self.positions is None else self.positions[rows],
        )

    def listing(self, indices: Indices) -> str:
        return listing(self.names[index] for index in indices)


@dataclass(frozen=True)
class Recording:
    """Named channels on one time axis, along which epochs lie end to end."""

    nodes: Nodes
    sfreq: float
    #: The start and stop of each epoch. A continuous recording is one.
    epochs: Indices
    #: What is left after the cuts that can be known without reading the samples.
    spans: Indices
    #: Returns ``(nodes, times)`` from a start to a stop within one span. Never written to.
    read: Callable[[int, int], NDArray[Any]]
    #: The relative rounding error of the samples as they were stored.
    resolution: float
    #: MNE's Info of all the input's channels, picked or not.
    info: Any = None
    #: The time of each epoch's first sample, in seconds.
    tmin: float = 0
    #: The names of the input's channels that are no nodes.
    left_out: tuple[str, ...] = ()

    @property
    def n_times(self) -> int:
        return int(self.epochs[-1, 1])

    def take(self, rows: Indices) -> "Recording":
        if np.array_equal(rows, np.arange(len(self.nodes))):
            return self
        return replace(
            self,
            nodes=self.nodes.take(rows),
            read=lambda start, stop: self.read(start, stop)[rows],
            left_out=(*self.left_out, *np.delete(self.nodes.names, rows).tolist()),
        )


def resolution_of(dtype: DTypeLike) -> float:
    stored: np.dtype[Any] = np.dtype(dtype)
    return float(np.finfo(stored if stored.kind in "fc" else np.float64).eps)
