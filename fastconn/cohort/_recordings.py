"""Whatever the user passes as `recordings` becomes one table."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._recordings import is_bids_root
from .._runtime import existing, listing, repeated, warn
from .._tables import SUBJECT_COLUMNS, find_column, read_table
from ._bids import find_bids, is_bids_path
from ._files import absolute

#: The files of a source model, which may differ between subjects.
MODEL_FILES = ("forward", "inverse", "noise_cov")

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_RECORDING_COLUMNS = ("recording", "path", "file", "filename")


def tabulate(recordings: Any) -> pd.DataFrame:
    """Return the columns ``subject`` and ``recording``, and any others that were given."""
    if isinstance(recordings, str | os.PathLike) and not is_bids_path(recordings):
        table = _from_path(existing(recordings))
    elif isinstance(recordings, pd.DataFrame):
        table = _from_table(recordings, None)
    elif isinstance(recordings, Mapping | pd.Series):
        pairs = list(recordings.items())
        table = _table([name for name, _ in pairs], [absolute(value) for _, value in pairs])
    elif isinstance(recordings, Iterable) or is_bids_path(recordings):
        paths = [recordings] if is_bids_path(recordings) else list(recordings)
        paths = [absolute(path) for path in paths]
        table = _table(_names(paths), paths)
    else:
        raise TypeError(
            "recordings must be a list of paths, a dict from subjects to paths, a table or a "
            f"BIDS folder, not {type(recordings).__name__}."
        )
    if not len(table):
        raise ValueError("recordings is empty.")
    if twice := repeated(table["subject"]):
        raise ValueError(
            f"These subjects are listed more than once: {listing(twice)}. Give each recording "
            "its own name, such as S01_rest."
        )
    return table


def is_missing(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value))


def _from_path(path: Path) -> pd.DataFrame:
    if is_bids_root(path):
        table = find_bids(path)
        if people := repeated(table["participant"]):
            warn(
                f"These people have more than one recording, and each is a subject: "
                f"{listing(people)}. Before statistics, select a session, task or run, or average "
                "with groupby('participant'). cohort.find_bids selects beforehand."
            )
        return table
    if path.suffix.lower() in _TABLES:
        return _from_table(read_table(path), path.parent)
    if path.is_dir() and path.suffix.lower() not in (".ds", ".mff", ".mefd"):
        raise ValueError(
            f"{path} is a folder, but not a BIDS one: it has no dataset_description.json. List "
            f"the recordings in it, as {path / '*.edf'} does in a shell, and "
            f"sorted(Path({str(path)!r}).glob('*.edf')) in Python."
        )
    return _table(_names([absolute(path)]), [absolute(path)])


def _from_table(given: pd.DataFrame, base: Path | None) -> pd.DataFrame:
    if str(given.index.name).lower() in SUBJECT_COLUMNS:
        given = given.reset_index()
    if (files := find_column(given, *_RECORDING_COLUMNS)) is None:
        raise ValueError(
            f"A table of recordings needs the column 'recording', but has {listing(given.columns)}."
        )
    paths = [absolute(value, base) for value in given[files]]
    named = find_column(given, *SUBJECT_COLUMNS)
    table = _table(_names(paths) if named is None else list(given[named]), paths)
    models = {find_column(given, name): name for name in MODEL_FILES}
    for column in given.columns:
        if column in models:
            table[models[column]] = _objects([absolute(value, base) for value in given[column]])
        elif column not in (files, named):
            table[column] = given[column].reset_index(drop=True)
    return table


def _table(names: list[Any], recordings: list[Any]) -> pd.DataFrame:
    for position, name in enumerate(names, 1):
        if is_missing(name) or name == "":
            raise ValueError(f"Recording number {position} has no subject name.")
    texts = _objects([str(name) for name in names])
    return pd.DataFrame({"subject": texts, "recording": _objects(recordings)})


def _objects(values: list[Any]) -> pd.Series:
    """pandas would look inside arrays and MNE's objects."""
    return pd.Series(np.fromiter(values, object, len(values)), dtype=object)


def _names(paths: list[Any]) -> list[str]:
    """Name files by their stems, or where those repeat, by the parts in which the paths differ."""
    if wrong := [type(path).__name__ for path in paths if not isinstance(path, os.PathLike)]:
        raise TypeError(
            f"A list of recordings must hold paths, not {wrong[0]}. Name anything else in a "
            "dict from subjects to recordings."
        )
    files = [Path(path) for path in paths]
    stems = [Path(file.name.removesuffix(".gz")).stem for file in files]
    if len(set(stems)) == len(stems) or len(set(files)) < len(files):
        return stems
    parts = [(*file.parent.parts, stem) for file, stem in zip(files, stems, strict=True)]
    if len(set(parts)) < len(parts):
        parts = [file.parts for file in files]
    same = {i for i, column in enumerate(zip(*parts, strict=False)) if len(set(column)) == 1}
    return ["/".join(p for i, p in enumerate(own) if i not in same) or own[-1] for own in parts]
