import numpy as np
import pytest

import fastconn as fc


@pytest.fixture(scope="module")
def result():
    signals = np.random.default_rng(0).standard_normal((2, 5000))
    found = fc.comodulogram(signals, sfreq=250, alpha=0.05, n_surrogates=19, random_state=0)
    cell = {"freq": 8, "high_freq": [60, 70], "node": "1"}
    found.tort_significant[:] = False
    found.tort_significant.loc[cell], found.tort.loc[cell] = True, [1, 2]
    return found


def outline(figure):
    lines = [one for one in figure.axes[0].collections if one.get_gid() == "outline"]
    return np.array(lines[-1].get_segments()) if lines else None


def test_both_axes_are_in_hertz_and_the_outline_follows_the_cells(result):
    figure = fc.plot.comodulogram(result, node="1")
    ax, sides = figure.axes[0], outline(figure)
    assert (ax.get_xlim(), ax.get_ylim()) == ((2.5, 12.5), (25, 115))
    np.testing.assert_array_equal(ax.collections[0].get_array(), result.tort.sel(node="1").T)
    assert len(sides) == 6
    assert (sides.min((0, 1)).tolist(), sides.max((0, 1)).tolist()) == ([7.5, 55], [8.5, 75])
    assert outline(fc.plot.comodulogram(result, node="0")) is None
    assert outline(fc.plot.comodulogram(result, node="1", outline=False)) is None
    assert len(outline(fc.plot.comodulogram(result.tort, outline=result.tort > 1.5))) == 4


def test_amplitude_by_phase_is_taken_at_the_peak(result):
    for select, cell in [({}, (8, 70, "1")), ({"high_freq": 60}, (8, 60, "1"))]:
        line = fc.plot.amplitude_by_phase(result, **select).axes[0].lines[0]
        np.testing.assert_allclose(line.get_ydata()[:18], result.amplitude_by_phase.loc[cell])
    with pytest.raises(ValueError, match="by_phase=True"):
        fc.plot.amplitude_by_phase(result[["tort"]])


def test_bands_without_signal_are_hatched(result):
    marked = result.assign_coords(no_signal=(result.high_freq > 90) | (result.freq < 0))
    drawn = fc.plot.comodulogram(marked).axes[0].collections
    (hatched,) = (one for one in drawn if one.get_gid() == "no signal")
    assert len(hatched.get_paths()) == 2 * 10
