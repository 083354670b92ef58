"""A schematic brain in MNI space, as seen from three directions."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._core import Floats

# Points of each curve in millimetres, as pairs of (y, z), (x, y) or (x, z).
_CEREBRUM = (
    "70,3 66,25 52,47 30,64 5,75 -25,79 -52,75 -75,58 -92,33 -104,6 -100,-12 -80,-19 -60,-23 "
    "-40,-30 -20,-39 0,-47 15,-43 24,-31 24,-23 35,-23 52,-23 65,-13"
)
_CEREBELLUM = "-38,-25 -43,-48 -60,-59 -80,-51 -90,-33 -84,-12 -60,-10"
_BRAINSTEM = "-12,-25 -17,-46 -28,-60 -33,-70 -45,-69 -44,-50 -40,-25"
_FISSURES = ("24,-23 16,-12 2,-2 -18,9 -40,21", "-36,78 -28,63 -21,52 -13,39 -6,18")
_HALF_FROM_ABOVE = (
    "3,64 12,70 30,64 48,46 60,18 68,-10 70,-38 62,-65 47,-87 28,-101 11,-104 3,-94 1.5,-80 "
    "1.3,-60 1.3,-20 1.3,25 1.5,50"
)
_HALF_FROM_BEHIND = (
    "3,72 13,79 32,73 52,56 65,30 70,0 68,-22 56,-40 35,-47 21,-34 10,-16 2,0 1,25 1,55"
)
_CEREBELLUM_FROM_BEHIND = "0,-5 30,-15 52,-35 45,-53 22,-60 0,-54 -22,-60 -45,-53 -52,-35 -30,-15"

#: The corners of the box around the cerebrum, in metres.
BOX = np.array([[-70, -104, -47], [70, 70, 79]]) / 1000


class Side(NamedTuple):
    #: (2, 3): the page's two axes in MNI space.
    axes: Floats
    #: What lies at the page's left and right.
    ends: tuple[str, str]
    #: Closed outlines from the back to the front, and open lines on them, in metres.
    shapes: list[Floats]
    lines: list[Floats]


def _curve(text: str, closed: bool = True) -> Floats:
    points = np.array([pair.split(",") for pair in text.split()], float) / 1000
    points = np.vstack([points, points[0]]) if closed else points
    way = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    spline = CubicSpline(way, points, bc_type="periodic" if closed else "natural")
    return spline(np.linspace(0, way[-1], 200))


def _mirrored(curves: list[Floats]) -> list[Floats]:
    return [curve * [-1, 1] for curve in curves]


def _sides() -> dict[str, Side]:
    x, y, z = np.eye(3)
    shapes = [_curve(text) for text in (_BRAINSTEM, _CEREBELLUM, _CEREBRUM)]
    lines = [_curve(text, closed=False) for text in _FISSURES]
    above, behind = [_curve(_HALF_FROM_ABOVE)], [_curve(_HALF_FROM_BEHIND)]
    from_behind = [_curve(_CEREBELLUM_FROM_BEHIND), *behind, *_mirrored(behind)]
    return {
        "left": Side(np.array([-y, z]), ("front", "back"), _mirrored(shapes), _mirrored(lines)),
        "right": Side(np.array([y, z]), ("back", "front"), shapes, lines),
        "top": Side(np.array([x, y]), ("L", "R"), above + _mirrored(above), []),
        "back": Side(np.array([x, z]), ("L", "R"), from_behind, []),
    }


SIDES = _sides()
