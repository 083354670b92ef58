"""The shapes that users have, each against its best peer."""

import mne
import numpy as np
import pytest
from measuring import best_of, in_a_process
from mne_connectivity import envelope_correlation
from peers import blas_plv, morlet_bands, numba_wpli

import fastconn as fc

PEERS = {"wpli": "Numba and BLAS", "plv": "BLAS", "oaec_log": "envelope_correlation"}
# What holds fastconn, OpenBLAS, Numba and NumPy alike to an older CPU.
OLDER_CPUS = {
    "avx2": ("Haswell", "haswell", "X86_V4 AVX512_ICL AVX512_SPR"),
    "baseline": ("Nehalem", "nehalem", "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"),
}


def one_seed(z, measure):
    if measure == "plv":
        unit = z / np.abs(z)
        return np.abs(unit @ unit[0].conj()) / z.shape[1]
    lag = (z * z[0].conj()).imag
    if measure == "wpli":
        return np.abs(lag[1:].sum(axis=1)) / np.abs(lag[1:]).sum(axis=1)
    amplitude, log_lag = np.log(np.abs(z)), np.log(np.abs(lag[1:]) + 1e-30)
    return sum(
        np.mean((x - x.mean(-1, keepdims=True)) * (y := log_lag - x), -1) / x.std(-1) / y.std(-1)
        for x in (amplitude[:1], amplitude[1:])
    )


def time_pairs(measure, n_nodes, n_samples, dtype="float32", seed=False):
    """Return fastconn's time and the peer's."""
    z = np.random.default_rng(0).standard_normal((n_nodes, 2 * n_samples), dtype)
    z, scale = z.view(np.result_type(dtype, np.complex64)), 1
    if seed:
        peer = lambda: one_seed(z, measure)  # noqa: E731
    elif measure == "oaec_log":
        part = z[:19].astype(complex)  # Its fastest type.
        peer = lambda: envelope_correlation([part], log=True, absolute=False)  # noqa: E731
        scale = (n_nodes / 19) ** 2
    else:
        peer = lambda: {"wpli": numba_wpli, "plv": blas_plv}[measure](z)  # noqa: E731
    with mne.use_log_level("error"):
        ours, theirs = best_of(
            4, lambda: fc.coupling(z, measure, seeds=[0] if seed else None, dtype=dtype), peer
        )
    return ours, scale * theirs


def cell(ours, theirs):
    return f"{1e3 * ours:,.{0 if ours > 0.01 else 1}f} ms, {theirs / ours:,.1f}x"


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("19 x 40,000", (19, 40_000)),
        ("64 x 40,000", (64, 40_000)),
        ("200 x 40,000", (200, 40_000)),
        ("457 x 10,000", (457, 10_000)),
        pytest.param("4,000 x 2,000", (4000, 2000), marks=pytest.mark.slow),
        ("200 x 500", (200, 500)),
        ("200 x 40,000, float64", (200, 40_000, "float64")),
        ("one seed of 457 x 10,000, against NumPy", (457, 10_000, "float32", True)),
    ],
)
def test_coupling(table, name, shape):
    cells = {f"{m} against {peer}": cell(*time_pairs(m, *shape)) for m, peer in PEERS.items()}
    table("shapes", {"nodes x samples": name, **cells})


@pytest.mark.slow
@pytest.mark.parametrize("simd", OLDER_CPUS)
def test_older_cpus(table, simd):
    if simd == fc.info()["simd"] or simd not in fc.info()["simd_available"]:
        pytest.skip("This machine has no newer path than that")
    blas, numba, without = OLDER_CPUS[simd]
    times = in_a_process(
        time_pairs,
        f"[f(measure, 200, 20_000) for measure in {list(PEERS)}]",
        FASTCONN_SIMD=simd,
        OPENBLAS_CORETYPE=blas,
        NUMBA_CPU_NAME=numba,
        NUMBA_CPU_FEATURES="",
        NPY_DISABLE_CPU_FEATURES=without,
    )
    cells = {f"{m} against {p}": cell(*t) for (m, p), t in zip(PEERS.items(), times, strict=True)}
    table("shapes", {"nodes x samples": f"200 x 20,000, all held to {simd}", **cells})


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("19 channels x 60 s", (1, 19, 30_000)),
        ("64 channels x 200 epochs of 1 s", (200, 64, 500)),
        pytest.param("19 channels x 1 h", (1, 19, 1_800_000), marks=pytest.mark.slow),
    ],
)
def test_recordings(race, name, shape):
    data, freqs = np.random.default_rng(0).standard_normal(shape), fc.log_freqs(10, 40)
    race.against(
        f"{name} to wpli, 9 bands",
        lambda: fc.connectivity(data, freqs, "wpli", sfreq=500),
        "Numba, BLAS and MNE's wavelets",
        lambda n_jobs: [numba_wpli(band) for band in morlet_bands(data, 500, freqs, n_jobs)],
        target=1,
        rounds=5,
        peer_rounds=1 + (data.size < 1e7),
    )
