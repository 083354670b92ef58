"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[float], object]


def ignore(_: float) -> None:
    """An `Advance` that shows nothing."""


@contextmanager
def bar(progress: bool | None, total: float, label: str) -> Iterator[Advance]:
    """Yield a function that advances a bar. With ``progress=None`` only a person gets one."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield ignore
        return

    from tqdm.auto import tqdm

    with tqdm(
        total=total,
        desc=label,
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left",
        delay=0 if progress else 0.5,
        leave=bool(progress),
    ) as shown:
        yield lambda amount: shown.update(min(amount, total - shown.n))
