"""Opening a path, without loading more of it than its format demands."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime import existing, reading
from ._bids import is_bids_root, is_in_bids, only_recording, with_sidecars

_EPOCHS = ("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")


def read_file(path: str | os.PathLike[str]) -> Any:
    """Return the MNE object or the array in a file."""
    found = existing(path)
    with reading(found, "a recording"):
        return _read(found)


def refuse_pickles(path: Path) -> None:
    """MNE's HDF5 files may hold pandas tables, whose reader unpickles."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise ValueError(
            "MNE's .h5 files can hold pickles, which run code. If you trust this one, read it "
            "with MNE and pass the object."
        )


def _read(path: Path) -> Any:
    name = path.name.lower()
    if name.endswith(".npy"):
        return np.lib.format.open_memmap(path, mode="r")

    refuse_pickles(path)

    import mne

    with mne.use_log_level("warning"):
        if name.endswith(_EPOCHS):
            return mne.read_epochs(path, proj=False, preload=False)
        if name.endswith(".stc"):
            return mne.read_source_estimate(path)
        if is_bids_root(path):
            path = only_recording(path)
        recording = _read_samples(path)
        if isinstance(recording, mne.io.BaseRaw) and is_in_bids(path.absolute()):
            return with_sidecars(path.absolute(), recording)
        return recording


def _read_samples(path: Path) -> Any:
    import mne

    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        return mne.io.read_raw(path, infer_types=True)
    try:
        return mne.io.read_raw(path)
    except TypeError:
        # This is how MNE refuses an EEGLAB file that holds epochs.
        if suffix == ".set":
            return mne.read_epochs_eeglab(path)
        raise
