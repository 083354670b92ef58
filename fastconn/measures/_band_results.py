"""The arrays of a within-frequency analysis, filled band by band."""

from collections.abc import Iterable

import numpy as np

from .._core.arrays import Floats, Indices, Precision
from .._runtime.progress import Advance
from ..signals._morlet import Morlet
from ..signals._streams import StoredStream, SubsetStream
from ._bands import NodeBand
from ._matrices import fill_matrices
from ._nulls import Test
from ._table import Measure


class BandResults:
    def __init__(
        self,
        n_freqs: int,
        pairs: tuple[int, int],
        measures: list[Measure],
        tested: Iterable[Measure],
        dtype: Precision,
    ) -> None:
        self.shape, self.dtype = (n_freqs, *pairs), dtype
        self.values = {measure: np.empty(self.shape, dtype) for measure in measures}
        self.significant = {measure: np.empty(self.shape, bool) for measure in tested}
        self.power = np.empty((n_freqs, pairs[1]))
        self.mixing: Floats | None = None
        self.copies: list[Indices] = []

    def fill(
        self,
        index: int,
        band: NodeBand,
        wavelet: Morlet,
        seeds: Indices | None,
        test: Test | None,
        advance: Advance,
    ) -> None:
        stream = band.stream if test is None else StoredStream(band.stream)
        matrices = [values[index] for values in self.values.values()]
        found = fill_matrices(stream, seeds, list(self.values), matrices, advance)
        self.power[index] = found.power * stream.unit**2 / wavelet.noise_bandwidth
        self.copies.append(found.copies)

        if (mixing := band.mixing(seeds)) is not None:
            if self.mixing is None:
                self.mixing = np.empty(self.shape, self.dtype)
            self.mixing[index] = mixing
        if test is not None:
            tested, own = (
                list(self.significant),
                stream if seeds is None else SubsetStream(stream, seeds),
            )
            matrices = [self.values[measure][index] for measure in tested]
            flags = test.significant(own, stream, tested, matrices, (wavelet.freq,))
            for measure, passed in zip(tested, flags, strict=True):
                self.significant[measure][index] = passed
