import os
from pathlib import Path

import mne
import numpy as np
import pytest

from fastconn._core import dispatch

mne.set_log_level("warning")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("FASTCONN_DATA"):
        pytest.skip("FASTCONN_DATA is not set")
    return Path(os.environ["FASTCONN_DATA"]).resolve()


@pytest.fixture(scope="session")
def eeg(data):
    """Real EEG at 160 Hz, (64, 9632), without the zeros that end its file."""
    signals = mne.io.read_raw(data / "eeg-eyes/S001R02.edf").get_data(stop=9632)
    signals.flags.writeable = False
    return signals


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=dispatch.AVAILABLE)
def simd(request):
    """Run the test on every instruction set that this machine has."""
    before = dispatch.selected()
    dispatch.select(request.param)
    yield request.param
    dispatch.select(before)
