"""The real recordings, each read and analysed once, and the nulls that are made of them."""

import os
from functools import cache
from pathlib import Path

import mne
import numpy as np
import xarray as xr

import fastconn as fc

SFREQ = 125
FREQS = (5.7, 11.3, 22.6)


def folder() -> Path:
    return Path(os.environ["FASTCONN_DATA"])


@cache
def eeg(condition: int = 1) -> np.ndarray:
    """Return 24 people x 19 channels x 60 s at `SFREQ`: 1 at rest, 2 during mental arithmetic."""
    paths = sorted(folder().glob(f"eeg-arithmetic/Subject*_{condition}.edf"))
    raws = [mne.io.read_raw_edf(path, verbose="error") for path in paths]
    whole = np.array([raw.get_data(range(19), stop=30_000) for raw in raws])
    # The recordings were low-passed, so that the mean of four samples is filter enough.
    signals = whole.reshape(*whole.shape[:2], -1, 4).mean(axis=-1)
    signals.flags.writeable = False
    return signals


def strangers(rng: np.random.Generator, n_nodes: int = 24) -> np.ndarray:
    """Return one channel each of up to 24 people: real signals that cannot be coupled."""
    return eeg()[rng.permutation(24)[:n_nodes], rng.integers(19, size=n_nodes)]


def as_cohort(results: list[xr.Dataset]) -> xr.Dataset:
    names = [f"s{index:02}" for index in range(len(results))]
    return xr.concat(results, "subject").assign_coords(subject=names)


@cache
def cohort(condition: int = 1) -> xr.Dataset:
    """Return everyone's ``wpli`` and ``oaec_log`` at `FREQS`, with flags. Never write to it."""
    options = {"sfreq": SFREQ, "alpha": 0.05, "random_state": 0, "n_threads": 1}
    return as_cohort([fc.connectivity(signals, FREQS, **options) for signals in eeg(condition)])


def swapped(a: xr.DataArray, b: xr.DataArray, rng: np.random.Generator) -> list[xr.DataArray]:
    """Swap two conditions in a random half of the people."""
    swap = xr.DataArray(rng.random(a.sizes["subject"]) < 0.5, dims="subject")
    return [a.where(swap, b), b.where(swap, a)]


def seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))
