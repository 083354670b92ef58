"""The one way in: whatever the user passes as `data` becomes a Recording."""

import math
import os
import sys
from collections.abc import Iterator, Sized
from typing import Any

from .._runtime import positive
from ._from_arrays import from_arrays
from ._from_files import read_file
from ._from_mne import from_epochs, from_raw, from_source_estimates, is_source_estimate
from ._picks import Picks
from ._recording import Recording

#: Raw, Epochs, source estimates, a path or an array. MNE's classes carry no type information.
Data = Any


def open_recording(data: Data, sfreq: float | None, picks: Picks | None) -> Recording:
    if sfreq is not None:
        sfreq = positive("sfreq", sfreq)
    if isinstance(data, str | os.PathLike):
        data = read_file(data)
    # Epochs are iterators too, but have a length.
    if isinstance(data, Iterator) and not isinstance(data, Sized):
        data = list(data)

    recording = _from_mne_object(data, picks)
    if recording is None:
        return from_arrays(data, sfreq, picks)
    if sfreq is not None and not math.isclose(sfreq, recording.sfreq, rel_tol=1e-6):
        raise ValueError(
            f"sfreq={sfreq:g} was given, but the recording is sampled at {recording.sfreq:g} Hz. "
            "Leave sfreq out: only arrays need it."
        )
    return recording


def _from_mne_object(data: Data, picks: Picks | None) -> Recording | None:
    # Whoever holds an MNE object has imported MNE; users of arrays need not wait for it.
    mne = sys.modules.get("mne")
    if mne is None or type(data).__module__.startswith("numpy"):
        return None
    if isinstance(data, mne.io.BaseRaw):
        return from_raw(data, picks)
    if isinstance(data, mne.BaseEpochs):
        return from_epochs(data, picks)
    items = data if isinstance(data, list | tuple) else [data]
    if items and all(is_source_estimate(item) for item in items):
        return from_source_estimates(items, picks)
    if any(isinstance(item, mne.io.BaseRaw) for item in items):
        raise TypeError("data is a list of Raw objects. Join them with mne.concatenate_raws.")
    return None
