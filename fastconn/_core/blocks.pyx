"""Copies to and from blocks. NumPy's complex (nodes, samples) is seen as (nodes, 2 * samples)."""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .dispatch cimport FC_PANEL, count_parts, fc_kernels, kernels, panel_width

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void *) noexcept nogil

cdef enum:
    CHUNK = 128  # samples whose rows stay in the first-level cache while lanes are picked from them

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


def keep(
    const floating[:, :, :, :] block,
    const int64_t[::1] nodes,
    floating[:, ::1] coefs,
    Py_ssize_t first,
    int n_threads,
):
    """Write these `nodes` of `block` to the rows of `coefs`, from sample `first` on."""
    cdef Py_ssize_t chunk, at, row, node, t, n = block.shape[2]
    cdef const floating *re
    cdef const floating *im
    cdef floating *out
    for chunk in prange(
        count_parts(n, CHUNK), nogil=True, num_threads=n_threads, schedule="static"
    ):
        at = chunk * CHUNK
        for row in range(nodes.shape[0]):
            node = nodes[row]
            re = &block[node // FC_PANEL, 0, at, node % FC_PANEL]
            im = &block[node // FC_PANEL, 1, at, node % FC_PANEL]
            out = &coefs[row, 2 * (first + at)]
            _fetch(out + 2 * CHUNK)
            for t in range(min(<Py_ssize_t> CHUNK, n - at)):
                out[2 * t] = re[t * FC_PANEL]
                out[2 * t + 1] = im[t * FC_PANEL]


def rotate(
    const floating[:, ::1] coefs,
    const int64_t[::1] rows,
    const int64_t[::1] origins,
    floating[:, :, :, :] block,
    int n_threads,
):
    """Fill lane k of `block` with row ``rows[k]`` of `coefs` from ``origins[k]`` on, in a ring."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n = block.shape[2], n_chunks = count_parts(n, CHUNK), task, panel, at
    for task in prange(
        block.shape[0] * n_chunks, nogil=True, num_threads=n_threads, schedule="static"
    ):
        panel, at = task // n_chunks, task % n_chunks * CHUNK
        _rotate_chunk(
            simd, &coefs[0, 0], coefs.shape[1] // 2, &rows[panel * FC_PANEL],
            &origins[panel * FC_PANEL], panel_width(panel, rows.shape[0]), at,
            min(<Py_ssize_t> CHUNK, n - at), &block[panel, 0, at, 0], &block[panel, 1, at, 0],
        )


cdef void _rotate_chunk(
    const fc_kernels *simd, const floating *coefs, Py_ssize_t period, const int64_t *rows,
    const int64_t *origins, Py_ssize_t width, Py_ssize_t first, Py_ssize_t n, floating *re,
    floating *im,
) noexcept nogil:
    cdef floating lanes[FC_PANEL][2 * CHUNK]
    cdef double ones[FC_PANEL]
    cdef const floating *row
    cdef Py_ssize_t lane, at, before, size = 2 * sizeof(floating)
    for lane in range(width):
        ones[lane] = 1
        row = coefs + 2 * period * rows[lane]
        at = (origins[lane] + first) % period
        before = min(n, period - at)
        _fetch(row + 2 * (at + CHUNK))
        memcpy(lanes[lane], row + 2 * at, before * size)
        memcpy(&lanes[lane][0] + 2 * before, row, (n - before) * size)
    simd.gather_parts(lanes, sizeof(lanes[0]), sizeof(floating) == 8, width, n, ones, re, im)


cdef inline void _fetch(const floating *chunk) noexcept nogil:
    """There are more rows in use than the hardware follows by itself."""
    cdef Py_ssize_t line
    for line in range(2 * CHUNK * <Py_ssize_t> sizeof(floating) // 64):
        prefetch(<const char *> chunk + 64 * line)
