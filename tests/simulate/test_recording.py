import mne
import numpy as np
import pytest

import fastconn as fc


def test_planted_signals_reach_the_sensors_as_in_mne(cortex, rng):
    fixed = mne.convert_forward_solution(cortex[0], force_fixed=True)
    signals = rng.standard_normal((2, 50))
    raw = fc.simulate.recording(fixed, ["lh.5", "rh.7"], signals, n_background=0, sensor_noise=0)
    stc = mne.SourceEstimate(20e-9 * signals, [[5], [7]], 0, 1 / 250)
    expected = mne.apply_forward(fixed, stc, raw.info, verbose="error").data
    np.testing.assert_allclose(raw.get_data(), expected, rtol=1e-4, atol=1e-18)


def test_the_background_is_pink_and_seeded(head_forward):
    options = {"duration": 30, "n_background": 40, "sensor_noise": 0, "random_state": 5}
    raw = fc.simulate.recording(head_forward, **options)
    np.testing.assert_array_equal(
        raw.get_data(), fc.simulate.recording(head_forward, **options).get_data()
    )
    power = fc.connectivity(raw, [8, 32], "coh", picks="mag").power.mean("node").values
    assert power[0] / power[1] == pytest.approx(4, rel=0.2)
    with pytest.raises(ValueError, match="with 1 sources"):
        fc.simulate.recording(head_forward, [1], np.ones((2, 9)))


def test_what_cannot_fit_is_refused(head_forward):
    with pytest.raises(MemoryError, match=r"GB of memory.*duration, which is in seconds"):
        fc.simulate.recording(head_forward, duration=1e9)
