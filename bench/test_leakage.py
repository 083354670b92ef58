"""The leakage correction of a whole connectome, beside the time to compute that connectome."""

import mne
import pytest

import fastconn as fc
from fastconn.leakage._inverse import table
from fastconn.source._template import standard_electrodes

MEASURES = ["wpli", "phase", "oaec_log"]


@pytest.mark.full
def test_correction(race):
    info = mne.create_info(list(standard_electrodes())[:248], 508, "eeg")
    with pytest.warns(fc.DataWarning, match="average head"):
        forward = fc.source.template_forward(info)
    raw = fc.simulate.recording(forward, [100, 300], sfreq=508, duration=360, random_state=0)

    def connectome():
        source = fc.source.Beamformer(forward)
        return fc.connectivity(raw, fc.log_freqs(1, 128), MEASURES, source=source)

    con = connectome()
    assert con.wpli.shape == (29, 457, 457)

    def first_use():
        table.cache_clear()
        return fc.leakage.correct(con)

    race.against(
        "leakage correction, 457 nodes x 29 frequencies",
        first_use,
        "fastconn.connectivity, 248 channels x 6 min",
        connectome,
        target=1,
        rounds=2,
        peer_rounds=1,
    ).note = "with making the table; 1 thread"


def test_table(race):
    race.time("table of spurious amplitude coupling", table.__wrapped__, rounds=2)
