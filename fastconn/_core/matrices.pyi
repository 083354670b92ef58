import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Indices

COPY: int
LAGGED: int

def grade(
    seeds: Floats,
    targets: Floats,
    tiles: Indices,
    abs_lag: Floats | None,
    amp_amp: Floats | None,
    n_samples: float,
    lower: bool,
    grades: NDArray[np.uint8],
    n_threads: int,
) -> int: ...
def scatter(
    values: Floats,
    grades: NDArray[np.uint8],
    least: int,
    limits: tuple[float, float],
    places: Indices,
    mirror: tuple[float, float] | None,
    matrices: Floats,
) -> None: ...
