"""The methods paragraph of a linear model, and the works that it cites."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from .._runtime import joined

_WORKS = {
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate. Journal of the Royal Statistical Society B 57, 289-300.",
    "Brown and Forsythe, 1974": "Brown MB, Forsythe AB (1974). The small sample behavior of some "
    "statistics which test the equality of several means. Technometrics 16, 129-132.",
    "Cumming and Finch, 2001": "Cumming G, Finch S (2001). A primer on the understanding, use, and "
    "calculation of confidence intervals that are based on central and noncentral distributions. "
    "Educational and Psychological Measurement 61, 532-574.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1, 292-298.",
    "Maris and Oostenveld, 2007": "Maris E, Oostenveld R (2007). Nonparametric statistical testing "
    "of EEG- and MEG-data. Journal of Neuroscience Methods 164, 177-190.",
    "Nichols and Holmes, 2002": "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for "
    "functional neuroimaging. Human Brain Mapping 15, 1-25.",
    "Smith and Nichols, 2009": "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement. "
    "NeuroImage 44, 83-98.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). "
    "Permutation inference for the general linear model. NeuroImage 92, 381-397.",
    "Zalesky et al., 2010": "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: "
    "identifying differences in brain networks. NeuroImage 53, 1197-1207.",
}


def recording_methods(cohort: xr.Dataset) -> str:
    """Return how a cohort's measures were computed, for a model of them to carry."""
    from ._facts import Facts
    from ._methods import methods

    try:
        return methods(Facts(cohort, None))
    except ValueError:  # It holds no measure of coupling.
        return ""


def _origin(model: xr.Dataset) -> str:
    from ._facts import Facts
    from ._methods import origin_methods

    like = model[["effect"]].assign_attrs(model.attrs.get("computed_with", {}))
    like["effect"].attrs = {"measure": model.attrs["measure"], "kind": "value"}
    try:
        return origin_methods(Facts(like, None))
    except ValueError:
        return ""


def model_methods(models: list[xr.Dataset]) -> tuple[str, list[str]]:
    """Return the paragraph, and its references."""
    attrs = models[0].attrs
    names = joined([model.attrs["measure_name"] for model in models])
    unit = "connection" if "target" in models[0]["statistic"].coords else "node"
    dims = [_NOUNS.get(str(d), str(d)) for d in models[0]["statistic"].dims if d not in _SPATIAL]
    where = joined([unit] * (len(dims) < models[0]["statistic"].ndim) + dims)
    sentences = [
        attrs.get("recording_methods") or _origin(models[0]),
        f"A linear model ({attrs['formula']}) of {names} was fitted"
        + f" at each {where}" * bool(where)
        + f", in {attrs['n_people']} people, with fastconn {attrs['fastconn_version']}.",
        _design(attrs),
    ]
    ways = {model.attrs["measure_name"]: _inference(model.attrs, unit) for model in models}
    if len({*ways.values()}) == 1:
        sentences.append(_inference(attrs, unit))
    else:
        sentences += [f"For {name}: {way}" for name, way in ways.items()]
    sentences.append(
        f"Effect sizes are {attrs['effect_size']}, with 95% limits from the noncentral "
        "distribution of the statistic (Cumming and Finch, 2001)."
    )
    if len(models) > 1:
        sentences.append(f"No correction was made across the {len(models)} measures.")
    text = " ".join(filter(None, sentences))
    return text, [work for cited, work in _WORKS.items() if cited in text]


_NOUNS = {"freq": "frequency", "high_freq": "high frequency"}
_SPATIAL = ("seed", "target", "node")


def _design(attrs: Mapping[Any, Any]) -> str:
    if attrs["test"] == "1":
        return "The mean over people was tested against zero."
    text = f"The term {attrs['test']}" + f" ({attrs['contrast']})" * (
        attrs["degrees_of_freedom"][0] == 1
    )
    if attrs["design"] == "within people":
        return f"{text} was tested within people, each of whom had an intercept of their own."
    repeated = attrs["n_recordings"] > attrs["n_people"]
    return f"{text} was tested between people{', on the mean of their recordings' * repeated}."


def _inference(attrs: Mapping[Any, Any], unit: str) -> str:
    statistic, (q, df) = attrs["statistic"], attrs["degrees_of_freedom"]
    named = {
        "t": f"t with {df} degrees of freedom",
        "F": f"F with {q} and {df} degrees of freedom",
        "Welch's t": "Welch's t, which allows for unequal spread",
    }.get(statistic, "an F that allows for unequal spread (Brown and Forsythe, 1974)")
    text = f"The statistic was {named}. "
    if attrs["correction"] == "fdr":
        return (
            f"{text}The false discovery rate over all tests was controlled at {attrs['alpha']:g} "
            "(Benjamini and Hochberg, 1995)."
        )
    if attrs["correction"] == "cluster":
        shared = "shared a node or " * (unit == "connection")
        text += (
            f"Values{' of one sign' * (q == 1)} with an uncorrected p < {attrs['threshold']:g} "
            f"formed a cluster if they {shared}were the same {unit} one step apart, and its mass "
            "was their summed excess over that threshold (Maris and Oostenveld, 2007"
            + "; Zalesky et al., 2010" * (unit == "connection")
            + "). Each mass was compared with the largest"
        )
    elif attrs["correction"] == "tfce":
        text += (
            "It was transformed by threshold-free cluster enhancement with E = 0.5 and H = 2 "
            "(Smith and Nichols, 2009), and compared with the largest such value"
        )
    else:
        text += "It was compared with the largest (Nichols and Holmes, 2002)"
    how = "sign flips" if attrs["permuted"] == "signs" else "permutations"
    return (
        f"{text} in each of {attrs['n_permutations']:,} {how}"
        + ", within people," * (attrs["design"] == "within people")
        + " of the residuals of the model without the tested term (Freedman and Lane, 1983; "
        f"Winkler et al., 2014). This controls the family-wise error at {attrs['alpha']:g}."
        + " A cluster's p-value applies to it as a whole, and not to any value in it."
        * (attrs["correction"] == "cluster")
    )
