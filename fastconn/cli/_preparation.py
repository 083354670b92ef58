"""What commands do to a recording before its analysis: exclude channels, and model sources."""

import inspect
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .._recordings import read_file, select
from .._runtime import listing, warn
from ._sources import source_model


def annotated(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return the parameters that are options at the shell."""
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if typing.get_origin(p.annotation) is Annotated]


def preparation_options() -> list[inspect.Parameter]:
    """Return the options that every analysis's command has."""
    return annotated(prepared) + annotated(source_model)


def prepared(
    recording: Any,
    function: Any,
    exclude: Annotated[
        list[str] | None, Option(help="Channels to treat as bad.", metavar="NAME...")
    ] = None,
    # By naming it, this function tells a cohort that it makes the source model itself.
    forward: Path | None = None,
    **options: Any,
) -> Any:
    """Run an analysis with the options of its command."""
    data = read_file(recording) if isinstance(recording, Path) else recording
    if exclude and hasattr(data, "ch_names"):
        if absent := [name for name in exclude if name not in data.ch_names]:
            warn(f"--exclude names channels that the recording lacks: {listing(absent)}.")
        exclude = [name for name in exclude if name not in absent]
    data = without_channels(data, exclude)
    model = {p.name: options.pop(p.name) for p in annotated(source_model) if p.name in options}
    return function(data, source=source_model(data, forward, **model), **options)


def without_channels(data: Any, exclude: list[str] | None) -> Any:
    """Mark channels as bad, in an object that was opened for this command."""
    if exclude:
        if not hasattr(data, "info"):
            raise ValueError("--exclude needs a recording with channel names. Use --picks.")
        select("--exclude", exclude, data.ch_names)
        data.info["bads"] = list(dict.fromkeys([*data.info["bads"], *exclude]))
    return data
