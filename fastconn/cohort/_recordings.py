"""Whatever the user passes as `recordings` becomes one table."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._recordings import holds_samples, is_bids_root, is_recording
from .._results import as_text
from .._runtime import existing, listing, repeated, warn
from .._tables import SUBJECT_COLUMNS, find_column, read_table
from ._bids import find_bids, is_bids_path
from ._files import absolute
from ._participants import PERSON_COLUMNS, join
from ._search import is_pattern, list_folder, match_pattern

#: The files of a source model, which may differ between subjects.
MODEL_FILES = ("forward", "inverse", "noise_cov")

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_RECORDING_COLUMNS = ("recording", "path", "file", "filename")
# What tells one person's recordings apart.
_DESIGN = ("condition", "task", "session", "run")


def tabulate(recordings: Any) -> pd.DataFrame:
    """Return the columns ``subject`` and ``recording``, and any others that were given."""
    if isinstance(recordings, str | os.PathLike) and not is_bids_path(recordings):
        if is_pattern(recordings):
            table = _from_files(match_pattern(recordings))
        else:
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
            "recordings must be a list of paths, a dict from subjects to paths, a table, a "
            f"pattern or a folder, not {type(recordings).__name__}."
        )
    if not len(table):
        raise ValueError("recordings is empty.")
    if twice := repeated(table["subject"]):
        raise ValueError(
            f"These subjects are listed more than once: {listing(twice)}. Give each recording "
            "its own name, such as S01_rest."
        )
    _warn_of_namesakes(table)
    return table


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLES and path.is_file() and not holds_samples(path)


def is_missing(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value))


def _from_path(path: Path) -> pd.DataFrame:
    if is_bids_root(path):
        table = find_bids(path)
        if people := repeated(table["participant"]):
            warn(
                f"These people have more than one recording, and each is a subject: "
                f"{listing(people)}. Before statistics, select a session, task or run, or average "
                "them with average_runs. cohort.find_bids selects beforehand."
            )
        return table
    if is_table(path):
        return _from_table(read_table(path), path.parent)
    if path.is_dir() and not is_recording(path):
        table = _from_files(list_folder(path))
        listed = [file for file in sorted(path.glob("participants.*")) if is_table(file)]
        return join(table, listed[0], strict=False) if listed else table
    return _table(_names([absolute(path)]), [absolute(path)])


def _from_files(found: pd.DataFrame) -> pd.DataFrame:
    """Files are named as in a list of them, so that a cohort can be listed either way."""
    if "subject" not in found:
        found.insert(0, "subject", _names([absolute(path) for path in found["recording"]]))
    table = _from_table(found, None)
    return table if "participant" in table else table.assign(participant=table["subject"])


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
    person = find_column(given, *PERSON_COLUMNS)
    if named is not None and repeated(table["subject"]):
        person = named if person is None else person
        table["subject"] = _objects(_tell_apart(given, named, paths))
    models = {find_column(given, name): name for name in MODEL_FILES}
    for column in given.columns:
        if column in models:
            table[models[column]] = _objects([absolute(value, base) for value in given[column]])
        elif column not in (files, named):
            table[column] = given[column].reset_index(drop=True)
    if person is not None and (person != "participant" or person == named):
        table["participant"] = [as_text(value) or None for value in given[person]]
    return table


def _tell_apart(given: pd.DataFrame, named: Any, paths: list[Any]) -> list[str]:
    """Name the recordings of people who repeat: S01_rest, or else by their files."""
    design = [find_column(given, name) for name in _DESIGN]
    rows = given[[named, *(column for column in design if column is not None)]].to_numpy(object)
    names = ["_".join(filter(None, map(as_text, row))) for row in rows]
    by_files = repeated(names) and all(isinstance(path, os.PathLike) for path in paths)
    return _names(paths) if by_files else names


def _warn_of_namesakes(table: pd.DataFrame) -> None:
    if {"participant", "group"} <= set(table.columns):
        n_groups = table.groupby("participant")["group"].nunique()
        if len(both := n_groups.index[n_groups > 1]):
            warn(
                f"These participants are in more than one group, and count as one person each: "
                f"{listing(both)}. If they are different people, give them different names, or "
                "write {name} in the pattern. If they are the same, call the group a condition."
            )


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
