"""From a column of cells to numbers or text."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._runtime import warn

_MISSING = {"", "n/a", "#n/a"}
# These can be someone's initials, so they are missing only among numbers.
_MISSING_NUMBER = {"na", "nan", "null", "none", "-", ".", "?", "\u2013", "\u2014"}
_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|name|label|code)|sub|subj|session|run|recording|file|path|seed|target|node"
    r"|(subject|participant|patient|channel|electrode|contact)[\W_]?(id|no\.?|nr\.?|number)?)"
    r"|.*[a-z]I[dD]"
)
_FILES = re.compile(r"(?i)recording|file(name)?|path|forward|inverse|noise_cov")
_PLAIN = {
    mark: re.compile(rf"[-+]?(\d+(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?|[-+]?[iI]nf", re.ASCII)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d?\d?([{other} '\xa0\u202f]\d\d\d)+(\{mark}\d+)?", re.ASCII)
    for mark, other in (".,", ",.")
}
# Full-width digits and signs, and the typographic minus.
_NARROW = {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"} | {0x2212: "-"}
# Leading zeros, or more digits than a float keeps.
_CODE = re.compile(r"0\d+|\d{16,}")

Cells = list[tuple[int, Any]]


def as_number(cell: Any, mark: str) -> float | None:
    if not isinstance(cell, str):
        return float(cell)
    text = cell.translate(_NARROW)
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d\{mark}]", "", text)
    return float(text.replace(mark, ".")) if _PLAIN[mark].fullmatch(text) else None


def is_number(cell: Any) -> bool:
    return any(as_number(cell, mark) is not None for mark in ".,")


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(name))


def decimal_mark(columns: Iterable[Cells], sep: str | None) -> str:
    """Tell the mark from the numbers that can be read in one way only."""
    votes, doubtful = {".": 0, ",": 0}, []
    for cells in columns:
        given = [(line, cell) for line, cell in cells if not _is_absent(cell)]
        for line, cell in given if all(is_number(cell) for _, cell in given) else ():
            point, comma = as_number(cell, "."), as_number(cell, ",")
            if point is None or comma is None:
                votes["," if point is None else "."] += 1
            elif point != comma:
                doubtful.append((line, cell))
    used = {mark for mark, n in votes.items() if n}
    # Without such numbers, trust only the mark that goes with the separator.
    usual = "," if sep == ";" else "."
    if doubtful and len(used) != 1 and (used or any(usual not in cell for _, cell in doubtful)):
        line, cell = next((entry for entry in doubtful if usual not in entry[1]), doubtful[0])
        raise ValueError(
            f"On line {line}, {cell} may be {as_number(cell, '.'):g} or {as_number(cell, ','):g}. "
            "Give decimal='.' or decimal=','."
        )
    return max(votes, key=lambda mark: (votes[mark], mark == usual))


def convert(file: str, name: str, cells: Cells, mark: str, as_text: bool, first: bool) -> pd.Series:
    values = [cell for _, cell in cells]
    numbers = [as_number(cell, mark) for cell in values]
    coded = any(isinstance(cell, str) and _CODE.fullmatch(cell) for cell in values)
    absent = _is_missing if first else _is_absent
    words = [(at, c) for (at, c), n in zip(cells, numbers, strict=True) if n is None]
    odd = [(line, cell) for line, cell in words if not absent(cell)]
    n_numbers = len(values) - len(words)

    if not (as_text or coded):
        if not odd and (n_numbers or all(map(_is_missing, values))):
            floats = np.array(numbers, float)
            whole = (np.abs(floats) < 2**53).all() and (floats % 1 == 0).all()
            pointed = any(isinstance(cell, str) and mark in cell for cell in values)
            return pd.Series(floats.astype(np.int64) if whole and not pointed else floats)
        if odd and (all(is_number(c) for _, c in odd) or (n_numbers > len(odd) and not first)):
            warn(
                f"{file}: the column {name!r} is read as text, because line {odd[0][0]} has "
                f"{odd[0][1]!r} among its numbers. Write n/a for a missing value, and keep to "
                "one decimal mark."
            )
    texts = [None if _is_missing(cell) else text_of(cell) for cell in values]
    # macOS splits accents from their letters. A file's name must stay as it is.
    if not _FILES.fullmatch(name):
        texts = [text and unicodedata.normalize("NFC", text) for text in texts]
    if not as_text:
        _warn_of_spellings(file, name, [text for text in texts if text])
    return pd.Series([np.nan if text is None else text for text in texts])


def _warn_of_spellings(file: str, name: str, texts: list[str]) -> None:
    seen: dict[str, str] = {}
    for text in texts:
        first = seen.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        if first != text:
            warn(f"{file}: {name!r} has both {first!r} and {text!r}, which count as two values.")
            return


def text_of(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def _is_absent(cell: Any) -> bool:
    return _is_missing(cell) or (isinstance(cell, str) and cell.lower() in _MISSING_NUMBER)
