"""Pair accumulators: phase, lag and orthogonalized amplitude sums over square tiles of pairs.

One thread owns a tile's sums and adds its samples in order, so there are no locks, and the sums
have the same bits for any number of threads. Where tiles are few, a block is cut into *shares* of a
fixed number of samples, each with sums of its own.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from . cimport dispatch as c
from .dispatch cimport (
    FC_PANEL, FC_RUN, count_parts, fc_kernels, fc_panel, fc_tile, kernels, panel_width,
)

N_PLANES = c.FC_N_PLANES
MOMENTS = {
    "power": c.FC_POWER,
    "amp": c.FC_SUM_AMP,
    "amp2": c.FC_SUM_AMP2,
    "log": c.FC_SUM_LOG,
    "log2": c.FC_SUM_LOG2,
}

# Each pass, cheapest first: its code, the planes it reads, and the sums it writes.
PASSES = (
    (c.FC_PASS_AMP, (c.FC_AMP,), ("amp_amp",)),
    (c.FC_PASS_LOG_AMP, (c.FC_LOG,), ("log_log",)),
    (c.FC_PASS_REAL, (c.FC_RE, c.FC_IM), ("real",)),
    (c.FC_PASS_CROSS, (c.FC_RE, c.FC_IM), ("real", "lag")),
    (c.FC_PASS_LAG, (c.FC_RE, c.FC_IM, c.FC_TAN), ("lag", "abs_lag")),
    (
        c.FC_PASS_UNIT,
        (c.FC_UNIT_RE, c.FC_UNIT_SUM, c.FC_UNIT_DIFFERENCE),
        ("unit_real", "unit_lag"),
    ),
    (c.FC_PASS_SIGN, (c.FC_RE, c.FC_IM), ("lag", "abs_lag", "lag2", "sign")),
    (
        c.FC_PASS_ORTH,
        (c.FC_RE, c.FC_IM, c.FC_FLOOR, c.FC_INVERSE, c.FC_AMP),
        ("lag", "abs_lag", "target_orth", "target_orth2", "seed_orth", "seed_orth2"),
    ),
    (
        c.FC_PASS_ORTH_LOG,
        (c.FC_RE, c.FC_IM, c.FC_FLOOR, c.FC_LOG),
        ("lag", "abs_lag", "log_lag", "log_lag2", "log_lag_seed", "log_lag_target"),
    ),
    (
        c.FC_PASS_RESIDUAL,
        (c.FC_RE, c.FC_IM, c.FC_AMP),
        (
            "target_rest", "target_rest2", "target_rest_amp",
            "seed_rest", "seed_rest2", "seed_rest_amp",
            "target_slope", "seed_slope",  # read, not written
        ),
    ),
)


cdef struct Planes:
    char *start[c.FC_N_PLANES]
    Py_ssize_t panel_stride
    Py_ssize_t sample_stride


cdef Planes _locate(const floating[:, :, :, ::1] planes, const int64_t[::1] slots) noexcept:
    cdef Planes found
    cdef Py_ssize_t p
    found.panel_stride = planes.strides[0]
    found.sample_stride = planes.strides[2]
    for p in range(c.FC_N_PLANES):
        found.start[p] = <char *> &planes[0, slots[p], 0, 0] if slots[p] >= 0 else NULL
    return found


cdef inline fc_panel _panel(
    const Planes *planes, Py_ssize_t index, Py_ssize_t first
) noexcept nogil:
    cdef fc_panel panel
    cdef Py_ssize_t p, offset = index * planes.panel_stride + first * planes.sample_stride
    for p in range(c.FC_N_PLANES):
        panel.plane[p] = planes.start[p] + offset if planes.start[p] else NULL
    return panel


def centre(const floating[:, :, :, :] block, floating[::1] scale):
    """Set each node's `scale` to about the inverse of its median amplitude in `block`.

    It only has to centre the sums roughly, so three medians of three samples will do.
    """
    cdef Py_ssize_t node, k, t, n = block.shape[2]
    cdef double power[9]
    cdef double re, im, typical
    with nogil:
        for node in range(scale.shape[0]):
            for k in range(9):
                t = k * n // 9
                re = block[node // FC_PANEL, 0, t, node % FC_PANEL]
                im = block[node // FC_PANEL, 1, t, node % FC_PANEL]
                power[k] = re * re + im * im
            for k in range(3):
                power[k] = _middle(power[k], power[k + 3], power[k + 6])
            typical = _middle(power[0], power[1], power[2])
            scale[node] = 1 / sqrt(max(typical, 2.0 ** -40)) if typical > 0 else 1


cdef inline double _middle(double x, double y, double z) noexcept nogil:
    return max(min(x, y), min(max(x, y), z))


def pack(
    const floating[:, :, :, :] block,
    const floating[::1] scale,
    floating[:, :, :, ::1] planes,
    Py_ssize_t share,
    const int64_t[::1] slots,
    double[:, :, :, ::1] moments,
    int n_threads,
):
    """Derive `planes` (panel, slot, sample, lane) from `block`, and add to each node's `moments`.

    Plane p goes to ``slots[p]``, or is skipped if that is negative. Each `share` samples have
    their own `moments` (share, panel, moment, lane).
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Planes out = _locate[floating](planes, slots)
    cdef Py_ssize_t n = block.shape[2], n_shares = count_parts(n, share), task, index, first
    cdef fc_panel panel
    for task in prange(
        planes.shape[0] * n_shares, nogil=True, num_threads=n_threads, schedule="static"
    ):
        index, first = task // n_shares, task % n_shares * share
        panel = _panel(&out, index, first)
        simd.pack(
            &block[index, 0, first, 0], &block[index, 1, first, 0], min(share, n - first),
            &scale[index * FC_PANEL], &panel, &moments[task % n_shares, index, 0, 0],
        )


def accumulate(
    const floating[:, :, :, ::1] seeds,
    const floating[:, :, :, ::1] targets,
    const int64_t[::1] slots,
    Py_ssize_t n_seeds,
    Py_ssize_t n_targets,
    bint lower,
    Py_ssize_t share,
    Py_ssize_t n_samples,
    const int64_t[:, ::1] passes,
    const int64_t[:, ::1] tiles,
    double[:, :, :, :, ::1] sums,
    int n_threads,
):
    """Add the first `n_samples` of the planes to `sums` (tile, share, sum, seed, target).

    A row of `passes` is a pass, the index of its first sum, and the number of its sums. A row of
    `tiles` is a panel of seeds and a panel of targets. With `lower`, the pairs above the diagonal
    may be left out.
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Planes x = _locate[floating](seeds, slots), y = _locate[floating](targets, slots)
    cdef Py_ssize_t n_tiles = tiles.shape[0], n_shares = count_parts(n_samples, share)
    # Neighbouring tiles share panels, so a task takes several through each run of samples.
    cdef Py_ssize_t span = max(1, min(16, n_tiles * n_shares // (8 * n_threads)))
    cdef Py_ssize_t n_spans = count_parts(n_tiles, span), task, own, run, tile, p, first, stop
    cdef fc_tile pairs

    for task in prange(n_spans * n_shares, nogil=True, num_threads=n_threads, schedule="dynamic"):
        own = task // n_spans
        stop = min(own * share + share, n_samples)
        for run in range(count_parts(stop - own * share, FC_RUN)):
            first = own * share + run * FC_RUN
            for tile in range(task % n_spans * span, min(task % n_spans * span + span, n_tiles)):
                pairs = fc_tile(
                    _panel(&x, tiles[tile, 0], first), _panel(&y, tiles[tile, 1], first),
                    panel_width(tiles[tile, 0], n_seeds), panel_width(tiles[tile, 1], n_targets),
                    min(<Py_ssize_t> FC_RUN, stop - first),
                    lower and tiles[tile, 0] == tiles[tile, 1],
                )
                for p in range(passes.shape[0]):
                    simd.sum_tile(
                        passes[p, 0], &pairs, passes[p, 2], &sums[tile, own, passes[p, 1], 0, 0]
                    )
