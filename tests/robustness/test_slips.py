"""Calls that look right and mean something else."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastconn as fc


@pytest.fixture
def raw(rng):
    info = mne.create_info(["Fcz.", "Cz..", "Pz..", "Oz.."], 100, "eeg")
    return mne.io.RawArray(rng.standard_normal((4, 1000)), info, verbose="error")


@pytest.mark.parametrize(
    ("analysis", "options"), [(fc.connectivity, {}), (fc.time_resolved, {"window": 4})]
)
def test_seeds_beside_a_bad_channel(raw, analysis, options):
    raw.info["bads"] = ["Cz.."]
    assert analysis(raw, [20], seeds=[0], **options).seed == "Fcz."
    with pytest.warns(fc.DataWarning, match=r"selects Oz\.\. and not Pz\.\."):
        assert analysis(raw, [20], seeds=[2], **options).seed == "Oz.."
    with pytest.raises(ValueError, match="left out as bad"):
        analysis(raw, [20], seeds="Cz..", **options)


def test_a_suggestion_prefers_the_same_word(raw, tmp_path):
    with pytest.raises(ValueError, match=r"Did you mean 'Cz\.\.'"):
        fc.connectivity(raw, picks=["Czz"])
    with pytest.raises(TypeError, match="Did you mean 'freqs'"):
        fc.cohort.run({"a": raw}, tmp_path, freq=[10])


def test_text_is_not_taken_for_true(raw, tmp_path):
    con = fc.connectivity(raw, [20], orthogonalize="symmetric")
    assert con.orthogonalize
    with pytest.raises(ValueError, match="oaec and oaec_log orthogonalize each pair"):
        fc.connectivity(raw, [20], orthogonalize="pairwise")
    (path := tmp_path / "kept.nc").write_text("kept")
    group = fc.simulate.cohort(4, 10, random_state=0).wpli
    for call in (
        lambda: fc.connectivity(raw, [20], orthogonalize="False"),
        lambda: fc.save(con, path, overwrite="no"),
        lambda: fc.cohort.run({"a": raw}, tmp_path / "out", overwrite="no"),
        lambda: fc.stats.compare_groups(group, group, paired="no"),
    ):
        with pytest.raises(TypeError, match="must be True or False"):
            call()
    assert path.read_text() == "kept"


def test_files_of_another_kind(raw, tmp_path):
    con = fc.connectivity(raw, [20], "wpli")
    with pytest.warns(fc.DataWarning, match="written as NetCDF"):
        fc.save(con, tmp_path / "result.csv")
    with pytest.warns(fc.DataWarning, match="written as HTML"):
        fc.report(con, tmp_path / "page.pdf")
    with pytest.raises(ValueError, match="stacked dimension 'pair'"):
        fc.save(con.wpli.stack(pair=["seed", "target"]), tmp_path / "pairs.nc")
    with pytest.raises(ValueError, match=r"cohort\.open"):
        fc.load(tmp_path)


def test_a_result_is_no_source_model(raw):
    with pytest.raises(TypeError, match="source must be"):
        fc.source.nearest_node(fc.connectivity(raw, [20]), [10, 20, 30])


def test_one_node_beside_a_bad_channel(raw):
    raw.info["bads"] = ["Fcz."]
    with pytest.warns(fc.DataWarning, match="slow counts the nodes"):
        fc.peak_locked(raw, 0, "Oz..", 8, 3, share=1, n_surrogates=100)


def test_labels_are_heeded(raw, rng):
    names, backwards = raw.ch_names, raw.ch_names[::-1]
    mask = pd.DataFrame(np.ones((4, 4), bool), names, names)
    mask.iloc[0, 1] = mask.iloc[1, 0] = False
    options = {"freqs": [8], "ratios": [2], "random_state": 0}
    expected = fc.cross_frequency(raw, mask=mask.to_numpy(), **options)
    turned = mask.loc[backwards, backwards]
    xr.testing.assert_equal(fc.cross_frequency(raw, mask=turned, **options), expected)
    density = [fc.stats.connection_density(expected, "cfs", mask=m) for m in (turned, mask.values)]
    xr.testing.assert_equal(*density)

    weights = pd.DataFrame(rng.standard_normal((2, 4)), columns=names)
    np.testing.assert_array_equal(fc.source.Linear(weights[backwards], names).matrix, weights)

    signals = xr.DataArray(rng.standard_normal((3, 2, 50)), dims=["node", "epoch", "time"])
    apart = fc.leakage.symmetric_orthogonalize(signals).values.reshape(3, -1)
    np.testing.assert_allclose(np.triu(apart @ apart.T, 1), 0, atol=1e-10)


def test_slips_in_referencing(raw):
    places = {name: [10 * index, 0, 0] for index, name in enumerate(raw.ch_names)}

    def reference(**options):
        return fc.preprocess.white_matter_reference(raw, [1, 3], places, **options)[1]

    with pytest.warns(fc.DataWarning, match="no head allows"):
        reference(unit="m")
    with pytest.warns(fc.DataWarning, match="min_distance is in metres"):
        reference(unit="mm", min_distance=20)
    with pytest.warns(fc.DataWarning, match="window is in seconds"):
        fc.preprocess.interictal_annotations(raw, window=500)
    raw[[1]] = np.zeros((1, raw.n_times))
    with pytest.warns(fc.DataWarning, match="serve as no reference: Cz"):
        assert list(reference(unit="mm").reference) == ["Oz..", "Oz.."]


def test_groups_follow_their_subjects(rng):
    y = pd.Series(["a", "b"] * 6, [f"s{index}" for index in range(12)])
    X = pd.DataFrame(rng.standard_normal((12, 2)) + 20 * (y == "b").to_numpy()[:, None], y.index)
    for given in (y.sort_values(), y.sort_values().to_frame(), y.sort_values().to_dict()):
        assert fc.classify.bag_accuracy(X, given, [[0, 1]]) == 1
    with pytest.raises(ValueError, match="blank for subjects s3"):
        fc.classify.confidence(X, y.where(y.index != "s3", ""))
    with pytest.warns(fc.DataWarning, match="taken as one group"):
        fc.classify.confidence(X, y.where(y == "b", ""))


def test_slips_in_group_statistics(rng):
    signals = rng.standard_normal((12, 10, 500))
    options = {"sfreq": 100, "alpha": 0.05, "random_state": 0}
    results = [fc.connectivity(x, [20, 30], ["dpli", "phase"], **options) for x in signals]
    group = xr.concat(results, "subject").assign_coords(subject=[str(n + 1) for n in range(12)])
    change = group[["dpli"]] - group[["dpli"]].roll(subject=1)
    own = abs(change.dpli.sel(freq=20)).mean(["seed", "target"]).values
    assert fc.stats.correlate_scores(change, "dpli", own).rho[0, 0] == pytest.approx(1)
    with pytest.raises(ValueError, match="default index"):
        fc.stats.correlate_scores(group, "dpli", pd.DataFrame({"own": own}))
    with pytest.warns(fc.DataWarning, match="circle"):
        fc.stats.seed_maps(group.phase)
    backwards = group.isel(seed=slice(None, None, -1), target=slice(None, None, -1))
    with pytest.warns(fc.DataWarning, match="taken in the order 9, 8"):
        fc.stats.node_classes(backwards, "dpli", ["a"] * 4 + ["b"] * 6)
    power = group.power[0]
    same = fc.stats.correlate_maps(power, power.sel(freq=[30, 20]), dim="node")
    np.testing.assert_allclose(same.rho, 1)
