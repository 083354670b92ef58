"""What is exported reads back, in other programs' readers, as what the result holds."""

import networkx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import fastconn as fc
from fastconn.cli import main

PLACES = {"A 1": (-26, -20, -16), "Bé": (30, 10, 40), "007": (5, -60, 20), "D": (-40, 30, 10)}


@pytest.fixture(scope="module")
def con():
    signals = np.random.default_rng(0).standard_normal((4, 3000))
    table = pd.DataFrame([(n, *p) for n, p in PLACES.items()], columns=["name", *"xyz"])
    opened = fc.open_recording(signals, sfreq=200, names=list(PLACES), positions=table, frame="mni")
    return fc.connectivity(
        opened, [8, 10, 20], ["wpli", "imcoh"], alpha=0.3, random_state=2**62 + 1
    )


def test_graphs(con):
    graph = fc.to_networkx(con, "wpli", freq=10)
    assert (graph.is_directed(), graph.number_of_edges()) == (False, 6)
    assert_allclose(networkx.to_numpy_array(graph, nonedge=np.nan), con.wpli[1])
    assert graph.nodes["D"]["x"] == con.x[3]
    arrows = fc.to_networkx(con, "imcoh", freq=(8, 10))
    assert_allclose(
        networkx.to_numpy_array(arrows, nonedge=np.nan), con.imcoh[:2].mean("freq"), 1e-5
    )
    best = [w for *_, w in fc.to_networkx(con, "wpli", freq=10, n_edges=2).edges(data="weight")]
    assert_allclose(sorted(best), np.sort(con.wpli.values[1][np.triu_indices(4, 1)])[-2:])
    n_significant = con.wpli_significant[1].sum() / 2
    assert fc.to_networkx(con, freq=10, mask="wpli_significant").size() == n_significant
    assert fc.to_networkx(con, "wpli_significant", freq=10).size() == n_significant
    assert fc.to_networkx(con, "wpli", freq=10, seed="D").size() == 3
    with pytest.raises(ValueError, match="one for each freq"):
        fc.to_networkx(con, "wpli")


def test_matlab(con, tmp_path):
    fc.export(con.assign({"my value": con.wpli}), tmp_path / "result.mat")
    found = scipy.io.loadmat(tmp_path / "result.mat", simplify_cells=True)
    assert_array_equal(found["wpli"], con.wpli)
    assert_array_equal(found["my_value"], con.wpli)
    assert_array_equal(found["wpli_significant"], con.wpli_significant)
    assert found["seed"].tolist() == list(PLACES)
    assert found["dims"]["wpli"].tolist() == ["freq", "seed", "target"]
    assert int(found["attrs"]["random_state"]) == 2**62 + 1
    fc.export(con, tmp_path / "part.mat", "imcoh", freq=19)
    part = scipy.io.loadmat(tmp_path / "part.mat")
    assert "wpli" not in part
    assert_array_equal(part["imcoh"], con.imcoh[2:])


def test_brainnet_from_the_shell(con, tmp_path, capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stopped:
            main(
                ["export", str(tmp_path / "result.nc"), "-o", str(tmp_path / words[0]), *words[1:]]
            )
        return stopped.value.code, capsys.readouterr().err

    fc.save(con, tmp_path / "result.nc")
    assert run("a.edge", "--measure", "wpli", "--freq", "8:10") == (0, "")
    assert_allclose(np.loadtxt(tmp_path / "a.edge"), con.wpli[:2].mean("freq").fillna(0), 1e-6)
    nodes = pd.read_csv(tmp_path / "a.node", sep=r"\s+", header=None, dtype={5: str})
    assert_allclose(nodes[[0, 1, 2]], list(PLACES.values()), atol=0.01)
    assert nodes[5].tolist() == ["A_1", "Bé", "007", "D"]
    assert run("a.graphml", "--select", "freq=10", "seed=007")[0] == 0
    assert networkx.read_graphml(tmp_path / "a.graphml").degree("007") == 3
    assert "End its name in .nc, .mat" in run("a.png")[1]
    (tmp_path / "a.edge").unlink()
    assert "a.node already exists" in run("a.edge", "--freq", "10")[1]
    assert not (tmp_path / "a.edge").exists()


def test_a_commands_suffix_decides_or_is_refused(con, tmp_path, rng, capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stopped:
            main([str(word) for word in words])
        return stopped.value.code

    np.save(tmp_path / "x.npy", rng.standard_normal((3, 2000)))
    analyse = ("connectivity", tmp_path / "x.npy", "--sfreq", 200, "--freqs", 10, "-o")
    assert run(*analyse, tmp_path / "x.mat") == run(*analyse, tmp_path / "x.csv") == 0
    assert scipy.io.loadmat(tmp_path / "x.mat")["wpli"].shape == (1, 3, 3)
    assert len(pd.read_csv(tmp_path / "x.csv")) == 6
    fc.save(con, tmp_path / "result.nc")
    assert run(*analyse, tmp_path / "x.png")
    assert run("report", tmp_path / "result.nc", "-o", tmp_path / "x.pdf")
    assert "End its name in .html" in capsys.readouterr().err
    assert not [*tmp_path.glob("x.p*")]
