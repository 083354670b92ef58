"""Signals to scaled first differences, stored in panels.

A zero-sum wavelet sees only the differences of a signal. Taking them in float64, before the cast,
makes offsets vanish exactly and keeps drifts from using up float32's digits.

Panel p starts at ``p * PANEL * n_times`` and is ``(n_times, width)``. Only the last one is
narrower than PANEL, so that few channels take little memory.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.float cimport DBL_MAX
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t

from .dispatch cimport FC_PANEL, count_parts, panel_width

# Scaled differences stay between these, clear of overflow and of slow denormal arithmetic.
cdef double LARGEST = 1e6
cdef double SMALLEST = 1e-25


def store(
    const double[:, :] piece,
    Py_ssize_t first,
    floating[::1] diffs,
    double[::1] scale,
    double[::1] peak,
    uint8_t[::1] moving,
    uint8_t[::1] invalid,
    int64_t[::1] n_invalid,
    int n_threads,
):
    """Store the differences within `piece` (nodes, times), which starts at sample `first`.

    Per node, `scale` is zero until the node first moves and shrinks if its steps outgrow it,
    `peak` is its largest magnitude, and `n_invalid` counts its values that are not finite.
    Per sample, `moving` is set where any node differs from the sample before, and `invalid`
    where any is not finite.
    """
    cdef Py_ssize_t n_nodes = piece.shape[0], n_times = moving.shape[0], panel, node, width
    cdef floating *rows
    for panel in prange(count_parts(n_nodes, FC_PANEL), nogil=True, num_threads=n_threads):
        node = panel * FC_PANEL
        width = panel_width(panel, n_nodes)
        rows = &diffs[node * n_times]
        _store_panel(
            <const char *> &piece[node, 0], piece.strides[0], piece.strides[1], width,
            piece.shape[1], first, rows, &scale[node], &peak[node], &moving[first],
            &invalid[first], &n_invalid[node],
        )


cdef void _store_panel(
    const char *piece, Py_ssize_t node_stride, Py_ssize_t time_stride, Py_ssize_t width,
    Py_ssize_t n, Py_ssize_t first, floating *rows, double *scale, double *peak,
    uint8_t *moving, uint8_t *invalid, int64_t *n_invalid,
) noexcept nogil:
    cdef Py_ssize_t lane, start, t
    cdef double steps[64]
    cdef double x, before, step, largest, highest, factor
    cdef const char *values
    cdef floating *out
    cdef Py_ssize_t count
    cdef uint8_t moved[64]

    # 64 samples at a time, so that the rows being filled stay in the first-level cache.
    for start in range(0, n, 64):
        count = min(64, n - start)
        for t in range(count):
            moved[t] = 0
        for lane in range(width):
            values = piece + lane * node_stride + start * time_stride
            before = (<const double *> (values - time_stride if start else values))[0]
            largest = 0
            highest = peak[lane]
            for t in range(count):
                x = (<const double *> (values + t * time_stride))[0]
                step = x - before
                before = x
                if fabs(step) <= DBL_MAX:
                    largest = max(largest, fabs(step))
                    highest = max(highest, fabs(x))
                    moved[t] |= step != 0
                else:
                    step = 0
                    moved[t] = 1
                    if not fabs(x) <= DBL_MAX:
                        invalid[start + t] = 1
                        n_invalid[lane] += 1
                steps[t] = step
            peak[lane] = highest

            if largest > 1e-300 and (scale[lane] == 0 or largest * scale[lane] > LARGEST):
                if scale[lane]:
                    factor = 1 / (largest * scale[lane])
                    for t in range(first + start):
                        rows[t * width + lane] = _flush(rows[t * width + lane] * factor)
                scale[lane] = 1 / largest
            factor = scale[lane]
            out = rows + (first + start) * width + lane
            # The piece's first sample has no difference of its own.
            for t in range(start == 0, count):
                out[t * width] = _flush(steps[t] * factor)
        # Threads only ever set these flags, so their order does not matter.
        for t in range(count):
            if moved[t] and not moving[start + t]:
                moving[start + t] = 1


cdef inline double _flush(double value) noexcept nogil:
    return value if fabs(value) > SMALLEST else 0


def survey(
    const floating[::1] diffs,
    Py_ssize_t n_times,
    const int64_t[:, ::1] segments,
    double[::1] energy,
    int64_t[::1] longest_still,
    int n_threads,
):
    """Within `segments`, find each node's sum of squares and its longest run of zeros."""
    cdef Py_ssize_t n_nodes = energy.shape[0], panel, node
    for panel in prange(count_parts(n_nodes, FC_PANEL), nogil=True, num_threads=n_threads):
        node = panel * FC_PANEL
        _survey_panel(
            <floating *> &diffs[node * n_times], panel_width(panel, n_nodes), &segments[0, 0],
            segments.shape[0], &energy[node], &longest_still[node],
        )


cdef void _survey_panel(
    floating *rows, Py_ssize_t width, const int64_t *segments, Py_ssize_t n_segments,
    double *energy, int64_t *longest_still,
) noexcept nogil:
    # Runs are counted in doubles, which every instruction set can vectorise.
    cdef double total[FC_PANEL]
    cdef double run[FC_PANEL]
    cdef double longest[FC_PANEL]
    cdef double d
    cdef Py_ssize_t segment, t, lane
    for lane in range(FC_PANEL):
        total[lane] = longest[lane] = 0
    for segment in range(n_segments):
        for lane in range(FC_PANEL):
            run[lane] = 0
        for t in range(segments[2 * segment] + 1, segments[2 * segment + 1]):
            for lane in range(FC_PANEL):
                d = rows[t * width + lane]
                total[lane] += d * d
                run[lane] = (run[lane] + 1) * (1.0 if d == 0 else 0.0)
                longest[lane] = max(longest[lane], run[lane])
    for lane in range(width):
        energy[lane] = total[lane]
        longest_still[lane] = <int64_t> longest[lane]
