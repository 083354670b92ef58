"""
Theta-gamma coupling, and a waveform that imitates it
=====================================================

Above, gamma follows the phase of theta. Below there is no gamma at all, only a sharp theta wave,
and yet its comodulogram has a significant peak. Averaging around theta's peaks tells them apart: a
rhythm of its own averages out, while the harmonics of a waveform survive.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastconn as fc

SFREQ, rng = 500, np.random.default_rng(0)
t = np.arange(120 * SFREQ) / SFREQ


def drifting(freq, wander):
    return 2 * np.pi * freq * t + wander * rng.standard_normal(len(t)).cumsum()


theta = drifting(8, 0.06)
nested = np.cos(theta) + 0.3 * (1 + np.cos(theta) / 2) * np.cos(drifting(67, 0.3))
sharp = 3 * np.exp(12 * (np.cos(theta) - 1))
signals = np.array([nested, sharp]) + 0.3 * rng.standard_normal((2, len(t)))
recording = fc.open_recording(signals, sfreq=SFREQ, names=["nested", "sharp"])

result = fc.comodulogram(recording, fast=np.arange(30, 121, 5), alpha=0.05, random_state=0)
_, rows = plt.subplots(2, 3, figsize=(14, 7.5), layout="constrained")
for node, (left, middle, right) in zip(recording.names, rows, strict=True):
    fc.plot.comodulogram(result, node=node, ax=left)
    fc.plot.amplitude_by_phase(result, node=node, freq=8, high_freq=65, ax=middle)
    locked = fc.peak_locked(recording, node, node, 8, 8, freqs=[64], random_state=0)
    locked = locked.sel(role="fast", freq=64, time=slice(-0.4, 0.4))
    right.plot(locked.time, locked.amplitude_z, label="average of the amplitude")
    right.plot(locked.time, locked.evoked_z, label="amplitude of the average")
    right.set(xlabel="Time from theta's peak (s)", ylabel="z at 64 Hz", ylim=(-4, 15))
    right.legend(frameon=False, loc="upper left", fontsize="small")
plt.show()
