"""Between blocks and NumPy's complex (nodes, samples), seen as real (nodes, samples, 2)."""

from cython cimport floating
from cython.parallel cimport prange

from .dispatch cimport count_parts

ctypedef fused stored:
    float
    double

cdef enum:
    SPAN = 64  # samples a task: the block's rows then stay in cache while they are transposed


def from_complex(
    const stored[:, :, :] coefs, const double[::1] gain, floating[:, :, ::1] block, int n_threads
):
    """Fill `block` with `coefs`, each node's times its `gain`."""
    cdef Py_ssize_t n_samples = block.shape[0], n_nodes = block.shape[2], span, node, t
    cdef double factor
    for span in prange(count_parts(n_samples, SPAN), nogil=True, num_threads=n_threads):
        for node in range(n_nodes):
            factor = gain[node]
            for t in range(span * SPAN, min(span * SPAN + SPAN, n_samples)):
                block[t, 0, node] = <floating> (coefs[node, t, 0] * factor)
                block[t, 1, node] = <floating> (coefs[node, t, 1] * factor)


def to_complex(
    const floating[:, :, ::1] block,
    const floating[::1] gain,
    floating[:, :, ::1] coefs,
    Py_ssize_t first,
    int n_threads,
):
    """Write `block`, each node times its `gain`, to `coefs` from sample `first` on."""
    cdef Py_ssize_t n_samples = block.shape[0], n_nodes = block.shape[2], span, node, t
    cdef floating factor
    cdef floating *out
    for span in prange(count_parts(n_samples, SPAN), nogil=True, num_threads=n_threads):
        for node in range(n_nodes):
            factor = gain[node]
            out = &coefs[node, first, 0]
            for t in range(span * SPAN, min(span * SPAN + SPAN, n_samples)):
                out[2 * t] = block[t, 0, node] * factor
                out[2 * t + 1] = block[t, 1, node] * factor
