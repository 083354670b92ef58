"""Copies to and from blocks. NumPy's complex (nodes, samples) is seen as (nodes, 2 * samples)."""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .dispatch cimport FC_PANEL, count_parts, fc_kernels, kernels, panel_width

ctypedef fused stored:
    float
    double


def from_complex(
    const stored[:, :] coefs, const double[::1] gain, floating[:, :, ::1] block, int n_threads
):
    """Fill `block` with `coefs`, each node's times its `gain`.

    Each row of `coefs` must be contiguous, and at least as precise as `block`.
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n_nodes = block.shape[2], panel, node
    for panel in prange(
        count_parts(n_nodes, FC_PANEL), nogil=True, num_threads=n_threads, schedule="static"
    ):
        node = panel * FC_PANEL
        simd.gather(
            &coefs[node, 0], coefs.strides[0], sizeof(stored) == 8, panel_width(panel, n_nodes),
            2 * block.shape[0], &gain[node], &block[0, 0, node], n_nodes,
        )


def to_complex(
    const floating[:, :, ::1] block,
    const floating[::1] gain,
    floating[:, ::1] coefs,
    Py_ssize_t first,
    int n_threads,
):
    """Write `block`, each node times its `gain`, to `coefs` from sample `first` on."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n_nodes = block.shape[2], panel, node
    for panel in prange(
        count_parts(n_nodes, FC_PANEL), nogil=True, num_threads=n_threads, schedule="static"
    ):
        node = panel * FC_PANEL
        simd.spread(
            &block[0, 0, node], n_nodes, panel_width(panel, n_nodes), 2 * block.shape[0],
            &gain[node], &coefs[node, 2 * first], coefs.shape[1],
        )


def stack(
    const floating[:, :, ::1] band,
    const int64_t[:, ::1] rows,
    floating[:, :, ::1] block,
    int n_threads,
):
    """Fill `block` with groups of nodes side by side, each padded with zeros to whole panels.

    Sample t of group g is row ``rows[t, g]`` of `band`.
    """
    cdef Py_ssize_t n_nodes = band.shape[2], pitch = block.shape[2] // rows.shape[1], t, g, part
    cdef floating *out
    for t in prange(block.shape[0], nogil=True, num_threads=n_threads, schedule="static"):
        for g in range(rows.shape[1]):
            for part in range(2):
                out = &block[t, part, g * pitch]
                memcpy(out, &band[rows[t, g], part, 0], n_nodes * sizeof(floating))
                memset(out + n_nodes, 0, (pitch - n_nodes) * sizeof(floating))
