"""The files that commands read and write."""

from pathlib import Path
from typing import Any

from .._runtime.paths import as_path, existing
from ..io._atomic import check_destination
from ..io._netcdf import load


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
