"""A stored band at other samples: as coefficients, powers of its phasors, or an envelope.

`band` is a block with PANEL readable values beyond its end. A row of `where` is the first of the
KNOTS rows of `band` that a sample is made from, and the row of `weights` (rows, KNOTS, 2) for it.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t

from .dispatch cimport (
    FC_ENVELOPE_STEPS, FC_KNOTS, FC_PANEL, count_parts, fc_kernels, kernels, panel_width,
)

KNOTS = FC_KNOTS

cdef enum:
    SPAN = 128  # samples a task: their rows stay in cache while the panels take turns


def interpolate(
    const floating[:, :, ::1] band,
    const floating[:, :, ::1] weights,
    const int64_t[:, ::1] where,
    int power,
    floating[:, :, ::1] block,
    int n_threads,
):
    """Fill `block` with z, or if `power` is above zero with ``(z / |z|) ** power``."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n = block.shape[0], n_nodes = block.shape[2], span, panel, first
    for span in prange(count_parts(n, SPAN), nogil=True, num_threads=n_threads, schedule="static"):
        first = span * SPAN
        for panel in range(count_parts(n_nodes, FC_PANEL)):
            simd.interpolate(
                &band[0, 0, panel * FC_PANEL], n_nodes, panel_width(panel, n_nodes),
                &weights[0, 0, 0], &where[first, 0], min(<Py_ssize_t> SPAN, n - first), power,
                &block[first, 0, panel * FC_PANEL],
            )


def envelope_steps(
    const floating[:, :, ::1] band,
    const floating[:, :, ::1] weights,
    const int64_t[:, ::1] where,
    Py_ssize_t start,
    Py_ssize_t stop,
    floating[::1] diffs,
    int n_threads,
):
    """Write the differences of |z| after sample `start` and up to `stop` to panels."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n_times = where.shape[0], n_nodes = band.shape[2], span, panel, first, width
    for span in prange(
        count_parts(stop - start, SPAN), nogil=True, num_threads=n_threads, schedule="static"
    ):
        first = start + span * SPAN
        for panel in range(count_parts(n_nodes, FC_PANEL)):
            width = panel_width(panel, n_nodes)
            simd.interpolate(
                &band[0, 0, panel * FC_PANEL], n_nodes, width, &weights[0, 0, 0],
                &where[first, 0], min(<Py_ssize_t> SPAN, stop - first) + 1, FC_ENVELOPE_STEPS,
                &diffs[panel * FC_PANEL * n_times + first * width],
            )
