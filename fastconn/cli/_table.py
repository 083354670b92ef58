"""The table command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..io._atomic import check_destination
from ..io._netcdf import load
from ..io._save_table import save_table
from . import _options as o


def table(
    result: Annotated[
        Path, Argument(help="A result file, or a cohort's folder.", show_default=False)
    ],
    output: Annotated[Path, Option("--output", "-o", help="The .csv, .tsv or .xlsx to write.")],
    variables: Annotated[
        list[str] | None, Option(help="Only these, such as wpli or power.", metavar="NAME...")
    ] = None,
    pairs: Annotated[str, Option(help="ordered, or unique for one row a pair.")] = "ordered",
    overwrite: o.Overwrite = False,
    quiet: o.Quiet = False,
) -> None:
    """Write a result as a table, with a row per connection."""
    from .. import cohort

    check_destination(output, overwrite)
    found = cohort.open(result) if result.is_dir() else load(result)
    save_table(found, output, variables, pairs=pairs, overwrite=overwrite)
    if not quiet:
        print(f"Wrote {output}.")
