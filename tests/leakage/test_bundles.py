import numpy as np
import pytest
import xarray as xr

import fastconn as fc

PLACES = np.arange(40)
MIXING = np.exp(-((PLACES[:, None] - PLACES) ** 2) / 2)
NAMES = {dim: [f"n{place}" for place in PLACES] for dim in ("seed", "target")}


@pytest.fixture
def truth():
    """On a line of nodes: two clouds of edges with one end in common, and a lone edge."""
    labels = np.full((40, 40), -1)
    labels[4:7, 19:22], labels[4:6, 30:32], labels[12, 37] = 0, 1, 2
    return np.maximum(labels, labels.T)


def test_clouds_are_told_apart_and_numbered_by_size(truth):
    for edges in (truth >= 0, np.tril(truth >= 0), (truth >= 0) | np.eye(40, dtype=bool)):
        np.testing.assert_array_equal(fc.leakage.bundle_edges(edges, MIXING), truth)


def test_ends_pair_either_way_and_signs_do_not_matter(truth, rng):
    order = np.ix_(*[rng.permutation(40)] * 2)
    signed = MIXING[order] * rng.choice([-1, 1], (40, 40))
    np.testing.assert_array_equal(fc.leakage.bundle_edges(truth[order] >= 0, signed), truth[order])


def test_options(truth):
    found = fc.leakage.bundle_edges(truth >= 0, MIXING, min_size=2)
    np.testing.assert_array_equal(found, np.where(truth == 2, -1, truth))
    assert fc.leakage.bundle_edges(truth >= 0, MIXING, similarity=0.99).max() == 13


def test_labels_frequencies_and_nan(truth, tmp_path):
    stack = np.stack([np.where(truth >= 0, 1, np.nan), truth == 2, truth > 2])
    edges = xr.DataArray(stack, {"freq": [5, 10, 20]} | NAMES)
    mixing = xr.DataArray(np.where(np.eye(40), np.nan, MIXING), NAMES).roll(
        seed=7, roll_coords=True
    )
    for given in (mixing, mixing.expand_dims(freq=[20, 10, 5, 2]), MIXING):
        found = fc.leakage.bundle_edges(edges, given)
        expected = [truth, np.where(truth == 2, 0, -1), np.full((40, 40), -1)]
        xr.testing.assert_equal(found, edges.copy(data=expected))
    fc.save(found, tmp_path / "bundles.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "bundles.nc"), found)


def test_bad_arguments(truth):
    edges, mixing = xr.DataArray(truth >= 0, NAMES), xr.DataArray(MIXING, NAMES)
    for arguments, message in [
        ((mixing, mixing), "true or false"),
        ((edges[:3], mixing), "same nodes as seeds and as targets"),
        ((edges, mixing[1:]), "lacks .* n0"),
        ((edges, MIXING[1:, 1:]), "39 nodes, but the other matrix has 40"),
        ((edges, mixing.expand_dims(freq=[1, 2])), "runs over freq"),
        ((truth[:3], MIXING), "square"),
    ]:
        with pytest.raises(ValueError, match=message):
            fc.leakage.bundle_edges(*arguments)
