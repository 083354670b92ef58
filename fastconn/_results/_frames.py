"""The way from a position's frame to MNI space."""

import re

from .._core import Floats
from .._projection import SourceModel

#: MNE's head frame, MNI space, a person's own MRI, and that of a table which does not say.
FRAMES = ("head", "mni", "mri", "unknown")


def sources_in_mni(source: object, positions: Floats) -> Floats | None:
    """Take a source model's head-frame positions to MNI, in metres, if it knows the way."""
    if not isinstance(source, SourceModel) or source._head_to_mri is None:
        return None
    import mne

    in_mri: Floats = mne.transforms.apply_trans(source._head_to_mri, positions)
    if source._subject is None or re.fullmatch(r"fsaverage\d?(_sym)?", source._subject):
        return in_mri
    folder = getattr(source, "_subjects_dir", None)
    try:
        to_mni = mne.read_talxfm(source._subject, folder, verbose="error")
    except (OSError, KeyError, ValueError, RuntimeError, ImportError):
        return None
    in_mni: Floats = mne.transforms.apply_trans(to_mni, in_mri)
    return in_mni
