"""Lagged and partial coherence, and the phase slope index."""

import numpy as np
import pytest
import reference
import xarray as xr
from checks import complex_noise

import fastconn as fc


def test_gaussian_samples_of_a_known_coherency(rng):
    x, rest = complex_noise(rng, 2, 200_000)
    coefs = np.array([x, 0.6 * np.exp(-1j * np.pi / 3) * x + 0.8 * rest])
    con = fc.coupling(coefs, ["lagged_coh", "pli2_unbiased"]).isel(seed=0, target=1)
    assert con.lagged_coh == pytest.approx(0.5447, abs=0.005)
    assert con.pli2_unbiased == pytest.approx(0.5447**2, abs=0.005)
    remixed = fc.coupling([[1, 0.8], [-0.3, 2]] @ coefs, "lagged_coh")
    assert remixed.lagged_coh[0, 1] == pytest.approx(con.lagged_coh.item(), abs=1e-5)


@pytest.mark.parametrize("transform", ["morlet", "fourier", "multitaper"])
def test_partial_coherence_of_a_chain(rng, transform):
    chain = rng.standard_normal((3, 100_000)).cumsum(axis=0)
    con = fc.connectivity(chain, [20], ["partial_coh", "coh"], sfreq=100, transform=transform)
    expected = [[np.nan, 0.5, 0], [0.5, np.nan, 0.7071], [0, 0.7071, np.nan]]
    np.testing.assert_allclose(con.partial_coh[0], expected, atol=0.06)
    assert con.coh[0, 0, 2] == pytest.approx(3**-0.5, abs=0.04)


@pytest.mark.parametrize("reg", [0, 0.05])
def test_partial_coherence_equals_the_inverse(rng, reg):
    coefs = complex_noise(rng, 20, 20) @ complex_noise(rng, 20, 300)
    inverse = np.linalg.inv(
        (unit := coefs / np.linalg.norm(coefs, axis=1)[:, None]) @ unit.conj().T + reg * np.eye(20)
    )
    expected = abs(inverse) / np.sqrt(np.outer(*[inverse.diagonal().real] * 2))
    np.fill_diagonal(expected, np.nan)
    with pytest.warns(fc.DataWarning, match="Zero throughout"):
        con = fc.coupling([*coefs, 0 * coefs[0]], "partial_coh", reg=reg, seeds=[17, 3])
    np.testing.assert_allclose(con.partial_coh[:, :20], expected[[17, 3]], atol=1e-5)
    assert con.partial_coh[:, 20].isnull().all()


def test_partial_coherence_says_what_it_lacks(rng):
    signals = rng.standard_normal((12, 2000))
    referenced, options = signals - signals.mean(axis=0), {"freqs": [20], "sfreq": 100}
    with pytest.raises(ValueError, match=r"12 nodes have rank 11.*Drop 1.*reg"):
        fc.connectivity(referenced, measures="partial_coh", **options)
    assert fc.connectivity(referenced, measures="partial_coh", reg=0.01, **options).reg == 0.01
    with pytest.raises(ValueError, match="there are 9 for 12 nodes"):
        fc.connectivity(signals, measures="partial_coh", transform=fc.Fourier(4), **options)
    with pytest.raises(ValueError, match="partial_coh has no test"):
        fc.connectivity(signals, measures="partial_coh", alpha=0.05, **options)
    with pytest.warns(fc.DataWarning, match="partial_coh is NaN"):
        every = fc.connectivity(referenced, measures=fc.MEASURES, alpha=0.05, **options)
    assert every.wpli.notnull().any()


def slope(coefs):
    found = reference.window_measures(coefs)
    coherency = found["coh"] * np.exp(1j * found["phase"])
    return (coherency[:-1].conj() * coherency[1:]).imag.sum(axis=0)


def test_the_jackknife_equals_leaving_each_window_out(rng, simd):
    signals = rng.standard_normal((35, 1000))
    signals += np.roll(signals, (1, 2), axis=(0, 1))
    coefs = reference.tapered(signals, 100, 50, np.hanning(100)[None])
    bands, options = {"low": (8, 13), "wide": (10, 17)}, {"sfreq": 100, "transform": fc.Fourier(1)}
    con = fc.phase_slope(signals, bands, n_threads=1, **options)
    for name, (low, high) in bands.items():
        without = [slope(np.delete(coefs[low:high], window, axis=2)) for window in range(19)]
        np.testing.assert_allclose(con.psi.sel(band=name), psi := slope(coefs[low:high]), atol=1e-5)
        z = psi / np.sqrt(18 * np.var(without, axis=0))
        np.testing.assert_allclose(con.psi_z.sel(band=name), z, 1e-3, 1e-4)
    xr.testing.assert_identical(con, fc.phase_slope(signals, bands, n_threads=3, **options))
    some = fc.phase_slope(signals, bands, seeds=[20], **options)
    np.testing.assert_array_equal(some.psi_z, con.psi_z[:, [20]])


def test_the_slope_of_a_delay_and_of_noise(rng):
    signals = rng.standard_normal((20, 40_000))
    signals[1] += np.roll(signals[0], 2)
    signals[2] = 3.3 * signals[0]
    con = fc.phase_slope(signals, sfreq=100).sel(band="beta")
    assert con.psi[0, 1] == pytest.approx(33 * 0.5 * np.sin(2 * np.pi * 0.5 * 0.02), rel=0.05)
    assert con.psi_z[0, 1] == -con.psi_z[1, 0] > 10
    assert np.isnan(con.psi_z[0, 2])
    assert con.psi_z[3:, 3:].std() == pytest.approx(0.7, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": {"thin": (10, 10.5)}}, "holds 1 of the bins.*0.5 Hz apart"),
        ({"bands": {"high": (40, 70)}}, "70 Hz, above the Nyquist"),
        ({"transform": "morlet"}, "evenly spaced bins"),
    ],
)
def test_a_slope_is_refused(rng, options, message):
    with pytest.raises(ValueError, match=message):
        fc.phase_slope(rng.standard_normal((3, 2000)), sfreq=100, **options)
