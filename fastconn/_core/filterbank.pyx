"""The wavelet filterbank: panels of differences to blocks of coefficients."""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t

from .dispatch cimport (
    FC_GROUP, FC_PANEL, count_parts, fc_kernels, fc_wavelet, kernels, panel_width,
)


def convolve(
    const floating[::1] diffs,
    Py_ssize_t n_times,
    const floating[:, ::1] taps,
    const int64_t[::1] offsets,
    Py_ssize_t lead,
    const int64_t[:, ::1] where,
    const floating[::1] gain,
    floating[:, :, :, :] block,
    int n_threads,
):
    """Fill `block` with one wavelet's coefficients, each node's times its `gain`.

    A row of `where` is a sample and the start and stop of its segment. Tap k weighs the
    difference at ``sample - lead + offsets[k]``. These are the earlier half: the later ones mirror
    them, with the real part negated.
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef fc_wavelet wavelet = fc_wavelet(&taps[0, 0], &offsets[0], 2 * taps.shape[0], lead)
    cdef Py_ssize_t n_samples = block.shape[2], n_nodes = gain.shape[0]
    # About 20,000 taps a task: enough to hide the scheduling, few enough to share out evenly.
    cdef Py_ssize_t span = FC_GROUP * count_parts(20_000, FC_GROUP * wavelet.n_taps)
    cdef Py_ssize_t n_spans = count_parts(n_samples, span), task, panel, node, first
    cdef Py_ssize_t n_tasks = n_spans * count_parts(n_nodes, FC_PANEL)

    for task in prange(n_tasks, nogil=True, num_threads=n_threads, schedule="guided"):
        panel = task // n_spans
        node = panel * FC_PANEL
        first = task % n_spans * span
        simd.convolve(
            &wavelet, &diffs[node * n_times], panel_width(panel, n_nodes), &where[first, 0],
            min(span, n_samples - first), &gain[node],
            &block[panel, 0, first, 0], &block[panel, 1, first, 0],
        )
