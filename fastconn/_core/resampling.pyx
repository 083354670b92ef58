"""A stored band at other samples: as coefficients, powers of its phasors, or an envelope.

`band` is a block. A row of `where` is the first of the KNOTS samples of `band` that a sample is
made from, and the row of `weights` (rows, KNOTS, 2) for it. Row 0 is for the samples that are
knots themselves.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.stdint cimport int64_t

from .dispatch cimport (
    FC_ENVELOPE_STEPS, FC_KNOTS, FC_PANEL, FC_RUN, count_parts, fc_kernels, kernels, panel_width,
)

KNOTS = FC_KNOTS


def interpolate(
    const floating[:, :, :, :] band,
    Py_ssize_t n_nodes,
    const floating[:, :, ::1] weights,
    const int64_t[:, :, ::1] where,
    Py_ssize_t start,
    int power,
    floating[:, :, :, :] block,
    int n_threads,
):
    """Fill `block` with z, or if `power` is above zero with ``(z / |z|) ** power``.

    `where` has a leading axis of groups, which lie side by side in `block`, and is read from
    sample `start` on.
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n = block.shape[2], n_runs = count_parts(n, FC_RUN), n_groups = where.shape[0]
    cdef Py_ssize_t task, panel, group, out, first
    for task in prange(
        block.shape[0] * n_runs, nogil=True, num_threads=n_threads, schedule="static"
    ):
        # Panel by panel, since neighbouring groups read the same knots.
        panel, group = task // (n_runs * n_groups), task // n_runs % n_groups
        out, first = group * band.shape[0] + panel, task % n_runs * FC_RUN
        simd.interpolate(
            &band[panel, 0, 0, 0], &band[panel, 1, 0, 0], panel_width(panel, n_nodes),
            &weights[0, 0, 0], &where[group, start + first, 0],
            min(<Py_ssize_t> FC_RUN, n - first), power,
            &block[out, 0, first, 0], &block[out, 1, first, 0],
        )


def envelope_steps(
    const floating[:, :, :, :] band,
    Py_ssize_t n_nodes,
    const floating[:, :, ::1] weights,
    const int64_t[:, ::1] where,
    Py_ssize_t start,
    Py_ssize_t stop,
    floating[::1] diffs,
    int n_threads,
):
    """Write the differences of |z| after sample `start` and up to `stop` to panels."""
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n_runs = count_parts(stop - start, FC_RUN), task, panel, first, width
    for task in prange(
        band.shape[0] * n_runs, nogil=True, num_threads=n_threads, schedule="static"
    ):
        panel, first = task // n_runs, start + task % n_runs * FC_RUN
        width = panel_width(panel, n_nodes)
        simd.interpolate(
            &band[panel, 0, 0, 0], &band[panel, 1, 0, 0], width, &weights[0, 0, 0],
            &where[first, 0], min(<Py_ssize_t> FC_RUN, stop - first) + 1, FC_ENVELOPE_STEPS,
            &diffs[panel * FC_PANEL * where.shape[0] + first * width], NULL,
        )
