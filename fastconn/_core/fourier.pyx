"""Tapered Fourier coefficients: panels of differences to blocks with the bins side by side."""

from cython cimport floating
from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t

from .dispatch cimport FC_PANEL, count_parts, panel_width, selected_path


cdef extern from "simd/family.h":
    pass


cdef extern from "simd/fourier/fourier.h" nogil:
    ctypedef struct fc_fft:
        Py_ssize_t length, n_tapers, n_bins, size
        const void *tapers
        const int64_t *radices
        const void *twiddles
        const int64_t *order
        const void *chirp
        const void *filter
        const int64_t *places
        const void *mix

    ctypedef struct fc_fourier:
        void (*transform)(
            const fc_fft *, const void *, Py_ssize_t, const void *, void *, void *, Py_ssize_t,
            void *) noexcept nogil
        void (*adapt)(
            const void *, Py_ssize_t, const void *, Py_ssize_t, void *, void *,
            void *) noexcept nogil

    const fc_fourier *fc_family(int, size_t)


def transform(
    const floating[::1] diffs,
    Py_ssize_t n_times,
    const floating[::1] gain,
    const int64_t[::1] starts,
    plan,
    floating[:, :, :, :] block,
    floating[:, :, ::1] scratch,
):
    """Fill `block` (bin and panel, 2, window and taper, lane) with the windows from `starts` on.

    `plan` has the fields of ``fc_fft``. `scratch` is (threads, 6 * size, PANEL), and aligned.
    """
    cdef const fc_fourier *simd = fc_family(selected_path(), sizeof(floating))
    cdef const floating[:, ::1] tapers = plan.tapers, twiddles = plan.twiddles, mix = plan.mix
    cdef const floating[:, ::1] chirp = plan.chirp, response = plan.filter
    cdef const int64_t[::1] radices = plan.radices, order = plan.order, places = plan.places
    cdef fc_fft fft = fc_fft(
        plan.length, tapers.shape[0], mix.shape[0], order.shape[0], &tapers[0, 0], &radices[0],
        &twiddles[0, 0], &order[0], NULL, NULL, &places[0], &mix[0, 0],
    )
    if chirp is not None:
        fft.chirp, fft.filter = &chirp[0, 0], &response[0, 0]
    cdef Py_ssize_t n_nodes = gain.shape[0], n_panels = count_parts(n_nodes, FC_PANEL)
    cdef Py_ssize_t n_windows = block.shape[2] // fft.n_tapers, task, panel, window, width
    cdef Py_ssize_t pitch = n_panels * block.strides[0] // <Py_ssize_t> sizeof(floating)
    # Named here: with checks on, Cython cannot look into a memoryview in prange's arguments.
    cdef int n_threads = scratch.shape[0]

    for task in prange(n_panels * n_windows, nogil=True, num_threads=n_threads, schedule="guided"):
        panel, window = task // n_windows, task % n_windows
        width = panel_width(panel, n_nodes)
        simd.transform(
            &fft, &diffs[panel * FC_PANEL * n_times + starts[window] * width], width,
            &gain[panel * FC_PANEL], &block[panel, 0, window * fft.n_tapers, 0],
            &block[panel, 1, window * fft.n_tapers, 0], pitch, &scratch[threadid(), 0, 0],
        )


def adapt(
    const floating[::1] concentrations,
    const floating[:, :, ::1] broadband,
    floating[:, :, :, :] block,
    floating[:, :, ::1] scratch,
):
    """Give the tapers in `block` adaptive weights. `broadband` is (panel, window, lane).

    `scratch` is (threads, tapers, PANEL), and aligned.
    """
    cdef const fc_fourier *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t panel
    cdef int n_threads = scratch.shape[0]
    for panel in prange(block.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
        simd.adapt(
            &concentrations[0], concentrations.shape[0], &broadband[panel, 0, 0],
            broadband.shape[1], &block[panel, 0, 0, 0], &block[panel, 1, 0, 0],
            &scratch[threadid(), 0, 0],
        )
