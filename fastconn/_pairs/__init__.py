"""Streams of coefficients, to sums over pairs of nodes."""

from ._accumulate import Seeds, Sums, accumulate, list_tiles, sums_bytes
from ._cross_spectrum import real_cross_spectrum
from ._means import NodeMeans, PairMeans
