"""The sums of phase-amplitude coupling, and the tables that they read.

Complex values are given as twice as many real ones. `coefs` is (blocks, bands, values), and a row
of `places` holds a block's first sample in the table and its number of samples.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint8_t

from .dispatch cimport FC_PANEL, selected_path


cdef extern from "simd/family.h":
    pass

cdef extern from "simd/modulation/kernels.h" nogil:
    enum: FC_BINS

    ctypedef struct fc_piece:
        pass

    ctypedef struct fc_modulation:
        void (*fold)(const void *, const void *, Py_ssize_t, Py_ssize_t, void *) noexcept nogil
        void (*magnitudes)(const void *, Py_ssize_t, void *) noexcept nogil
        void (*phases)(const void *, Py_ssize_t, uint8_t *, void *, void *) noexcept nogil
        void (*centre)(void *, Py_ssize_t, double *, double *) noexcept nogil
        void (*sum_bins)(
            const uint8_t *, Py_ssize_t, Py_ssize_t, const void *, const fc_piece *, Py_ssize_t,
            double *) noexcept nogil
        void (*sum_products)(
            const void *, Py_ssize_t, Py_ssize_t, const void *, const fc_piece *, Py_ssize_t,
            double *) noexcept nogil

    const fc_modulation *fc_family(int, size_t)

N_BINS = FC_BINS
# Rows of a table that are filled band by band while they stay in the first cache.
cdef Py_ssize_t ROWS = 256


def fold(
    const floating[:, ::1] spectra, const floating[:, ::1] responses, floating[:, :, ::1] coefs
):
    """Weigh each block's spectrum by each band's real response, and alias it to fit `coefs`."""
    cdef const fc_modulation *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t n = coefs.shape[2] // 2, stride = responses.shape[1] // n, block, band
    with nogil:
        for block in range(coefs.shape[0]):
            for band in range(coefs.shape[1]):
                simd.fold(
                    &spectra[block, 0], &responses[band, 0], n, stride, &coefs[block, band, 0]
                )


def store_amplitudes(
    const floating[:, :, ::1] coefs, const int64_t[:, ::1] places, floating[:, :, ::1] table
):
    """Write the magnitudes to `table` (panels of bands, samples, PANEL)."""
    cdef const fc_modulation *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t block, band, first
    with nogil:
        for block in range(coefs.shape[0]):
            first = 0
            while first < places[block, 1]:
                for band in range(coefs.shape[1]):
                    simd.magnitudes(
                        &coefs[block, band, 2 * first], min(ROWS, places[block, 1] - first),
                        &table[band // FC_PANEL, places[block, 0] + first, band % FC_PANEL],
                    )
                first += ROWS


def store_phases(
    const floating[:, :, ::1] coefs,
    const int64_t[:, ::1] places,
    uint8_t[:, ::1] bins,
    floating[:, ::1] waves,
):
    """Write the phases to `bins` (bands, samples), and to `waves` (2 bands, samples) if given."""
    cdef const fc_modulation *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t block, band, at
    cdef bint both = waves is not None
    with nogil:
        for block in range(coefs.shape[0]):
            at = places[block, 0]
            for band in range(coefs.shape[1]):
                simd.phases(
                    &coefs[block, band, 0], places[block, 1], &bins[band, at],
                    &waves[2 * band, at] if both else NULL,
                    &waves[2 * band + 1, at] if both else NULL,
                )


def count_bins(const uint8_t[:, ::1] bins, int64_t[:, ::1] counts):
    """Add to `counts` (bands, N_BINS) the samples in each bin."""
    cdef Py_ssize_t sample, band
    with nogil:
        for sample in range(bins.shape[1]):
            for band in range(bins.shape[0]):
                counts[band, bins[band, sample]] += 1


def centre(floating[:, :, ::1] table, double[:, ::1] mean, double[:, ::1] variance, int n_threads):
    """Subtract each column's mean, and write it and the variance as (panels, PANEL)."""
    cdef const fc_modulation *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t panel
    for panel in prange(table.shape[0], nogil=True, num_threads=n_threads):
        simd.centre(&table[panel, 0, 0], table.shape[1], &mean[panel, 0], &variance[panel, 0])


def sum_bins(
    const uint8_t[:, ::1] bins,
    const floating[:, :, ::1] table,
    const int64_t[:, :, ::1] pairings,
    double[:, :, :, ::1] sums,
    int n_threads,
):
    """Add the amplitudes in each bin to `sums` (pairings, panels, bands x N_BINS, PANEL).

    A pairing is a list of pieces: the first phase, the first amplitude, and their number.
    """
    cdef const fc_modulation *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t n = pairings.shape[0], task
    for task in prange(n * table.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
        simd.sum_bins(
            &bins[0, 0], bins.shape[0], bins.shape[1], &table[task // n, 0, 0],
            <const fc_piece *> &pairings[task % n, 0, 0], pairings.shape[1],
            &sums[task % n, task // n, 0, 0],
        )


def sum_products(
    const floating[:, ::1] waves,
    const floating[:, :, ::1] table,
    const int64_t[:, :, ::1] pairings,
    double[:, :, :, ::1] sums,
    int n_threads,
):
    """Add the amplitudes times each row of `waves` to `sums` (pairings, panels, rows, PANEL)."""
    cdef const fc_modulation *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t n = pairings.shape[0], task
    for task in prange(n * table.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
        simd.sum_products(
            &waves[0, 0], waves.shape[0], waves.shape[1], &table[task // n, 0, 0],
            <const fc_piece *> &pairings[task % n, 0, 0], pairings.shape[1],
            &sums[task % n, task // n, 0, 0],
        )
