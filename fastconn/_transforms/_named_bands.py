"""Frequency bands that have names."""

from collections.abc import Mapping

import numpy as np

Bands = Mapping[str, tuple[float, float]] | None

CLASSIC_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}


def as_bands(bands: object) -> dict[str, tuple[float, float]]:
    if not (isinstance(bands, Mapping) and bands):
        raise TypeError(f"bands must be a dict such as {{'alpha': (8, 13)}}, not {bands!r}.")
    checked = {}
    for name, limits in bands.items():
        edges = np.asarray(limits)
        if edges.shape != (2,) or edges.dtype.kind not in "iuf" or not edges[0] < edges[1]:
            raise ValueError(f"Band {name!r} must be (fmin, fmax) in Hz, not {limits!r}.")
        checked[str(name)] = float(edges[0]), float(edges[1])
    return checked


def band_coords(bands: Mapping[str, tuple[float, float]]) -> dict[str, object]:
    low, high = zip(*bands.values(), strict=True)
    return {
        "band": list(bands),
        "fmin": ("band", list(low), {"units": "Hz"}),
        "fmax": ("band", list(high), {"units": "Hz"}),
    }
