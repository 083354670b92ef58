"""How a parameter of each type is given at the shell."""

import inspect
from collections.abc import Iterable
from typing import Annotated, Any

from numpy.typing import ArrayLike, DTypeLike
from typer import Option

from .._recordings import Picks
from .._runtime import RandomState
from .._transforms import Freqs, Span


def _frequencies(
    fmin: Annotated[float | None, Option(help="Lowest frequency in Hz.")] = None,
    fmax: Annotated[float | None, Option(help="Highest frequency in Hz.")] = None,
    per_octave: Annotated[float, Option(help="Frequencies per doubling.")] = 4,
    freqs: Annotated[
        list[float] | None, Option(help="Exact frequencies, instead of a range.", metavar="HZ...")
    ] = None,
) -> Freqs:
    if freqs and (fmin is not None or fmax is not None):
        raise ValueError("Give either --freqs, or --fmin and --fmax.")
    span = Span(fmin, fmax, per_octave)
    return freqs or (None if span == Span() else span)


#: A type that Typer reads, or a function whose parameters are the options and which returns the
#: value, or None if it was not given.
_FORMS: list[tuple[Any, Any]] = [
    *((kind, kind) for kind in (bool, int, float, str)),
    (Freqs, _frequencies),
    (ArrayLike, list[float]),
    (DTypeLike, str),
    (Picks, list[str]),
    (RandomState, int),
    (str | int, str),
    (str | Iterable[str], list[str]),
    (int | Iterable[int], list[int]),
]


def form_of(parameter: inspect.Parameter) -> Any:
    for kind, form in _FORMS:
        if parameter.annotation in (kind, kind | None):
            return form
    raise TypeError(f"{parameter} has no form at the shell. Add one, or declare it python_only.")
