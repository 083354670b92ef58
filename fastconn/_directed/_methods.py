"""What a report's methods say of each analysis."""

import xarray as xr

from .._runtime import joined

_COMPONENTS = (
    "Each group or parcel was kept as up to {n_components} principal components (Pellegrini et al. "
    "2023)."
)
_MOVED = "one node's windows, epochs or samples were moved in time"
_REVERSED = "time was reversed in random windows"
_RESIDUALS = "the model's residuals were given random signs"


def granger_methods(result: xr.Dataset) -> list[str]:
    return [
        _COMPONENTS,
        *_said(
            result,
            ("gc", "gc_tr", "trgc"),
            "For each pair, an autoregressive model of order {order} was fitted to the "
            "cross-spectrum by Whittle's recursion, and gave spectral Granger causality (Geweke "
            "1982), not conditioned on other nodes.",
        ),
        *_said(
            result,
            ("trgc",),
            "The net flow in reversed time was subtracted from the net flow (Haufe et al. 2013).",
        ),
        *_said(
            result,
            ("pdc", "gpdc", "dtf"),
            "One autoregressive model of all nodes, of order {order}, was fitted by least squares "
            "(Kamiński and Blinowska 1991; Baccalá and Sameshima 2001).",
        ),
        "The order was chosen by the {criterion}.",
        *_tested(result, ("gc", "gc_tr"), _MOVED),
        *_tested(result, ("trgc",), _REVERSED),
        *_tested(result, ("pdc", "gpdc", "dtf"), _RESIDUALS),
    ]


def multivariate_methods(result: xr.Dataset) -> list[str]:
    return [
        _COMPONENTS,
        *_said(
            result,
            ("mim", "mic"),
            "Each node was whitened at each frequency, and the imaginary part of the "
            "cross-spectrum between two nodes was summarised by its singular values (Ewald et al. "
            "2012).",
        ),
        *_said(
            result,
            ("cacoh",),
            "Coherence was maximised over real projections of both nodes (Vidaurre et al. 2019).",
        ),
        *_tested(result, ("mim", "mic"), _REVERSED),
        *_tested(result, ("cacoh",), _MOVED),
    ]


def symbolic_methods(result: xr.Dataset) -> list[str]:
    weights = ", leaving out equal and opposite symbols" * bool(result.attrs.get("weighted"))
    return [
        "Each segment was low-passed at {lowpass} Hz, forward and backward, by a Butterworth "
        "filter of order 6.",
        "Symbols were the rank orders of {kernel} samples, {tau} apart. Their mutual information "
        f"was computed in each segment{weights}, and averaged (King et al. 2013).",
        *_tested(result, ("wsmi",), _MOVED),
    ]


def transfer_methods(result: xr.Dataset) -> list[str]:
    bins, delays = (
        " to ".join(dict.fromkeys(f"{float(end):g}" for end in (own.min(), own.max())))
        for own in (result.get(name, xr.DataArray(0)) for name in ("n_bins", "delay"))
    )
    counted = (
        f"Every sample's phase was put into one of {bins} bins, and the delay was {delays} samples."
    )
    return [
        *[counted] * ("n_bins" in result and "delay" in result),
        "Transfer entropy between phases follows Lobier et al. (2014), and its directed share "
        "Hillebrand et al. (2016).",
        *_tested(result, ("pte", "dpte"), _MOVED),
    ]


def _said(result: xr.Dataset, names: tuple[str, ...], sentence: str) -> list[str]:
    return [sentence] * any(name in result for name in names)


def _tested(result: xr.Dataset, names: tuple[str, ...], how: str) -> list[str]:
    tested = [name for name in names if f"{name}_significant" in result]
    return [
        f"Each value of {joined(tested)} was tested at p < {{alpha}}, without correction for "
        f"multiple comparisons, against {{n_surrogates}} surrogates in which {how}."
    ] * bool(tested)
