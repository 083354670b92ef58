"""Pair accumulators for windows with several tapers, which are summed before anything else.

As in `pairs`, one thread owns a tile and adds its windows in order.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t

from .dispatch cimport FC_IM, FC_RE, FC_RUN, count_parts, panel_width, selected_path


cdef extern from "simd/family.h":
    pass


cdef extern from "simd/tapers/tapers.h" nogil:
    enum:
        FC_TAPERED_REAL, FC_TAPERED_LAG, FC_TAPERED_CROSS, FC_TAPERED_SIGN, FC_TAPERED_ALL

    ctypedef struct fc_windows:
        const void *x_re
        const void *x_im
        const void *y_re
        const void *y_im
        Py_ssize_t n_seeds, n_targets, n_windows, n_tapers

    ctypedef struct fc_band:
        const void *cross
        const void *x_power
        const void *y_power
        Py_ssize_t n_bins, pitch

    ctypedef struct fc_tapers:
        void (*sum_tile)(int, const fc_windows *, double *) noexcept nogil
        void (*jackknife)(
            const fc_windows *, const fc_band *, const void *, double *) noexcept nogil

    const fc_tapers *fc_family(int, size_t)

# Each pass, cheapest first: its code, the planes it reads, and the sums it writes.
PASSES = (
    (FC_TAPERED_REAL, (FC_RE, FC_IM), ("real",)),
    (FC_TAPERED_LAG, (FC_RE, FC_IM), ("lag", "abs_lag")),
    (FC_TAPERED_CROSS, (FC_RE, FC_IM), ("real", "lag")),
    (FC_TAPERED_SIGN, (FC_RE, FC_IM), ("lag", "abs_lag", "lag2", "sign")),
    (
        FC_TAPERED_ALL,
        (FC_RE, FC_IM),
        ("lag", "abs_lag", "lag2", "sign", "real", "unit_real", "unit_lag"),
    ),
)


def accumulate(
    const floating[:, :, :, ::1] seeds,
    const floating[:, :, :, ::1] targets,
    Py_ssize_t n_tapers,
    Py_ssize_t n_seeds,
    Py_ssize_t n_targets,
    Py_ssize_t n_windows,
    const int64_t[:, ::1] passes,
    const int64_t[:, ::1] tiles,
    double[:, :, :, :, ::1] sums,
    int n_threads,
):
    """Like ``pairs.accumulate``, for planes that have `n_tapers` rows a window, in one share."""
    cdef const fc_tapers *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t n_tiles = tiles.shape[0], task, tile, x, y, p, first, n
    cdef Py_ssize_t span = max(1, min(16, n_tiles // (16 * n_threads)))
    cdef fc_windows pairs

    for task in prange(
        count_parts(n_tiles, span), nogil=True, num_threads=n_threads, schedule="dynamic"
    ):
        for tile in range(task * span, min(task * span + span, n_tiles)):
            x, y, first = tiles[tile, 0], tiles[tile, 1], 0
            while first < n_windows:
                n = min(<Py_ssize_t> FC_RUN, n_windows - first)
                pairs = fc_windows(
                    &seeds[x, 0, first * n_tapers, 0], &seeds[x, 1, first * n_tapers, 0],
                    &targets[y, 0, first * n_tapers, 0], &targets[y, 1, first * n_tapers, 0],
                    panel_width(x, n_seeds), panel_width(y, n_targets), n, n_tapers,
                )
                for p in range(passes.shape[0]):
                    simd.sum_tile(passes[p, 0], &pairs, &sums[tile, 0, passes[p, 1], 0, 0])
                first = first + n


def jackknife(
    const floating[:, :, :, :] block,
    Py_ssize_t n_tapers,
    Py_ssize_t n_nodes,
    const int64_t[::1] edges,
    const int64_t[:, ::1] tiles,
    const floating[:, :, :, :, ::1] cross,
    const floating[:, :, ::1] power,
    const floating[:, :, :, ::1] slopes,
    double[:, :, :, :, ::1] sums,
    int n_threads,
):
    """Add up how far each window's absence moves the phase slopes, and the squares of that.

    `block` has bins side by side, of which band b holds those from ``edges[b]`` to the next edge.
    `cross` (tile, bin, 2, seed, target) and `power` (panel, bin, lane) are sums over all windows.
    `slopes` is (band, tile, seed, target), and `sums` (band, tile, 2, seed, target).
    """
    cdef const fc_tapers *simd = fc_family(selected_path(), sizeof(floating))
    cdef Py_ssize_t n_panels = power.shape[0], n_tiles = tiles.shape[0], task, b, tile, x, y, at
    cdef Py_ssize_t pitch = n_panels * block.strides[0] // <Py_ssize_t> sizeof(floating)
    cdef fc_windows pairs
    cdef fc_band band
    for task in prange(
        sums.shape[0] * n_tiles, nogil=True, num_threads=n_threads, schedule="dynamic"
    ):
        b, tile = task // n_tiles, task % n_tiles
        x, y, at = tiles[tile, 0], tiles[tile, 1], edges[b] * n_panels
        pairs = fc_windows(
            &block[at + x, 0, 0, 0], &block[at + x, 1, 0, 0],
            &block[at + y, 0, 0, 0], &block[at + y, 1, 0, 0],
            panel_width(x, n_nodes), panel_width(y, n_nodes), block.shape[2] // n_tapers, n_tapers,
        )
        band = fc_band(
            &cross[tile, edges[b], 0, 0, 0], &power[x, edges[b], 0], &power[y, edges[b], 0],
            edges[b + 1] - edges[b], pitch,
        )
        simd.jackknife(&pairs, &band, &slopes[b, tile, 0, 0], &sums[b, tile, 0, 0, 0])
