"""Significance within a recording."""

from ._critical_values import rayleigh_factor
from ._pairings import Pairings, alike_last
from ._rotation_test import SERIES, Test
from ._rotations import Rotations, draw_rotations
from ._triangle_test import triangle_test
