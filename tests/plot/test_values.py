"""What is drawn equals what xarray and SciPy compute from the same result."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose
from xarray.backends import BackendArray
from xarray.core import indexing

import fastconn as fc

FREQS = [4.0, 8.0, 11.3, 16.0]


def cells(figure):
    return figure.axes[0].images[0].get_array().filled(np.nan)


def curves(figure):
    return [line.get_ydata() for line in figure.axes[0].lines if line.get_gid() == "curve"]


def shade(figure, at, index=0):
    corners = figure.axes[0].collections[index].get_paths()[0].vertices
    return np.unique(corners[corners[:, 0] == at, 1])


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize(
    ("freq", "taken", "title"),
    [
        (10, [11.3], "11.3 Hz"),
        ((8, 13), [8, 11.3], "Mean over 8 to 11.3 Hz"),
        ([4, 16], [4, 16], "Mean over 4 and 16 Hz"),
        (None, FREQS, "Mean over 4 to 16 Hz"),
    ],
)
def test_a_matrix_shows_what_its_title_says(make, freq, taken, title):
    result = make(5, "imcoh", freq=FREQS)
    figure = fc.plot.matrix(result, freq=freq)
    assert_allclose(cells(figure), result.imcoh.sel(freq=taken).mean("freq"), atol=1e-7)
    assert figure.axes[0].get_title() == title
    assert figure.axes[1].get_ylabel() == "Imaginary coherency"


def test_seeds_masks_and_channel_types(make):
    result = make(list("abcd")).assign_coords(ch_type=("node", ["mag", "eeg", "mag", "eeg"]))
    values = result.wpli[0]
    assert_allclose(cells(fc.plot.matrix(result, seed=["c", "a"])), values[[2, 0]])
    assert_allclose(cells(fc.plot.matrix(result, ch_type="mag")), values[::2, ::2])
    assert_allclose(cells(fc.plot.matrix(values.sel(seed="b"))), values[[1]])
    keep = (values > 0.1).drop_vars("freq")
    assert_allclose(cells(fc.plot.matrix(result, mask=keep[::-1])), values.where(keep))


def test_a_masked_map_says_what_it_averages(make):
    result = make(["Fz", "Cz", "Pz", "Oz"])
    figure = fc.plot.node_map(result, "wpli", mask=result.wpli > 0.1)
    assert "unmasked" in figure.axes[1].get_ylabel()


@pytest.mark.parametrize(("measure", "centre"), [("imcoh", 0), ("oaec", 0), ("dpli", 0.5)])
def test_signed_colours_are_centred(make, measure, centre):
    image = fc.plot.matrix(make(6, measure)).axes[0].images[0]
    assert image.norm(centre) == pytest.approx(0.5)
    assert min(image.to_rgba(centre)) > 0.95


def test_phases_are_averaged_and_coloured_on_the_circle(make):
    result = make(2, "phase", freq=[8.0, 10.0])
    result.phase[:, 0, 1] = [3, -2.9]
    image = fc.plot.matrix(result).axes[0].images[0]
    assert image.get_array()[0, 1] == pytest.approx(0.05 - np.pi, abs=1e-6)
    assert_allclose(image.to_rgba(np.pi), image.to_rgba(-np.pi), atol=0.02)


def test_a_large_matrix_is_averaged_in_blocks(make):
    result = make(1002)
    expected = result.wpli[0].drop_vars(["seed", "target"]).coarsen(seed=2, target=2).mean()
    assert_allclose(cells(fc.plot.matrix(result)), expected, rtol=1e-5)


def test_the_spectrum_of_one_recording(make):
    result = make(8, freq=FREQS)
    figure = fc.plot.spectrum(result)
    assert_allclose(curves(figure)[0], result.wpli.mean(["seed", "target"]), rtol=1e-5)
    assert_allclose(shade(figure, 8), np.nanpercentile(result.wpli[1], [25, 75]), rtol=1e-5)
    assert figure.axes[0].get_xlabel() == "Frequency (Hz)"


def test_power_is_averaged_geometrically_and_by_unit(make):
    power = (("freq", "node"), [[1e-12, 1e-8, 0, 1e-26]] * 4)
    result = make(4, freq=FREQS).assign(power=power)
    figure = fc.plot.spectrum(
        result.assign_coords(ch_type=("node", ["eeg"] * 3 + ["mag"])), "power"
    )
    assert legend(figure) == ["eeg, V²/Hz", "mag, T²/Hz"]
    assert_allclose(curves(figure), [[1e-10] * 4, [1e-26] * 4])


def test_directions_do_not_cancel(make):
    result = make(8, "dpli", freq=FREQS)
    expected = abs(result.dpli - 0.5).mean(["seed", "target"])
    assert_allclose(curves(fc.plot.spectrum(result))[0], expected, rtol=1e-5)
    one = fc.plot.spectrum(result, seed="2", target="5")
    assert_allclose(curves(one)[0], result.dpli[:, 2, 5])


def test_the_limits_of_groups_are_students():
    cohort = fc.simulate.cohort({"_a": 5, "b": 4}, 10, FREQS, random_state=0)
    cohort.wpli[0, :, 3] = np.nan
    figure = fc.plot.spectrum(cohort, by="group")
    assert legend(figure) == ["_a (n = 5)", "b (n = 4)"]
    for index, subjects in enumerate([slice(5), slice(5, 9)]):
        means = cohort.wpli[subjects].astype(float).mean(["seed", "target"])
        assert_allclose(curves(figure)[index], means.mean("subject"))
        expected = scipy.stats.ttest_1samp(means.sel(freq=8), 0).confidence_interval()
        assert_allclose(shade(figure, 8, index), expected)


def test_a_cohort_is_read_one_subject_at_a_time(make):
    result, sizes = make(["Fz", "Cz", "Pz", "O1"], subject=list("abc"), freq=FREQS), []

    class Watched(BackendArray):
        shape, dtype = result.wpli.shape, result.wpli.dtype

        def __getitem__(self, key):
            piece = indexing.NumpyIndexingAdapter(result.wpli.values)
            values = piece.oindex[key] if isinstance(key, indexing.OuterIndexer) else piece[key]
            sizes.append(values.size)
            return values

    lazy = result.assign(wpli=xr.Variable(result.wpli.dims, indexing.LazilyIndexedArray(Watched())))
    fc.plot.spectrum(lazy)
    assert sizes == [4 * 16] * 3
    sizes.clear()
    assert_allclose(cells(fc.plot.matrix(lazy, freq=8)), result.wpli[:, 1].mean("subject"), 1e-6)
    fc.plot.connectome(lazy, freq=8)
    assert sizes == [16] * 6


def test_a_comodulogram_keeps_local_coupling_apart(make):
    result = make(4, "pac", freq=FREQS, ratio=[2, 3, 4])
    result.pac[-1, -1] = np.nan
    own = result.seed == result.target
    for local in (False, True):
        mesh = fc.plot.comodulogram(result, local=local).axes[0].collections[0]
        expected = result.pac.where(own == local).mean(["seed", "target"]).T
        assert_allclose(mesh.get_array().filled(np.nan), expected, rtol=1e-5)


def test_time_and_bands(make):
    result = make(4, freq=FREQS, time=[-0.1, 0, 0.1])
    means = result.wpli.mean(["seed", "target"])
    assert_allclose(fc.plot.time_frequency(result).axes[0].collections[0].get_array(), means, 1e-5)
    assert_allclose(cells(fc.plot.matrix(result, freq=4, time=0.08)), result.wpli[0, 2])
    banded = fc.average_bands(result)
    figure = fc.plot.time_course(banded)
    assert legend(figure) == ["theta", "alpha", "beta"]
    assert_allclose(curves(figure)[1], means[1:3].mean("freq"), rtol=1e-5)
    assert_allclose(curves(fc.plot.spectrum(banded))[0][0], means[0].mean(), rtol=1e-5)


def test_density_spectra(make):
    result = make(6, "cfs", subject=list("abcd"), freq=FREQS, ratio=[2, 3])
    result = result.assign(cfs_significant=result.cfs > 0.08).assign_attrs(alpha=0.01)
    summary = fc.stats.connection_density(result, "cfs", random_state=0)
    figure = fc.plot.density(summary)
    assert legend(figure) == ["1:2", "1:3"]
    assert_allclose(curves(figure), summary.density.T)
    assert_allclose(shade(figure, 8, 1), [summary.density_low[1, 1], summary.density_high[1, 1]])
    with pytest.raises(TypeError, match="connection_density"):
        fc.plot.density(result)


def test_scores_are_placed_by_frequency_and_rank():
    cells = {"measure": ["wpli"] * 4, "freq": [20.0, 20, 5, 5], "rank": [1, 2, 1, 2]}
    coords = {name: ("feature", values) for name, values in cells.items()}
    features = xr.DataArray(np.zeros((2, 4)), coords, ("subject", "feature"))
    values = np.array([0.1, 0.6, 0.05, 0.08])
    fitted = SimpleNamespace(scores_=values, get_support=lambda: values > 0.5, percentile=90)
    ax = fc.plot.scores(fitted, features).axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["5", "20"]
    assert_allclose(ax.collections[1].get_offsets(), [[1.2, 0.6]])
    assert_allclose(ax.lines[-1].get_ydata(), 0.1)
    assert ax.get_title() == "1 of 4 features selected"
    with pytest.raises(ValueError, match="fitted to 4 features, but features has 3"):
        fc.plot.scores(fitted, features[:, :3])
    with pytest.raises(ValueError, match="after calling its fit"):
        fc.plot.scores(object())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"measure": "wlpi"}, "Did you mean 'wpli'"),
        ({"freqs": 10}, "Did you mean 'freq'"),
        ({"freq": 60}, "no freq at 60. It has: 4 Hz"),
        ({"freq": (5, 6)}, "no freq at"),
        ({"seed": "Cz"}, "Unknown seed"),
        ({"limits": (1, 0)}, r"\(low, high\)"),
    ],
)
def test_bad_arguments(make, keywords, message):
    with pytest.raises(ValueError, match=message):
        fc.plot.matrix(make(3, freq=FREQS), **keywords)


def test_a_difference_of_dpli_is_neutral_at_zero(make):
    difference = make(8, "dpli", freq=FREQS).dpli - make(8, "dpli", freq=FREQS).dpli
    expected = abs(difference).mean(["seed", "target"])
    assert_allclose(curves(fc.plot.spectrum(difference))[0], expected, rtol=1e-5)


def test_p_values_are_no_mask(make):
    result = make(8).assign(p=make(8).wpli)
    with pytest.raises(TypeError, match=r"mask=result\.p < 0\.05"):
        fc.plot.matrix(result, "wpli", mask="p")
