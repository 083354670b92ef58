"""What MNE's readers of CTF and EDF files pass over."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .._core import Indices
from .._runtime import listing, warn


def clock_jumps(raw: Any) -> Indices:
    """Return the samples that follow a pause which the reader joined without a mark."""
    jumps = np.concatenate([_between_ctf_trials(raw), _between_edf_records(raw)])
    if len(jumps):
        seconds = listing(f"{jump / raw.info['sfreq']:.2f} s" for jump in jumps)
        warn(f"The recording is not continuous: cut where its clock jumps, at {seconds}.")
    return jumps


def must_be_read_whole(raw: Any, rows: Indices) -> bool:
    """MNE upsamples the slower channels of an EDF file, but a part of them comes out wrong."""
    slow: dict[int, float] = {}
    cropped = False
    for index, header in _edf_headers(raw) if not raw.preload else ():
        shares = header["n_samps"][header["sel"]][raw._read_picks[index]] / header["max_samp"]
        slow |= {row: shares[row] for row in rows if shares[row] < 1}
        cropped |= raw._raw_lengths[index] != header["nsamples"]
    if slow and cropped:
        raise ValueError(
            "MNE misreads a part of an EDF file whose channels differ in their sampling rates. "
            "Load it with preload=True before cropping."
        )
    if slow:
        sfreq = raw.info["sfreq"]
        found = listing(f"{raw.ch_names[row]} ({sfreq * slow[row]:g} Hz)" for row in slow)
        warn(
            f"The channels {found} are upsampled to {sfreq:g} Hz, and hold nothing above half of "
            "their own rate."
        )
    return bool(slow)


def _between_ctf_trials(raw: Any) -> Indices:
    clocks = [name for name in raw.ch_names if name.startswith("SCLK")]
    if not clocks or raw.n_times < 2:
        return np.zeros(0, np.int64)
    steps = np.diff(raw.get_data(clocks[:1], verbose="warning")[0]) * raw.info["sfreq"]
    jumps = np.flatnonzero(np.abs(steps - 1) > 0.5) + 1
    # A clock that is absent, resampled or rounded to float32 jumps all the time.
    return jumps if len(jumps) <= 0.01 * len(steps) else jumps[:0]


def _between_edf_records(raw: Any) -> Indices:
    """In a file marked as discontinuous, each record's first annotation is its time."""
    found, sfreq = [np.zeros(0, np.int64)], raw.info["sfreq"]
    for index, header in _edf_headers(raw):
        path = Path(raw.filenames[index] or "")
        if not len(header.get("tal_idx", ())) or not path.is_file():
            continue
        stops = header["dtype_byte"] * np.cumsum([0, *header["n_samps"]])
        first, stamps = header["data_offset"] + stops[header["tal_idx"][0]], []
        with path.open("rb", buffering=0) as file:
            if file.read(197)[193:] != b"DF+D":
                continue
            for record in range(header["n_records"]):
                file.seek(first + record * stops[-1])
                stamp = re.match(rb"[+-]\d+(\.\d*)?", file.read(40))
                stamps.append(float(stamp[0]) if stamp else np.nan)
        seconds = header["record_length"][0]
        # Some programs round the times to milliseconds.
        paused = np.flatnonzero(np.abs(np.diff(stamps) - seconds) > max(1 / sfreq, 0.002)) + 1
        jumps = np.round(paused * seconds * sfreq).astype(np.int64) - raw._first_samps[index]
        within = (jumps > 0) & (jumps < raw._raw_lengths[index])
        found.append(sum(raw._raw_lengths[:index]) + jumps[within])
    return np.concatenate(found)


def _edf_headers(raw: Any) -> list[tuple[int, Any]]:
    """Return the header of each EDF, BDF or GDF file in `raw`. MNE has no public way to it."""
    extras = getattr(raw, "_raw_extras", ())
    return [(index, header) for index, header in enumerate(extras) if "max_samp" in (header or ())]
