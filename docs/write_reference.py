"""Print docs/reference.md: each public name, with its signature and its summary."""

import inspect
import re
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import fastconn as fc

INTRODUCTION = """# Reference

Every public name. `help(fc.connectivity)` and the like describe each parameter and the result.
`make reference` writes this page from the code.
"""
CONSTANTS = {
    "MEASURES": "Each measure's name, with its description, range and symmetry.",
    "__version__": "The version of fastconn.",
}


def packages() -> Iterator[ModuleType]:
    yield fc
    yield from (getattr(fc, name) for name in dir(fc) if name not in fc.__all__)


def signature(item: Any) -> str:
    if isinstance(item, type) and issubclass(item, Warning):
        return ""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(item).parameters.values()
        if parameter.name != "self"
    ]
    return re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(parameters)))


def summary(item: Any) -> str:
    return " ".join((inspect.getdoc(item) or "").partition("\n\n")[0].split())


def entries(package: ModuleType) -> Iterator[str]:
    for name in sorted(package.__all__, key=str.lower):
        item = getattr(package, name)
        if not callable(item):
            yield f"- **`{name}`**<br>{CONSTANTS[name]}"
            continue
        yield f"- **`{name}`**`{signature(item)}`<br>{summary(item)}".replace("**``", "**")
        for method, member in vars(item).items() if isinstance(item, type) else ():
            if isinstance(member, classmethod) or inspect.isfunction(member):
                bound = getattr(item, method)
                if not method.startswith("_") and bound.__module__.startswith("fastconn"):
                    yield f"  - `.{method}{signature(bound)}`<br>{summary(bound)}"


def page() -> str:
    sections = [
        f"## `{package.__name__.replace('fastconn', 'fc')}`\n\n"
        + "\n".join(entries(package))
        + "\n"
        for package in packages()
    ]
    return "\n".join([INTRODUCTION, *sections])


if __name__ == "__main__":
    print(page(), end="")
