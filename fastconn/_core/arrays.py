"""Array types and aligned storage for the kernels."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Precision = np.dtype[np.floating[Any]]

_CACHE_LINE = 64


def with_contiguous_rows(matrix: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """Return `matrix` as `dtype`, copied only if a kernel could not walk along its rows."""
    step, along = matrix.strides
    if matrix.dtype == dtype and matrix.flags.aligned and along == matrix.itemsize <= abs(step):
        return matrix
    return np.array(matrix, dtype, order="C")


def aligned(shape: tuple[int, ...], dtype: DTypeLike, *, zeros: bool = False) -> NDArray[Any]:
    """Allocate on a cache line: a vector load that straddles two lines costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = (np.zeros if zeros else np.empty)(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % _CACHE_LINE)
