"""Finding recordings in a BIDS folder, and applying their sidecars."""

from pathlib import Path
from typing import Any

from .._runtime import listing
from ._from_mne import is_cut

_BIDS_TYPES = ("meg", "eeg", "ieeg")
_BIDS_EXTENSIONS = (".bdf", ".con", ".ds", ".edf", ".fif", ".mefd", ".set", ".sqd", ".vhdr")


def is_bids_root(path: Path) -> bool:
    return (path / "dataset_description.json").is_file()


def is_in_bids(path: Path) -> bool:
    kind, root = path.parent.name, path.parents[2 + ("_ses-" in path.name) :][:1]
    return (
        kind in _BIDS_TYPES
        and path.match(f"sub-*_{kind}.*")
        and path.suffix.lower() in _BIDS_EXTENSIONS
        and any(map(is_bids_root, root))
    )


def recordings_in(root: Path) -> list[Any]:
    """Return the BIDSPath of each person's recordings, in order."""
    import mne_bids

    found = mne_bids.find_matching_paths(
        root,
        datatypes=_BIDS_TYPES,
        suffixes=_BIDS_TYPES,
        extensions=_BIDS_EXTENSIONS,
        ignore_nosub=True,
    )
    return sorted(filter(_is_recording, found), key=lambda path: (path.basename, path.datatype))


def only_recording(root: Path) -> Path:
    if len(found := recordings_in(root)) != 1:
        names = listing((path.basename for path in found), most=3)
        raise ValueError(
            f"this BIDS folder holds {len(found)} recordings, not one. Name the file. {names}"
        )
    return Path(found[0])


def with_sidecars(path: Path, plain: Any) -> Any:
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


def _is_recording(path: Any) -> bool:
    return (
        path.subject not in (None, "emptyroom")
        and path.task != "noise"
        and path.acquisition not in ("calibration", "crosstalk")
        # The first part of a split file leads to the others.
        and int(path.split or 1) == 1
    )
