"""The variance of a mean product over all rotations, from the two signals' own spectra."""

import numpy as np

from .._core import Floats
from .._transforms import Stream

_VALUES_AT_ONCE = 2**21


def rotation_variance(seeds: Stream, targets: Stream, series: str) -> tuple[Floats, Floats]:
    """Return two matrices (seeds, targets), for both series scaled to unit power.

    The first is the mean over all rotations of ``|<x conj y>|²``; the second ``<|x|> <|y|>``.
    """
    x, x_size = _power_spectra(seeds, series)
    y, y_size = (x, x_size) if targets is seeds else _power_spectra(targets, series)
    return (x @ y.T).astype(float), np.outer(x_size, y_size)


def _power_spectra(stream: Stream, series: str) -> tuple[Floats, Floats]:
    """Return spectra that sum to one, and mean amplitudes; NaN for a node without power."""
    import scipy.fft

    coefs = stream.to_complex(in_units=False)
    # Each node's spectrum takes the place of the first half of its coefficients.
    spectra, sizes = coefs.view(stream.dtype)[:, : stream.n_samples], np.empty(len(coefs))
    step = max(1, _VALUES_AT_ONCE // stream.n_samples)
    with np.errstate(divide="ignore", invalid="ignore"):
        for first in range(0, len(coefs), step):
            part = slice(first, first + step)
            values = coefs[part]
            if series != "coefs":
                amplitude = np.maximum(np.abs(values), 2**-30)
                if series == "phasors":
                    values = values / amplitude
                else:
                    values = np.log(amplitude) if series == "log" else amplitude
                    values -= values.mean(axis=1, keepdims=True)
            size = np.abs(values).mean(axis=1, dtype=float)
            transform = scipy.fft.fft(values, norm="forward", workers=stream.n_threads)
            power = transform.real**2 + transform.imag**2
            total = power.sum(axis=1, dtype=float)
            spectra[part], sizes[part] = power / total[:, None], size / np.sqrt(total)
    return spectra, sizes
