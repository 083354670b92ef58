"""The files that make up a recording, and whether they have changed."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._recordings import is_bids_root, is_in_bids
from .._runtime import as_path
from ._bids import is_bids_path

_COMPANIONS = {
    ".vhdr": (".eeg", ".vmrk", ".dat"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".data": (".head",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
}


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
    found = [path, *_companions(path), *(_sidecars(path) if is_in_bids(path) else ())]
    stamped = set()
    for file in found:
        with suppress(OSError, ValueError):
            if file.is_file():
                stat = file.stat()
                stamped.add((str(file.resolve()), stat.st_size, stat.st_mtime_ns))
    return sorted(stamped) or [(str(path), -1, -1)]


def _companions(path: Path) -> Iterator[Path]:
    suffix, stem = path.suffix.lower(), glob.escape(path.stem)
    with suppress(OSError, ValueError):
        yield from (path.with_suffix(other) for other in _COMPANIONS.get(suffix, ()))
        if suffix in (".ds", ".mff", ".mefd") or is_bids_root(path):
            yield from path.rglob("*")
        elif suffix == ".fif":
            for digits in ("[0-9]", "[0-9][0-9]"):
                yield from path.parent.glob(f"{stem}-{digits}.fif")
            yield from path.parent.glob(re.sub(r"_split-\d+", "_split-*", stem) + ".fif")
        elif suffix == ".stc":
            yield from path.parent.glob(f"{stem[:-2]}[lr]h.stc")
        elif suffix == ".vhdr":
            named = re.findall(r"(?m)^(?:Data|Marker)File=(.+)$", path.read_text(errors="replace"))
            yield from (path.parent / name.strip() for name in named)


def _sidecars(path: Path) -> Iterator[Path]:
    """Yield what BIDS applies to a recording: files above it whose entities are among its own."""
    own = set(path.name.split("_")[:-1])
    for folder in path.parents:
        for file in (*folder.glob("*_*.tsv"), *folder.glob("*_*.json")):
            *entities, suffix = file.stem.split("_")
            applies = {entity for entity in entities if not entity.startswith("space-")} <= own
            if applies and suffix not in ("scans", "sessions"):
                yield file
        if is_bids_root(folder):
            break
