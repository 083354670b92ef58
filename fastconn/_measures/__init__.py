"""Sums over pairs, to values: the table of measures, and their formulas."""

from ._evaluate import Findings, fill_matrices, fill_stacks, lag_based, needs_of, warn_of_copies
from ._table import MEASURES, TABLE, Measure, Symmetry, look_up
