"""The paths that users give."""

import os
from pathlib import Path


def as_path(path: str | os.PathLike[str]) -> Path:
    """Expand a home folder. Unlike pathlib's own method, this lets "~old.edf" be a name."""
    return Path(os.path.expanduser(path))


def existing(path: str | os.PathLike[str]) -> Path:
    found = as_path(path)
    if not found.exists():
        raise FileNotFoundError(f"{found} does not exist.")
    return found
