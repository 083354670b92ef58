"""How a stream's lanes and rows are shared out among bins, times and tapers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import PANEL, Floats, count_panels


@dataclass(frozen=True)
class Layout:
    """Groups, such as bins or times, lie side by side as if each had nodes of its own.

    The kernels then serve many in one call. Each starts on a panel.
    """

    n_groups: int
    #: The nodes of each group.
    group_size: int
    #: The rows of a block that make one sample. Their products are summed before anything else.
    n_tapers: int = 1
    #: Whether a sample is a whole window, so that there are few.
    windowed: bool = False
    #: The groups at 0 Hz or at the Nyquist frequency, whose coefficients are real.
    lagless: tuple[int, ...] = ()

    @property
    def pitch(self) -> int:
        """From one group's first node to the next group's."""
        return self.group_size if self.n_groups == 1 else count_panels(self.group_size) * PANEL

    def spread(self, values: Floats) -> Floats:
        """Turn a value per node, or per group and node, into one per lane."""
        lanes = np.zeros((self.n_groups, self.pitch))
        lanes[:, : self.group_size] = values
        return lanes.ravel()

    def gather(self, lanes: Floats) -> Floats:
        """Turn a value per lane into ``(groups, nodes)``."""
        return lanes.reshape(self.n_groups, -1)[:, : self.group_size]

    def take(self, groups: Sequence[int]) -> "Layout":
        """Return the layout of these groups, which may repeat."""
        lagless = tuple(place for place, group in enumerate(groups) if group in self.lagless)
        return replace(self, n_groups=len(groups), lagless=lagless)
