"""The files that make up a recording, and whether they have changed."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._recordings import files_of
from .._runtime import as_path
from ._bids import is_bids_path


def absolute(value: Any, base: Path | None = None) -> Any:
    """Workers have working directories of their own. Links stay: their names tell the format."""
    if is_bids_path(value):
        return value.copy().update(root=absolute(value.root, base), check=False)
    if isinstance(value, str | os.PathLike):
        return ((base or Path()) / as_path(value)).absolute()
    return value


def stamps(recording: Any) -> list[tuple[str, int, int]]:
    """Return the place, size and time of each file. Reading them all would take too long."""
    path = as_path(recording).absolute()
    stamped = set()
    for file in files_of(path):
        with suppress(OSError, ValueError):
            if file.is_file():
                stat = file.stat()
                stamped.add((str(file.resolve()), stat.st_size, stat.st_mtime_ns))
    return sorted(stamped) or [(str(path), -1, -1)]
