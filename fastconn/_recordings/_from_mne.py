"""MNE's Raw, Epochs and source estimates as recordings."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import Floats, Indices
from .._runtime import listing, warn
from . import intervals
from ._from_arrays import check_real, from_epoch_arrays
from ._picks import BRAIN_TYPES, Picks, select
from ._reader_quirks import clock_jumps, must_be_read_whole
from ._recording import Nodes, Recording, resolution_of

# MNE's own marks, then EEGLAB's and BrainVision's for a join or a step.
_CUT = re.compile(r"bad|edge|boundary$|new segment|dc correction", re.IGNORECASE)
_NOT_BRAIN = re.compile(r"e[ck]g|eog|emg|^(dc\d+|resp\w*|trig\w*|status)$", re.IGNORECASE)


def from_raw(raw: Any, picks: Picks | None) -> Recording:
    rows, nodes = channels_of(raw.info, picks)
    sfreq, n_times = float(raw.info["sfreq"]), int(raw.n_times)
    all_at_once = must_be_read_whole(raw, rows)

    @functools.cache
    def everything() -> Any:
        return raw.get_data(rows, verbose="warning")

    def read(start: int, stop: int) -> NDArray[Any]:
        if all_at_once:
            piece: NDArray[Any] = everything()[:, start:stop]
        else:
            piece = raw.get_data(rows, start, stop, verbose="warning")
        check_real(piece.dtype)
        return piece

    # Onsets count from the start of the acquisition, not from the first sample that was kept.
    onsets, durations = _cutting(raw.annotations, nodes.names)
    cuts = _in_samples(onsets - raw.first_time, durations, sfreq)
    whole = intervals.as_segments([0, n_times])
    jumps = intervals.as_segments(clock_jumps(raw).repeat(2))
    spans = intervals.remove(whole, np.concatenate([cuts, jumps]))
    stored = np.float32 if raw.orig_format == "single" else np.float64
    return Recording(nodes, sfreq, whole, spans, read, resolution_of(stored), raw.info)


def from_epochs(epochs: Any, picks: Picks | None) -> Recording:
    rows, nodes = channels_of(epochs.info, picks)
    if not epochs.preload:
        # Reading lazy epochs drops the rejected ones from the object, which is the user's.
        epochs = epochs.copy()
        epochs.drop_bad(verbose="warning")
    if not len(epochs):
        raise ValueError("All epochs were dropped; epochs.drop_log says why.")
    sfreq, length = float(epochs.info["sfreq"]), len(epochs.times)
    loaded = epochs.get_data(copy=False, verbose="warning") if epochs.preload else None

    @functools.lru_cache(maxsize=1)
    def epoch(index: int) -> Any:
        return (
            epochs.get_data(item=index, verbose="warning")[0] if loaded is None else loaded[index]
        )

    def read(start: int, stop: int) -> NDArray[Any]:
        index, first = divmod(start, length)
        piece: NDArray[Any] = epoch(index)[rows, first : first + stop - start]
        check_real(piece.dtype)
        return piece

    bounds = intervals.end_to_end([length] * len(epochs))
    spans = intervals.remove(bounds, _cuts_in_epochs(epochs, nodes.names))
    resolution = resolution_of(np.float64 if loaded is None else loaded.dtype)
    return Recording(nodes, sfreq, bounds, spans, read, resolution, epochs.info, epochs.tmin)


def is_source_estimate(item: object) -> bool:
    return all(hasattr(item, name) for name in ("vertices", "tstep", "data"))


def from_source_estimates(estimates: Sequence[Any], picks: Picks | None) -> Recording:
    first = estimates[0]
    if first.data.ndim != 2:
        raise TypeError(
            "A vector source estimate has three signals per vertex. Reduce it to one with "
            "stc.project('pca') or stc.project('normal', src)."
        )
    for other in estimates[1:]:
        same_vertices = len(other.vertices) == len(first.vertices) and all(
            map(np.array_equal, other.vertices, first.vertices)
        )
        if not same_vertices or not np.isclose(other.sfreq, first.sfreq):
            raise ValueError("The source estimates differ in their vertices or sampling rates.")
    names = vertex_names(first.vertices, surface=not type(first).__name__.startswith("Vol"))
    recording = from_epoch_arrays([stc.data for stc in estimates], names, float(first.sfreq), picks)
    if first.data.min() >= 0:
        warn(
            "The source estimate is never negative, so it seems to hold magnitudes, which have no "
            "phase and double every frequency. Apply the inverse with pick_ori='normal'."
        )
    return replace(recording, tmin=float(first.tmin))


def vertex_names(vertices: Sequence[Indices], surface: bool) -> list[str]:
    """Name vertices "lh.12", "rh.7" or "vol.301"; with several volumes, "vol0.301" and so on."""
    parts = ["lh", "rh"] if surface else []
    n_volumes = len(vertices) - len(parts)
    parts += ["vol"] if n_volumes == 1 else [f"vol{i}" for i in range(n_volumes)]
    return [f"{part}.{v}" for part, numbers in zip(parts, vertices, strict=False) for v in numbers]


def channels_of(info: Any, picks: Picks | None) -> tuple[Indices, Nodes]:
    names, types, bads = info["ch_names"], info.get_channel_types(), set(info["bads"])
    if picks is not None:
        rows = select("picks", picks, names, types, bads)
    else:
        rows = np.flatnonzero(np.isin(types, BRAIN_TYPES) & ~np.isin(names, list(bads)))
        if not len(rows):
            raise ValueError(
                "The recording has no good MEG or EEG channel; its types are "
                f"{listing(dict.fromkeys(types))}. Choose channels with picks."
            )
        if doubtful := [names[row] for row in rows if _NOT_BRAIN.search(names[row])]:
            warn(
                f"By their names, {listing(doubtful, most=12)} are not brain channels, but they "
                "are typed as such and become nodes. Leave them out with picks, or set their types."
            )
    picked = [str(names[row]) for row in rows]
    return rows, Nodes(picked, [types[row] for row in rows], _positions(info, rows))


@functools.cache
def head_to_mni() -> Any:
    """Return the transform of MNE's template head."""
    import mne

    return mne.read_trans(str(files("mne") / "data" / "fsaverage" / "fsaverage-trans.fif"))


def _positions(info: Any, rows: Indices) -> Floats | None:
    """Return sensor positions in the head frame, NaN where unknown."""
    import mne

    channels = [info["chs"][row] for row in rows]
    positions = np.array([channel["loc"][:3] for channel in channels], dtype=float)
    positions[~positions.any(axis=1)] = np.nan
    fiff = mne.io.constants.FIFF
    on_device = np.array([ch["coord_frame"] == fiff.FIFFV_COORD_DEVICE for ch in channels])
    # Without fiducials MNE labels a montage as head frame, unmoved. Only its points tell.
    if {point["coord_frame"] for point in info["dig"] or ()} == {fiff.FIFFV_MNE_COORD_MNI_TAL}:
        from_mni = np.linalg.inv(head_to_mni()["trans"])
        positions[~on_device] = mne.transforms.apply_trans(from_mni, positions[~on_device])
    if on_device.any():
        to_head = info["dev_head_t"]
        positions[on_device] = (
            np.nan if to_head is None else mne.transforms.apply_trans(to_head, positions[on_device])
        )
    return positions if np.isfinite(positions).any() else None


def is_cut(description: str) -> bool:
    return bool(_CUT.match(description))


def _cutting(annotations: Any, names: list[str]) -> tuple[Floats, Floats]:
    """Return onsets and durations of the annotations that cut these channels."""
    picked = set(names)
    cuts = [
        is_cut(description) and (not len(channels) or not picked.isdisjoint(channels))
        for description, channels in zip(annotations.description, annotations.ch_names, strict=True)
    ]
    onsets, durations = annotations.onset[cuts], np.nan_to_num(annotations.duration[cuts])
    # The duration of an EEGLAB boundary is that of the data removed there.
    joins = np.array([text.lower() == "boundary" for text in annotations.description], dtype=bool)
    return onsets, np.where(joins[cuts], 0, durations)


def _in_samples(onsets: Floats, durations: Floats, sfreq: float) -> Indices:
    return intervals.as_segments(np.round(np.column_stack([onsets, onsets + durations]) * sfreq))


def _cuts_in_epochs(epochs: Any, names: list[str]) -> Indices:
    """Find the cuts within epochs that were kept in spite of them."""
    if epochs.annotations is None:
        return intervals.as_segments([])
    onsets, durations = _cutting(epochs.annotations, names)
    # Events stay in the Raw's samples. get_annotations_per_epoch would lose the channel names.
    length = len(epochs.times)
    # shift_time, which needs loaded epochs, renames the times and leaves these as they were.
    tmin = epochs._raw_times[0] if epochs.preload else epochs.tmin
    starts = epochs.events[:, 0] / epochs._raw_sfreq + tmin
    found = []
    for index, start in enumerate(starts):
        cuts = _in_samples(onsets - start, durations, epochs.info["sfreq"])
        found.append(
            index * length + cuts[(cuts[:, 0] < length) & (cuts[:, 1] > 0)].clip(0, length)
        )
    return np.concatenate(found)
