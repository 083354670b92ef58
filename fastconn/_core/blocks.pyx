"""Copies to and from blocks. NumPy's complex (nodes, samples) is seen as (nodes, 2 * samples)."""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .dispatch cimport FC_PANEL, fc_kernels, kernels, panel_width

ctypedef fused stored:
    float
    double


def from_complex(
    const stored[:, :] coefs, const double[::1] gain, floating[:, :, :, :] block, int n_threads
):
    """Fill `block` with `coefs`, each node's times its `gain`.

    Each row of `coefs` must be contiguous, and at least as precise as `block`.
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t panel, node
    for panel in prange(block.shape[0], nogil=True, num_threads=n_threads, schedule="static"):
        node = panel * FC_PANEL
        simd.gather_parts(
            &coefs[node, 0], coefs.strides[0], sizeof(stored) == 8,
            panel_width(panel, coefs.shape[0]), block.shape[2], &gain[node],
            &block[panel, 0, 0, 0], &block[panel, 1, 0, 0],
        )


def to_complex(
    const floating[:, :, :, :] block,
    const floating[::1] gain,
    floating[:, ::1] coefs,
    Py_ssize_t first,
    int n_threads,
):
    """Write `block`, each node times its `gain`, to `coefs` from sample `first` on."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t panel, node
    for panel in prange(block.shape[0], nogil=True, num_threads=n_threads, schedule="static"):
        node = panel * FC_PANEL
        simd.spread(
            &block[panel, 0, 0, 0], &block[panel, 1, 0, 0], panel_width(panel, coefs.shape[0]),
            block.shape[2], &gain[node], &coefs[node, 2 * first], coefs.shape[1],
        )


def take(
    const floating[:, :, :, :] source,
    const int64_t[::1] nodes,
    floating[:, :, :, :] block,
    int n_threads,
):
    """Fill `block` with these `nodes` of the block `source`."""
    cdef Py_ssize_t task, panel, part, lane, node, t, n = block.shape[2]
    cdef const floating *lane_in
    cdef floating *lane_out
    for task in prange(2 * block.shape[0], nogil=True, num_threads=n_threads, schedule="static"):
        panel, part = task // 2, task % 2
        if panel_width(panel, nodes.shape[0]) < FC_PANEL:
            memset(&block[panel, part, 0, 0], 0, n * FC_PANEL * sizeof(floating))
        for lane in range(panel_width(panel, nodes.shape[0])):
            node = nodes[panel * FC_PANEL + lane]
            lane_in = &source[node // FC_PANEL, part, 0, node % FC_PANEL]
            lane_out = &block[panel, part, 0, lane]
            for t in range(n):
                lane_out[t * FC_PANEL] = lane_in[t * FC_PANEL]


def stack(
    const floating[:, :, :, :] band,
    const int64_t[:, ::1] rows,
    floating[:, :, :, :] block,
    int n_threads,
):
    """Fill `block` with the panels of `band`, once per group.

    Sample t of group g is sample ``rows[t, g]`` of `band`.
    """
    cdef Py_ssize_t n_panels = band.shape[0], task, panel, part, t, g
    for task in prange(2 * n_panels, nogil=True, num_threads=n_threads, schedule="static"):
        panel, part = task // 2, task % 2
        for t in range(block.shape[2]):
            for g in range(rows.shape[1]):
                memcpy(
                    &block[g * n_panels + panel, part, t, 0], &band[panel, part, rows[t, g], 0],
                    FC_PANEL * sizeof(floating),
                )
