"""The triangle test: which cross-frequency connections one non-sinusoidal rhythm could explain."""

import numpy as np

from .._core import Mask


def triangle_test(coupled: Mask, through_seed: Mask, through_target: Mask) -> tuple[Mask, Mask]:
    """Return which connections are suspect, and which genuine.

    All arrays are (..., seed, target) and say what is significant. The diagonal of `coupled` is
    local coupling. `through_seed` is the same-frequency link that would carry local coupling at
    the seed over to the target: synchrony of the fast rhythms, or of their envelopes.
    `through_target` is synchrony of the slow rhythms.
    """
    local = np.diagonal(coupled, axis1=-2, axis2=-1)
    explained = (local[..., :, None] & through_seed) | (local[..., None, :] & through_target)
    between = coupled & ~np.eye(coupled.shape[-1], dtype=bool)
    return between & explained, between & ~explained
