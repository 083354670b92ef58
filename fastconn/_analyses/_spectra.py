"""What analyses within a frequency give beside their measures: power, mixing and counts."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import Floats, Indices
from .._measures import Findings, Measure, lag_based, warn_of_copies
from .._results import PAIR
from .._transforms import Filter, Grid, Stream
from ._pipeline import Job


class Spectra:
    def __init__(self, job: Job, *shape: int) -> None:
        """`shape` is that of the bands, and of the times if there are any."""
        self.job, self.power = job, np.full((*shape, len(job.nodes)), np.nan)
        self.mixing: Floats | None = None
        self.copies: list[Indices] = []

    def project(self, index: int, band: Filter, grid: Grid | None = None) -> Stream:
        """Return the nodes' coefficients, and note how their sources mix."""
        projected = self.job.project(band, grid)
        if (mixing := projected.mixing(self.job.seeds)) is not None:
            if self.mixing is None:
                self.mixing = np.empty((len(self.power), *mixing.shape[1:]), self.job.dtype)
            self.mixing[index] = mixing[0]
        return projected.stream

    def add(self, where: Any, band: Filter, stream: Stream, found: Findings) -> None:
        self.power[where] = found.power * stream.unit**2 / band.noise_bandwidth
        if len(found.copies):
            self.copies.append(np.unique(found.copies, axis=0))

    def keep(self, dims: tuple[str, ...], n_samples: ArrayLike, measures: list[Measure]) -> None:
        job = self.job
        warn_of_copies(self.copies, job.nodes, lag_based(measures))
        if self.mixing is not None:
            job.keep("mixing", (dims[0], *PAIR), self.mixing)
        job.keep("power", (*dims, "node"), self.power)
        job.keep("n_samples", dims, n_samples)
