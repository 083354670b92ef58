"""Comparing the patterns of two measures across a cohort."""

from itertools import combinations, permutations

import numpy as np
import pytest

import fastconn as fc

N_SUBJECTS, N_SEEDS = 95, 457
JOB = "pattern similarity with jackknife, 95 subjects x 457 seeds"


@pytest.fixture(scope="module")
def group():
    return fc.simulate.cohort(N_SUBJECTS, N_SEEDS, random_state=0)


def disattenuate(raw, in_a, in_b):
    return np.tanh(raw) / np.sqrt(np.tanh(in_a) * np.tanh(in_b))


def standard_error(left_out):
    return np.sqrt((N_SUBJECTS - 1) * np.var(left_out))


def by_pairs(a, b):
    """Correlate each pair of subjects once; the jackknife reuses the correlations."""
    z = np.full((3, N_SUBJECTS, N_SUBJECTS), np.nan)
    for s, t in permutations(range(N_SUBJECTS), 2):
        z[0, s, t] = np.corrcoef(a[s], b[t])[0, 1]
    for s, t in combinations(range(N_SUBJECTS), 2):
        z[1:, s, t] = np.corrcoef(a[s], a[t])[0, 1], np.corrcoef(b[s], b[t])[0, 1]
    z = np.arctanh(z)
    without = (np.delete(np.delete(z, s, 1), s, 2) for s in range(N_SUBJECTS))
    return standard_error([disattenuate(*np.nanmean(rest, (1, 2))) for rest in without])


def by_matrices(a, b):
    """Correlate all subjects in one call, again for each that is left out."""
    n = N_SUBJECTS - 1
    others, left_out = ~np.eye(n, dtype=bool), []
    for s in range(N_SUBJECTS):
        r = np.corrcoef(np.delete(a, s, 0), np.delete(b, s, 0))
        blocks = r[:n, n:], r[:n, :n], r[n:, n:]
        left_out.append(disattenuate(*(np.arctanh(block[others]).mean() for block in blocks)))
    return standard_error(left_out)


@pytest.mark.parametrize(
    ("peer", "name"),
    [(by_pairs, "per pair of subjects"), (by_matrices, "per subject left out")],
)
def test_pattern_similarity(race, group, peer, name):
    a, b = group.wpli, group.oaec_log
    patterns = a.values[:, 0, 0, 1:], b.values[:, 0, 0, 1:]
    ours = fc.stats.pattern_similarity(a[:, :, :1], b[:, :, :1])
    assert ours.standard_error.item() == pytest.approx(peer(*patterns))
    row = race.against(
        JOB,
        lambda: fc.stats.pattern_similarity(a, b),
        f"numpy.corrcoef {name}",
        lambda: peer(*patterns),
        target=30,
        rounds=3,
        scale=N_SEEDS,
    )
    row.note = f"the peer did 1 seed of {N_SEEDS}"
