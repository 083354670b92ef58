"""Indices past 2^31. These need 20 GB and some minutes, and run with FASTCONN_LARGE=1."""

import os

import numpy as np
import pytest
import reference
from checks import assert_measures, complex_noise

import fastconn as fc

pytestmark = pytest.mark.skipif(not os.environ.get("FASTCONN_LARGE"), reason="needs FASTCONN_LARGE")


def test_a_recording_of_more_samples(rng):
    n_nodes, n_times = 1100, 2_000_000
    row = rng.standard_normal(n_times + 50 * n_nodes)
    signals = np.lib.stride_tricks.sliding_window_view(row, n_times)[::50][:n_nodes]
    assert signals.size > 2**31
    con = fc.connectivity(signals, [5], seeds=[n_nodes - 1], sfreq=1000, step=4)
    alone = fc.connectivity(signals[-3:], [5], sfreq=1000, step=4)
    assert_measures(con.isel(target=slice(-3, None)), alone.isel(seed=[2]))


def test_a_matrix_of_more_pairs(rng):
    coefs = complex_noise(rng, 47_000, 20)
    con = fc.coupling(coefs, "aec")
    assert con.aec.size > 2**31
    last = [0, 45_700, 46_998, 46_999]
    assert_measures(con.isel(seed=last, target=last), reference.measures(coefs[last]))
