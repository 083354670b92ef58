"""What a careful user would write where no library does the job."""

import functools

import mne
import numba
import numpy as np
import scipy.linalg


@numba.njit(parallel=True, fastmath=True)
def _sum_abs_lag(z):
    n_nodes, n_samples = z.shape
    total = np.zeros((n_nodes, n_nodes), z.real.dtype)
    for k in numba.prange(n_nodes):
        # Alternate short and long rows, so that the threads get equal shares of the triangle.
        i = k // 2 if k % 2 else n_nodes - 1 - k // 2
        for j in range(i):
            lag = total[i, j]
            for t in range(n_samples):
                lag += abs((z[i, t] * z[j, t].conjugate()).imag)
            total[i, j] = total[j, i] = lag
    return total


def numba_wpli(z):
    """wPLI of complex64 (nodes, samples): BLAS for the numerator, Numba for the denominator."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.abs((z @ z.conj().T).imag) / _sum_abs_lag(z)


def blas_plv(z):
    """The PLV of one triangle, by the Hermitian product, which does half a general one's work."""
    unit = z * (1 / np.abs(z))
    return np.abs(scipy.linalg.get_blas_funcs("herk", [z])(1 / z.shape[1], unit.T, trans=2))


def morlet_bands(epochs, sfreq, freqs, n_jobs, n_cycles=5.83):
    """Yield complex64 (nodes, samples) per frequency, half a sigma apart."""
    for freq in freqs:
        stride = max(1, round(0.5 * n_cycles / (2 * np.pi * freq) * sfreq))
        coefs = mne.time_frequency.tfr_array_morlet(
            epochs, sfreq, [freq], n_cycles, decim=stride, n_jobs=n_jobs, verbose="error"
        )
        yield np.hstack(coefs[:, :, 0]).astype(np.complex64, "C")


def cross_frequency(signals, sfreq, freqs, ratios, rng, n_jobs=1):
    """Return cfs, pac and what the triangle test needs, each with the mean of one rotation.

    Every band is computed once, and all products are in complex64.
    """

    def morlet(series, rate, freq, stride=1):
        coefs = mne.time_frequency.tfr_array_morlet(
            series[None], rate, [freq], 5, decim=stride, n_jobs=n_jobs, verbose="error"
        )
        return coefs[0, :, 0].astype(np.complex64)

    def shift(series):
        return int(rng.uniform(0.1, 0.9) * series.shape[-1])

    def plv(x, y):
        conjugate = y.conj()
        rotated = np.roll(conjugate, shift(y), axis=1)
        return np.abs(x @ conjugate.T) / x.shape[1], np.abs(x @ rotated.T).mean() / x.shape[1]

    @functools.cache
    def band(freq):
        coefs = morlet(signals, sfreq, freq)
        kept = np.ascontiguousarray(coefs[:, :: max(1, round(2.5 / (2 * np.pi * freq) * sfreq))])
        rotated = np.array([np.roll(row, shift(row)) for row in kept])
        return coefs, (numba_wpli(kept), np.nanmean(np.triu(numba_wpli(rotated), 1)))

    def unit(coefs):
        return coefs / np.abs(coefs)

    cells = {}
    for freq in freqs:
        low, sync_low = band(freq)
        low = unit(low)
        for ratio in ratios:
            high, sync_high = band(freq * ratio)
            stride = max(1, round(sfreq / (5 * freq * ratio)))
            every = max(1, round(2.5 / (2 * np.pi * freq) * sfreq / stride))
            amplitude = np.abs(high[:, ::stride])
            envelope = unit(morlet(amplitude, sfreq / stride, freq, every))
            cells[freq, ratio] = {
                "cfs": plv(low[:, ::stride] ** ratio, high[:, ::stride] / amplitude),
                "pac": plv(np.ascontiguousarray(low[:, :: stride * every]), envelope),
                "ac": plv(envelope, envelope),
                "sync_low": sync_low,
                "sync_high": sync_high,
            }
    return cells
