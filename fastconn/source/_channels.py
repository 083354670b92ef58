"""Matching a recording's channels to a model's, by name."""

from dataclasses import replace

import numpy as np

from .._runtime.notices import listing
from ..signals._recording import Nodes, Recording


def name_rows(recording: Recording, channels: Nodes) -> Recording:
    """An array has no names: take its rows to be the model's channels, in their order."""
    given = recording.nodes
    if recording.info is not None or set(channels.names) <= set(given.names):
        return recording
    if len(given) != len(channels):
        raise ValueError(
            f"The array has {len(given)} rows, but the source model has {len(channels)} channels. "
            "Pass a Raw or Epochs, whose channels are matched by name."
        )
    return replace(recording, nodes=channels)


def require_all(recording: Recording, names: list[str], what: str) -> Recording:
    """Return exactly these channels: a fixed operator is wrong without any one of them."""
    recording = name_rows(recording, Nodes(names))
    index = {name: row for row, name in enumerate(recording.nodes.names)}
    if missing := [name for name in names if name not in index]:
        raise ValueError(
            f"{what} was made for channels that are missing from the recording, marked as bad or "
            f"not picked: {listing(missing)}. Make it again for this recording's good channels."
        )
    return recording.take(np.array([index[name] for name in names]))
