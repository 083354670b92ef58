"""The command that writes a result's page."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .._report import report as write_report
from .._results import check_suffix
from . import _options as o
from ._files import check_output, open_result


def report(
    result: o.Result,
    output: Annotated[Path, Option("--output", "-o", help="The HTML file to write.")],
    title: Annotated[str | None, Option(help="The heading. By default the result's name.")] = None,
    by: Annotated[
        str | None, Option(help="Split every picture by this participants' column.")
    ] = None,
    overwrite: o.Overwrite = False,
    quiet: o.Quiet = False,
) -> None:
    """Write one HTML page with pictures, warnings and methods."""
    check_suffix(output, ".html", ".htm")
    check_output(output, result, "result", overwrite)
    found, progress = open_result(result, quiet), False if quiet else None
    heading = result.resolve().name.removesuffix(".nc") if title is None else title
    write_report(found, output, overwrite, title=heading, by=by, progress=progress)
    if not quiet:
        print(f"Wrote {output}.")
