"""The demo: plant coupled sources in a head, record them as EEG, and find them again."""

import time
from pathlib import Path
from typing import Any

import mne
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._core.arrays import Floats
from ..io._atomic import check_destination, replacing
from ..io._netcdf import save
from ..measures._connectivity import connectivity
from ..signals._frequencies import log_freqs
from ..simulate import recording
from ..source import Beamformer, nearest_node, shell
from ..source._template import standard_electrodes

# Frequency in Hz, and the two ends in MNI millimetres.
_PLANTED = {8.0: ((-35, 40, 25), (40, -60, 45)), 22.6: ((-45, -20, 55), (55, -20, 30))}
_FOUND_WITHIN = 0.02
_SECONDS = 120

Edge = tuple[int, int]


def run(folder: Path, overwrite: bool) -> bool:
    """Return whether every planted edge was found."""
    folder.mkdir(parents=True, exist_ok=True)
    result_path, picture_path = (
        check_destination(folder / name, overwrite) for name in ("demo.nc", "demo.png")
    )
    forward = _sphere_forward()
    model = Beamformer(forward)
    planted = {
        freq: (model.names.index(nearest_node(model, a)), model.names.index(nearest_node(model, b)))
        for freq, (a, b) in _PLANTED.items()
    }
    parts = [
        recording(forward, edge, freq=freq, duration=_SECONDS, n_background=100, random_state=seed)
        for seed, (freq, edge) in enumerate(planted.items())
    ]
    raw = mne.io.RawArray(sum(part.get_data() for part in parts), parts[0].info, verbose="warning")
    print(f"Simulated {_SECONDS} s of {len(raw.ch_names)}-channel EEG with two coupled pairs.")

    start = time.perf_counter()
    result = connectivity(raw, log_freqs(4, 46), source=model)
    n_nodes, n_freqs = result.sizes["node"], result.sizes["freq"]
    print(
        f"Computed wpli and oaec_log for {n_nodes * (n_nodes - 1) // 2:,} pairs of {n_nodes} "
        f"sources at {n_freqs} frequencies in {time.perf_counter() - start:.1f} s."
    )

    places = np.column_stack([result.x, result.y, result.z])
    misses = []
    for freq, edge in planted.items():
        (strongest,) = _strongest(result, freq, 1)
        misses.append(_distance(places, strongest, edge))
        print(f"  {freq:4.1f} Hz: the strongest edge is {1000 * misses[-1]:.0f} mm from the truth.")
    found = max(misses) <= _FOUND_WITHIN
    print("Found all planted edges." if found else "A planted edge was NOT found.")

    save(result, result_path, overwrite)
    with replacing(picture_path, overwrite) as temporary:
        _draw(result, 100 * places, planted).savefig(temporary, format="png", dpi=120)
    print(f"Wrote {result_path} and {picture_path}.")
    return found


def _sphere_forward() -> Any:
    """A layered sphere takes a moment, where the template's BEM would take longer than the demo."""
    src = shell()
    electrodes = standard_electrodes()
    names = [n for n in mne.channels.make_standard_montage("biosemi64").ch_names if n in electrodes]
    places = np.array([electrodes[name] for name in names])
    with mne.use_log_level("warning"):
        montage = mne.channels.make_dig_montage(
            dict(zip(names, places, strict=True)), coord_frame="head"
        )
        info = mne.create_info(names, 250, "eeg").set_montage(montage)
        sphere = mne.make_sphere_model((0, 0.015, 0.045), 0.105)
        return mne.make_forward_solution(info, "fsaverage", src, sphere, meg=False)


def _strongest(result: xr.Dataset, freq: float, n: int) -> list[Edge]:
    matrix = np.tril(result.wpli.sel(freq=freq, method="nearest").fillna(0).values)
    rows, columns = np.unravel_index(np.argsort(-matrix, axis=None)[:n], matrix.shape)
    return list(zip(rows.tolist(), columns.tolist(), strict=True))


def _distance(places: Floats, found: Edge, true: Edge) -> float:
    """Return how far off the worse end is."""
    ends = places[list(found)]
    errors = (np.linalg.norm(order - places[list(true)], axis=1) for order in (ends, ends[::-1]))
    return float(min(error.max() for error in errors))


def _draw(result: xr.Dataset, places: Floats, planted: dict[float, Edge]) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    head, spectrum = figure.subplots(1, 2, width_ratios=(1, 1.4))
    head.scatter(*places[:, :2].T, s=8, color="0.8")
    spectrum.plot(result.freq, result.wpli.median(["seed", "target"]), "0.6", label="median pair")
    for index, (freq, edge) in enumerate(planted.items()):
        colour = f"C{index}"
        for ends in _strongest(result, freq, 10):
            head.plot(*places[list(ends), :2].T, colour, alpha=0.35)
        head.scatter(*places[list(edge), :2].T, s=160, facecolor="none", edgecolor=colour, lw=2)
        values = result.wpli.isel(seed=edge[0], target=edge[1])
        spectrum.plot(result.freq, values, colour, marker="o", label=f"planted at {freq:g} Hz")
    head.set(aspect=1, xlabel="left to right (cm)", ylabel="back to front (cm)")
    head.set_title("Ten strongest edges; rings are the truth")
    spectrum.set_xscale("log")
    spectrum.set_xticks([4, 8, 16, 32], ["4", "8", "16", "32"])
    spectrum.minorticks_off()
    spectrum.set(xlabel="frequency (Hz)", ylabel="wPLI", ylim=(0, 1.25), yticks=[0, 0.5, 1])
    spectrum.set_title("Phase coupling between sources")
    spectrum.legend(frameon=False, ncols=3, loc="upper center")
    return figure
