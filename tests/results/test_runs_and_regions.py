"""average_runs and pool_nodes, against plain NumPy and closed forms."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastconn as fc

NODES = list("abcde")
REGIONS = dict(zip(NODES, "RLRLM", strict=True))


@pytest.fixture
def runs(rng):
    """Two people. P has two runs at rest and one in a task, and lacks node e in her first."""
    dims, shape = ("subject", "freq", "seed", "target"), (4, 2, 5, 5)
    wpli = np.where(np.eye(5), np.nan, rng.random(shape))
    wpli[0, :, 4] = wpli[0, :, :, 4] = np.nan
    return xr.Dataset(
        {
            "wpli": (dims, wpli),
            "wpli_significant": (dims, wpli > 0.5),
            "phase": (dims, np.where(np.isnan(wpli), np.nan, rng.uniform(-3, 3, shape))),
            "power": (("subject", "freq", "node"), rng.random(shape[:3])),
        },
        {
            "subject": ["p1", "q1", "p2", "p3"],
            "participant": ("subject", list("PQPP")),
            "condition": ("subject", ["rest", "rest", "rest", "task"]),
            "age": ("subject", [30, np.nan, 30, 30]),
            "clean_duration": ("subject", [10.0, 20, 30, 50]),
            "freq": [8, 16],
            **dict.fromkeys(["seed", "target", "node"], NODES),
            **{axis: ("node", rng.random(5) / 10, {"units": "m"}) for axis in "xyz"},
        },
    )


def test_runs_are_averaged_by_their_kind(runs, lazily):
    with pytest.warns(fc.DataWarning, match="conditions were averaged together"):
        people = fc.average_runs(runs)
    own = runs.isel(subject=[0, 2, 3])
    assert people.subject.values.tolist() == people.participant.values.tolist() == ["P", "Q"]
    assert people.n_runs.values.tolist() == [3, 1]
    np.testing.assert_allclose(people.wpli[0], own.wpli.mean("subject"))
    np.testing.assert_allclose(people.power[1], runs.power[1])
    # Node e was tested in two runs only.
    shares = own.wpli_significant.sum("subject") / own.wpli.count("subject")
    np.testing.assert_allclose(people.wpli_significant[0], shares)
    np.testing.assert_array_equal(people.age, [30, np.nan])
    assert people.clean_duration.values.tolist() == [30, 20]
    assert "condition" not in people.coords
    xr.testing.assert_identical(people.x, runs.x)
    watched, reads = lazily(runs[["wpli"]].drop_vars("condition").sortby("participant"))
    fc.average_runs(watched)
    assert reads == [own.wpli.size, runs.wpli[1].size]

    cells = fc.average_runs(runs.wpli, ["participant", "condition"])
    assert cells.subject.values.tolist() == ["P_rest", "Q_rest", "P_task"]
    assert (cells.name, cells.condition.values.tolist()) == ("wpli", ["rest", "rest", "task"])


def test_phases_meet_on_the_circle_and_p_values_have_no_mean(runs):
    two = runs.drop_vars("condition").isel(subject=[2, 3]).copy(deep=True)
    two.phase[:, 0, 0, 1] = [np.pi - 0.2, 0.2 - np.pi]
    assert abs(fc.average_runs(two).phase[0, 0, 0, 1]) == pytest.approx(np.pi)
    for average in (fc.average_runs, lambda result: fc.pool_nodes(result, dict.fromkeys(NODES, 1))):
        with pytest.warns(fc.DataWarning, match="no p-value"):
            assert average(two.assign(p=two.wpli)).p.isnull().all()


def test_one_person_s_runs_inside_an_analysis(rng, tmp_path):
    def mean_of_runs(signals):
        return fc.average_runs([fc.connectivity(run, [10], sfreq=100) for run in signals])

    signals = [rng.standard_normal((3, n)) for n in (1000, 3000)]
    fc.cohort.run({"P": signals}, tmp_path, mean_of_runs)
    cohort = fc.cohort.open(tmp_path)
    alone = [fc.connectivity(run, [10], sfreq=100).wpli for run in signals]
    np.testing.assert_allclose(cohort.wpli[0], np.mean(alone, axis=0), rtol=1e-6)
    assert cohort.clean_duration.item() == 20


def test_runs_need_their_people(runs):
    with pytest.raises(ValueError, match="no coordinate participant"):
        fc.average_runs(runs.drop_vars("participant"))
    with pytest.raises(ValueError, match="age is missing for q1"):
        fc.average_runs(runs, "age")


def test_regions_hold_the_means_of_usable_connections(runs, rng):
    mask = xr.DataArray(rng.random((5, 5)) < 0.7, {"seed": NODES[::-1], "target": NODES})
    pooled, kept = fc.pool_nodes(runs, REGIONS, mask=mask), runs.where(mask)
    assert pooled.wpli.dims == runs.wpli.dims
    assert pooled.seed.values.tolist() == pooled.node.values.tolist() == ["L", "M", "R"]
    members = {region: [n for n in NODES if REGIONS[n] == region] for region in "LMR"}
    for seed, target in itertools.product("LMR", repeat=2):
        block, ends = kept.sel(seed=members[seed], target=members[target]), ("seed", "target")
        found, n = pooled.sel(seed=seed, target=target), block.wpli.count(ends)
        np.testing.assert_allclose(found.wpli, block.wpli.mean(ends))
        np.testing.assert_allclose(found.wpli_significant, block.wpli_significant.sum(ends) / n)
        turned = np.exp(1j * block.phase).sum(ends).where(n > 0)
        np.testing.assert_allclose(found.phase, np.angle(turned))
        np.testing.assert_array_equal(found.n_connections, n.max("freq"))
    np.testing.assert_allclose(pooled.power.sel(node="L"), runs.power[..., [1, 3]].mean("node"))
    assert pooled.wpli.seed_x.sel(seed="R") == pytest.approx(runs.x[[0, 2]].mean())
    assert pooled.participant.values.tolist() == list("PQPP")


def test_every_form_of_regions(runs, tmp_path):
    expected = fc.pool_nodes(runs, REGIONS).wpli
    table = pd.DataFrame({"Name": NODES, "Parcel": list(REGIONS.values()), "gmpi": 0.5})
    table.to_csv(tmp_path / "regions.csv", index=False)
    both = pd.concat([table.assign(participant=f"sub-{name}") for name in "QP"])
    named = runs.assign_coords(lobe=("node", list(REGIONS.values())))
    forms = [table, tmp_path / "regions.csv", both, "lobe", {"P": table, "Q": REGIONS}, [*"RLRLM"]]
    for form in forms:
        xr.testing.assert_identical(fc.pool_nodes(named, form).wpli, expected)
    np.testing.assert_array_equal(fc.pool_nodes(runs.wpli[1, 0], REGIONS), expected[1, 0])
    np.testing.assert_array_equal(
        fc.pool_nodes(runs.sel(seed=["e"]), REGIONS).wpli, expected.sel(seed=["M"])
    )
    with pytest.warns(fc.DataWarning, match="left out: c, d"):
        assert fc.pool_nodes(runs, {"a": "R", "b": "L", "e": None}).sizes["seed"] == 2
    with pytest.raises(ValueError, match="nothing for q1"):
        fc.pool_nodes(runs, {"P": REGIONS})
    with pytest.raises(ValueError, match="none of the nodes"):
        fc.pool_nodes(runs, {"z": "R"})


def test_memory_does_not_follow_the_union_of_names(rng, tmp_path):
    def result(patient):
        names = [f"{patient}.{n}" for n in range(200)]
        values = np.full((1, 200, 200), patient, np.float32)
        return xr.DataArray(values, {"freq": [10], "seed": names, "target": names}, name="wpli")

    fc.cohort.run({f"P{n}": n for n in range(12)}, tmp_path, result)
    cohort = fc.cohort.open(tmp_path)
    regions = {name: int(name.partition(".")[2]) % 5 for name in cohort.seed.values}
    tracemalloc.start()
    pooled = fc.pool_nodes(cohort.wpli.isel(subject=slice(1, None)), regions)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cohort.wpli[0].nbytes / 4
    np.testing.assert_array_equal(pooled[:, 0, 1, 2], range(1, 12))
    assert (pooled.n_connections == 40**2).all()
