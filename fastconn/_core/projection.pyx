"""From a block of channels to a block of nodes, through a real matrix."""

from cython cimport floating
from cython.parallel cimport prange

from .dispatch cimport FC_STRIP, count_parts, fc_kernels, kernels

STRIP = FC_STRIP

cdef enum:
    SPAN = 32  # samples a task: their channels stay in cache while the strips pass over them


def project(
    const floating[:, :, ::1] channels,
    const floating[:, :, ::1] strips,
    floating[:, :, ::1] nodes,
    int n_threads,
):
    """Fill the block `nodes`. `strips` is the matrix, as (strip, channel, STRIP nodes)."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n_samples = nodes.shape[0], n_nodes = nodes.shape[2], span, strip, first
    for span in prange(
        count_parts(n_samples, SPAN), nogil=True, num_threads=n_threads, schedule="dynamic"
    ):
        first = span * SPAN
        for strip in range(strips.shape[0]):
            simd.project(
                &channels[first, 0, 0], 2 * min(<Py_ssize_t> SPAN, n_samples - first),
                channels.shape[2], &strips[strip, 0, 0],
                min(<Py_ssize_t> FC_STRIP, n_nodes - strip * FC_STRIP),
                &nodes[first, 0, strip * FC_STRIP], n_nodes,
            )
