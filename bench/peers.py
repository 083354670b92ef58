"""What a careful user would write where no library does the job."""

import numba
import numpy as np


@numba.njit(parallel=True, fastmath=True)
def _sum_abs_lag(z):
    n_nodes, n_samples = z.shape
    total = np.zeros((n_nodes, n_nodes), np.float32)
    for k in numba.prange(n_nodes):
        # Alternate short and long rows, so that the threads get equal shares of the triangle.
        i = k // 2 if k % 2 else n_nodes - 1 - k // 2
        for j in range(i):
            lag = np.float32(0)
            for t in range(n_samples):
                lag += abs((z[i, t] * z[j, t].conjugate()).imag)
            total[i, j] = total[j, i] = lag
    return total


def numba_wpli(z):
    """wPLI of complex64 (nodes, samples): BLAS for the numerator, Numba for the denominator."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.abs((z @ z.conj().T).imag) / _sum_abs_lag(z)
