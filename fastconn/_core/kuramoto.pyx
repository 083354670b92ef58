"""The four-population Kuramoto model, and the phase locking between its populations.

One thread owns a run and takes its steps in order, so neither the number of threads nor the way
in which the steps are split over calls changes a bit. A *trace* holds mean phasors as a real array
``(runs, populations, steps, 2)``.
"""

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport sqrt

from .dispatch cimport (
    FC_COS,
    FC_N_STATES,
    FC_OMEGA,
    FC_PHASE,
    FC_POPULATIONS,
    FC_SIN,
    fc_gains,
    fc_kernels,
    fc_mean,
    kernels,
)

PHASE, OMEGA, COS, SIN, N_STATES = FC_PHASE, FC_OMEGA, FC_COS, FC_SIN, FC_N_STATES


def oscillate(
    const double[:, ::1] gains,
    floating[:, :, :, :, ::1] state,
    Py_ssize_t n_oscillators,
    double[:, :, ::1] means,
    floating[:, :, :, ::1] trace,
    int n_threads,
):
    """Fill `trace`, and advance `state` and its `means` (runs, populations, 2) to the step after.

    A row of `gains` is an `fc_gains`. `state` is (runs, panels, populations, N_STATES, PANEL).
    """
    cdef const fc_kernels *simd = kernels(sizeof(floating))
    cdef Py_ssize_t run
    for run in prange(trace.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
        simd.oscillate(
            <const fc_gains *> &gains[run, 0], &state[run, 0, 0, 0, 0], n_oscillators,
            <fc_mean *> &means[run, 0, 0], trace.shape[2], &trace[run, 0, 0, 0],
        )


def add_locking(const floating[:, :, :, ::1] trace, double[:, :, :, ::1] sums, int n_threads):
    """Add the unit phasors of each pair's phase difference to `sums` (runs, p, q, 2), for p < q.

    Between the bands, the slow phase counts twice.
    """
    cdef Py_ssize_t run
    for run in prange(trace.shape[0], nogil=True, num_threads=n_threads, schedule="dynamic"):
        add_run(&trace[run, 0, 0, 0], trace.shape[2], <fc_mean *> &sums[run, 0, 0, 0])


cdef void add_run(const floating *trace, Py_ssize_t n_steps, fc_mean *sums) noexcept nogil:
    cdef fc_mean unit[FC_POPULATIONS]
    cdef fc_mean as_fast[FC_POPULATIONS]
    cdef fc_mean x, y
    cdef Py_ssize_t step, p, q
    for step in range(n_steps):
        for p in range(FC_POPULATIONS):
            x = direction(trace[2 * (p * n_steps + step)], trace[2 * (p * n_steps + step) + 1])
            unit[p] = x
            as_fast[p] = x if p % 2 else fc_mean(x.re * x.re - x.im * x.im, 2 * x.re * x.im)
        for p in range(FC_POPULATIONS):
            for q in range(p + 1, FC_POPULATIONS):
                x, y = (as_fast[p], as_fast[q]) if (p + q) % 2 else (unit[p], unit[q])
                sums[p * FC_POPULATIONS + q].re += x.re * y.re + x.im * y.im
                sums[p * FC_POPULATIONS + q].im += x.im * y.re - x.re * y.im


cdef inline fc_mean direction(double re, double im) noexcept nogil:
    cdef double length = sqrt(re * re + im * im)
    cdef double inverse = 1 / length if length > 0 else 0
    return fc_mean(re * inverse, im * inverse)
