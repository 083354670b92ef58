"""Compiled kernels. Arrays in, arrays out: nothing here knows of MNE, xarray or files.

Two layouts recur. A *panel* is up to `PANEL` nodes stored side by side, sample after sample.
A *block* holds complex coefficients as a real array ``(samples, 2, nodes)``.
"""
