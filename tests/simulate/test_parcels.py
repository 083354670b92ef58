import numpy as np
import pytest
import xarray as xr

import fastconn as fc

PAIR = ["pericalcarine-lh", "pericalcarine-rh"]
PROOF = ["iplv", "wpli", "oaec"]
# Over five times the spread of each measure by chance, at this length.
CHANCE = xr.Dataset({"plv": 0.035, "iplv": 0.025, "wpli": 0.05, "aec": 0.035, "oaec": 0.03})


@pytest.fixture(scope="module")
def source(cortex):
    return fc.source.MinimumNorm(*cortex, method="MNE")


def edges_of(source, *coupling):
    long = {"sfreq": 25, "duration": 8192, "random_state": 0}
    parcels = fc.simulate.source_parcels(source, PAIR, *coupling, **long)
    con = fc.coupling(parcels.signals[:, ::2], list(CHANCE), names=source.names)
    return parcels, abs(con) > CHANCE


def test_uncoupled_parcels_have_only_artificial_edges(source):
    parcels, edges = edges_of(source)
    shares = parcels.mixing.values / np.linalg.norm(parcels.mixing, axis=1, keepdims=True)
    leaky = np.triu(np.abs(shares @ shares.T), 1) > 0.3
    assert leaky.sum() > 50
    assert edges.plv.values[leaky].all()
    assert edges.aec.values[leaky].all()
    assert not edges[PROOF].to_dataarray().any()


def test_ghosts_surround_the_true_edge_and_share_its_hyperedge(source):
    parcels, edges = edges_of(source, 0.9, 0.9, np.pi / 2)
    for name in PROOF:
        hyperedge = fc.leakage.bundle_edges(edges[name], parcels.mixing)
        assert hyperedge.loc[parcels.pair] == 0
        assert (hyperedge == 0).sum() // 2 > 5
        assert (hyperedge == 0).sum() > 0.95 * edges[name].sum()


def test_mixing_is_that_of_an_analysis(cortex, source, tmp_path):
    parcels = fc.simulate.source_parcels(source, PAIR, duration=2)
    raw = fc.simulate.recording(cortex[0], duration=5, n_background=20, random_state=0)
    con = fc.connectivity(raw, [10], "plv", source=source)
    np.testing.assert_allclose(parcels.mixing, con.mixing[0], atol=1e-5)
    xr.testing.assert_equal(parcels.x.variable, con.x.variable)
    fc.save(parcels, tmp_path / "parcels.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "parcels.nc"), parcels)


def test_the_second_of_the_pair_leads():
    perfect = fc.source.Linear(np.eye(3), "abc", "xyz", lead_field=np.eye(3))
    parcels = fc.simulate.source_parcels(perfect, ["z", "x"], phase=1, shift=1, duration=10)
    assert fc.coupling(parcels.signals, "phase").phase[0, 2] == pytest.approx(1)


def test_bad_arguments():
    perfect = fc.source.Linear(np.eye(3), "abc", lead_field=np.eye(3))
    for pair in ([0], [0, 1, 2]):
        with pytest.raises(ValueError, match="two different parcels"):
            fc.simulate.source_parcels(perfect, pair)
    with pytest.raises(ValueError, match="lead_field"):
        fc.simulate.source_parcels(fc.source.Linear(np.eye(3), "abc"), [0, 1])
    with pytest.raises(TypeError, match="must be a MinimumNorm"):
        fc.simulate.source_parcels(np.eye(3), [0, 1])
