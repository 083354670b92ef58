"""Checking a cohort's options at once, and telling the shared ones from each subject's own."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from .._analyses import declaration_of
from .._runtime import listing, random_seed, suggestion
from .._version import __version__
from ._digest import digest
from ._files import absolute
from ._job import check_source, parameters
from ._recordings import MODEL_FILES


def split_options(
    table: pd.DataFrame,
    analysis: Callable[..., Any],
    options: dict[str, Any],
    per_subject: Mapping[str, Any] | None,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the options that all subjects share, and those of each."""
    if not callable(analysis):
        raise TypeError(f"analysis must be a function, such as fc.connectivity, not {analysis!r}.")
    shared, varying = dict(options), dict(per_subject or {})
    for name in (*MODEL_FILES, "source"):
        value = shared.pop(name, None)
        if name in table and name != "source":
            if value is not None:
                raise ValueError(f"{name} is given twice: as an option, and in the table.")
            varying[name] = dict(zip(table["subject"], table[name], strict=True))
        elif isinstance(value, str | os.PathLike) and "{" in os.fspath(value):
            varying[name] = _fill_in(name, os.fspath(value), table)
        # MNE's forward models and covariances are dicts too.
        elif isinstance(value, Mapping | pd.Series) and not type(value).__module__.startswith(
            "mne"
        ):
            varying[name] = value
        elif value is not None:
            shared[name] = absolute(value)

    own: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for name, values in varying.items():
        for found, value in zip(own, _by_subject(name, values, table), strict=True):
            if name in (*MODEL_FILES, "source"):
                found[name] = absolute(value)
            elif value is not None:
                found[name] = value
    if shared.get("random_state") is not None:
        shared["random_state"] = random_seed(shared["random_state"])
    _check(analysis, shared, {*shared, *varying})
    return shared, own


def digest_settings(analysis: Callable[..., Any], shared: dict[str, Any]) -> dict[str, str]:
    """An option that is given at its default is no change."""
    defaults = {name: digest(given.default) for name, given in parameters(analysis).items()}
    digests = {name: digest(shared[name]) for name in sorted(shared)}
    changed = {name: value for name, value in digests.items() if value != defaults.get(name)}
    return {"analysis": digest(analysis), "fastconn version": __version__, **changed}


def _by_subject(name: str, values: Any, table: pd.DataFrame) -> list[Any]:
    if not isinstance(values, Mapping | pd.Series):
        raise TypeError(f"per_subject[{name!r}] must be a dict from subjects to values.")
    named = {str(key): value for key, value in values.items()}
    people = table.get("participant", table["subject"])
    keys = [s if s in named else p for s, p in zip(table["subject"], people, strict=True)]
    if not any(key in named for key in keys):
        raise ValueError(
            f"{name} names none of the subjects. It has {listing(named, 4)}, and the subjects "
            f"are {listing(table['subject'], 4)}."
        )
    return [named.get(key) for key in keys]


def _fill_in(name: str, pattern: str, table: pd.DataFrame) -> dict[str, str]:
    try:
        return {row["subject"]: pattern.format_map(row) for row in table.to_dict("records")}
    except (KeyError, ValueError, IndexError, AttributeError) as error:
        raise ValueError(
            f"Cannot fill in {name}={pattern!r}. Between braces it may have: {listing(table)}."
        ) from error


def _check(analysis: Callable[..., Any], shared: dict[str, Any], names: set[str]) -> None:
    """Refuse what would fail for every subject."""
    taken = parameters(analysis)
    builds = "forward" in names and "forward" not in taken
    if "forward" not in taken:
        check_source(shared.get("source"), builds)
    if builds:
        names = (names - set(MODEL_FILES)) | {"source"}
    if taken and not any(given.kind is given.VAR_KEYWORD for given in taken.values()):
        for name in sorted(names - set(list(taken)[1:])):
            hint = " It needs forward." if name in MODEL_FILES else suggestion(name, taken)
            raise TypeError(f"The analysis takes no option {name!r}.{hint}")

    if declared := declaration_of(analysis):
        required = {name for name, given in taken.items() if given.default is given.empty}
        if not required & (names - set(shared)):
            declared.check({k: v for k, v in shared.items() if k not in (*MODEL_FILES, "source")})
