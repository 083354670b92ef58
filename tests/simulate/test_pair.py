import numpy as np
import pytest
from scipy.signal import welch

import fastconn as fc

MEASURES = ["plv", "iplv", "wpli", "aec", "oaec", "oaec_log"]
# amplitude, phase, shift / pi, mixing; then the measures, from 1.5 million independent samples.
LIMITS = [
    ((0, 0, 0, 0.4), (0.582, 0, 0, 0.450, 0, 0)),
    ((0, 0.4, 0.3, 0), (0.582, 0.471, 0.694, 0, 0, 0)),
    ((0, 0.4, 0.3, 0.4), (0.833, 0.268, 0.694, 0.555, 0.101, 0.089)),
    ((0, 0.6, 0.5, 0.4), (0.880, 0.532, 0.927, 0.427, 0.215, 0.195)),
    ((0.4, 0, 0, 0), (0, 0, 0, 0.451, 0.313, 0.194)),
    ((0.4, 0, 0, 0.4), (0.529, 0, 0, 0.702, 0.219, 0.147)),
]


@pytest.mark.parametrize(
    ("model", "limits", "noise"),
    [(*row, "white") for row in LIMITS] + [(*LIMITS[2], "pink"), (*LIMITS[5], "pink")],
)
def test_long_signals_reach_the_limits(model, limits, noise):
    amplitude, phase, shift, mixing = model
    long = {"sfreq": 32, "duration": 32_768, "noise": noise, "random_state": 0}
    pair = fc.simulate.coupled_pair(amplitude, phase, shift * np.pi, mixing, **long)
    con = fc.coupling(pair[:, ::2], MEASURES)
    np.testing.assert_allclose([con[name][0, 1] for name in MEASURES], limits, atol=0.01)


def test_shape_power_and_seed():
    pair = fc.simulate.coupled_pair(0.7, 0.5, random_state=1)
    assert pair.shape == (2, 120_000)
    np.testing.assert_allclose(np.mean(np.abs(pair) ** 2, axis=1), 1, atol=0.1)
    np.testing.assert_array_equal(pair, fc.simulate.coupled_pair(0.7, 0.5, random_state=1))
    assert not np.allclose(pair, fc.simulate.coupled_pair(0.7, 0.5, random_state=2))


def test_the_second_source_leads_in_the_real_part():
    pair = fc.simulate.coupled_pair(phase=0.9, shift=1, freq=20, duration=60.01, random_state=0)
    con = fc.connectivity(pair.real, [20], "phase", sfreq=400)
    assert con.phase[0, 1, 0] == pytest.approx(1, abs=0.03)


def test_pink_noise_divides_the_spectrum_by_frequency():
    options = {"sfreq": 50, "duration": 2000, "random_state": 0}
    white, pink = (
        fc.simulate.coupled_pair(phase=1, amplitude=1, noise=noise, **options)[0]
        for noise in ("white", "pink")
    )

    def centre(signal):
        freqs, power = welch(signal, 50, return_onesided=False)
        return np.average(freqs[abs(freqs - 10) < 8], weights=power[abs(freqs - 10) < 8])

    # A Gaussian of variance v, divided by f, moves down by about v / f.
    assert centre(white) == pytest.approx(10, abs=0.05)
    assert centre(white) - centre(pink) == pytest.approx((10 / 5.83) ** 2 / 2 / 10, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phase": 1.5}, "phase must lie between 0 and 1"),
        ({"mixing": -2}, "mixing must lie between -1 and 1"),
        ({"shift": np.nan}, "shift must be finite"),
        ({"noise": "pnk"}, "Did you mean 'pink'"),
        ({"freq": 200}, "Nyquist"),
        ({"duration": 0.1}, "10 Hz needs"),
        ({"duration": 1e12}, "Lower duration"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        fc.simulate.coupled_pair(**options)
