"""The methods paragraph. A sentence is left out if the result does not record what it needs."""

import math

import numpy as np

from .._runtime.notices import joined
from ..measures._cross_cells import WPLI_ALPHA
from ..measures._nulls import SERIES
from ..measures._table import MEASURES
from ._facts import Facts, counted, span

_CROSS = {
    "cfs": "cross-frequency synchrony (CFS), the phase locking of one node's slow phase, "
    "multiplied by the ratio, with another's fast phase",
    "pac": "phase-amplitude coupling (PAC), the phase locking of one node's slow phase with "
    "another's fast envelope, filtered at the low frequency",
}


def methods(facts: Facts) -> str:
    if facts.analysis.startswith("simulate."):
        return (
            f"These values were simulated by fastconn.{facts.analysis}, with the parameters below."
        )
    steps = (_data, _wavelets, _sources, _measures, _pooling, _tests, _afterwards)
    return " ".join(sentence for step in steps for sentence in step(facts))


def _data(facts: Facts) -> list[str]:
    version = facts.attrs.get("fastconn_version")
    whose = f" in each of {facts.result.sizes['subject']} recordings" if facts.is_cohort else ""
    found = [
        f"Coupling between {facts.node_kinds} was computed{whose} with fastconn"
        + (f" {version}." if version else ".")
    ]
    if (n_seeds := facts.result.sizes["seed"]) != len(facts.nodes):
        found.append(f"Only the connections of {counted(n_seeds, 'seed')} were considered.")
    sfreq, whole, clean = map(facts.numbers, ("sfreq", "duration", "clean_duration"))
    if sfreq is not None and whole is not None and clean is not None:
        text = (
            f"The data were sampled at {span(sfreq, '.6g')} Hz and lasted {span(whole, ',.1f')} s"
        )
        if (epochs := facts.numbers("n_epochs")) is not None and np.nanmax(epochs) > 1:
            text += f" in {span(epochs)} epochs"
        if np.nansum(whole - clean) > 0:
            text += (
                f", of which {span(clean, ',.1f')} s remained after cutting out stretches that "
                "were annotated as bad, not finite, or constant in all channels"
            )
        found.append(text + ".")
    return found


def _wavelets(facts: Facts) -> list[str]:
    if "n_cycles" not in facts.attrs:
        return []
    where = ""
    if (freqs := facts.numbers("freq")) is not None:
        steps = np.diff(np.log2(freqs))
        even = len(freqs) > 4 and np.allclose(steps, steps[0], rtol=1e-4)
        where = f" at {facts.frequencies}" + (
            f" ({1 / abs(steps[0]):.3g} per octave)" if even else ""
        )
    if (ratios := facts.numbers("ratio")) is not None:
        where += (
            f", and at {joined([f'{ratio:g}' for ratio in ratios])} times these low frequencies "
            "(or at an analysed frequency within 5% of that), as far as the sampling rate allowed"
        )
    cycles = facts.attrs["n_cycles"]
    found = [
        f"Signals were convolved with complex Morlet wavelets of {cycles:g} cycles (a Gaussian "
        f"with a standard deviation of {cycles / (2 * math.pi):.3g} periods){where}.",
        "Coefficients within three standard deviations of a cut or of an end were discarded",
    ]
    stepped = "step" in facts.attrs and facts.analysis != "event_related"
    step = facts.attrs.get("step")
    found[1] += (
        f", and the rest were sampled every {step:g} standard deviations." if stepped else "."
    )
    return found


def _sources(facts: Facts) -> list[str]:
    attrs, found = facts.attrs, []
    method = attrs.get("source_method")
    if method in ("dics", "lcmv"):
        basis = "the real part of each frequency's cross-spectrum"
        found.append(
            f"Sources were estimated with a unit-gain {method.upper()} beamformer, from "
            f"{basis if method == 'dics' else 'the broadband covariance'}"
            + " after whitening with a noise covariance"
            * bool(attrs.get("source_whitened"))
            + f", regularised by {100 * attrs['source_reg']:g}% of its mean eigenvalue. Where the "
            "orientation was free, that of maximal power was taken."
        )
    elif "source_lambda2" in attrs:
        fidelity = attrs.get("source_weighting") == "fidelity"
        found.append(
            f"Sources were estimated with {method} (λ² = {attrs['source_lambda2']:.3g}) and "
            "averaged within parcels, "
            + ("weighted by their simulated fidelity." if fidelity else "with their signs aligned.")
        )
    elif method is not None:
        found.append("Channels were projected onto the sources with a fixed linear operator.")
    if attrs.get("orthogonalize"):
        found.append(
            "At each frequency, zero-lag correlation between all nodes was removed by symmetric "
            "orthogonalization."
        )
    return found


def _measures(facts: Facts) -> list[str]:
    if cross := [_CROSS[name] for name in facts.measures if name in _CROSS]:
        return [f"We computed {'; and '.join(cross)}."]
    texts = [MEASURES[name].description for name in facts.measures if name in MEASURES]
    names = [f"the {text[0].lower()}{text[1:]}" for text in texts]
    return [f"For each pair we computed {joined(names)}."] if names else []


def _pooling(facts: Facts) -> list[str]:
    attrs, epochs = facts.attrs, facts.numbers("n_epochs")
    several = epochs is not None and np.nanmax(epochs) > 1
    if facts.analysis == "event_related" and several:
        return [f"At each time, the values were taken across {span(epochs)} epochs."]
    if "window" in attrs and "hop" in attrs:
        return [
            f"Samples were pooled within windows of {attrs['window']:g} s, {attrs['hop']:g} s apart"
            + (f", and across {span(epochs)} epochs." if several else ".")
        ]
    segments = facts.numbers("n_segments")
    pooled = segments is not None and np.nanmax(segments) > 1
    return ["The samples of all clean segments of a recording were pooled."] * bool(pooled)


def _tests(facts: Facts) -> list[str]:
    attrs = facts.attrs
    if "alpha" not in attrs or "null" not in attrs:
        return []
    how = "one threshold for all pairs, from random rotations by 10% to 90% of the recording"
    if attrs["null"] == "pairwise":
        rest = [
            name for name in facts.measures if name in MEASURES and name not in (*SERIES, "phase")
        ]
        how = "a threshold for each pair, from the spectra of its two signals" + (
            f" ({joined(rest)}: {how})" if rest else ""
        )
    found = [
        f"Each value was tested at p < {attrs['alpha']:g}, without correction for multiple "
        f"comparisons, against surrogates with one signal rotated in time, using {how}."
    ]
    if "sync" in attrs:
        sync = f"wPLI, which was tested at p < {max(attrs['alpha'], WPLI_ALPHA):.2g}"
        envelopes = " (for PAC, also the coupling of the fast envelopes)" * (
            "pac" in facts.measures
        )
        found.append(
            "A significant connection was discarded as possibly spurious if local cross-frequency "
            "coupling at one of its ends, together with same-frequency coupling between its ends"
            f"{envelopes}, could explain it. Same-frequency synchrony was measured by "
            f"{sync if attrs['sync'] == 'wpli' else 'PLV'}."
        )
        found.append(
            "Connection density is the share of connections that were significant, minus the "
            "level of the test."
        )
    return found


def _afterwards(facts: Facts) -> list[str]:
    found = []
    if "oaec_corrected" in facts.measures:
        found.append(
            "The amplitude coupling that phase coupling and source mixing alone would cause was "
            "predicted for each connection from a model of two sources, and regressed out of each "
            "seed's pattern."
        )
    if "band" in facts.result.coords:
        found.append(f"Values were averaged over the frequencies within {facts.frequencies}.")
    if facts.is_cohort:
        found.append("Recordings were aligned by node name, and missing values left out of means.")
    return found
