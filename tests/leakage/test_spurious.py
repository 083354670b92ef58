import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from scipy.stats import qmc

import fastconn as fc
from fastconn.leakage import _inverse


@pytest.fixture(scope="module")
def noises():
    """Four complex Gaussian noises, drawn evenly so that few samples give three digits."""
    uniform = qmc.Sobol(8, seed=0).random(2**15).T
    return np.sqrt(-np.log(uniform[:4])) * np.exp(2j * np.pi * uniform[4:])


def simulate(noises, coupling, shift, mixing):
    """Return wpli, phase and oaec_log of the model, without any of fastconn."""
    n1, n2, n3, n4 = noises
    a = np.abs(n1) * np.exp(1j * np.angle(n3 + coupling * n4))
    b = np.abs(n2) * np.exp(1j * (np.angle(n4 + coupling * n3) + shift))
    found = reference.seed_measures(a + mixing * b, (b + mixing * a)[None])
    return [found[name].item() for name in ("wpli", "phase", "oaec_log")]


def test_predictions_off_the_grid(noises, rng):
    # Any shift at weak mixing or weak coupling; at strong both, all but the ambiguous corner.
    cases = np.concatenate(
        [
            rng.uniform([0, -np.pi, -0.47], [0.85, np.pi, 0.47], (30, 3)),
            rng.uniform([0, -np.pi, -0.95], [0.4, np.pi, 0.95], (30, 3)),
            rng.uniform([0.4, -2.3, 0.47], [0.85, 2.3, 0.95], (20, 3)),
        ]
    )
    wpli, phase, oaec = np.transpose([simulate(noises, *case) for case in cases])
    predicted, distance = fc.leakage.spurious_oaec(wpli, phase, cases[:, 2], return_distance=True)
    assert oaec.min() < -0.1
    assert oaec.max() > 0.4
    np.testing.assert_allclose(predicted, oaec, atol=0.01)
    assert distance.max() < 0.005


@pytest.mark.parametrize("case", [(0.437, -1.11, 0.333), (0.655, 2.02, -0.718), (0.71, -0.4, -0.2)])
def test_predictions_for_simulated_signals(case):
    long = {"sfreq": 32, "duration": 32_768, "noise": "pink", "random_state": 0}
    pair = fc.simulate.coupled_pair(0, *case, **long)
    con = fc.coupling(pair[:, ::2], ["wpli", "phase", "oaec_log"])
    predicted = fc.leakage.spurious_oaec(con.wpli, con.phase, case[2])
    xr.testing.assert_allclose(predicted, con.oaec_log, atol=0.01)


def test_of_two_explanations_the_weaker_coupling_is_taken(noises):
    weak = simulate(noises, 0.218, 1.892, 0.8)
    strong = simulate(noises, 0.85, 3.06, 0.8)
    np.testing.assert_allclose(weak[:2], strong[:2], atol=0.005)
    assert strong[2] < weak[2] - 0.2
    assert fc.leakage.spurious_oaec(*strong[:2], 0.8) == pytest.approx(weak[2], abs=0.01)


def test_nothing_is_spurious_without_lag_or_without_mixing(rng):
    phase = rng.uniform(-np.pi, np.pi, 100)
    assert not fc.leakage.spurious_oaec(0, phase, rng.uniform(-1, 1, 100)).any()
    np.testing.assert_allclose(fc.leakage.spurious_oaec(rng.random(100), phase, 0), 0, atol=1e-4)


def test_measurements_outside_the_model_take_its_nearest_point(noises):
    couplings, shifts = np.linspace(0.2, 0.9, 15), np.linspace(1.6, 3.1, 24)
    model = np.array([simulate(noises[:, :4096], c, s, 0.7) for c in couplings for s in shifts])
    for wpli, phase in [(0.5, 0.8), (0.8, 0.9), (0.3, 0.5)]:
        apart = np.abs(model[:, 0] * np.exp(1j * np.abs(model[:, 1])) - wpli * np.exp(1j * phase))
        found, distance = fc.leakage.spurious_oaec(wpli, phase, 0.7, return_distance=True)
        assert distance == pytest.approx(apart.min(), abs=0.01)
        nearly = model[apart < apart.min() + 0.01, 2]
        assert nearly.min() - 0.01 < found < nearly.max() + 0.01
    assert fc.leakage.spurious_oaec(0.2, 3, 0.9, return_distance=True) == pytest.approx((0, 0.2))


def test_mixing_is_capped_and_extremes_are_finite():
    wpli, phase = np.meshgrid([0, 1e-9, 0.5, 1], [-np.pi, 0, 1e-9, np.pi / 2, np.pi, 7])
    for mixing in (-0.99, 0.99):
        capped = fc.leakage.spurious_oaec(wpli, phase, mixing)
        np.testing.assert_array_equal(fc.leakage.spurious_oaec(wpli, phase, 3 * mixing), capped)
        assert (np.abs(capped) < 1).all()


def test_nan_stays_where_it_is():
    wpli = np.ma.array([0.5, np.nan, 0.5, 0.5, 0.5], mask=[0, 0, 0, 0, 1])
    found = fc.leakage.spurious_oaec(wpli, [0.3, 0.3, np.inf, 0.3, 0.3], [0.4, 0.4, 0.4, np.nan, 0])
    np.testing.assert_array_equal(found, [fc.leakage.spurious_oaec(0.5, 0.3, 0.4), *[np.nan] * 4])


def test_columns_of_a_table():
    found = fc.leakage.spurious_oaec(pd.Series([0.5, 0.7]), 0.3, 0.4)
    np.testing.assert_array_equal(
        found, [fc.leakage.spurious_oaec(w, 0.3, 0.4) for w in (0.5, 0.7)]
    )


def test_the_table_is_the_same_every_time():
    for name, values in vars(_inverse.table.__wrapped__()).items():
        np.testing.assert_array_equal(values, getattr(_inverse.table(), name))


def test_bad_arguments():
    with pytest.raises(ValueError, match="wpli must lie between 0 and 1, but holds -2"):
        fc.leakage.spurious_oaec(-2, 0.5, 0.1)
    with pytest.raises(ValueError, match=r"do not match: \(2,\), \(3,\)"):
        fc.leakage.spurious_oaec(np.zeros(2), np.zeros(3), 0.1)
    with pytest.raises(TypeError, match="phase must hold real numbers"):
        fc.leakage.spurious_oaec(0.5, 1j, 0.1)
