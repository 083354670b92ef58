"""Streams of coefficients, to sums over pairs of nodes."""

from ._accumulate import TAPERED_SUMS, Seeds, Sums, accumulate, list_tiles, stack_tiles, sums_bytes
from ._cross_spectrum import cross_spectra, real_cross_spectra
from ._means import NodeMeans, PairMeans
