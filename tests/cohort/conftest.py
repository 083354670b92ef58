import mne
import numpy as np
import pytest


@pytest.fixture
def record(tmp_path, rng):
    """Write a recording of noise, and return its path."""

    def record(name, channels=("Fz", "Cz", "Pz", "Oz"), sfreq=100, seconds=20):
        path = tmp_path / f"{name}_raw.fif"
        path.parent.mkdir(parents=True, exist_ok=True)
        noise = 1e-5 * rng.standard_normal((len(channels), sfreq * seconds)).astype(np.float32)
        info = mne.create_info(list(channels), sfreq, "eeg")
        mne.io.RawArray(noise, info).save(path, overwrite=True)
        return path

    return record


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
