import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Indices

def store(
    piece: Floats,
    first: int,
    diffs: Floats,
    scale: Floats,
    peak: Floats,
    moving: NDArray[np.uint8],
    invalid: NDArray[np.uint8],
    n_invalid: Indices,
    n_threads: int,
) -> None: ...
def survey(
    diffs: Floats,
    n_times: int,
    segments: Indices,
    energy: Floats,
    longest_still: Indices,
    n_threads: int,
) -> None: ...
