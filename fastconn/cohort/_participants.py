"""Matching a table of participants to a cohort's subjects."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._runtime import listing, repeated, warn
from .._tables import SUBJECT_COLUMNS, as_table, find_column

PERSON_COLUMNS = ("participant", "participant_id")


def join(subjects: pd.DataFrame, participants: Any, strict: bool = True) -> pd.DataFrame:
    """Add the participants' columns to a table that has the column ``subject``."""
    table = as_table(participants)
    if not isinstance(table, pd.DataFrame) or not len(table.columns):
        raise TypeError("participants must be a table with columns, or the path of one.")
    if not isinstance(table.index, pd.RangeIndex) and (
        table.index.name or not pd.api.types.is_integer_dtype(table.index)
    ):
        table = table.reset_index()
    if twice := repeated(table.columns):
        raise ValueError(f"participants has more than one column named {listing(twice)}.")
    column = find_column(table, *SUBJECT_COLUMNS)
    column = table.columns[0] if column is None else column
    table = table[table[column].notna()]
    ids = [_plain(value) for value in table[column]]
    if twice := repeated(ids):
        raise ValueError(f"These participants are listed more than once: {listing(twice)}.")

    place = {name: row for row, name in enumerate(ids)}
    people = subjects.get("participant", subjects["subject"])
    rows = [_find(place, *names) for names in zip(subjects["subject"], people, strict=True)]
    unlisted = [name for name, row in zip(subjects["subject"], rows, strict=True) if row < 0]
    if strict and len(unlisted) == len(rows):
        raise ValueError(
            f"The participants' column {column!r} names none of the subjects. It has "
            f"{listing(table[column], 4)}, and the subjects are {listing(unlisted, 4)}."
        )
    if unlisted:
        warn(f"Not among the participants, so their columns are missing: {listing(unlisted)}.")

    matched = table.reset_index(drop=True).reindex(rows).set_axis(subjects.index)
    joined = subjects.copy()
    if "participant" not in joined and list(matched[column]) != list(subjects["subject"]):
        joined["participant"] = matched[column]
    elif "participant" in joined and list(people) == list(subjects["subject"]):
        # A plain folder takes each file for a person, until a table says whose it is.
        same = [row < 0 or ids[row] == _plain(p) for row, p in zip(rows, people, strict=True)]
        joined["participant"] = people.where(same, matched[column])
    for name in matched.columns.drop(column):
        taken = name in ("subject", "recording") or (not strict and name in subjects)
        joined[f"participant_{name}" if taken else name] = matched[name]
    if "participant" not in joined and (named := find_column(joined, *PERSON_COLUMNS)) is not None:
        joined["participant"] = joined[named]
    return joined


def as_lists(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Return columns as JSON holds them."""
    return {str(name): [_value(value) for value in table[name]] for name in table.columns}


def as_array(values: list[Any]) -> Any:
    """What is missing becomes NaN among numbers, and "" among text."""
    given = [value for value in values if value is not None]
    if any(isinstance(value, str) for value in given):
        return np.array(["" if value is None else str(value) for value in values])
    return np.array(values, None if len(given) == len(values) else float)


def _value(value: Any) -> Any:
    if pd.isna(value) is True:
        return None
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if isinstance(value, int | float) else str(value)


def _plain(value: object) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    # macOS decomposes the accents in file names.
    return unicodedata.normalize("NFC", text).removeprefix("sub-")


def _find(place: dict[str, int], subject: str, person: object) -> int:
    """Return the row of the subject, or of the longest start of its name, as S01 is of S01_rest."""
    name = _plain(subject)
    starts = [name[: cut.start()] for cut in re.finditer(r"[\W_]", name)]
    return next((place[key] for key in (name, _plain(person), *starts[::-1]) if key in place), -1)
