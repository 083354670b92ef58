"""Clean segments, to streams of complex coefficients."""

from ._adaptive import AdaptiveStream
from ._choice import TRANSFORMS, TransformLike
from ._fourier import Fourier, Multitaper
from ._frequencies import Freqs, Span, as_freqs, as_span_or_freqs, hertz, log_freqs
from ._grid import Grid
from ._hilbert import Hilbert
from ._interface import FEW_SAMPLES, Filter, warn_of_few_samples
from ._interpolation import PADDING, StoredBand
from ._morlet import Morlet, Wavelet
from ._named_bands import CLASSIC_BANDS, Bands
from ._streams import (
    ArrayStream,
    FilteredStream,
    ProjectedStream,
    StackedStream,
    StoredStream,
    Stream,
    SubsetStream,
)
from ._windows import Bin, BinStream
