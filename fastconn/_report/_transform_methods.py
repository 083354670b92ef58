"""What the methods paragraph says of the transform, and of the trials that were pooled."""

import math

import numpy as np

from .._runtime import joined
from ._facts import Facts, span


def transform_methods(facts: Facts) -> list[str]:
    kind = facts.attrs.get("transform", "morlet")
    describe = {"morlet": _wavelets, "hilbert": _bands}.get(kind, _windows)
    return _trials(facts) + describe(facts) + _options(facts)


def _trials(facts: Facts) -> list[str]:
    attrs, found = facts.attrs, []
    if by := attrs.get("by"):
        each = {"epoch": "epoch", "event": "event type or annotation"}.get(by, f"value of {by}")
        found.append(f"Each {each} was analysed separately.")
    if attrs.get("remove_evoked"):
        found.append("The evoked response was subtracted from each epoch.")
    limits = {"from": attrs.get("tmin"), "up to": attrs.get("tmax")}
    if words := [f"{word} {time:g} s" for word, time in limits.items() if time is not None]:
        found.append(f"Only the time window {' '.join(words)} was used.")
    return found


def _options(facts: Facts) -> list[str]:
    attrs, found = facts.attrs, []
    if attrs.get("absolute"):
        found.append("Orthogonalized correlations were made absolute in each direction.")
    if "partial_coh" in facts.measures and attrs.get("reg"):
        found.append(
            f"For partial coherence, {attrs['reg']:g} was added to the coherency's diagonal."
        )
    if (baseline := facts.numbers("baseline")) is not None:
        found.append(f"Changes are differences from a baseline of {span(baseline, '.3g')} s.")
    return found


def _windows(facts: Facts) -> list[str]:
    if (seconds := facts.numbers("fft_window")) is None:
        return []
    overlap, tapers = facts.attrs.get("overlap"), "a Hann taper (Welch 1967)"
    bandwidth, n_tapers = facts.numbers("bandwidth"), facts.numbers("n_tapers")
    if bandwidth is not None and n_tapers is not None:
        weights = "adaptive weights" if facts.attrs.get("adaptive") else "their concentrations"
        tapers = (
            f"{span(n_tapers)} Slepian tapers with a bandwidth of {span(bandwidth, '.3g')} Hz "
            f"(Thomson 1982), whose cross-spectra were summed within each window, by {weights}"
        )
    return [
        f"Clean data were cut into windows of {span(seconds, '.4g')} s"
        + (f", overlapping by up to {100 * overlap:g}%." if overlap else "."),
        f"Each lost its mean, and was Fourier transformed under {tapers}.",
        *[f"Results are given for {facts.frequencies}."] * bool(facts.frequencies),
    ]


def _bands(facts: Facts) -> list[str]:
    return [
        f"Signals were band-passed into {facts.frequencies or 'bands'} with Hamming-windowed FIR "
        "filters, designed as in MNE-Python, and their analytic signals were taken by the Hilbert "
        "transform. Samples within half a filter's length of a cut or of an end were discarded."
    ]


def _wavelets(facts: Facts) -> list[str]:
    if (cycles := facts.numbers("n_cycles")) is None:
        return []
    where = ""
    if (freqs := facts.numbers("freq")) is not None:
        steps = np.diff(np.log2(freqs))
        even = len(freqs) > 4 and np.allclose(steps, steps[0], rtol=1e-4)
        where = f" at {facts.frequencies}" + (
            f" ({1 / abs(steps[0]):.3g} per octave)" if even else ""
        )
    if "ratio" in facts.result.coords and (ratios := facts.numbers("ratio")) is not None:
        where += (
            f", and at {joined([f'{ratio:g}' for ratio in ratios])} times these low frequencies "
            "(or at an analysed frequency within 5% of that), as far as the sampling rate allowed"
        )
    found = [
        f"Signals were convolved with complex Morlet wavelets of {span(cycles, 'g')} cycles "
        f"(a Gaussian with a standard deviation of {span(cycles / (2 * math.pi), '.3g')} periods)"
        f"{where}.",
        "Coefficients within three standard deviations of a cut or of an end were discarded",
    ]
    stepped = "step" in facts.attrs and not facts.across_epochs
    step = facts.attrs.get("step")
    found[1] += (
        f", and the rest were sampled every {step:g} standard deviations." if stepped else "."
    )
    return found
