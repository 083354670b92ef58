"""One node through many band-pass filters at once, by FFT.

The filterbank runs its lanes across nodes, and takes one band at a time. A comodulogram needs the
opposite: all bands of one node, through kernels of thousands of taps.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy  # which loads its parts when they are first used

from .._core import Floats, Indices, Precision, modulation
from .._runtime import Map
from ._grid import Grid
from ._hilbert import BandPass

# A block is this many kernels long, of which one is lost to its ends.
_KERNELS_PER_BLOCK = 5
# The coefficients of one task stay in the second cache.
_VALUES_PER_TASK = 2**16


class BandBank:
    """The coefficients of `bands` on `grid`, whose samples keep every kernel inside a segment."""

    def __init__(self, bands: Sequence[BandPass], grid: Grid, dtype: Precision) -> None:
        self.half, stride = max(band.margin for band in bands), grid.stride
        lost = -(-2 * self.half // stride)
        #: The samples of the grid that a block spans.
        self.size = scipy.fft.next_fast_len(
            min(1 << (_KERNELS_PER_BLOCK * lost).bit_length(), lost + int(grid.counts.max())), True
        )
        self.length, kept = self.size * stride, self.size - lost

        n_blocks = -(-grid.counts // kept)
        segment = np.repeat(np.arange(len(n_blocks)), n_blocks)
        offsets = kept * (np.arange(len(segment)) - (np.cumsum(n_blocks) - n_blocks)[segment])
        self.starts = grid.firsts[segment] + stride * offsets - self.half + 1
        counts = np.minimum(kept, grid.counts[segment] - offsets)
        self.places = np.column_stack([grid.starts[segment] + offsets, counts])

        taps = np.zeros((len(bands), self.length), complex)
        for row, band in zip(taps, bands, strict=True):
            # A difference enters every later sample, so its tap is the sum of the later weights.
            own = np.cumsum(band.weights()[::-1])[-2::-1]
            row[self.half - band.margin : self.half + band.margin] = own
        # The kernels are symmetric about one centre: but for this turn, their responses are real.
        turn = 1j * np.exp(2j * np.pi * np.arange(self.length) / self.length * (self.half - 0.5))
        self.responses = (scipy.fft.ifft(taps) * (self.size / turn)).real.astype(dtype, order="C")
        self.turn = turn.astype(np.result_type(dtype, np.complex64))

    def apply(self, steps: Floats, store: Callable[[Floats, Indices], None], each: Map) -> None:
        """Filter a node's differences, and give the coefficients to `store`, some blocks at a time.

        It gets ``(blocks, bands, 2 * size)``, and each block's place on the grid and its count.
        """
        padded = np.concatenate([steps, np.zeros(self.length, steps.dtype)])
        windows = np.lib.stride_tricks.sliding_window_view(padded, self.length)
        at_once = max(1, _VALUES_PER_TASK // (self.size * len(self.responses)))

        def run(first: int) -> None:
            blocks = slice(first, first + at_once)
            spectra = scipy.fft.fft(windows[self.starts[blocks]])
            spectra *= self.turn
            coefs = np.empty((len(spectra), len(self.responses), self.size), spectra.dtype)
            modulation.fold(spectra.view(steps.dtype), self.responses, coefs.view(steps.dtype))
            store(scipy.fft.ifft(coefs, overwrite_x=True).view(steps.dtype), self.places[blocks])

        list(each(run, range(0, len(self.starts), at_once)))
