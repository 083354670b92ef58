"""The pairs that a result needs, each once, and the way from their values to its matrices."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Indices, Mask


class Pairs:
    def __init__(self, usable: Mask, seeds: Indices | None) -> None:
        """`usable` is symmetric, ``(nodes, nodes)``. The other pairs will be undefined."""
        n_nodes = len(usable)
        rows = np.arange(n_nodes) if seeds is None else seeds
        is_seed = np.isin(np.arange(n_nodes), rows)
        #: ``(pairs, 2)``, the earlier node first.
        self.ends = np.ascontiguousarray(
            np.argwhere(np.triu(usable & (is_seed[:, None] | is_seed), 1))
        )
        places = np.full(usable.shape, 2 * len(self))
        places[*self.ends.T], places[*self.ends.T[::-1]] = np.arange(2 * len(self)).reshape(2, -1)
        self._places = places[rows]

    def __len__(self) -> int:
        return len(self.ends)

    def parts(self, size: float) -> Iterator[slice]:
        """Split the pairs, so that Ctrl-C is seen between calls of a kernel."""
        step = max(64, int(size) // 64 * 64)
        return (slice(first, first + step) for first in range(0, len(self), step))

    def spread(self, there: NDArray[Any], back: NDArray[Any]) -> NDArray[Any]:
        """Turn ``(..., pairs)`` into ``(..., seeds, targets)``, with NaN or False elsewhere."""
        undefined = np.full((*there.shape[:-1], 1), there.dtype != bool and np.nan, there.dtype)
        return np.concatenate([there, back, undefined], axis=-1).take(self._places, axis=-1)
