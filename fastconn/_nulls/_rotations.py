"""Which rotations in time make fair surrogates of a recording that is cut into pieces.

Samples near each other are alike, in the seed and in the target at once. A rotation that moves
the target's borders away from the seed's loses some of that, so its null is too narrow.
"""

import math
from functools import cached_property

import numpy as np

from .._core import Floats, Indices
from .._recordings import Recording
from .._transforms import Grid

# Fewer epochs give too few different rotations.
_FEWEST_EPOCHS = 30
# Widths of the filter beyond which two samples count as independent.
_REACH = 4
_ANCHORS = 2048
_GOLDEN = (math.sqrt(5) - 1) / 2
# Less widening than this changes a level of 1% by under a tenth of itself.
_NEGLIGIBLE = 1.01


def epoch_length(counts: Indices) -> int:
    """Return the samples per segment if rotating by whole segments is possible, and else 1."""
    counts = counts[counts > 0]
    return int(counts[0]) if len(counts) >= _FEWEST_EPOCHS and not np.ptp(counts) else 1


def draw_rotations(counts: Indices, size: int, rng: np.random.Generator) -> Indices:
    """Draw shifts of 10% to 90% for segments of `counts` samples that lie end to end.

    Where the segments are many and equally long, the shifts are by whole ones.
    """
    length = epoch_length(counts)
    n = int(counts.sum()) // length
    low, high = max(1, round(0.1 * n)), max(1, round(0.9 * n))
    return length * rng.integers(low, high, size, endpoint=True)


def draw_both_sides(
    counts: Indices, n_seeds: int, n_targets: int, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """Draw shifts for seeds and for targets, such that any two differ by 10% to 90%."""
    length = epoch_length(counts)
    n = int(counts.sum()) // length
    low, high = max(1, round(0.1 * n)), max(1, round(0.9 * n))
    half = (high - low) // 2
    early = rng.integers(0, half, n_seeds, endpoint=True)
    return length * early, length * rng.integers(low + half, high, n_targets, endpoint=True)


class Rotations:
    """The samples of one band: where they lay in time, and how far their likeness reaches.

    `width` is the filter's standard deviation in samples; by default a third of the grid's margin.
    """

    def __init__(
        self, grid: Grid, freq: float, recording: Recording, width: float | None = None
    ) -> None:
        self.grid, self.recording, self.counts = grid, recording, grid.counts
        self.turn = 2 * math.pi * freq / recording.sfreq
        margin = (grid.firsts - grid.segments[:, 0]).min()
        self.width = max(1, margin) / 3 if width is None else width

    def widening(self, envelopes: bool) -> float:
        """Return how much wider chance is than the surrogates, for phases or for envelopes.

        It is 1 but for borders that no rotation lines up, and epochs that overlap unevenly.
        """
        if np.count_nonzero(self.counts) < 2:
            return 1
        near, moved = self._lags
        # A mean of products varies as the sum, over all two samples, of the seed's correlation
        # times the target's. Those of envelopes are the squares of those of coefficients.
        rate = (2 if envelopes else 1) / (2 * self.width) ** 2
        kept = np.exp(-rate * (near**2 + moved**2))
        kept *= 1 if envelopes else np.cos(self.turn * (near - moved))
        factor = math.sqrt(np.exp(-2 * rate * near**2).sum() / kept.sum())
        return factor if factor > _NEGLIGIBLE else 1

    @cached_property
    def _lags(self) -> tuple[Floats, Floats]:
        """The times between some samples and all near them; and the same after a rotation."""
        times = self.recording.seconds(self.grid.samples()) * self.recording.sfreq
        order = np.argsort(times, kind="stable")
        anchors = (np.arange(_ANCHORS) * _GOLDEN % 1 * len(times)).astype(np.int64)
        reach = _REACH * self.width * np.array([[-1], [1]])
        first, last = np.searchsorted(times[order], times[anchors] + reach)
        sizes = last - first
        others = order[np.repeat(last - np.cumsum(sizes), sizes) + np.arange(sizes.sum())]
        shifts = draw_rotations(self.counts, _ANCHORS, np.random.default_rng(0))
        pairs = np.array([np.repeat(anchors, sizes), others])
        near, moved = times[pairs], times[(pairs + np.repeat(shifts, sizes)) % len(times)]
        return near[1] - near[0], moved[1] - moved[0]
