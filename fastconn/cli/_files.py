"""The files that commands read and write."""

from pathlib import Path
from typing import Any

from .._results import load
from .._runtime import as_path, check_destination, existing


def check_output(output: Path, given: Path, what: str, overwrite: bool) -> None:
    output, given = as_path(output), as_path(given)
    if output.exists() and given.exists() and output.samefile(given):
        raise ValueError(f"{output} is the {what} itself. Choose another name for the output.")
    check_destination(output, overwrite)


def open_result(path: Path, quiet: bool) -> Any:
    """Open a result file, or a cohort's folder."""
    if not existing(path).is_dir():
        return load(path)
    from .. import cohort

    return cohort.open(path, progress=False if quiet else None)
