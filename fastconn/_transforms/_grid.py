"""Evenly spaced samples within each clean segment."""

from dataclasses import dataclass

import numpy as np

from .._core import Indices


@dataclass(frozen=True)
class Grid:
    segments: Indices
    #: Per segment, the first sample and the number of samples.
    firsts: Indices
    counts: Indices
    stride: int

    @classmethod
    def within(cls, segments: Indices, margin: int, stride: int) -> "Grid":
        """Start `margin` into each segment, and stay `margin` short of its end."""
        return cls.between(segments, segments[:, 0] + margin, segments[:, 1] - margin, stride)

    @classmethod
    def between(cls, segments: Indices, firsts: Indices, stops: Indices, stride: int) -> "Grid":
        return cls(segments, firsts, np.maximum(0, -((firsts - stops) // stride)), stride)

    @classmethod
    def at(cls, samples: Indices, segments: Indices) -> "Grid":
        """Any samples, each with the segment that it lies in."""
        return cls(segments, samples, np.ones(len(samples), np.int64), 1)

    def __len__(self) -> int:
        return int(self.counts.sum())

    @property
    def starts(self) -> Indices:
        """Per segment, the position of its first sample among all samples of the grid."""
        return np.cumsum(self.counts) - self.counts

    def samples(self) -> Indices:
        return self.each(self.firsts - self.stride * self.starts) + self.stride * np.arange(
            len(self)
        )

    def each(self, per_segment: Indices) -> Indices:
        """Repeat each segment's value for each of its samples."""
        return np.repeat(per_segment, self.counts, axis=0)

    def trimmed(self, margin: int, every: int = 1) -> "Grid":
        """Keep every so-manieth of the samples that lie within a wider margin."""
        skipped = -((self.firsts - self.segments[:, 0] - margin) // self.stride)
        firsts, stride = self.firsts + skipped * self.stride, every * self.stride
        return Grid.between(self.segments, firsts, self.segments[:, 1] - margin, stride)

    def padded(self, n: int) -> "Grid":
        """Add `n` samples at both ends of each segment that has any."""
        counts = np.where(self.counts > 0, self.counts + 2 * n, 0)
        return Grid(self.segments, self.firsts - n * self.stride, counts, self.stride)
