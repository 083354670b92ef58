import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Indices

STRETCH_LENGTH: int

def store(
    piece: Floats,
    first: int,
    diffs: Floats,
    scale: Floats,
    peak: Floats,
    moving: NDArray[np.uint8],
    invalid: NDArray[np.uint8],
    n_invalid: Indices,
    tops: Floats,
    n_threads: int,
) -> None: ...
def survey(
    diffs: Floats,
    n_times: int,
    n_nodes: int,
    segments: Indices,
    energy: Floats,
    longest_still: Floats,
    n_threads: int,
) -> None: ...
