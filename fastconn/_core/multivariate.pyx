"""Granger causality and coherence for a list of pairs of groups, which all have one size."""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t

from .dispatch cimport count_parts, selected_path

from .arrays import aligned


cdef extern from "simd/multivariate/kernels.h" nogil:
    enum:
        FC_PAIRS

    ctypedef struct fc_lags:
        const double *lags
        const double *waves
        Py_ssize_t n_groups, size, order, n_freqs
        double floor
        int n_models

    ctypedef struct fc_spectrum:
        const double *spectrum
        const double *whiteners
        const int64_t *members
        Py_ssize_t n_signals, size
        int mic, cacoh

    ctypedef struct fc_multivariate:
        void (*granger)(
            const fc_lags *, const int64_t *, Py_ssize_t, double *, Py_ssize_t,
            double *) noexcept nogil
        void (*coherence)(
            const fc_spectrum *, const int64_t *, Py_ssize_t, double *, Py_ssize_t,
            double *) noexcept nogil

    Py_ssize_t fc_granger_scratch(Py_ssize_t, Py_ssize_t)
    Py_ssize_t fc_coherence_scratch(Py_ssize_t)


cdef extern from "simd/family.h" nogil:
    """
    FC_FAMILY(fc_multivariate)
    """
    const fc_multivariate *fc_family(int, size_t)


def granger(
    const double[:, :, ::1] lags,
    Py_ssize_t size,
    const double[:, :, ::1] waves,
    const int64_t[:, ::1] pairs,
    double floor,
    double[:, :, :, ::1] out,
    int n_threads,
):
    """Fill `out`: (forward and maybe reversed time, there and back, freqs, pairs).

    A pair whose noise has a variance under `floor` in some direction gets NaN.
    """
    cdef const fc_multivariate *simd = fc_family(selected_path(), sizeof(double))
    cdef fc_lags given = fc_lags(
        &lags[0, 0, 0], &waves[0, 0, 0], lags.shape[0] // size, size, lags.shape[2] - 1,
        out.shape[2], floor, out.shape[0],
    )
    cdef double[:, ::1] scratch = aligned((n_threads, fc_granger_scratch(size, given.order)), "d")
    cdef Py_ssize_t n = pairs.shape[0], task, first
    for task in prange(
        count_parts(n, FC_PAIRS), nogil=True, num_threads=n_threads, schedule="guided"
    ):
        first = task * FC_PAIRS
        simd.granger(
            &given, &pairs[first, 0], min(<Py_ssize_t> FC_PAIRS, n - first), &out[0, 0, 0, first],
            n, &scratch[threadid(), 0],
        )


def coherence(
    const double[:, ::1] spectrum,
    const double[:, :, ::1] whiteners,
    const int64_t[:, ::1] members,
    const int64_t[:, ::1] pairs,
    bint mic,
    bint cacoh,
    double[:, ::1] out,
):
    """Fill `out`, (mim and mic and cacoh, pairs), from one complex matrix viewed as real."""
    cdef const fc_multivariate *simd = fc_family(selected_path(), sizeof(double))
    cdef fc_spectrum given = fc_spectrum(
        &spectrum[0, 0], &whiteners[0, 0, 0], &members[0, 0], spectrum.shape[0], members.shape[1],
        mic, cacoh,
    )
    cdef double[::1] scratch = aligned((fc_coherence_scratch(given.size),), "d")
    with nogil:
        simd.coherence(&given, &pairs[0, 0], pairs.shape[0], &out[0, 0], out.shape[1], &scratch[0])
