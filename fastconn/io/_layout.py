"""What all stored results share. docs/results.md describes it."""

from pathlib import Path

PAIR = ("seed", "target")
#: What follows a measure's name in those of its tests.
FLAGS = ("_significant", "_suspect", "_genuine")


class NewerFormatError(ValueError):
    """A file is sound, but from a later release."""


def require_format(path: Path, version: int, latest: int) -> None:
    if version > latest:
        raise NewerFormatError(
            f"{path} is in format {version}, but this fastconn reads only up to format {latest}. "
            "Upgrade fastconn."
        )
