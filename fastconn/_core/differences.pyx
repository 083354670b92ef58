"""Signals to scaled first differences, stored in panels.

A zero-sum wavelet sees only the differences of a signal. Taking them in float64, before the cast,
makes offsets vanish exactly and keeps drifts from using up float32's digits.

Panel p starts at ``p * PANEL * n_times`` and is ``(n_times, width)``. Only the last one is
narrower than PANEL, so that few channels take little memory.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport fabs, isfinite
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from .dispatch cimport FC_PANEL, count_parts, fc_kernels, kernels, panel_width

cdef enum:
    STRETCH = 192  # samples at a time, so that a panel's steps stay in the first-level cache

STRETCH_LENGTH = STRETCH

# Scaled differences stay under this, far from float32's overflow.
cdef double LARGEST = 1e6


cdef struct Log:
    double *scale
    double *peak
    double *tops
    int64_t *n_invalid
    uint8_t *moving
    uint8_t *invalid


def store(
    const double[:, :] piece,
    Py_ssize_t first,
    floating[::1] diffs,
    double[::1] scale,
    double[::1] peak,
    uint8_t[::1] moving,
    uint8_t[::1] invalid,
    int64_t[::1] n_invalid,
    double[:, ::1] tops,
    int n_threads,
):
    """Store the differences within `piece` (nodes, times), which starts at sample `first`.

    Each row of `piece` must be contiguous. Per node, `scale` is zero until the node first moves
    and shrinks if its steps outgrow it, `peak` is its largest magnitude, and `n_invalid` counts
    its values that are not finite. Per sample, `moving` is set where any node differs from the
    sample before, and `invalid` where any is not finite. `tops` (stretches, nodes) gets the
    largest step of every `STRETCH_LENGTH`.
    """
    cdef const fc_kernels *wide = kernels(sizeof(double))
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t n_nodes = piece.shape[0], n = piece.shape[1] - 1, panel, node, stretch
    for panel in prange(count_parts(n_nodes, FC_PANEL), nogil=True, num_threads=n_threads):
        node = panel * FC_PANEL
        for stretch in range(count_parts(n, STRETCH)):
            _store_stretch(
                wide, simd, &piece[node, stretch * STRETCH], piece.strides[0] // 8,
                panel_width(panel, n_nodes), first + stretch * STRETCH + 1,
                min(<Py_ssize_t> STRETCH, n - stretch * STRETCH), &diffs[node * moving.shape[0]],
                Log(
                    &scale[node], &peak[node], &tops[stretch, node], &n_invalid[node], &moving[0],
                    &invalid[0],
                ),
            )


cdef void _store_stretch(
    const fc_kernels *wide, const fc_kernels *simd, const double *values, Py_ssize_t pitch,
    Py_ssize_t width, Py_ssize_t first, Py_ssize_t n, floating *rows, Log log,
) noexcept nogil:
    """Store the differences of `n` samples from `first` on. `values` start one sample earlier."""
    cdef double steps[FC_PANEL][STRETCH]
    cdef double activity[STRETCH]
    cdef double extremes[2]
    cdef const double *x
    cdef Py_ssize_t lane, t
    memset(activity, 0, sizeof(activity))

    for lane in range(width):
        x = values + lane * pitch
        if not wide.difference(x, n, steps[lane], activity, extremes):
            log.n_invalid[lane] += _mend(x, n, steps[lane], log.invalid + first - 1, extremes)
        log.tops[lane] = extremes[0]
        log.peak[lane] = max(log.peak[lane], extremes[1])
        if log.scale[lane] * extremes[0] > LARGEST:
            for t in range(first):
                rows[t * width + lane] /= log.scale[lane] * extremes[0]
            log.scale[lane] = 0
        if log.scale[lane] == 0 and extremes[0] > 1e-300:
            log.scale[lane] = 1 / extremes[0]
    simd.gather(steps, sizeof(steps[0]), True, width, n, log.scale, rows + first * width, width)

    # Threads only ever set these flags, so their order does not matter.
    for t in range(n):
        if activity[t] != 0 and not log.moving[first + t]:
            log.moving[first + t] = 1


cdef Py_ssize_t _mend(
    const double *x, Py_ssize_t n, double *steps, uint8_t *invalid, double *extremes
) noexcept nogil:
    """Flag and count the values that are not finite, and take them out of steps and extremes."""
    cdef Py_ssize_t t, found = 0
    extremes[0] = extremes[1] = 0
    for t in range(n + 1):
        if not isfinite(x[t]):
            invalid[t] = 1
            found += 1
    for t in range(n):
        if isfinite(steps[t]):
            extremes[0] = max(extremes[0], fabs(steps[t]))
            extremes[1] = max(extremes[1], fabs(x[t + 1]))
        else:
            steps[t] = 0
    return found


def survey(
    const floating[::1] diffs,
    Py_ssize_t n_times,
    Py_ssize_t n_nodes,
    const int64_t[:, ::1] segments,
    double[::1] energy,
    double[::1] longest_still,
    int n_threads,
):
    """Within `segments`, find each node's sum of squares and its longest run of zeros.

    Both outputs start as zeros, and are padded to whole panels.
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t panel, node, width, segment, first
    for panel in prange(count_parts(n_nodes, FC_PANEL), nogil=True, num_threads=n_threads):
        node = panel * FC_PANEL
        width = panel_width(panel, n_nodes)
        for segment in range(segments.shape[0]):
            first = segments[segment, 0] + 1
            simd.survey(
                &diffs[node * n_times + first * width], width, segments[segment, 1] - first,
                &energy[node], &longest_still[node],
            )
