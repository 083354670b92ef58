"""Edges and nodes are where they belong, and awkward results are drawn all the same."""

import io
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fastconn as fc

SCALP = ["Fpz", "EEG T3-REF", "T8", "Oz..", "Cz"]


def edges(figure):
    return [part for part in figure.axes[0].collections if isinstance(part, LineCollection)]


def test_the_strongest_edge_runs_from_the_leader(make):
    result = make(SCALP, "imcoh")
    result.imcoh[0, 1, 3], result.imcoh[0, 3, 1] = -0.9, 0.9
    (lines,) = edges(fc.plot.connectome(result, n_edges=1))
    start, end = lines.get_segments()[0][[0, -1]]
    assert_allclose([start, end], [[0, -0.85], [-0.85, 0]], atol=0.15)
    assert_allclose(lines.get_array(), [0.9])


@pytest.mark.parametrize("picture", [fc.plot.connectome, fc.plot.circle])
def test_each_connection_is_drawn_once(make, picture):
    result = make(SCALP)
    upper = np.sort(result.wpli.values[0][np.triu_indices(5, 1)])
    assert_allclose(edges(picture(result, n_edges=4))[0].get_array(), upper[-4:])
    assert len(edges(picture(result, n_edges=99))[0].get_array()) == 10
    assert len(edges(picture(result, n_edges=99, seed=["Cz", "T8"]))[0].get_array()) == 7
    directed = make(SCALP, "pac", freq=[8.0], ratio=[2])
    assert len(edges(picture(directed, n_edges=99))[0].get_array()) == 20


def test_contacts_lie_in_the_brain(make):
    table = pd.DataFrame({"name": ["a", "b"], "x": [-40, 30], "y": [30, -60], "z": [10, 40]})
    figure = fc.plot.connectome(make(["a", "b", "EKG"]), positions=table)
    steps = [1000 * np.diff(lines.get_segments()[0][[0, -1]], axis=0)[0] for lines in edges(figure)]
    assert_allclose(steps, [[90, 30], [70, -90], [70, 30]])
    assert "1 node without a position" in figure.axes[0].get_title()
    with pytest.warns(fc.DataWarning, match="frame='head'"):
        fc.plot.connectome(make(["a", "b"]), positions=table.assign(z=[100, 120]), view="top")


def test_a_seed_map_peaks_at_the_coupled_sensor(make):
    names = mne.channels.make_standard_montage("biosemi128").ch_names
    result = make(names)
    # C17 lies on the forehead in this cap.
    result.wpli.loc[10, "A1", "C17"] = 0.9
    with pytest.raises(ValueError, match="no node positions"):
        fc.plot.seed_map(result, seed="A1")
    field = (
        fc.plot.seed_map(result, seed="A1", positions="biosemi128").axes[0].images[0].get_array()
    )
    row, column = np.unravel_index(field.argmax(), field.shape)
    assert_allclose(np.array([column, row]) / 64 - 1, [0, 0.75], atol=0.12)


def test_real_sensors_lie_on_the_head(meg_raw):
    with pytest.warns(fc.DataWarning):
        result = fc.connectivity(meg_raw, [2.5], "coh", picks="mag", seeds=["MEG 0211"])
    ax = fc.plot.seed_map(result).axes[0]
    (star,) = ax.lines
    assert -1 < star.get_xdata()[0] < -0.4
    assert len(ax.images) == 1


@pytest.mark.parametrize("n_nodes", [1, 2, 457])
def test_any_size_is_drawn_into_given_axes(make, rng, n_nodes):
    result = make(n_nodes)
    result.wpli[:, 1:2], result.wpli[:, :, 1:2] = np.nan, np.nan
    place = {"positions": rng.uniform(-0.02, 0.02, (n_nodes, 3))}
    figure = Figure((12, 6), dpi=30)
    axes = figure.subplots(2, 3).ravel()
    drawn = [
        fc.plot.matrix(result, ax=axes[0]),
        fc.plot.spectrum(result, ax=axes[1]),
        fc.plot.circle(result, ax=axes[2]),
        fc.plot.connectome(result, ax=axes[3], **place),
        fc.plot.seed_map(result, seed="0", ax=axes[4], **place),
    ]
    figure.savefig(io.BytesIO())
    assert drawn == [figure] * 5
    assert not plt.get_fignums()
    assert ("No values" in [text.get_text() for text in axes[0].texts]) == (n_nodes < 3)


def test_names_stay_text(make):
    names = [r"$\oops{$", "$a_b$", "<i>&"]
    result = make(names, subject=["$x^$", "b"], freq=[8.0, 10.0])
    sphere = [[0.09, 0, 0.04], [-0.09, 0, 0.04], [0, 0, 0.14]]
    for figure, expected in [
        (fc.plot.matrix(result), "$a_b$"),
        (fc.plot.circle(result), "$a_b$"),
        (fc.plot.seed_map(result, seed=names[0], positions=sphere), names[0]),
        (fc.plot.spectrum(result, by="subject"), "$x^$"),
    ]:
        with plt.rc_context({"svg.fonttype": "none"}):
            figure.savefig(page := io.StringIO(), format="svg")
        assert expected in "".join(ElementTree.fromstring(page.getvalue()).itertext())


def test_refusals(make):
    with pytest.raises(ValueError, match="not the strongest"):
        fc.plot.circle(make(4, "phase"))
    with pytest.raises(ValueError, match="Choose with seed="):
        fc.plot.seed_map(make(SCALP))
    with pytest.raises(ValueError, match="needs the dimension ratio"):
        fc.plot.comodulogram(make(4))
    with pytest.raises(TypeError, match=r"fastconn\.load"):
        fc.plot.matrix("result.nc")
    assert not plt.get_fignums()


def test_importing_fastconn_loads_neither_matplotlib_nor_jinja():
    code = "import sys, fastconn; assert not {'matplotlib', 'jinja2'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
