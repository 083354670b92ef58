"""A cohort's quality at a glance: what each recording gave, and which stand out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from .._core import Floats, Mask
from .._runtime import listing
from ._facts import Facts, counted
from ._parts import Section, picture, sections

# In robust standard deviations (Iglewicz and Hoaglin 1993).
_OUTLYING = 3.5
_MOST_LABELS = 4


@dataclass(frozen=True)
class _Column:
    heading: str
    values: Floats
    form: str
    #: The words for a value far below the others, and far above. One without is no concern.
    low: str
    high: str
    #: The least departure from the median that matters, however alike the others are.
    least: float

    @property
    def verdicts(self) -> list[str]:
        off = self.values - np.nanmedian(self.values)
        limit = max(_OUTLYING * 1.4826 * float(np.nanmedian(abs(off))), self.least)
        return [self.low if own < -limit else self.high if own > limit else "" for own in off]

    @property
    def outliers(self) -> Mask:
        return np.array(self.verdicts) != ""


@sections
def quality(facts: Facts) -> Iterator[Section]:
    if not facts.is_cohort or not (columns := list(_columns(facts))):
        return
    names = [str(name) for name in facts.result["subject"].values]
    verdicts = zip(*(column.verdicts for column in columns), strict=True)
    remarks = [", ".join(filter(None, own)) for own in verdicts]
    table = {"Subject": names}
    for column in columns:
        table[column.heading] = [
            "" if np.isnan(value) else format(value, column.form) + " !" * int(marked)
            for value, marked in zip(column.values, column.outliers, strict=True)
        ]
    marked = [f"{name} ({remark})" for name, remark in zip(names, remarks, strict=True) if remark]
    text = (
        f"Outliers, in {counted(len(marked), 'recording')} of {len(names)}: {listing(marked, 12)}."
        if marked
        else "No recording stands out from the others."
    )
    caption = (
        "A dot for each recording. Power is that of its median node, against the cohort's. An "
        f"outlier lies over {_OUTLYING} robust standard deviations from the median."
    )
    drawn = picture(_draw(columns, names, facts), caption, wide=True)
    yield Section("quality", "Quality", [drawn], text=text, table=table | {"Outlier": remarks})


def _columns(facts: Facts) -> Iterator[_Column]:
    def each(name: str) -> Floats | None:
        values, n = facts.numbers(name), facts.result.sizes["subject"]
        return None if values is None or len(values) not in (1, n) else values * np.ones(n)

    if (seconds := each("clean_duration")) is not None:
        least = float(np.nanmedian(seconds)) / 4
        yield _Column("Usable time (s)", seconds, ",.1f", "short", "", least)
    if (channels := each("n_channels")) is not None:
        least = float(np.nanmedian(channels)) / 10
        yield _Column("Channels", channels, ",.0f", "few channels", "", least)
    if (glitches := each("n_glitches")) is not None:
        yield _Column("Glitches", glitches, ",.0f", "", "glitches", 0)
    on_nodes = "power" in facts.result and {"subject", "node"} <= {*facts.result["power"].dims}
    if on_nodes and np.isfinite(decibels := _power(facts.result["power"])).any():
        yield _Column("Power (dB)", decibels, "+.1f", "low power", "high power", 6)


def _power(power: xr.DataArray) -> Floats:
    """Return decibels against the cohort, frequency by frequency, since ranges may differ."""
    rows = []
    for index in range(power.sizes["subject"]):
        own = power.variable.isel(subject=index).compute().transpose("node", ...).values
        rows.append(pd.DataFrame(own.reshape(len(own), -1)).dropna(how="all").median())
    levels = 10 * np.log10(pd.DataFrame(rows).where(lambda table: table > 0))
    return np.asarray((levels - levels.median()).mean(axis=1), float)


def _draw(columns: list[_Column], names: list[str], facts: Facts) -> Figure:
    figure = Figure(figsize=(2.8 * max(len(columns), 3), 3), layout="constrained")
    place = np.zeros(len(names))
    # Conditions within recordings do not sort the recordings.
    groups = facts.groups if facts.by and facts.result[facts.by].dims == ("subject",) else {"": {}}
    for index, select in enumerate(groups.values()):
        for name, value in select.items():
            place[facts.result[name].values == value] = index
    # The golden ratio spreads any number of dots evenly.
    across = place + 0.5 * (np.arange(len(names)) * 0.618 % 1 - 0.5)
    for ax, column in zip(figure.subplots(1, len(columns), squeeze=False)[0], columns, strict=True):
        colours = np.where(column.outliers, "#d55e00", "#8a939e")
        ax.scatter(across, column.values, 18, colours, linewidths=0)
        off = abs(column.values - np.nanmedian(column.values))
        for row in sorted(np.flatnonzero(column.outliers), key=lambda r: -off[r])[:_MOST_LABELS]:
            where = across[row], column.values[row]
            style = {"textcoords": "offset points", "fontsize": 7, "parse_math": False}
            ax.annotate(names[row][:24], where, (4, 2), **style)
        ax.set_xticks(range(len(groups)), list(groups), parse_math=False)
        ax.set(title=column.heading, xlim=(-0.6, len(groups) - 0.4))
        ax.locator_params(axis="y", integer=True, min_n_ticks=1)
        ax.spines[["top", "right"]].set_visible(False)
    return figure
