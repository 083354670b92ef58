"""The start of every recipe: a Raw that may be changed."""

import os
from typing import Any

import mne

from .._recordings import Picks, channel_rows, read_file


def as_raw(raw: Any) -> Any:
    opened = read_file(raw) if isinstance(raw, str | os.PathLike) else raw
    if not isinstance(opened, mne.io.BaseRaw):
        raise TypeError(f"raw must be an MNE Raw or its path, not {type(opened).__name__}.")
    return opened


def loaded_copy(raw: Any, picks: Picks | None) -> Any:
    """Return a copy in memory of the picked channels, by default the good brain channels."""
    opened = as_raw(raw)
    rows = channel_rows(opened.info, picks)
    return opened.copy().pick(rows, verbose="warning").load_data(verbose="warning")
