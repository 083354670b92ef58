"""Compiled kernels. Arrays in, arrays out: nothing here knows of MNE, xarray or files.

Other rooms import an extension by its name, and the array types and helpers below.

Two layouts recur. A *panel* is up to `PANEL` nodes stored side by side, sample after sample.
A *block* holds complex coefficients as a real array ``(panels, 2, samples, PANEL)``, contiguous
in its last two axes, with zeros beyond the last node.
"""

import importlib
import os

# GNU OpenMP's idle threads spin for many milliseconds. If the cores are shared, each of our short
# parallel steps then waits out a time slice, and an analysis takes thirty times as long.
# The library reads this once, as it loads.
_SPIN, _unset = "GOMP_SPINCOUNT", not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
if _unset:
    os.environ[_SPIN] = "2000"
try:
    importlib.import_module(".dispatch", __name__)
finally:
    if _unset:
        del os.environ[_SPIN]

from .arrays import (  # noqa: E402
    Complexes,
    Floats,
    Indices,
    Mask,
    Precision,
    Room,
    aligned,
    count_panels,
    new_block,
    new_planes,
    with_contiguous_rows,
)
from .dispatch import PANEL, RUN  # noqa: E402
