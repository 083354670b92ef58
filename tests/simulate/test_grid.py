import numpy as np
import pytest
import xarray as xr

import fastconn as fc

INFLATED, PROOF = ["plv", "aec"], ["iplv", "imcoh", "pli", "wpli", "oaec", "oaec_log"]


def significant(duration, **coupling):
    """Return a grid, and its edges that lie over 5.5 times the root mean square of chance."""
    grid = fc.simulate.source_grid(**coupling, sfreq=25, duration=duration, random_state=0)
    con = abs(fc.coupling(grid.signals[:, ::2], INFLATED + PROOF))
    unrelated = (grid.mixing.values @ grid.mixing.values == 0) & ~ghost_zone(grid)
    return grid, con > 5.5 * np.sqrt((con**2).where(unrelated).mean())


def ghost_zone(grid):
    """The pairs of nodes of which one sees each coupled source."""
    zone = np.outer(*(grid.mixing.sel(target=end) > 0 for end in grid.pair))
    return zone | zone.T


@pytest.fixture(scope="module")
def coupled():
    return significant(8192, amplitude=0.9, phase=0.9, shift=np.pi / 2)


def test_only_plv_and_aec_have_artificial_edges():
    grid, edges = significant(2048)
    neighbours = grid.mixing.values == np.exp(-0.5)
    for name in INFLATED:
        assert edges[name].values[neighbours].all()
    for name in PROOF:
        assert not edges[name].any()


@pytest.mark.parametrize("name", INFLATED + PROOF)
def test_every_measure_has_ghosts_around_a_true_edge(coupled, name):
    grid, edges = coupled
    found = edges[name].values
    assert edges[name].loc[grid.pair]
    apart = grid.mixing.values @ grid.mixing.values == 0
    assert np.triu(found & apart & ghost_zone(grid)).sum() >= 5
    assert not (found & ~ghost_zone(grid) & (apart if name in INFLATED else True)).any()


@pytest.mark.parametrize("name", PROOF)
def test_the_true_edge_and_its_ghosts_form_one_hyperedge(coupled, name):
    grid, edges = coupled
    bundles = fc.leakage.bundle_edges(edges[name], grid.mixing)
    np.testing.assert_array_equal(bundles, np.where(edges[name], 0, -1))


def test_ghosts_are_bundled_apart_from_artificial_edges(coupled):
    grid, edges = coupled
    bundles = fc.leakage.bundle_edges(edges.plv, grid.mixing)
    apart = grid.mixing.values @ grid.mixing.values == 0
    true = int(bundles.loc[grid.pair])
    assert set(bundles.values[edges.plv.values & apart]) == {true}
    assert true not in bundles.values[grid.mixing.values > 0.1]


def test_layout_and_saving(tmp_path):
    grid = fc.simulate.source_grid(size=6, pair=((0, 1), (5, 2)), duration=2)
    assert grid.signals.shape == (36, 100)
    assert grid.pair == ("1", "32")
    assert (grid.row.sel(node="32"), grid.column.sel(node="32")) == (5, 2)
    np.testing.assert_allclose(grid.mixing[0, :5], [*np.exp([0, -0.5, -2, -4.5]), 0])
    fc.save(grid, tmp_path / "grid.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "grid.nc"), grid)
    again = fc.simulate.source_grid(
        size=6, pair=((0, 1), (5, 2)), duration=2, random_state=grid.random_state
    )
    xr.testing.assert_identical(again, grid)


@pytest.mark.parametrize("pair", [((0, 0), (13, 0)), (3, 4), ((1, 1), (1, 1)), ((0.5, 0), (1, 1))])
def test_bad_pairs(pair):
    with pytest.raises(ValueError, match="pair must be two"):
        fc.simulate.source_grid(pair=pair)


@pytest.mark.parametrize("options", [{"size": 10_000}, {"duration": 1e10}])
def test_what_cannot_fit_is_refused(options):
    with pytest.raises(MemoryError, match="GB of memory"):
        fc.simulate.source_grid(**options)
