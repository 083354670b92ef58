import numpy as np
import pytest
import xarray as xr
from scipy.stats import zscore
from sklearn.decomposition import PCA

import fastconn as fc
from fastconn.classify import CouplingPCA, FeatureBagging


@pytest.fixture(scope="module")
def cohorts():
    cohort = fc.simulate.cohort(
        {"reference": 95, "control": 17, "patient": 17},
        30,
        [6, 8, 11.3, 20],
        effect=1.2,
        effect_freqs=[8, 11.3],
        network_sd=0.5,
        random_state=0,
    )
    return cohort.isel(subject=slice(95)), cohort.isel(subject=slice(95, None))


@pytest.fixture(scope="module")
def pca(cohorts):
    return CouplingPCA(5).fit(cohorts[0])


def profiles(matrices):
    return zscore(matrices.values[:, *np.triu_indices(30, 1)].astype(float), axis=1)


def test_equals_scikit_learn(cohorts, pca):
    reference, study = (cohort.oaec_log.sel(freq=11.3) for cohort in cohorts)
    peer, X = PCA(5, svd_solver="full").fit(profiles(reference)), pca.transform(cohorts[1])
    cell = {"measure": "oaec_log", "freq": 11.3}
    np.testing.assert_allclose(pca.components_.sel(cell), peer.components_, atol=1e-6)
    ratios = pca.explained_variance_ratio_.sel(cell)
    np.testing.assert_allclose(ratios, peer.explained_variance_ratio_)
    own = X[:, (X.measure == "oaec_log") & (X.freq == 11.3)]
    np.testing.assert_allclose(own, peer.transform(profiles(study)), atol=1e-5)
    assert own["rank"].values.tolist() == [1, 2, 3, 4, 5]
    assert X.dims == ("subject", "feature")
    assert X.group.values.tolist() == study.group.values.tolist()
    xr.testing.assert_equal(CouplingPCA(5).fit(reference).transform(study), own)


def test_the_planted_network_is_recovered(cohorts):
    pca = CouplingPCA().fit(cohorts[0])
    X = pca.transform(cohorts[1])
    selector = FeatureBagging(n_bags=2000, n_permutations=25, random_state=0).fit(X, "group")
    chosen = selector.transform(X)
    planted = [f"{name} {freq} Hz PC1" for name in ("wpli", "oaec_log") for freq in (8, 11.3)]
    assert chosen.feature.values.tolist() == selector.get_feature_names_out().tolist() == planted
    assert selector.overall_pvalue_ < 0.05

    maps, network = pca.component_maps(chosen, "group"), cohorts[0].network.sel(freq=8).values
    for measure in ("wpli", "oaec_log"):
        alpha = maps[measure].sel(band="alpha").values
        # Its connections are the strongest of the map.
        assert alpha[network].min() > np.nanmax(alpha[~network]) > 0
        assert maps[f"{measure}_n_components"].values.tolist() == [0, 0, 2, 0, 0]
        assert maps[measure].sel(band="theta").isnull().all()
    np.testing.assert_array_equal(maps.x, cohorts[0].x)
    rated = fc.classify.confidence(chosen, "group")
    assert np.mean((rated > 0) == (rated.group == "patient")) > 0.9


def test_maps_are_signed_and_scaled(cohorts, pca):
    one = pca.transform(cohorts[1]).sel(feature=["wpli 8 Hz PC1"])
    maps = pca.component_maps(one, "group", bands={"wide": (1, 40)}, positive="control")
    values = maps.wpli.sel(band="wide").values
    assert np.percentile(abs(values[np.triu_indices(30, 1)]), 98) == pytest.approx(1)
    assert values[cohorts[0].network.sel(freq=8)].max() < 0
    np.testing.assert_array_equal(values, values.T)


def test_saved_and_loaded(cohorts, pca, tmp_path):
    pca.save(tmp_path / "pca.nc")
    loaded = CouplingPCA.load(tmp_path / "pca.nc")
    xr.testing.assert_identical(loaded.transform(cohorts[1]), pca.transform(cohorts[1]))
    xr.testing.assert_identical(loaded.components_, pca.components_)
    assert b"sub-0" not in (tmp_path / "pca.nc").read_bytes()
    with pytest.raises(FileExistsError):
        pca.save(tmp_path / "pca.nc")
    fc.save(cohorts[1], tmp_path / "other.nc")
    with pytest.raises(ValueError, match="holds no CouplingPCA"):
        CouplingPCA.load(tmp_path / "other.nc")


def test_reads_a_frequency_at_a_time(cohorts, pca, lazily):
    lazy, reads = lazily(cohorts[0])
    xr.testing.assert_equal(CouplingPCA(5).fit(lazy).transform(lazy), pca.transform(cohorts[0]))
    assert reads == [95 * 30 * 30] * 16


def test_takes_a_cohort_on_disk(tmp_path, rng):
    recordings = {f"s{index}": tmp_path / f"s{index}.npy" for index in range(4)}
    for path in recordings.values():
        np.save(path, rng.standard_normal((6, 1000)))
    fc.cohort.run(recordings, tmp_path / "out", freqs=[8, 16], sfreq=100)
    opened = fc.cohort.open(tmp_path / "out")
    X, loaded = CouplingPCA(2).fit(opened).transform(opened), opened.compute()
    xr.testing.assert_identical(X, CouplingPCA(2).fit(loaded).transform(loaded))
    assert X.shape == (4, 8)
    found = fc.stats.compare_groups(opened.wpli[:2], opened.wpli[2:])
    xr.testing.assert_identical(found, fc.stats.compare_groups(loaded.wpli[:2], loaded.wpli[2:]))


def test_nodes_and_frequencies_are_matched_by_name(cohorts, pca, rng):
    order = rng.permutation(30)
    shuffled = cohorts[1].isel(seed=order, target=order[::-1], freq=[3, 1, 0, 2])
    xr.testing.assert_equal(pca.transform(shuffled), pca.transform(cohorts[1]))


def test_missing_channels(cohorts, pca):
    reference, study = (cohort.copy(deep=True) for cohort in cohorts)
    reference.wpli[2, :, 5] = reference.wpli[2, :, :, 5] = np.nan
    reference.wpli[30:, :, 7] = reference.wpli[30:, :, :, 7] = np.nan
    with pytest.warns(fc.DataWarning, match="mean: sub-003.$"):
        holed = CouplingPCA(5).fit(reference)
    assert holed.components_.sel(measure="wpli", freq=8, rank=1).isnull().sum() == 29

    study.wpli[0, 0] = np.nan
    with pytest.warns(fc.DataWarning, match="sub-096, sub-097"):
        X = holed.transform(study.drop_sel(seed="3", target="3"))
    assert X.isnull().sum() == X[0, :5].isnull().sum() == 5
    name = "wpli 8 Hz PC1"
    assert xr.corr(X.sel(feature=name), pca.transform(cohorts[1]).sel(feature=name)) > 0.95
    with pytest.raises(ValueError, match="subjects sub-096 in features wpli 6 Hz PC1"):
        FeatureBagging().fit(X, "group")


def test_refusals(cohorts, pca):
    reference, study = cohorts
    X, renamed = pca.transform(study), study.assign_coords(seed=np.arange(30) + 100)
    for call, message in [
        (lambda: CouplingPCA(34).fit(study), "at least 35 subjects, but there are 34"),
        (lambda: CouplingPCA().fit(reference.isel(seed=range(6), target=range(6))), "only 14"),
        (lambda: CouplingPCA().fit(reference.isel(subject=0)), "needs a subject dimension"),
        (lambda: CouplingPCA(measures="plv").fit(reference), "Unknown measure 'plv'"),
        (lambda: CouplingPCA().fit(reference.wpli.rename("pac")), "within a frequency"),
        (lambda: CouplingPCA().transform(study), "not fitted"),
        (lambda: pca.transform(study.isel(freq=[0, 1])), "lacks these freq labels: 11.3, 20"),
        (lambda: pca.transform(study.wpli), "oaec_log"),
        (lambda: pca.transform(renamed), "only 0% of the reference's connections"),
        (lambda: pca.component_maps(X[:, :0], "group"), "nothing was selected"),
        (lambda: pca.component_maps(X, "group", bands={"alpha": 10}), "Band 'alpha' must be"),
        (lambda: FeatureBagging().fit(study, "group"), "CouplingPCA turns"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
