"""Where the nodes are, and whether they lie on the head or in the brain."""

from dataclasses import dataclass

import mne
import numpy as np

from .._core import Floats, Mask
from .._results import Group, Positions, divide, is_medial_wall, locate, nodes_of  # noqa: F401
from .._runtime import choice
from ..source import electrode_of, standard_electrodes
from ._selection import Selection

_INSIDE = {"seeg", "ecog", "dbs"}
# Contacts of SEEG shafts are called C3 or F7 too, but not most of them.
_SHARE_NAMED = 0.75
_USUAL_CENTRE = np.array([0, 0.015, 0.04])


@dataclass(frozen=True)
class Places:
    #: The targets, and then the seeds that are not among them.
    names: list[str]
    #: (nodes, 3) in metres, NaN where unknown.
    points: Floats
    on_head: bool
    #: "head" or "mni".
    frame: str
    note: str = ""

    @property
    def known(self) -> Mask:
        return np.asarray(np.isfinite(self.points).all(axis=1))

    def notes(self) -> list[str]:
        n = int((~self.known).sum())
        lost = f"{n:,} node{'s' * (n > 1)} without a position left out" if n else ""
        return [text for text in (self.note, lost) if text]


def find_places(
    chosen: Selection, positions: Positions | str, unit: str | None, frame: str | None
) -> Places | None:
    """Take the given positions, or the result's, or those of standard electrodes of these names."""
    result, group = chosen.result, Group("result", chosen.array)
    names, frame = group.nodes, frame and choice("frame", frame, ("head", "mni"))
    nodes = nodes_of(result)
    types = set(map(str, np.ravel(result.coords.get("ch_type", nodes.get("ch_type", [])))))
    sources = "source_method" in result.attrs or (
        "x" in nodes and nodes.x.attrs.get("space") == "source"
    )
    inside = sources or bool(types & _INSIDE)
    if isinstance(positions, str):
        points = _by_name(names, _montage(positions))
        if not np.isfinite(points).any():
            raise ValueError(f"The montage {positions!r} has none of the result's node names.")
        return Places(names, points, True, "head", f"positions of {positions}")

    if positions is not None or {"x", "y", "z"} <= set(nodes.coords):
        each = locate(positions, unit, result, group)
        points = divide(np.nansum(each, axis=0), np.isfinite(each).sum(axis=0)).T
        known = points[np.isfinite(points).all(axis=1)]
        if len(known):
            on_head = not inside and (bool(types & {"mag", "grad"}) or _on_a_sphere(known))
            own = "head" if positions is None or on_head else "mni"
            return Places(names, points, on_head, frame or own)
        if positions is not None:
            raise ValueError("positions has a place for none of the result's nodes.")

    if inside:
        return None
    points = _by_name(names, standard_electrodes())
    if np.isfinite(points[:, 0]).mean() < _SHARE_NAMED:
        return None
    return Places(names, points, True, "head", "standard positions")


def require_places(
    chosen: Selection, positions: Positions | str, unit: str | None, frame: str | None
) -> Places:
    if (places := find_places(chosen, positions, unit, frame)) is None:
        raise ValueError(
            "The result has no node positions, and its names are not those of 10-05 electrodes. "
            "Give positions=: a table with name, x, y and z, or the name of an MNE montage. "
            "matrix and circle need none."
        )
    return places


def head_centre(points: Floats) -> Floats:
    """Return the centre of the sensors' sphere, or where it usually is if they do not tell."""
    centre, radius, misfit = _fit_sphere(points)
    covering = len(points) >= 12 and np.ptp(points, axis=0)[:2].min() > radius
    return centre if covering and misfit < 0.15 else _USUAL_CENTRE


def _on_a_sphere(points: Floats) -> bool:
    if np.abs(np.linalg.norm(points - _USUAL_CENTRE, axis=1) - 0.1).max() < 0.025:
        return True
    _, radius, misfit = _fit_sphere(points)
    return len(points) >= 8 and 0.06 < radius < 0.15 and misfit < 0.1


def _fit_sphere(points: Floats) -> tuple[Floats, float, float]:
    """Return the centre, the radius, and the spread of the distances as a share of it."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, np.square(points).sum(axis=1), rcond=None)[0][:3]
    distances = np.linalg.norm(points - centre, axis=1)
    return centre, distances.mean(), distances.std() / (distances.mean() or 1)


def _montage(kind: str) -> dict[str, Floats]:
    montage = mne.channels.make_standard_montage(
        choice("montage", kind, mne.channels.get_builtin_montages())
    )
    info = mne.create_info(montage.ch_names, 1000, "eeg").set_montage(montage, verbose="error")
    return {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}


def _by_name(names: list[str], electrodes: dict[str, Floats]) -> Floats:
    known = {name.lower(): place for name, place in electrodes.items()}
    nowhere = np.full(3, np.nan)
    return np.array(
        [known.get(name.lower(), known.get(electrode_of(name), nowhere)) for name in names]
    )
