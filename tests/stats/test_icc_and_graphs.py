import bct
import numpy as np
import pytest
import xarray as xr
from reference_model import cohort_of

import fastconn as fc

# Shrout and Fleiss (1979), table 2.
RATINGS = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]


@pytest.fixture
def ratings():
    people, sessions = np.divmod(np.arange(24), 4)
    return cohort_of(np.ravel(RATINGS), (), participant=people, visit=sessions)


def test_icc_of_shrout_and_fleiss(ratings, rng):
    found = fc.stats.icc(ratings.isel(subject=rng.permutation(24)), "y")
    assert found.attrs["session"] == "visit"
    assert (found.icc, found.icc_consistency) == pytest.approx((0.2898, 0.7148), abs=1e-4)
    limits = [
        found[f"{name}_{end}"] for name in ("icc", "icc_consistency") for end in ("low", "high")
    ]
    assert limits == pytest.approx([0.019, 0.761, 0.342, 0.946], abs=1e-3)
    assert fc.stats.icc(ratings.drop_vars("visit"), "y").icc == pytest.approx(0.2898, abs=1e-4)


def test_icc_uses_the_people_who_have_every_session(ratings, rng):
    without = fc.stats.icc(ratings.isel(subject=slice(4, None)), "y")
    with pytest.warns(fc.DataWarning, match="lack of a session: 0"):
        xr.testing.assert_allclose(fc.stats.icc(ratings.drop_isel(subject=1), "y"), without)
    values = np.ravel(RATINGS)[:, None, None, None] * np.ones((2, 3, 3))
    values[1, 0, 0, 1], values[:, 1, 0, 1] = np.nan, 0.1
    cohort = cohort_of(values, participant=ratings.participant.values)
    found = fc.stats.icc(cohort, "y")
    assert found.icc[0, 1, 0] == pytest.approx(without.icc.item())
    assert found.n_people[0, 0].values.tolist() == [0, 5, 6]
    assert np.isnan(found.icc[1, 0, 1])
    with pytest.raises(ValueError, match="no subject repeats"):
        fc.stats.icc(cohort, "y", by="subject")


def test_a_ring():
    ring = sum(np.roll(np.eye(10), step, 1) for step in (-2, -1, 1, 2))
    found = fc.stats.graph_metrics(cohort_of([0.3 * ring], ("seed", "target")).isel(subject=0), "y")
    assert found.strength.values == pytest.approx([4] * 10)
    assert found.clustering.values == pytest.approx([0.5] * 10)
    assert (found.efficiency, found.path_length) == pytest.approx((0.7037, 1.6667), abs=1e-4)


@pytest.mark.parametrize("density", [None, 0.15, 0.4])
@pytest.mark.parametrize("name", ["y", "flow"])
def test_graphs_equal_bctpy(rng, name, density):
    cohort = cohort_of(rng.uniform(-0.2, 0.7, (2, 2, 12, 12)), name=name)
    cohort[name][1, :, 11] = cohort[name][1, :, :, 11] = np.nan
    found = fc.stats.graph_metrics(cohort.isel(seed=rng.permutation(12)), name, density=density)
    found, weights = found.isel(subject=1, freq=1), cohort[name][1, 1, :11, :11].fillna(0).values
    weights = weights.clip(0) / weights.max()
    if density:
        weights = bct.binarize(bct.threshold_proportional(weights, density))
    clustering = (bct.clustering_coef_wu if name == "y" else bct.clustering_coef_wd)(weights)
    paths = bct.distance_wei(bct.invert(weights))[0]
    np.testing.assert_allclose(found.strength, [*weights.sum(axis=1), np.nan])
    np.testing.assert_allclose(found.clustering, [*clustering, np.nan])
    assert found.efficiency == pytest.approx(bct.efficiency_wei(weights))
    assert found.path_length == pytest.approx(bct.charpath(paths, include_infinite=False)[0])


def test_graph_metrics_go_into_the_model():
    cohort = fc.simulate.cohort({"a": 10, "b": 10}, 16, effect=3, random_state=0)
    graphs = fc.stats.graph_metrics(cohort, "wpli")
    assert "x" in graphs.strength.coords
    for name, dims in (("strength", ("freq", "node")), ("efficiency", ("freq",))):
        model = fc.stats.linear_model(graphs, name, "group", correction="max", random_state=0)
        assert model.statistic.dims == dims
    with pytest.raises(ValueError, match="every pair"):
        fc.stats.graph_metrics(cohort.isel(seed=[0, 1]), "wpli")
