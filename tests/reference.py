"""The definitions in slow, obvious NumPy, in float64. It shares no code with fastconn."""

import numpy as np


def wavelet(signals, sfreq, freq, n_cycles=5.83, step=0.5, segments=None):
    """Return the kept samples and their coefficients (nodes, samples)."""
    sigma = n_cycles / (2 * np.pi * freq)
    t = np.arange(0, 5 * sigma, 1 / sfreq)
    t = np.concatenate([-t[:0:-1], t])
    gaussian, carrier = np.exp(-(t**2) / (2 * sigma**2)), np.exp(2j * np.pi * freq * t)
    morlet = gaussian * (carrier - np.average(carrier, weights=gaussian))
    morlet *= 2 / np.sum(morlet * carrier.conj()).real
    margin, stride = int(np.ceil(3 * sigma * sfreq)), max(1, round(step * sigma * sfreq))

    samples, coefs = [], []
    for start, stop in segments or [(0, signals.shape[1])]:
        held = np.pad(signals[:, start:stop].astype(float), [(0, 0), (len(t) // 2,) * 2], "edge")
        full = np.array([np.convolve(row, morlet, "valid") for row in held])
        kept = np.arange(margin, stop - start - margin, stride)
        samples.append(start + kept)
        coefs.append(full[:, kept])
    return np.concatenate(samples), np.concatenate(coefs, axis=1)


def pearson(a, b):
    a, b = a - a.mean(-1, keepdims=True), b - b.mean(-1, keepdims=True)
    return (a * b).sum(-1) / np.sqrt((a * a).sum(-1) * (b * b).sum(-1))


def seed_measures(x, y):
    """Return every measure between one seed x (samples) and targets y (nodes, samples)."""
    n = x.size
    cross = x * y.conj()
    lag, ax, ay = cross.imag, np.abs(x), np.abs(y)
    px, py = np.mean(ax**2), np.mean(ay**2, -1)
    coherency = cross.mean(-1) / np.sqrt(px * py)
    unit = (cross / np.abs(cross)).mean(-1)
    y_orth, x_orth = np.abs(lag) / ax, np.abs(lag) / ay
    real = cross.real.mean(-1)
    y_rest, x_rest = np.abs(y - (real / px)[:, None] * x), np.abs(x - (real / py)[:, None] * y)
    squares = (lag**2).sum(-1)
    return {
        "coh": np.abs(coherency),
        "imcoh": coherency.imag,
        "phase": np.angle(coherency),
        "lagged_coh": np.abs(coherency.imag) / np.sqrt(1 - coherency.real**2),
        "plv": np.abs(unit),
        "iplv": np.abs(unit.imag),
        "ciplv": np.abs(unit.imag) / np.sqrt(1 - unit.real**2),
        "ppc": (n * np.abs(unit) ** 2 - 1) / (n - 1),
        "pli": np.abs(np.sign(lag).mean(-1)),
        "pli2_unbiased": (n * np.sign(lag).mean(-1) ** 2 - 1) / (n - 1),
        "dpli": np.heaviside(lag, 0.5).mean(-1),
        "wpli": np.abs(lag.mean(-1)) / np.abs(lag).mean(-1),
        "wpli2_debiased": (lag.sum(-1) ** 2 - squares) / (np.abs(lag).sum(-1) ** 2 - squares),
        "aec": pearson(ax, ay),
        "aec_log": pearson(np.log(ax), np.log(ay)),
        "oaec": (pearson(ax, y_orth) + pearson(ay, x_orth)) / 2,
        "oaec_log": (pearson(np.log(ax), np.log(y_orth)) + pearson(np.log(ay), np.log(x_orth))) / 2,
        "oaec_regression": (pearson(ax, y_rest) + pearson(ay, x_rest)) / 2,
    }


def measures(coefs):
    """Return every measure as a matrix (seed, target) with NaN on its diagonal."""
    coefs = np.asarray(coefs, complex)
    with np.errstate(all="ignore"):
        rows = [seed_measures(x, coefs) for x in coefs]
    matrices = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for matrix in matrices.values():
        np.fill_diagonal(matrix, np.nan)
    return matrices


def plv(x, y):
    """Return the PLV between the rows of x and those of y."""
    return np.abs((x / np.abs(x)) @ (y / np.abs(y)).conj().T) / x.shape[1]


def cross_frequency(signals, sfreq, low, high, ratio, segments=None):
    """Return cfs, pac and ac by direct convolution at every sample, with 5 cycles."""

    def everywhere(series, rate, freq):
        """Convolve all samples: continue the edge values by the margin that `wavelet` drops."""
        margin = int(np.ceil(3 * 5 / (2 * np.pi * freq) * rate))
        return wavelet(np.pad(series, [(0, 0), (margin, margin)], "edge"), rate, freq, 5, 1e-9)[1]

    low_margin, high_margin = (int(np.ceil(3 * 5 / (2 * np.pi * f) * sfreq)) for f in (low, high))
    stride = max(1, round(sfreq / (5 * high)))
    every = max(1, round(0.5 * 5 / (2 * np.pi * low) * sfreq / stride))
    parts = []
    for start, stop in segments or [(0, signals.shape[1])]:
        fast = np.arange(high_margin, stop - start - high_margin, stride)
        inside = np.flatnonzero((fast >= low_margin) & (fast < stop - start - low_margin))
        if len(inside):
            z_low, z_high = (
                everywhere(signals[:, start:stop], sfreq, f)[:, fast] for f in (low, high)
            )
            envelope = everywhere(np.abs(z_high), sfreq / stride, low)
            sparse = inside[::every]
            parts.append(
                (z_low[:, inside], z_high[:, inside], z_low[:, sparse], envelope[:, sparse])
            )
    z_low, z_high, slow, envelope = (np.hstack(part) for part in zip(*parts, strict=True))
    ac = plv(envelope, envelope)
    np.fill_diagonal(ac, np.nan)
    cfs = plv((z_low / np.abs(z_low)) ** ratio, z_high)
    return {"cfs": cfs, "pac": plv(slow, envelope), "ac": ac}


def tapered(signals, length, hop, tapers, segments=None):
    """Return the Fourier coefficients (bins, nodes, windows, tapers). Tapers have their weights."""
    starts = [
        start
        for first, last in segments or [(0, signals.shape[1])]
        for start in range(first, last - length + 1, hop)
    ]
    windows = np.stack([signals[:, start : start + length] for start in starts], axis=1)
    windows = windows - windows.mean(axis=-1, keepdims=True)
    return np.moveaxis(np.fft.rfft(windows[:, :, None] * tapers), -1, 0)


def window_measures(coefs):
    """Return the phase measures (bins, seed, target), with each window's tapers summed first."""
    cross = np.einsum("biwk,bjwk->bijw", coefs, coefs.conj())
    n, lag, power = cross.shape[-1], cross.imag, np.einsum("biiw->bi", cross).real
    coherency = cross.sum(-1) / np.sqrt(power[:, :, None] * power[:, None])
    unit, squares = (cross / np.abs(cross)).mean(-1), (lag**2).sum(-1)
    with np.errstate(all="ignore"):
        found = {
            "coh": np.abs(coherency),
            "imcoh": coherency.imag,
            "phase": np.angle(coherency),
            "lagged_coh": np.abs(coherency.imag) / np.sqrt(1 - coherency.real**2),
            "plv": np.abs(unit),
            "iplv": np.abs(unit.imag),
            "ciplv": np.abs(unit.imag) / np.sqrt(1 - unit.real**2),
            "ppc": (n * np.abs(unit) ** 2 - 1) / (n - 1),
            "pli": np.abs(np.sign(lag).mean(-1)),
            "pli2_unbiased": (n * np.sign(lag).mean(-1) ** 2 - 1) / (n - 1),
            "dpli": np.heaviside(lag, 0.5).mean(-1),
            "wpli": np.abs(lag.sum(-1)) / np.abs(lag).sum(-1),
            "wpli2_debiased": (lag.sum(-1) ** 2 - squares) / (np.abs(lag).sum(-1) ** 2 - squares),
        }
    return {name: np.where(np.eye(coefs.shape[1]), np.nan, own) for name, own in found.items()}
