"""What a variable is called, which value means "nothing", and the colours that follow from it."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize

from .._core.arrays import Floats
from .._runtime.arguments import number
from ..io._layout import FLAGS, PAIR
from ..measures._table import MEASURES, TABLE
from ._canvas import FAINT, inches, percent, plain

Limits = tuple[float, float] | None
Colours = str | Colormap | None

_SIGNED = ("z", "difference", "oaec_spurious", "oaec_corrected", "density", "corrected_density")
_SAMPLE = 2**16
_NAMES = {"z": "Mean z-score", "p": "p-value", "p_corrected": "Corrected p-value"}


@dataclass(frozen=True)
class Quantity:
    name: str
    label: str
    neutral: float
    signed: bool
    #: "lead": the reverse connection mirrors the value. "each": it has a value of its own.
    direction: Literal["none", "lead", "each"]
    share: bool = False

    @classmethod
    def of(cls, array: xr.DataArray) -> "Quantity":
        name = "value" if array.name is None else str(array.name)
        if info := MEASURES.get(name):
            directed = info.symmetry != "symmetric"
            return cls(
                name,
                info.description + " (rad)" * (name == "phase"),
                TABLE[name].midpoint(_sample(array)) if directed else 0,
                directed or info.range[0] < 0,
                "lead" if directed else "none",
            )
        label = str(array.attrs.get("long_name", _NAMES.get(name, name)))
        if flag := name.endswith(FLAGS):
            label = "Share {2} in {0}".format(*name.rpartition("_"))
        elif "units" in array.attrs:
            label += f" ({array.attrs['units']})"
        each = name.partition("_")[0] in ("cfs", "pac", "mixing")
        share = flag or name in ("density", "corrected_density")
        return cls(name, label, 0, name in _SIGNED, "each" if each else "none", share)

    @property
    def cyclic(self) -> bool:
        return self.name == "phase"

    def magnitude(self) -> "Quantity":
        """Return what the distance from the neutral value is."""
        text = self.label[0].lower() + self.label[1:]
        label = f"Distance of {text} from {self.neutral:g}" if self.neutral else f"Absolute {text}"
        return Quantity(f"|{self.name}|", label, 0, False, "none")

    def wrapped(self, length: float) -> str:
        """Return the label, broken to fit along so many inches."""
        width = max(16, int(13 * length))
        n_lines = len(textwrap.wrap(self.label, width))
        # The narrowest width that needs no more lines leaves no word alone on the last.
        while width > 16 and len(textwrap.wrap(self.label, width - 1)) == n_lines:
            width -= 1
        return "\n".join(map(plain, textwrap.wrap(self.label, width, break_long_words=False)))


class Scale:
    """Values to colours. Pale means nothing, in every picture."""

    def __init__(
        self,
        quantity: Quantity,
        values: Floats,
        limits: Limits,
        cmap: Colours,
        *,
        trim: float = 0,
        lines: bool = False,
    ) -> None:
        """`trim` is the percentage that may lie beyond each end. `lines` avoids the palest."""
        known = values[np.isfinite(values)]
        self.quantity, neutral = quantity, quantity.neutral
        least, most = (known.min(), known.max()) if known.size else (0, 1)
        low, high = np.percentile(known, [trim, 100 - trim]) if trim and known.size else (0, 0)
        if low == high:
            low, high = least, most
        if quantity.cyclic:
            default, low, high = mpl.colormaps["twilight_shifted"], -math.pi, math.pi
        elif quantity.signed or least < 0:
            reach = max(abs(low - neutral), abs(high - neutral)) or 0.5
            default, low, high = mpl.colormaps["RdBu_r"], neutral - reach, neutral + reach
        else:
            shades = np.linspace(0.17 if lines else 0.02, 0.9, 256)
            default = ListedColormap(mpl.colormaps["magma_r"](shades))
            low, high = (low, high) if low < high else (0, high or 1)
        if limits is not None:
            low, high = _checked(limits)
        chosen = default if cmap is None else mpl.colormaps.get_cmap(cmap)
        self.cmap = chosen.with_extremes(bad=FAINT)
        self.norm = Normalize(float(low), float(high))
        self._shown = float(low), float(high)
        # The colours stay centred, but the bar omits a half that no value falls in.
        if limits is None and low < neutral and not quantity.cyclic:
            bottom, top = float(low), float(high)
            if least >= neutral:
                self._shown = neutral, top
            elif most <= neutral:
                self._shown = bottom, neutral
        beyond = [] if quantity.cyclic or not known.size else [least < low, most > high]
        self._extend = ("neither", "min", "max", "both")[np.dot(beyond or [0, 0], [1, 2])]

    @property
    def keywords(self) -> dict[str, Any]:
        return {"cmap": self.cmap, "norm": self.norm}

    def add_bar(self, ax: Axes, height: float = 1) -> None:
        """Add the colour bar, as this share of the axes' height."""
        bar = ax.figure.colorbar(
            ScalarMappable(**self.keywords),
            ax=ax,
            extend=self._extend,
            shrink=height,
            aspect=8 * height * inches(ax)[1],
            pad=0.025,
        )
        inset = bar.ax
        inset.set_ylim(self._shown)
        bar.set_label(self.quantity.wrapped(max(height, 0.8) * inches(ax)[1]))
        inset.spines[:].set_visible(False)
        inset.tick_params(labelsize="small", length=2)
        if self.quantity.cyclic and self.norm.vmax == math.pi:
            labels = ["\N{MINUS SIGN}π", "\N{MINUS SIGN}π/2", "0", "π/2", "π"]
            bar.set_ticks(np.linspace(-math.pi, math.pi, 5).tolist(), labels=labels)
        elif self.quantity.share:
            inset.yaxis.set_major_formatter(percent)


def _sample(array: xr.DataArray) -> Floats:
    """Read a few matrices, and not the whole of a cohort."""
    for dim in array.dims:
        if dim not in PAIR and array.size > _SAMPLE:
            array = array.isel({dim: 0})
    return array.values


def _checked(limits: Any) -> tuple[float, float]:
    if np.shape(limits) != (2,) or not number("limits", limits[0]) < number("limits", limits[1]):
        raise ValueError(f"limits must be (low, high), not {limits!r}.")
    return limits[0], limits[1]
