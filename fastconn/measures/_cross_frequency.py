"""Coupling across frequencies: the public entry point."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from .._core.arrays import Mask, Precision
from .._runtime import notices
from .._runtime.arguments import RandomState, choice, precision
from .._runtime.limits import require_memory, serial_blas, threads
from .._runtime.notices import listing
from .._runtime.progress import bar
from ..io._layout import as_pairs
from ..signals._clean import read_clean, working_bytes
from ..signals._frequencies import Freqs, warn_of_few_samples
from ..signals._inputs import Data
from ..signals._picks import Picks
from ..signals._recording import Nodes, Recording
from ..signals._source_model import SourceModel
from ._bands import Bands, describe_source, open_nodes
from ._cells import Plan, as_ratios, plan_cells
from ._cross_cells import CellRunner, cache_bytes, fast_grid
from ._nulls import Test
from ._results import describe, describe_signals, node_coords, pair_coords, warn_of_copies
from ._table import TABLE
from ._triangle import triangle_test

_LONG_NAMES = {
    "cfs": "Cross-frequency synchrony",
    "pac": "Phase-amplitude coupling",
    "ac": "Coupling of the fast envelopes",
    "sync_low": "Synchrony at the low frequency",
    "sync_high": "Synchrony at the high frequency",
}
# What could carry local coupling at the seed over to the target.
_THROUGH_SEED = {"cfs": "sync_high", "pac": "ac"}


def cross_frequency(
    data: Data,
    freqs: Freqs = None,
    ratios: int | Iterable[int] = range(2, 8),
    measures: str | Iterable[str] = ("cfs", "pac"),
    *,
    sfreq: float | None = None,
    picks: Picks | None = None,
    source: SourceModel | None = None,
    mask: ArrayLike | None = None,
    n_cycles: float = 5,
    sync: str = "wpli",
    alpha: float | None = 0.01,
    null: str = "pooled",
    random_state: RandomState = None,
    dtype: DTypeLike = "float32",
    n_threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Compute the coupling of every node's slow rhythm with every node's fast one.

    Parameters
    ----------
    data, sfreq, picks, source, dtype, n_threads, progress
        As in `connectivity`.
    freqs : array of float, optional
        The low frequencies in Hz. By default four per octave from 1 to 128 Hz, cut to what the
        recording's rate and length support.
    ratios : list of int
        Whole numbers of at least 2. The high frequency is the ratio times the low one, or one of
        `freqs` that lies within 5% of that.
    measures : "cfs" | "pac" | list of them
        Cross-frequency phase synchrony, and phase-amplitude coupling.
    mask : array of bool, shape (nodes, nodes), optional
        True for the pairs to keep; the others are NaN. A DataArray is matched by its names. A
        node with any pair keeps its local coupling, which the triangle test needs.
    n_cycles : float
        The width of the wavelets.
    sync : "wpli" | "plv"
        The measure of same-frequency synchrony for the triangle test.
    alpha : float | None
        The level of the tests. None computes the values alone.
    null : "pooled" | "pairwise"
        One threshold for all pairs of a cell, or one from each pair's own spectra. The pooled
        one is too lax for strongly rhythmic nodes.
    random_state : int | numpy.random.Generator, optional
        For the rotations of the pooled null.

    Returns
    -------
    xarray.Dataset
        On ``(freq, ratio, seed, target)``, where the seed has the slow rhythm and the diagonal is
        local coupling: each measure, and its ``_significant``, ``_suspect`` and ``_genuine``.
        Also what the triangle test used, each with its ``_significant``: ``sync_high``, ``ac``,
        and ``sync_low (freq, seed, target)``. Cells that the sampling rate cannot support are
        NaN. ``high_freq (freq, ratio)`` is a coordinate.
    """
    asked = [measures] if isinstance(measures, str) else list(measures)
    chosen = list(dict.fromkeys(choice("measure", name, _THROUGH_SEED) for name in asked or [""]))
    synchrony, multiples = TABLE[choice("sync", sync, ("wpli", "plv"))], as_ratios(ratios)
    test, working, n_threads = (
        Test.of(alpha, null, random_state),
        precision(dtype),
        threads(n_threads),
    )
    names = chosen + (["sync_low", *(_THROUGH_SEED[name] for name in chosen)] if test else [])

    with notices.collect() as warnings, serial_blas():
        recording, nodes = open_nodes(data, sfreq, picks, source)
        plan = plan_cells(freqs, multiples, recording.sfreq, recording.spans, n_cycles)
        _check_size(plan, recording, nodes, len(names), working, test)
        keep = _as_mask(mask, nodes)

        signals = read_clean(recording, working, n_threads)
        plan = plan_cells(freqs, multiples, signals.sfreq, signals.segments, n_cycles)
        plan.warn_of_unsupported()
        warn_of_few_samples(list(dict.fromkeys(cell.low for cell in plan.cells)), signals.segments)

        bands = Bands(signals, recording.info, source, n_threads)
        runner = CellRunner(bands, nodes, plan, names, synchrony, test, keep)
        total = sum(len(fast_grid(cell.high, signals.segments)) for cell in plan.cells)
        with bar(progress, total, "Cross-frequency") as advance:
            runner.run(advance)
        copies = np.concatenate(runner.copies)
        warn_of_copies(copies, nodes, ["sync_low", "sync_high"])

    flags = {f"{name}_significant": found for name, found in runner.significant.items()}
    if test:
        # Copies have no wPLI, but are as synchronous as can be.
        same = np.zeros_like(keep)
        same[tuple(copies.T)] = same[tuple(copies.T[::-1])] = True
        found = runner.significant
        for name in chosen:
            flags[f"{name}_suspect"], flags[f"{name}_genuine"] = triangle_test(
                found[name], found[_THROUGH_SEED[name]] | same, found["sync_low"][:, None] | same
            )

    variables: dict[str, Any] = {}
    for name, values in runner.values.items():
        dims = (*("freq", "ratio")[: values.ndim - 2], "seed", "target")
        variables[name] = (dims, values, {"long_name": _LONG_NAMES[name]})
        variables |= {key: (dims, flag) for key, flag in flags.items() if key.startswith(name)}
    coords = {
        "freq": ("freq", plan.freqs, {"units": "Hz"}),
        "ratio": plan.ratios,
        "high_freq": (("freq", "ratio"), plan.high_freqs, {"units": "Hz"}),
    }
    attrs = describe(
        "cross_frequency",
        warnings,
        n_cycles=plan.cells[0].low.n_cycles,
        dtype=working.name,
        **({"sync": synchrony.name, **test.describe()} if test else {}),
        **describe_signals(signals, recording),
        **describe_source(source),
    )
    return xr.Dataset(variables, coords | pair_coords(nodes, None) | node_coords(nodes), attrs)


def _as_mask(mask: ArrayLike | None, nodes: Nodes) -> Mask:
    n_nodes = len(nodes)
    if mask is None:
        return np.ones((n_nodes, n_nodes), bool)
    mask = as_pairs(mask, nodes.names)
    if isinstance(mask, xr.DataArray) and {"seed", "target"} == set(mask.dims) <= set(mask.coords):
        for dim in mask.dims:
            labels = set(mask[dim].values.tolist())
            if missing := [name for name in nodes.names if name not in labels]:
                raise ValueError(f"mask is for other nodes: its {dim}s lack {listing(missing)}.")
        mask = mask.sel(seed=nodes.names, target=nodes.names).transpose("seed", "target")
    keep = np.array(mask)
    if keep.shape != (n_nodes, n_nodes):
        raise ValueError(
            f"mask must be ({n_nodes}, {n_nodes}) for these nodes, but has shape {keep.shape}."
        )
    if not np.isin(keep, (0, 1)).all():
        raise TypeError("mask must be boolean: True for the pairs to keep.")
    if not keep.any():
        raise ValueError("mask keeps no pair. True marks the pairs to keep.")
    keep = keep.astype(bool)
    np.fill_diagonal(keep, keep.any(axis=0) | keep.any(axis=1))
    return keep


def _check_size(
    plan: Plan,
    recording: Recording,
    nodes: Nodes,
    n_names: int,
    dtype: Precision,
    test: Test | None,
) -> None:
    result = plan.high_freqs.size * len(nodes) ** 2 * n_names * (dtype.itemsize + 3)
    # The fastest band, its envelope and a slow band; for spectra, both sides again.
    planes = 4 + 4 * bool(test and test.null == "pairwise")
    longest = len(fast_grid(plan.cells[-1].high, recording.spans))
    signals = working_bytes(recording, dtype)
    require_memory(
        result + planes * longest * len(nodes) * dtype.itemsize + signals + cache_bytes(signals),
        f"{len(plan.freqs)} frequencies at {len(plan.ratios)} ratios for {len(nodes):,} nodes",
        "Ask for fewer frequencies, ratios or nodes, or crop the recording.",
    )
