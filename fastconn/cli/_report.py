"""The command that writes a result's page."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._report import _page
from ..io._atomic import check_destination
from ..io._netcdf import load
from . import _options as o


def report(
    result: Annotated[
        Path, Argument(help="A result file, or a cohort's folder.", show_default=False)
    ],
    output: Annotated[Path, Option("--output", "-o", help="The HTML file to write.")],
    title: Annotated[str | None, Option(help="The heading. By default the result's name.")] = None,
    by: Annotated[str | None, Option(help="Compare a cohort by this participants' column.")] = None,
    overwrite: o.Overwrite = False,
    quiet: o.Quiet = False,
) -> None:
    """Write one HTML page with pictures, warnings and methods."""
    if output.exists() and result.exists() and output.samefile(result):
        raise ValueError(f"{output} is the result itself. Choose another name for the output.")
    check_destination(output, overwrite)
    progress = False if quiet else None
    if result.is_dir():
        from .. import cohort

        found = cohort.open(result, progress=progress)
    else:
        found = load(result)
    heading = result.resolve().name.removesuffix(".nc") if title is None else title
    _page.report(found, output, overwrite, title=heading, by=by, progress=progress)
    if not quiet:
        print(f"Wrote {output}.")
