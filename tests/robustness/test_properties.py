"""What must hold for any input. HYPOTHESIS_PROFILE=long searches further, with fresh seeds."""

import numpy as np
import reference
import xarray as xr
from checks import ALL, assert_measures, complex_noise
from hypothesis import given, settings
from hypothesis import strategies as st

import fastconn as fc
from fastconn._core import dispatch

SFREQ = 100
seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
layouts = st.sampled_from(
    [
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
        lambda x: x[..., ::-1].copy()[..., ::-1],
        lambda x: x.astype(x.dtype.newbyteorder()),
    ]
)


def mixed(rng, n_nodes, n_times):
    signals = rng.standard_normal((n_nodes, n_times))
    return signals + 0.7 * np.roll(signals, (1, 2), (0, 1))


def connect(signals, **options):
    return fc.connectivity(signals, [20], ALL, sfreq=SFREQ, **{"dtype": "float64"} | options)


@given(
    seeds, st.integers(2, 70), st.integers(8, 700), st.sampled_from(dispatch.AVAILABLE), st.data()
)
def test_pair_kernels_at_any_size(rng, n_nodes, n_samples, path, data):
    coefs = complex_noise(rng, n_nodes, n_samples) * 10 ** rng.uniform(-15, 6, (n_nodes, 1))
    rows = data.draw(st.none() | st.lists(st.integers(0, n_nodes - 1), min_size=1, unique=True))
    expected = {name: m[rows or slice(None)] for name, m in reference.measures(coefs).items()}
    smooth = [name for name in ALL if name not in ("pli", "dpli", "oaec_log", "phase")]
    before = dispatch.selected()
    dispatch.select(path)
    try:
        options = {"seeds": rows, "n_threads": data.draw(st.integers(1, 5))}
        assert_measures(fc.coupling(coefs, ALL, dtype="float64", **options), expected, "float64")
        assert_measures(fc.coupling(coefs, smooth, **options), expected)
    finally:
        dispatch.select(before)


@given(
    seeds,
    st.integers(1, 40),
    st.integers(300, 1500),
    st.floats(5, 35),
    st.floats(3, 9),
    st.floats(0.1, 2),
)
def test_wavelets_at_any_size(rng, n_nodes, n_times, freq, n_cycles, step):
    signals = rng.standard_normal((n_nodes, n_times))
    samples, coefs = reference.wavelet(signals, SFREQ, freq, n_cycles, step)
    (band,) = fc.wavelet_transform(signals, [freq], sfreq=SFREQ, n_cycles=n_cycles, step=step)
    np.testing.assert_array_equal(band.samples, samples)
    np.testing.assert_allclose(band.coefs, coefs, atol=1e-5)


@given(seeds, st.integers(2, 40), st.integers(2, 40))
def test_projection_at_any_size(rng, n_channels, n_nodes):
    signals, matrix = mixed(rng, n_channels, 600), rng.standard_normal((n_nodes, n_channels))
    source = fc.source.Linear(matrix, [str(i) for i in range(n_channels)])
    assert_measures(connect(signals, source=source), connect(matrix @ signals), "float64")


@given(seeds, st.integers(2, 20), st.integers(-100, 100), st.floats(-1e5, 1e5))
def test_units_and_offsets_do_not_matter(rng, n_nodes, exponent, offset):
    signals = mixed(rng, n_nodes, 600)
    units = 10.0 ** (exponent + rng.uniform(-10, 10, (n_nodes, 1)))
    moved = units * (signals + offset * rng.standard_normal((n_nodes, 1)))
    assert_measures(connect(moved), connect(signals), "float64")


@given(seeds, st.integers(2, 40))
def test_node_order_does_not_matter(rng, n_nodes):
    signals, order = mixed(rng, n_nodes, 600), rng.permutation(n_nodes)
    expected = connect(signals).isel(seed=order, target=order)
    assert_measures(connect(signals[order]), expected, "float64")


@given(seeds, st.integers(2, 20), layouts)
def test_memory_layout_does_not_matter(rng, n_nodes, layout):
    signals, coefs = mixed(rng, n_nodes, 600), complex_noise(rng, n_nodes, 70)
    xr.testing.assert_identical(connect(layout(signals)), connect(signals))
    xr.testing.assert_identical(fc.coupling(layout(coefs), ALL), fc.coupling(coefs, ALL))


@given(seeds, st.integers(2, 35), st.integers(5, 300), st.floats(0, 300))
def test_range_and_symmetry(rng, n_nodes, n_samples, common):
    coefs = complex_noise(rng, n_nodes, n_samples)
    coefs += common * complex_noise(rng, n_nodes, 1) * complex_noise(rng, n_samples)
    square, rectangle = fc.coupling(coefs, ALL), fc.coupling(coefs, ALL, seeds=range(n_nodes))
    for name in ALL:
        _, (low, high), symmetry = fc.MEASURES[name]
        matrix = square[name].values
        np.testing.assert_array_equal(np.isnan(matrix), np.eye(n_nodes))
        assert np.float32(low) <= np.nanmin(matrix) <= np.nanmax(matrix) <= np.float32(high)
        swapped = {"symmetric": matrix, "antisymmetric": -matrix, "complementary": 1 - matrix}
        np.testing.assert_allclose(matrix.T, swapped[symmetry], atol=1e-7)
        # Here both triangles were summed, and neither is the other's mirror.
        np.testing.assert_allclose(rectangle[name], matrix, atol=1e-2, err_msg=name)


texts = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=8)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
attributes = st.dictionaries(
    st.from_regex(r"[a-z]{1,5}_x", fullmatch=True),
    scalars | st.lists(scalars.filter(lambda x: x == x), max_size=3),
)


@settings(max_examples=settings.default.max_examples // 3)
@given(seeds, st.lists(texts, min_size=2, max_size=5, unique=True), attributes)
def test_any_names_and_attributes_are_saved(tmp_path_factory, rng, names, attrs):
    result = fc.coupling(complex_noise(rng, len(names), 30), names=names).assign_attrs(attrs)
    path = tmp_path_factory.mktemp("saved") / "result.nc"
    fc.save(result, path)
    xr.testing.assert_identical(fc.load(path), result)
