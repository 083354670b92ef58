"""The variance of a mean product over all rotations, from the two signals' own spectra."""

import numpy as np

from .._core import Complexes, Floats
from .._transforms import Stream

_VALUES_AT_ONCE = 2**21


def rotation_variance(
    seeds: Stream, targets: Stream, series: str, period: int = 1
) -> tuple[Floats, Floats]:
    """Return two matrices (seeds, targets), for both series scaled to unit power.

    The first is the mean of ``|<x conj y>|²`` over all rotations by multiples of `period`; the
    second is ``<|x|> <|y|>``.
    """
    x, x_size = _spectra(seeds, series, period)
    y, y_size = (x, x_size) if targets is seeds else _spectra(targets, series, period)
    if period == 1:
        return (x @ y.T).astype(float), np.outer(x_size, y_size)
    x, y = (side.reshape(len(side), -1, period).swapaxes(0, 1) for side in (x, y))
    variance = np.zeros((len(x_size), len(y_size)))
    step = max(1, _VALUES_AT_ONCE // max(variance.size, y[0].size))
    for first in range(0, len(x), step):
        products = x[first : first + step] @ y[first : first + step].conj().swapaxes(1, 2)
        variance += (products.real**2 + products.imag**2).sum(axis=0)
    return variance, np.outer(x_size, y_size)


def _spectra(stream: Stream, series: str, period: int) -> tuple[Floats | Complexes, Floats]:
    """Return spectra of unit power, and mean amplitudes; NaN for a node without power.

    With a `period` they are complex, and taken across epochs at each time within them. Without,
    their power is all that matters.
    """
    import scipy.fft

    coefs = stream.to_complex(in_units=False)
    # Each node's spectrum takes the place of its coefficients.
    spectra = coefs if period > 1 else coefs.view(stream.dtype)[:, : stream.n_samples]
    sizes, step = np.empty(len(coefs)), max(1, _VALUES_AT_ONCE // coefs.shape[1])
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
            epochs = values.reshape(len(values), -1, period)
            transform = scipy.fft.fft(epochs, axis=1, norm="forward", workers=stream.n_threads)
            transform = transform.reshape(values.shape)
            power = transform.real**2 + transform.imag**2
            total = power.sum(axis=1, dtype=float)
            sizes[part], total = size / np.sqrt(total / period), total[:, None]
            spectra[part] = transform / np.sqrt(total) if period > 1 else power / total
    return spectra, sizes
