"""From a declared analysis to its options, which follow its signature and its docstring."""

import inspect
import re
from collections.abc import Callable
from inspect import Parameter
from typing import Annotated, Any

from typer import Option

from .._analyses import ANALYSES, Analysis, Description, descriptions
from ._forms import form_of
from ._preparation import annotated, preparation_options

COMMANDS = {name.replace("_", "-"): declared for name, declared in ANALYSES.items()}
# The commands give these in other ways.
_ELSEWHERE = ("source", "progress")


def with_options(command: Callable[..., None], declared: Analysis) -> Callable[..., None]:
    """Put the analysis's options in the place of the command's ``**given``."""
    *own, _ = inspect.signature(command).parameters.values()
    added = [p for p in options_of(declared) if p.name not in {mine.name for mine in own}]
    merged = [p.replace(kind=Parameter.KEYWORD_ONLY) for p in (*own, *added)]
    command.__signature__ = inspect.Signature(merged)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in merged}
    return command


def options_of(declared: Analysis) -> list[Parameter]:
    described, found = descriptions(declared.function.__doc__), list[Parameter]()
    for name, (parameter, form) in _forms(declared).items():
        found += (
            _parts(name, form, declared)
            if inspect.isfunction(form)
            else [_option(parameter, form, described[name])]
        )
    return found + preparation_options()


def arguments(declared: Analysis, given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return what was given for the analysis, and what for preparing its recording."""
    forms = _forms(declared).items()
    values = {name: _value(parameter, form, declared, given) for name, (parameter, form) in forms}
    if picks := values.get("picks"):
        # A name picks even a bad channel, so marking it is not enough.
        values["picks"] = [name for name in picks if name not in (given["exclude"] or ())]
    return {k: v for k, v in values.items() if v is not None}, set_only(
        {p.name: given[p.name] for p in preparation_options()}
    )


def set_only(options: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value for name, value in options.items() if value is not None and value is not False
    }


def _forms(declared: Analysis) -> dict[str, tuple[Parameter, Any]]:
    return {
        name: (parameter, form_of(parameter))
        for name, parameter in declared.parameters.items()
        if name not in (*_ELSEWHERE, *declared.python_only)
    }


def _parts(name: str, form: Any, declared: Analysis) -> list[Parameter]:
    """Return a form's options, but for those that are the analysis's own parameters."""
    taken = declared.parameters.keys() - {name}
    return [part for part in annotated(form) if part.name not in taken]


def _value(parameter: Parameter, form: Any, declared: Analysis, given: dict[str, Any]) -> Any:
    if not inspect.isfunction(form):
        return given.get(parameter.name)
    parts = {part.name: given[part.name] for part in _parts(parameter.name, form, declared)}
    asks = "default" in inspect.signature(form).parameters
    return form(**parts, **({"default": parameter.default} if asks else {}))


def _option(parameter: Parameter, form: Any, described: Description) -> Parameter:
    """An option that is left out is None, so that the default stays the function's."""
    default, flag = parameter.default, parameter.name.replace("_", "-")
    text = " ".join(described.text.replace("`", "").split())
    if choices := re.findall(r'"(\w+)"', described.kind):
        text += f" Choices: {', '.join(choices)}."
    if not (default is None or default is False or default is Parameter.empty):
        several = isinstance(default, tuple | range)
        text += f" Default: {' '.join(map(str, default)) if several else default}."
    flags = [f"--{flag}/--no-{flag}" if default is True else f"--{flag}"] * (form is bool)
    metavar = {list[str]: "NAME...", list[int]: "N...", list[float]: "X..."}.get(form)
    option = Option(*flags, help=text, metavar=metavar, show_default=False)
    absent = Parameter.empty if default is Parameter.empty else None
    return parameter.replace(annotation=Annotated[form | None, option], default=absent)
