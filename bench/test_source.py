"""The papers' subject: 248 MEG channels for 6 minutes, beamformed to 457 sources."""

import time

import mne
import numpy as np
import pytest
from measuring import at_its_best
from mne_connectivity import envelope_correlation, spectral_connectivity_time

import fastconn as fc

SFREQ, N_CYCLES, FREQS = 508, 5.83, fc.log_freqs(1, 128)


def simulate(n_sources):
    """Radial magnetometers on a helmet around a spherical head."""
    height = np.linspace(1, -0.2, 248)
    around = np.pi * (1 + np.sqrt(5)) * np.arange(248)
    outward = np.column_stack([np.cos(around), np.sin(around), height])
    outward[:, :2] *= np.sqrt(1 - height**2)[:, None]
    centre = np.array([0, 0.015, 0.045])
    info = mne.create_info(248, SFREQ, "mag")
    info["dev_head_t"] = mne.Transform("meg", "head")
    for channel, normal in zip(info["chs"], outward, strict=True):
        across = np.linalg.svd(normal[None])[2][1:]
        channel["loc"][:] = np.concatenate([centre + 0.12 * normal, *across, normal])
    with mne.use_log_level("error"):
        sphere = mne.make_sphere_model(centre, None)
        forward = mne.make_forward_solution(info, "fsaverage", fc.source.shell(n_sources), sphere)
    raw = fc.simulate.recording(forward, [40, 400], sfreq=SFREQ, duration=360, random_state=0)
    return raw, forward


def subject():
    raw, forward = simulate(457)
    return lambda: fc.connectivity(raw, FREQS, source=fc.source.Beamformer(forward))


def many_sources():
    raw, forward = simulate(4000)
    return lambda: fc.connectivity(raw, [10], source=fc.source.Beamformer(forward))


def stride(freq):
    return max(1, round(0.5 * N_CYCLES / (2 * np.pi * freq) * SFREQ))


def peer_seconds(raw, forward, freq=16, n_nodes=60):
    """Time MNE at one frequency and on some sources, and scale each step as its cost grows.

    The peer's own wavelets in `spectral_connectivity_time` are left out, in its favour.
    """

    def timed(function):
        start = time.perf_counter()
        return function(), time.perf_counter() - start

    def filters():
        matrix = coefs @ coefs.conj().T / coefs.shape[1]
        vector = matrix[np.triu_indices(len(matrix))]
        csd = mne.time_frequency.CrossSpectralDensity(vector, raw.ch_names, float(freq), 1)
        options = {"pick_ori": "max-power", "reduce_rank": True, "depth": None}
        return mne.beamformer.make_dics(raw.info, forward, csd, **options)["weights"][0].real

    def wavelets(signals, n_jobs=1):
        options = {"n_cycles": N_CYCLES, "decim": stride(freq), "n_jobs": n_jobs}
        return mne.time_frequency.tfr_array_morlet(signals[None], SFREQ, [freq], **options)[0, :, 0]

    with mne.use_log_level("error"):
        coefs = wavelets(signals := raw.get_data())
        per_band, _ = at_its_best(lambda n_jobs: wavelets(signals, n_jobs))
        weights, designing = timed(filters)
        sources, projecting = timed(lambda: weights @ coefs)
        _, amplitude = timed(
            lambda: envelope_correlation([sources[:n_nodes]], log=True, absolute=False)
        )
        courses = weights[:n_nodes] @ signals
        options = {"sfreq": SFREQ, "n_cycles": N_CYCLES, "decim": stride(freq)}
        _, phase = timed(
            lambda: spectral_connectivity_time(courses[None], [freq], "wpli", **options)
        )
        phase = max(0, phase - timed(lambda: wavelets(courses))[1])
    samples = sum(stride(freq) / stride(other) for other in FREQS)
    pairs = (len(sources) / n_nodes) ** 2
    return len(FREQS) * (per_band + designing) + samples * (
        projecting + pairs * (amplitude + phase)
    )


@pytest.mark.full
def test_subject(race):
    assert race.alone("subject, 248 x 6 min to 457 sources, 29 frequencies", subject) < 1.5e9
    race.rows[-1].peer_name = "MNE and mne-connectivity (60 sources at 16 Hz, scaled)"
    race.rows[-1].peer, race.rows[-1].target = peer_seconds(*simulate(457)), 50


@pytest.mark.full
def test_4000_sources(race):
    race.alone("4,000 sources at 10 Hz", many_sources)
