import numpy as np
import pytest
import xarray as xr
from sklearn.decomposition import PCA

import fastconn as fc
from fastconn.simulate import cohort


@pytest.mark.parametrize("n_nodes", [10, 50])
@pytest.mark.parametrize("similarity", [-0.5, 0, 0.3, 1])
def test_every_seed_has_the_similarity_asked_for(similarity, n_nodes):
    group = cohort(1, n_nodes, [8, 16], similarity=similarity, dtype="float64", random_state=0)
    found = xr.corr(group.wpli_pattern, group.oaec_log_pattern, "target")
    np.testing.assert_allclose(found, similarity, atol=1e-5)


@pytest.mark.parametrize("snr", [0.5, 2])
def test_signal_to_noise(snr):
    group = cohort(snr=snr, random_state=0)
    noise = group.wpli - group.wpli_pattern
    assert group.wpli_pattern.std() / noise.std() == pytest.approx(snr, rel=0.02)
    assert abs(xr.corr(noise, group.oaec_log - group.oaec_log_pattern)) < 0.03


def test_looks_like_a_group_of_results(tmp_path):
    group = cohort(3, 12, [8, 16], ["plv", "aec", "coh"])
    values = group.plv.values
    assert group.plv.dims == ("subject", "freq", "seed", "target")
    assert values.dtype == np.float32
    np.testing.assert_array_equal(values, values.swapaxes(2, 3))
    assert (np.isnan(values) == np.eye(12)).all()
    assert 0 < np.nanmin(values) < np.nanmax(values) < 1
    again = cohort(3, 12, [8, 16], ["plv", "aec", "coh"], random_state=group.random_state)
    fc.save(again, tmp_path / "cohort.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "cohort.nc"), group)


def test_the_effect_lies_on_the_network_of_one_group():
    options = {"n_subjects": {"control": 4, "patient": 3}, "freqs": [8, 8 * 2**0.5]}
    options |= {"effect_freqs": [11.3], "network_size": 6, "random_state": 0}
    plain, changed = cohort(**options), cohort(**options, effect=-1.5)
    assert changed.network.sum(["seed", "target"]).values.tolist() == [0, 30]
    noise_sd = plain.wpli_pattern.std().item()
    expected = -1.5 * noise_sd * (changed.group == "patient") * changed.network
    np.testing.assert_allclose((changed.wpli - plain.wpli).fillna(0), expected, atol=1e-6)
    xr.testing.assert_identical(cohort(**options, effect={"patient": -1.5}), changed)


def test_components_of_a_reference_group_find_a_network_that_varies():
    sizes = {"reference": 95, "control": 17, "patient": 17}
    group = cohort(sizes, effect=2, network_sd=1, random_state=0)
    upper = np.triu_indices(40, 1)
    features = group.wpli.values[:, 0, *upper]
    component = PCA(1, random_state=0).fit(features[group.group == "reference"]).components_[0]
    assert abs(np.corrcoef(component, group.network.values[0, *upper])[0, 1]) > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"similarity": 1.1}, "between -1 and 1"),
        ({"snr": 0}, "above zero"),
        ({"n_nodes": 5}, "at least 10"),
        ({"effect": 1}, "needs groups"),
        ({"n_subjects": {"control": 3}, "effect": {"patient": 1}}, "Unknown group"),
        ({"effect_freqs": [12]}, "among freqs"),
        ({"freqs": [10, 10]}, "distinct"),
        ({"network_size": 41}, "only 40 nodes"),
        ({"measures": "imcoh"}, "symmetric"),
        ({"n_nodes": 10**6}, "GB of memory"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        cohort(**options)
