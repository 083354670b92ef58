"""Opening a path, without loading more of it than its format demands."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.notices import listing

_EPOCHS = ("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")
_SOURCE_ESTIMATES = (".stc", "-stc.h5")
_BIDS_TYPES = ("meg", "eeg", "ieeg")
_BIDS_EXTENSIONS = (".bdf", ".con", ".ds", ".edf", ".fif", ".mefd", ".set", ".sqd", ".vhdr")


def existing(path: str | os.PathLike[str]) -> Path:
    found = Path(path).expanduser()
    if not found.exists():
        raise FileNotFoundError(f"{found} does not exist.")
    return found


def read_file(path: str | os.PathLike[str]) -> Any:
    """Return the MNE object or the array in a file."""
    found = existing(path)
    with reading(found, "a recording"):
        return _read(found)


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Turn a reader's failure into an error that names the file."""
    try:
        yield
    except (PermissionError, MemoryError):
        raise
    except Exception as error:
        # On a damaged file, the readers fail in every way that Python has.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(f"Cannot read {path} as {what}: {cause}") from error


def _read(path: Path) -> Any:
    name = path.name.lower()
    if name.endswith(".npy"):
        return np.lib.format.open_memmap(path, mode="r")

    import mne

    with mne.use_log_level("warning"):
        if name.endswith(_EPOCHS):
            return mne.read_epochs(path, preload=False)
        if name.endswith(_SOURCE_ESTIMATES):
            return mne.read_source_estimate(path)
        if (path / "dataset_description.json").is_file():
            return _read_bids(path)
        if name.endswith((".edf", ".bdf")):
            return mne.io.read_raw(path, infer_types=True)
        try:
            return mne.io.read_raw(path)
        except TypeError:
            # This is how MNE refuses an EEGLAB file that holds epochs.
            if name.endswith(".set"):
                return mne.read_epochs_eeglab(path)
            raise


def _read_bids(root: Path) -> Any:
    import mne_bids

    found = mne_bids.find_matching_paths(
        root, datatypes=_BIDS_TYPES, suffixes=_BIDS_TYPES, extensions=_BIDS_EXTENSIONS
    )
    if len(found) != 1:
        names = listing((path.basename for path in found), most=3)
        raise ValueError(
            f"this BIDS folder holds {len(found)} recordings, not one. Name the file. {names}"
        )
    return mne_bids.read_raw_bids(found[0], verbose="error")
