"""The permutation test of the features' scores."""

import numpy as np

from .._core import Floats
from ..stats import fdr


def permutation_test(scores: Floats, alpha: float) -> tuple[Floats, Floats, float]:
    """Return the p-values of the first row of scores, their FDR, and the overall p-value.

    Every row, true or permuted, is held against the pool of all other rows. Treating them alike
    makes the overall test exact.
    """
    drawn = ~np.isnan(scores[0])
    p, corrected = np.full((2, len(drawn)), np.nan)
    if len(scores) == 1:
        return p, corrected, np.nan
    # Equal shares must tie, though their fractions were rounded differently.
    known = scores[:, drawn].round(12)
    pool, size = np.sort(known, axis=None), known.size - known.shape[1]
    n_significant = np.empty(len(known), np.int64)
    for row, own in enumerate(known):
        order = np.argsort(own)
        lower = np.searchsorted(pool, own[order]) - np.searchsorted(own[order], own[order])
        raw = np.empty(len(own))
        raw[order] = (size - lower + 1) / (size + 1)
        adjusted = fdr(raw)
        n_significant[row] = np.count_nonzero(adjusted <= alpha)
        if not row:
            p[drawn], corrected[drawn] = raw, adjusted
    return p, corrected, float(np.mean(n_significant >= n_significant[0]))
