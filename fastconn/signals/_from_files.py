"""Opening a path, without loading more of it than its format demands."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.notices import listing
from ._from_mne import is_cut

_EPOCHS = ("-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz")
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


def refuse_pickles(path: Path) -> None:
    """MNE's HDF5 files may hold pandas tables, whose reader unpickles."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise ValueError(
            "MNE's .h5 files can hold pickles, which run code. If you trust this one, read it "
            "with MNE and pass the object."
        )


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

    refuse_pickles(path)

    import mne

    with mne.use_log_level("warning"):
        if name.endswith(_EPOCHS):
            return mne.read_epochs(path, proj=False, preload=False)
        if name.endswith(".stc"):
            return mne.read_source_estimate(path)
        if _is_bids_root(path):
            path = _only_recording(path)
        recording = _read_samples(path)
        if isinstance(recording, mne.io.BaseRaw) and _is_in_bids(path.absolute()):
            return _with_sidecars(path.absolute(), recording)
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


def _is_bids_root(path: Path) -> bool:
    return (path / "dataset_description.json").is_file()


def _is_in_bids(path: Path) -> bool:
    kind, root = path.parent.name, path.parents[2 + ("_ses-" in path.name) :][:1]
    return (
        kind in _BIDS_TYPES
        and path.match(f"sub-*_{kind}.*")
        and path.suffix.lower() in _BIDS_EXTENSIONS
        and any(map(_is_bids_root, root))
    )


def _only_recording(root: Path) -> Path:
    import mne_bids

    found = mne_bids.find_matching_paths(
        root,
        datatypes=_BIDS_TYPES,
        suffixes=_BIDS_TYPES,
        extensions=_BIDS_EXTENSIONS,
        ignore_nosub=True,
    )
    if len(found) != 1:
        names = listing((path.basename for path in found), most=3)
        raise ValueError(
            f"this BIDS folder holds {len(found)} recordings, not one. Name the file. {names}"
        )
    return Path(found[0])


def _with_sidecars(path: Path, plain: Any) -> Any:
    """Read a recording again with the types, bad channels and events that lie beside it."""
    import mne_bids

    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path, False), verbose="error")
    # The table of events replaces the file's own annotations, and seldom lists the joins.
    there = set(zip(raw.annotations.onset.round(4), raw.annotations.description, strict=True))
    for mark in plain.annotations:
        onset, text = mark["onset"], mark["description"]
        if is_cut(text) and not mark.get("ch_names") and (round(onset, 4), text) not in there:
            raw.annotations.append(onset, mark["duration"], text)
    return raw
