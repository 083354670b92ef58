"""What commands do to a recording before its analysis: open it, and model its sources."""

import ast
import inspect
import typing
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .._recordings import (
    RECORDING_KEYWORDS,
    check_recording_options,
    info_of,
    is_reader_option,
    open_recording,
)
from .._runtime import as_path
from ._sources import source_model


def annotated(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return the parameters that are options at the shell."""
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if typing.get_origin(p.annotation) is Annotated]


def preparation_options() -> list[inspect.Parameter]:
    """Return the options that every analysis's command has."""
    return annotated(as_keywords) + annotated(source_model)


def as_keywords(
    exclude: Annotated[
        list[str] | None, Option(help="Channels to treat as bad.", metavar="NAME...")
    ] = None,
    names: Annotated[
        list[str] | None,
        Option(help="The channels' names in order, or pairs such as AUX=POz.", metavar="NAME..."),
    ] = None,
    positions: Annotated[
        str | None,
        Option(help="A montage, such as standard_1020, or a table of name, x, y and z."),
    ] = None,
    frame: Annotated[str | None, Option(help="That of the positions: head, mni or mri.")] = None,
    reference: Annotated[str | None, Option(help="A new reference: average or bipolar.")] = None,
    reject: Annotated[str | None, Option(help="auto: cut out glitches.")] = None,
    resample: Annotated[float | None, Option(help="A lower sampling rate, in Hz.")] = None,
    duration: Annotated[
        float | None, Option(help="Use only the first so many clean seconds.")
    ] = None,
    n_epochs: Annotated[int | None, Option(help="Use only so many epochs, evenly spread.")] = None,
    reader: Annotated[
        list[str] | None,
        Option(help="Options for the file's reader, such as variable=eeg.", metavar="KEY=VALUE..."),
    ] = None,
    **others: Any,
) -> dict[str, Any]:
    """Turn the options for the recording into `open_recording`'s keywords, and keep the others."""
    named: Any = names
    if names and all("=" in name for name in names):
        named = dict(name.split("=", 1) for name in names)
    elif names and len(names) == 1:
        named = [name.strip() for name in names[0].split(",")]
    # Workers have working directories of their own.
    table = as_path(positions).absolute() if positions and as_path(positions).exists() else None
    given = {
        "exclude": exclude,
        "names": named,
        "positions": table or positions,
        "frame": frame,
        "reference": reference,
        "reject": reject,
        "resample": resample,
        "duration": duration,
        "n_epochs": n_epochs,
    }
    check_recording_options(**given)
    given = {name: value for name, value in given.items() if value is not None}
    return given | dict(map(_reader_option, reader or ())) | others


def _reader_option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not is_reader_option(key := key.replace("-", "_")):
        raise ValueError(
            f"--reader takes an option of the file's reader with its value, such as "
            f"data_format=int32, not {text!r}."
        )
    with suppress(ValueError, SyntaxError):
        return key, ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    return key, value.replace("\\t", "\t")


def recording_keywords(function: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Take out of `options` those that are for opening the recording."""
    own = {*inspect.signature(function).parameters, *inspect.signature(source_model).parameters}
    wanted = [
        name
        for name in options
        if name in RECORDING_KEYWORDS or (name not in own and is_reader_option(name))
    ]
    return {name: options.pop(name) for name in wanted}


def prepared(
    recording: Any,
    function: Any,
    # By naming it, this function tells a cohort that it makes the source model itself.
    forward: Path | None = None,
    **options: Any,
) -> Any:
    """Run an analysis with the options of its command."""
    data = open_recording(recording, **recording_keywords(function, options))
    model = {p.name: options.pop(p.name) for p in annotated(source_model) if p.name in options}
    info = info_of(data) if model.get("template") else data.info
    return function(data, source=source_model(info, forward, **model), **options)
