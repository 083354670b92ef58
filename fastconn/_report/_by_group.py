"""One picture for each group, on one colour scale."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._core import Floats
from .._results import Quantity, Selection
from ..plot import Scale
from ._facts import Facts
from ._parts import Picture, picture

#: Gives the values that a picture of this selection would show, and what they are.
Shown = Callable[[Selection], tuple[Quantity, Floats]]


def by_group(
    facts: Facts,
    chosen: Selection,
    draw: Callable[..., Figure],
    shown: Shown,
    caption: str,
    small: bool = False,
    **select: Any,
) -> Iterator[Picture]:
    """Call ``draw(result, measure, **select)`` with each group, and with limits that suit all."""
    result, groups, limits = chosen.result, facts.groups, None
    if len(groups) > 1:
        parts = [shown(Selection.of(result, chosen.name, select | own)) for own in groups.values()]
        pooled = np.concatenate([values.ravel() for _, values in parts])
        limits = Scale(parts[0][0], pooled, None, None, trim=0.2 * (pooled.size > 2000)).limits
    for index, (name, own) in enumerate(groups.items()):
        figure = draw(result, chosen.name, limits=limits, **select | own)
        found = picture(figure, ": ".join(filter(None, [name, caption])), small)
        yield replace(found, first=len(groups) > 1 and not index)


def mean_on(*dims: str, local: bool | None = None) -> Shown:
    def shown(chosen: Selection) -> tuple[Quantity, Floats]:
        pooled = chosen if "target" in dims else chosen.pooled(local)
        return pooled.quantity, pooled.mean(*dims)

    return shown
