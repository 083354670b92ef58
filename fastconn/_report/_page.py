"""The public entry point, which fills the template."""

import os
from importlib.resources import files

import xarray as xr

from .._runtime import check_destination, replacing, warn_of_suffix
from .._version import __version__


def report(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    overwrite: bool = False,
    *,
    title: str | None = None,
    by: str | None = None,
    progress: bool | None = None,
) -> None:
    """Write one HTML page with pictures, the data used, warnings and a methods paragraph.

    The page needs no other file and no network, and appears whole or not at all.

    Parameters
    ----------
    result : xarray.Dataset
        From any analysis or from `cohort.open`, perhaps through `average_bands`.
    path : path
        By convention it ends in ``.html``.
    overwrite : bool
        Whether to replace an existing file.
    title : str, optional
        The heading. By default the kind of analysis.
    by : str, optional
        For a cohort, the participants' column whose groups get a curve each. By default "group",
        if there is one. No other column appears in the page.
    progress : bool, optional
        Whether to show a bar. By default only on a terminal or in a notebook.
    """
    # Importing fastconn should not cost the second that these take.
    import jinja2

    from ._facts import Facts
    from ._methods import methods
    from ._pictures import draw_sections

    facts = Facts(result, by)
    check_destination(path, overwrite)
    warn_of_suffix(path, "HTML", "End it in .html. A browser can print it to PDF.")
    kind = (
        facts.declared.title if facts.declared else "Connectivity"
    ) + " of a cohort" * facts.is_cohort
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    page = template.render(
        title=title or kind,
        kind=kind if title else "",
        version=__version__,
        facts=facts,
        methods=methods(facts),
        sections=draw_sections(facts, progress),
    )
    with replacing(path, overwrite) as temporary:
        # A file name that is not valid Unicode may have reached a warning.
        temporary.write_text(page, "utf-8", errors="replace")
