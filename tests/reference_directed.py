"""Directed, multivariate and information measures by their definitions, slowly, in float64."""

import itertools
import math

import numpy as np
import scipy.signal


def process(coefs, rng, *shape):
    """Return (..., nodes, times) of a model with `coefs` (lags, targets, seeds) and unit noises."""
    n = 2 * shape[-1]
    noise = np.fft.rfft(rng.standard_normal((*shape[:-1], len(coefs[0]), n)))
    transfer = np.linalg.inv(polynomial(coefs, np.fft.rfftfreq(n)))
    return np.fft.irfft(np.einsum("fts,...sf->...tf", transfer, noise))[..., : n // 2]


def polynomial(coefs, cycles):
    waves = np.exp(-2j * np.pi * np.outer(cycles, 1 + np.arange(len(coefs))))
    return np.eye(len(coefs[0])) - np.tensordot(waves, coefs, 1)


def cross_spectrum(epochs):
    tapers, weights = scipy.signal.windows.dpss(
        epochs.shape[2], 4, 7, sym=False, return_ratios=True
    )
    centred = epochs - epochs.mean(axis=2, keepdims=True)
    coefs = np.fft.rfft(centred[:, :, None] * tapers)
    return np.einsum("eikf,ejkf,k->fij", coefs, coefs.conj(), weights, optimize=True)


def granger(spectrum, length, seed, target, order, cycles):
    """Solve the Yule-Walker equations at once, and apply Geweke's formula as he wrote it."""
    rows, m, s, t = (
        [*seed, *target],
        len(seed) + len(target),
        slice(len(seed)),
        slice(len(seed), None),
    )
    lags = np.fft.irfft(spectrum[:, rows][:, :, rows], length, axis=0)
    toeplitz = np.block([[lags[j - i] for j in range(order)] for i in range(order)])
    right = np.hstack(lags[1 : order + 1])
    coefs = np.linalg.solve(toeplitz, right.T).T
    noise = lags[0] - coefs @ right.T
    h = np.linalg.inv(polynomial(coefs.reshape(m, order, m).swapaxes(0, 1), cycles))
    power = (h @ noise @ h.conj().swapaxes(1, 2))[:, t, t]
    partial = noise[s, s] - noise[s, t] @ np.linalg.solve(noise[t, t], noise[t, s])
    caused = h[:, t, s] @ partial @ h[:, t, s].conj().swapaxes(1, 2)
    return np.linalg.slogdet(power)[1] - np.linalg.slogdet(power - caused)[1]


def coherences(spectrum, a, b):
    left, right = (np.linalg.inv(np.linalg.cholesky(spectrum.real[np.ix_(g, g)])) for g in (a, b))
    white = left @ spectrum[np.ix_(a, b)] @ right.T
    turned = (np.exp(-1j * np.linspace(0, np.pi, 2000))[:, None, None] * white).real
    return {
        "mim": (white.imag**2).sum(),
        "mic": np.linalg.norm(white.imag, 2),
        "cacoh": np.linalg.svd(turned, compute_uv=False).max(),
    }


def whole_model(segments, order, cycles):
    centred = [own - own.mean(axis=1, keepdims=True) for own in segments]
    rows = np.hstack(
        [np.vstack([x[:, order - k : x.shape[1] - k] for k in range(order + 1)]) for x in centred]
    )
    n = len(centred[0])
    scale = rows.std(axis=1)
    fit = np.linalg.lstsq((rows[n:] / scale[n:, None]).T, rows[:n].T)[0].T / scale[n:]
    noise = ((rows[:n] - fit @ rows[n:]) ** 2).sum(axis=1)
    a = polynomial(fit.reshape(n, order, n).swapaxes(0, 1), cycles)
    sizes = {"pdc": a, "gpdc": a / np.sqrt(noise)[:, None], "dtf": np.linalg.inv(a)}
    return {
        name: (abs(v) / np.linalg.norm(v, axis=1 + (name == "dtf"), keepdims=True)).swapaxes(1, 2)
        for name, v in sizes.items()
    }


def wsmi(pair, kernel, tau, weighted=True, filtered=True):
    if filtered and kernel * tau > 2:
        pair = scipy.signal.sosfiltfilt(
            scipy.signal.butter(6, 2 / kernel / tau, output="sos"), pair
        )
    views = np.lib.stride_tricks.sliding_window_view(pair, (kernel - 1) * tau + 1, axis=1)
    orders = list(itertools.permutations(range(kernel)))
    codes = np.argsort(views[..., ::tau], kind="stable") @ kernel ** np.arange(kernel)
    names = {np.dot(order, kernel ** np.arange(kernel)): k for k, order in enumerate(orders)}
    joint = np.zeros((len(orders), len(orders)))
    np.add.at(joint, tuple(np.vectorize(names.get)(codes)), 1 / codes.shape[1])
    total = 0
    for a, b in np.argwhere(joint):
        if not (weighted and orders[a] in (orders[b], orders[b][::-1])):
            total += joint[a, b] * math.log(joint[a, b] / joint[a].sum() / joint[:, b].sum())
    return total / math.log(len(orders))


def pte(segments, delay, width):
    """`segments` hold the phases of a seed and a target."""
    bins = [np.floor((own + np.pi) / width).astype(int) for own in segments]
    x, y, later = np.hstack([np.vstack([own[:, :-delay], own[1, delay:]]) for own in bins])

    def entropy(*series):
        shares = np.bincount(
            np.ravel_multi_index(series, [bins_ + 1 for bins_ in map(np.max, series)])
        )
        shares = shares[shares > 0] / len(x)
        return -(shares * np.log2(shares)).sum()

    return entropy(later, y) + entropy(y, x) - entropy(y) - entropy(later, y, x)
