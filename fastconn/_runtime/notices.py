"""Warnings about doubtful data, which are shown to the user and kept with the result."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class DataWarning(UserWarning):
    """Something in the data was left out, or makes part of the result doubtful.

    Examples
    --------
    >>> signals = np.random.default_rng(0).standard_normal((3, 2000))
    >>> signals[2] = 0
    >>> fc.connectivity(signals, [10], sfreq=200).attrs["warnings"]
    'Flat throughout, ...'
    """


def warn(message: str) -> None:
    """Warn, pointing at the user's own line."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
    if (held := _held.get()) is not None:
        held.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fastconn":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)


@contextmanager
def collect_warnings(show: bool = True) -> Iterator[list[str]]:
    """Gather the messages of the warnings given inside. Without `show`, they go no further."""
    messages: list[str] = []
    store = _collected if show else _held
    token = store.set(messages)
    try:
        yield messages
    finally:
        store.reset(token)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def joined(items: list[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
