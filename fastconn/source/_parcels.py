"""Which locations of a source space make up each parcel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._core import Indices
from .._recordings import Nodes, select
from .._runtime import listing, warn
from ._forward import subject_of

#: MNE's Labels, or each parcel's name with the names or indices of its locations.
Labels = Sequence[Any] | Mapping[str, Any]


@dataclass(frozen=True)
class Parcels:
    nodes: Nodes
    members: list[Indices]

    @classmethod
    def of(cls, labels: Labels, src: Any, locations: Nodes) -> "Parcels":
        if isinstance(labels, Mapping):
            names = list(labels)
            members = [select(f"labels[{n!r}]", labels[n], locations.names) for n in names]
        else:
            labels = [labels] if isinstance(labels, mne.Label | mne.BiHemiLabel) else list(labels)
            members = [_vertices_of(label, src) for label in labels]
            names = [label.name or str(index) for index, label in enumerate(labels)]
        names = Nodes.named(names, len(members)).names

        if not any(map(len, members)):
            raise ValueError("No label holds a location of the forward model.")
        if empty := [name for name, found in zip(names, members, strict=True) if not len(found)]:
            warn(
                f"These parcels hold no location of the forward model, so their coupling is NaN: "
                f"{listing(empty)}. Use a denser source space."
            )
        assert locations.positions is not None
        centres = [
            locations.positions[found].mean(axis=0) if len(found) else np.full(3, np.nan)
            for found in members
        ]
        return cls(Nodes(names, positions=np.array(centres)), members)


def _vertices_of(label: Any, src: Any) -> Indices:
    if isinstance(label, mne.BiHemiLabel):
        return np.concatenate([_vertices_of(label.lh, src), _vertices_of(label.rh, src)])
    if not isinstance(label, mne.Label):
        raise TypeError(
            "labels must be MNE Labels, as from mne.read_labels_from_annot, or a dict of "
            f"locations, but hold a {type(label).__name__}."
        )
    if src[0]["type"] != "surf":
        raise ValueError(
            "MNE Labels need a forward model on the cortical surface. For other source spaces, "
            "give labels as a dict from each parcel's name to its locations."
        )
    subject = subject_of(src)
    if subject and label.subject and label.subject != subject:
        raise ValueError(
            f"The label {label.name} is for the subject {label.subject}, but the forward model "
            f"for {subject}. Use mne.morph_labels."
        )
    right = label.hemi == "rh"
    inside = np.flatnonzero(np.isin(src[int(right)]["vertno"], label.vertices))
    return inside + right * len(src[0]["vertno"])
