"""From a block of channels to a block of nodes, through a real matrix."""

from cython cimport floating
from cython.parallel cimport prange

from .dispatch cimport FC_STRIP, count_parts, fc_kernels, kernels

STRIP = FC_STRIP

cdef enum:
    SPAN = 64  # samples a task: their channels stay in cache while the strips pass over them


def project(
    const floating[:, :, :, :] channels,
    const floating[:, :, ::1] strips,
    floating[:, :, :, :] nodes,
    int n_threads,
):
    """Fill the block `nodes`. `strips` is the matrix, as (strip, channel, STRIP nodes)."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n = nodes.shape[2], last = nodes.shape[0] - 1, task, strip, first, part
    cdef Py_ssize_t pitch = channels.strides[0] // <Py_ssize_t> sizeof(floating)
    for task in prange(
        2 * count_parts(n, SPAN), nogil=True, num_threads=n_threads, schedule="dynamic"
    ):
        first, part = task // 2 * SPAN, task % 2
        for strip in range(strips.shape[0]):
            simd.project(
                &channels[0, part, first, 0], pitch, strips.shape[1],
                min(<Py_ssize_t> SPAN, n - first), &strips[strip, 0, 0],
                &nodes[2 * strip, part, first, 0], &nodes[min(2 * strip + 1, last), part, first, 0],
            )
