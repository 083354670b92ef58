"""The linear model under permutations."""

import contextlib
import io

import bct
import numpy as np
import pytest
import xarray as xr
from nilearn.mass_univariate import permuted_ols
from scipy import stats

import fastconn as fc

N_PERMUTATIONS = 1000


@pytest.fixture(scope="module")
def group():
    cohort = fc.simulate.cohort(
        {"a": 20, "b": 20}, 200, measures="wpli", effect=0.5, random_state=0
    )
    age, motion = np.random.default_rng(0).normal(size=(2, 40))
    return cohort.assign_coords(age=("subject", age), motion=("subject", motion))


def test_maximum(race, group):
    upper = np.triu_indices(200, 1)
    edges = np.ascontiguousarray(group.wpli.values[:, 0, *upper], float)
    tested = (group.group.values == "b")[:, None].astype(float)
    covariates = np.column_stack([group.age, group.motion])

    def ours():
        return fc.stats.linear_model(group, "wpli", "group + age + motion", correction="max")

    def peer():
        return permuted_ols(tested, edges, covariates, n_perm=N_PERMUTATIONS, verbose=0)

    np.testing.assert_allclose(ours().statistic.values[0, *upper], peer()["t"][0], 0.03, 1e-5)
    job = "linear model, 200 nodes, 40 people, 2 covariates, 1,000 permutations, maximum"
    race.against(job, ours, "nilearn permuted_ols", peer, target=15, peer_rounds=1)


def test_clusters(race, group):
    matrices, part = np.nan_to_num(group.wpli.values[:, 0]).T.astype(float), 4

    def peer():
        with contextlib.redirect_stdout(io.StringIO()):
            bct.nbs_bct(
                matrices[..., :20], matrices[..., 20:], stats.t.isf(0.005, 38), part, seed=0
            )

    row = race.against(
        "clusters, 200 nodes, 40 people, 1,000 permutations",
        lambda: fc.stats.linear_model(group, "wpli", "group"),
        "bctpy nbs_bct",
        peer,
        target=2000,
        peer_rounds=1,
        # The observed labels cost it as much as a permutation.
        scale=(N_PERMUTATIONS + 1) / (part + 1),
    )
    row.note = f"the peer did {part} permutations"


def whole_study():
    rng, names = np.random.default_rng(0), [f"n{index}" for index in range(457)]
    values = np.empty((34, 23, 457, 457), np.float32)
    for index, person in enumerate(values):
        rng.standard_normal(dtype=np.float32, out=person)
        person[5:10, :60, :60] += index >= 17
        person += person.swapaxes(1, 2).copy()
    coords = {"freq": 2 ** (1 + np.arange(23) / 4), "seed": names, "target": names}
    cohort = xr.Dataset({"oaec_log": (("subject", *coords), values)}, coords)
    cohort = cohort.assign_coords(group=("subject", np.repeat(["control", "patient"], 17)))
    return lambda: fc.stats.linear_model(cohort, "oaec_log", "group", n_permutations=5000)


@pytest.mark.full
def test_whole_study(race):
    race.alone("clusters, 457 nodes x 23 frequencies, 34 people, 5,000 permutations", whole_study)
