"""Clean segments, to streams of complex coefficients."""

from ._frequencies import Freqs, Span, as_freqs, as_span_or_freqs, hertz, log_freqs
from ._grid import Grid
from ._interface import FEW_SAMPLES, Filter, warn_of_few_samples
from ._interpolation import PADDING, StoredBand
from ._morlet import Morlet, Wavelet
from ._streams import (
    ArrayStream,
    FilteredStream,
    ProjectedStream,
    StackedStream,
    StoredStream,
    Stream,
    SubsetStream,
)
