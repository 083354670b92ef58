import numpy as np
import pytest
import xarray as xr
from checks import rhythm

import fastconn as fc

SFREQ, N_TIMES = 400, 80_000


@pytest.fixture(scope="module")
def signals():
    """Node 1 bursts at 48 Hz on the peaks of node 0's 8 Hz; node 2 has that phase times six."""
    rng = np.random.default_rng(6)
    slow = rhythm(rng, N_TIMES, SFREQ, 8, 0.8)
    bursts = np.maximum(0, slow.real) ** 2 * rhythm(rng, N_TIMES, SFREQ, 48, 3).real
    locked = ((slow / np.abs(slow)) ** 6).real
    return np.array([slow.real, bursts, locked]) + 0.2 * rng.standard_normal((3, N_TIMES))


def analyse(signals, fast, **options):
    return fc.peak_locked(signals, 0, fast, 8, 6, sfreq=SFREQ, random_state=0, **options)


def test_the_average_is_that_of_the_recording(signals, tmp_path):
    result = analyse(signals, "1")
    segments = signals[:2, result["sample"].values[:, None] + np.arange(-400, 401)].mean(axis=1)
    np.testing.assert_allclose(result.signal, segments - segments.mean(1, keepdims=True), atol=1e-4)
    assert abs(result.signal.sel(role="slow").idxmax()) < 0.01
    assert abs(analyse(signals, 1, lock="trough").signal.sel(role="slow").idxmin()) < 0.01
    fc.save(result, tmp_path / "a.nc")
    xr.testing.assert_identical(fc.load(tmp_path / "a.nc"), result)


def test_it_tells_amplitude_from_phase_coupling(signals):
    bursts, locked = analyse(signals, 1), analyse(signals, 2)
    z = bursts.amplitude_z.sel(role="fast").sel(freq=48, method="nearest")
    assert abs(z.idxmax()) < 0.01
    assert z.max() > 10
    assert bursts.pac.sel(time=0) > 0.9
    assert bursts.pac_significant.sel(time=0)
    assert bursts.cfs.sel(time=0) < 0.15
    assert locked.cfs.sel(time=0) > 0.9
    assert locked.cfs_significant.all()


def test_only_a_rhythm_locked_in_phase_survives_averaging(signals, rng):
    depth = 0.5 * np.tanh(signals[0])
    modulated = np.array([signals[0], (1 + depth) * rhythm(rng, N_TIMES, SFREQ, 48, 3).real])
    free = analyse(modulated, 1, freqs=[48]).sel(role="fast", time=0)
    assert abs(free.evoked_z) < 4 < free.amplitude_z
    assert analyse(signals, 2, freqs=[48]).evoked_z.sel(role="fast", time=0) > 20


def test_unrelated_nodes_stay_under_the_threshold(signals, rng):
    others = np.vstack([signals[:1], rng.standard_normal((6, N_TIMES))])
    results = [analyse(others, fast, alpha=0.1, freqs=[48]) for fast in range(1, 7)]
    passed = np.mean([[r.cfs_significant, r.pac_significant] for r in results])
    assert passed == pytest.approx(0.1, abs=0.06)


def test_cuts_and_source_models(signals):
    spoiled = signals.copy()
    spoiled[:, 30_000:31_000] = np.nan
    model = fc.source.Linear([[2, 0, 0], [0, 1, 0]], "012", ["a", "b"])
    with pytest.warns(fc.DataWarning, match="not finite"):
        result = fc.peak_locked(spoiled, "a", "b", 8, 6, sfreq=SFREQ, source=model)
    samples = result["sample"].values
    assert not ((samples > 29_600) & (samples < 31_400)).any()
    assert result.signal.sel(role="slow", time=0) == pytest.approx(
        2 * signals[0, samples].mean(), rel=0.01
    )


def test_refused(signals):
    with pytest.raises(ValueError, match="Raise share"):
        analyse(signals[:, :1500], 1)
    with pytest.raises(ValueError, match="fast names 'x'"):
        analyse(signals, "x")
