"""Arrays as recordings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import warn
from . import intervals
from ._picks import Picks, select
from ._recording import Nodes, Recording, resolution_of

# Source data can have more nodes than samples, but hardly this many times more.
_SURELY_TRANSPOSED = 4


def from_arrays(data: Any, sfreq: float | None, picks: Picks | None) -> Recording:
    """Wrap ``(nodes, times)``, ``(epochs, nodes, times)`` or a list of ``(nodes, times)``."""
    epochs = _as_epochs(data)
    if sfreq is None:
        raise ValueError("An array has no sampling rate of its own. Give it in Hz, as sfreq.")
    n_nodes, n_times = len(epochs[0]), max(epoch.shape[1] for epoch in epochs)
    if n_nodes > n_times:
        message = (
            f"data has {n_nodes} nodes but only {n_times} samples. Time must be the last axis: "
            "if the array is (times, channels), transpose it."
        )
        if n_nodes > _SURELY_TRANSPOSED * n_times:
            raise ValueError(f"{message} If the shape is right, pass it as an mne.io.RawArray.")
        warn(message)
    return from_epoch_arrays(epochs, [str(i) for i in range(n_nodes)], sfreq, picks)


def from_epoch_arrays(
    epochs: Sequence[NDArray[Any]], names: list[str], sfreq: float, picks: Picks | None
) -> Recording:
    check_real(epochs[0].dtype)
    rows = slice(None) if picks is None else select("picks", picks, names)
    spans = intervals.end_to_end([epoch.shape[1] for epoch in epochs])
    stops = np.ascontiguousarray(spans[:, 1])

    def read(start: int, stop: int) -> NDArray[Any]:
        index = int(stops.searchsorted(start, "right"))
        first = spans[index, 0]
        piece = epochs[index][rows, start - first : stop - first]
        return np.ma.filled(piece.astype(float), np.nan) if np.ma.isMaskedArray(piece) else piece

    nodes = Nodes(np.array(names, dtype=object)[rows].tolist())
    return Recording(nodes, sfreq, spans, spans, read, resolution_of(epochs[0].dtype))


def check_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise TypeError(
            "data is complex, but wavelets need real signals. For analytic signals or "
            "coefficients of your own, use fastconn.coupling."
        )


def _as_epochs(data: Any) -> Sequence[NDArray[Any]]:
    if isinstance(data, list | tuple) and data and all(np.ndim(item) == 2 for item in data):
        epochs = [_as_numbers(item) for item in data]
        if len(counts := {len(epoch) for epoch in epochs}) > 1:
            raise ValueError(f"The epochs differ in their number of nodes: {sorted(counts)}.")
    else:
        array = _as_numbers(data)
        if array.ndim not in (2, 3):
            hint = " For one channel, pass data[None]." if array.ndim == 1 else ""
            raise ValueError(
                "data must be (nodes, times) or (epochs, nodes, times), but has shape "
                f"{array.shape}.{hint}"
            )
        epochs = list(array) if array.ndim == 3 else [array]
    if not epochs or not all(epoch.size for epoch in epochs):
        raise ValueError("data is empty.")
    return epochs


def _as_numbers(data: Any) -> NDArray[Any]:
    array: NDArray[Any] = data if np.ma.isMaskedArray(data) else np.asarray(data)
    if array.dtype.kind not in "iufc":
        raise TypeError(
            "data must be an MNE Raw, Epochs or source estimate, a path, or an array of numbers, "
            f"not {type(data).__name__}{f' of {array.dtype}' if array.ndim else ''}."
        )
    return array
