"""The Kuramoto integrator, and the paper's sweep at full size."""

import tracemalloc

import numpy as np
import pytest

import fastconn as fc
from fastconn.simulate._kuramoto_model import Model, Run

COUPLINGS = np.linspace(0, 0.3, 8)


def numpy_kuramoto(theta, omega, coupling, n_steps):
    """A mean-field loop over all runs at once, in float32, whose sines NumPy vectorises."""
    theta, omega, c = (part.astype(np.float32) for part in (theta, omega, coupling[:, None]))
    slow, fast = np.s_[:, 0::2], np.s_[:, 1::2]
    means = np.empty((len(theta), 4, n_steps), np.complex64)
    for step in range(n_steps):
        cos, sin = np.cos(theta), np.sin(theta)
        mean = means[..., step] = cos.mean(axis=-1) + 1j * sin.mean(axis=-1)
        once = 0.12 * mean + 0.5 * c * mean[:, [2, 3, 0, 1]]
        once[fast] += 0.3 * c * mean[slow] ** 2 / abs(mean[slow])
        theta += omega + once.imag[..., None] * cos - once.real[..., None] * sin
        twice, cos, sin = 0.3 * (c * mean[fast])[..., None], cos[slow], sin[slow]
        theta[slow] += twice.imag * (cos * cos - sin * sin) - 2 * twice.real * sin * cos
    return means


def test_kuramoto(race):
    model = Model(0.5, 0.3, 0, 500, 1, 0, np.dtype("float64"))
    starts = [model.draw(Run(c, position)) for position, c in enumerate(COUPLINGS)]
    theta, omega = 2 * np.pi * np.stack(starts, axis=1)
    np.testing.assert_allclose(
        fc.simulate.kuramoto(COUPLINGS, n_steps=40, random_state=0),
        numpy_kuramoto(theta, omega, COUPLINGS, 40),
        atol=1e-4,
    )
    race.against(
        "Kuramoto, 8 runs of 4 x 500 oscillators, 100,000 steps",
        lambda: fc.simulate.kuramoto(COUPLINGS, random_state=0),
        "NumPy mean field, float32",
        lambda: numpy_kuramoto(theta, omega, COUPLINGS, 1000),
        target=40,
        rounds=5,
        scale=100,
    )


@pytest.mark.full
def test_full_sweep(race):
    def sweep():
        # Tracing costs little here, and spares a second run.
        tracemalloc.start()
        result = fc.simulate.kuramoto_sweep(np.linspace(0, 0.3, 512), random_state=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result, peak

    row, (result, peak) = race.time("Kuramoto sweep, 512 runs and 64 null runs", sweep, rounds=1)
    before, after = (
        result[name].values[:, [0, 1], [1, 0]].mean() for name in ("cfs_significant", "cfs_genuine")
    )
    row.note = f"peak allocation {peak / 1e6:.1f} MB; false positives {before:.1%} to {after:.1%}"
    assert before > 0.9
    assert after <= 0.01
