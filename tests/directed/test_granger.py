"""Granger causality and the model of all nodes."""

import mne
import numpy as np
import pytest
import reference_directed as reference
from checks import as_raw

import fastconn as fc

SFREQ = 100
DRIVEN = np.array([[[0.55, 0], [0.25, 0.5]], [[-0.8, 0], [0, 0]]])
CHAIN = np.array([0.5 * np.eye(3, k=-1)])
PAIRWISE, WHOLE = ["gc", "gc_tr", "trgc"], ["pdc", "gpdc", "dtf"]


def network(rng, n_nodes, *shape):
    coefs = 0.3 * rng.standard_normal((3, n_nodes, n_nodes)) / np.sqrt(n_nodes)
    mixing = np.eye(n_nodes) + 0.1 * rng.standard_normal((n_nodes, n_nodes))
    return mixing @ reference.process(coefs, rng, *shape)


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1, 1), (3, 3, 3), (1, 2, 2), (4, 1, 3)])
@pytest.mark.parametrize(
    ("dtype", "tolerance", "length"), [("float32", 2e-5, 100), ("float64", 1e-10, 75)]
)
def test_against_the_definition(simd, rng, sizes, dtype, tolerance, length):
    epochs, freqs = network(rng, sum(sizes), 20, length), np.array([3.3, 20, 50])
    members = np.split(rng.permutation(sum(sizes)), np.cumsum(sizes)[:-1])
    groups = {f"g{k}": rows for k, rows in enumerate(members)}
    con = fc.granger(
        epochs, freqs, PAIRWISE, order=6, groups=groups, n_components=4, sfreq=SFREQ, dtype=dtype
    )
    spectrum, expected = reference.cross_spectrum(epochs), np.full((2, *con.gc.shape), np.nan)
    for a, b in np.argwhere(~np.eye(len(sizes), dtype=bool)):
        for own, given in zip(expected, (spectrum, spectrum.conj()), strict=True):
            own[:, a, b] = reference.granger(
                given, length, members[a], members[b], 6, freqs / SFREQ
            )
    net = expected - expected.swapaxes(2, 3)
    for name, values in zip(PAIRWISE, (*expected, net[0] - net[1]), strict=True):
        np.testing.assert_allclose(con[name], values, atol=tolerance)


def test_the_closed_form(rng):
    signals = reference.process(DRIVEN, rng, 200_000)
    con = fc.granger(signals, slice(5, 50), sfreq=SFREQ, transform=fc.Multitaper(10))
    w = np.exp(-2j * np.pi * con.freq.values / SFREQ)
    expected = np.log(1 + 0.0625 / abs(1 - 0.55 * w + 0.8 * w**2) ** 2)
    np.testing.assert_allclose(con.gc[:, 0, 1], expected, atol=0.04)
    assert con.gc[:, 1, 0].max() < 0.002
    narrow = fc.granger(signals, slice(30, 50), sfreq=SFREQ, transform=fc.Multitaper(10))
    np.testing.assert_allclose(narrow.gc, con.gc.sel(freq=narrow.freq), atol=1e-6)


def test_against_mne_connectivity(rng):
    peer = pytest.importorskip("mne_connectivity")
    epochs = network(rng, 5, 30, 200)
    with pytest.warns(RuntimeWarning, match="5 cycles|divide"):
        theirs = peer.spectral_connectivity_epochs(
            epochs,
            method=["gc", "gc_tr"],
            indices=([[0, 1]], [[2, 3, 4]]),
            sfreq=SFREQ,
            fmin=0,
            gc_n_lags=8,
        )
    groups = {"a": [0, 1], "b": [2, 3, 4]}
    ours = fc.granger(epochs, slice(0, 50), PAIRWISE, order=8, groups=groups, sfreq=SFREQ)
    # They halve the bins at 0 Hz and at the Nyquist frequency, which shows only near those.
    for name, other in zip(PAIRWISE, theirs, strict=False):
        np.testing.assert_allclose(
            ours[name][10:-10, 0, 1], other.get_data()[0, 10:-10], atol=0.005
        )


def test_mixed_sources_have_no_net_flow(rng):
    sources = reference.process(
        np.array([np.diag([0.55, 0.9, -0.5]), np.diag([-0.8, 0, 0])]), rng, 60_000
    )
    mixed = np.array([[1, 0.5, 0.2], [0.3, 1, 1]]) @ sources
    con = fc.granger(mixed, sfreq=SFREQ, alpha=0.01, random_state=0)
    assert con.gc.max() > 0.1
    assert con.gc_significant.sum() > 50
    assert abs(con.trgc).max() < con.gc.max() / 3
    assert con.trgc_significant.mean() < 0.03


def test_a_flow_is_significant_in_its_direction(rng):
    signals = reference.process(DRIVEN, rng, 40, 200)
    con = fc.granger(
        signals, [20], PAIRWISE + WHOLE, order=4, sfreq=SFREQ, alpha=0.01, random_state=0
    )
    for name in ("gc", *WHOLE):
        assert con[f"{name}_significant"][0].values.tolist() == [[False, True], [False, False]]
    assert con.gc_tr_significant[0, 1, 0]
    assert con.trgc_significant[0, 0, 1]
    assert con.trgc[0, 0, 1] > 0


def test_the_whole_model_against_the_definition(rng):
    units = np.array([[1e-6], [3e-6], [1e-5], [2e-6]])
    segments = [units * (network(rng, 4, n) + 50) for n in (700, 90, 400)]
    raw = mne.concatenate_raws([as_raw(own, SFREQ) for own in segments])
    con = fc.granger(raw, [1, 12.3], WHOLE, order=5, dtype="float64")
    for name, values in reference.whole_model(segments, 5, con.freq.values / SFREQ).items():
        np.testing.assert_allclose(con[name], np.where(np.eye(4), np.nan, values), atol=1e-10)


def test_a_chain(rng):
    signals = np.vstack([reference.process(CHAIN, rng, 50_000), np.zeros(50_000)])
    with pytest.warns(fc.DataWarning, match="Flat"):
        con = fc.granger(
            signals, [10], WHOLE, order=1, sfreq=SFREQ, seeds=[0], alpha=0.01, random_state=0
        )
    np.testing.assert_allclose(con.pdc[0, 0], [np.nan, 0.4472, 0, np.nan], atol=0.01)
    np.testing.assert_allclose(con.dtf[0, 0, 2], 0.2182, atol=0.01)
    assert con.dtf_significant[0, 0, 2]
    assert not con.pdc_significant[0, 0, 2]


@pytest.mark.parametrize("measure", ["gc", "pdc"])
def test_the_order_by_a_criterion(rng, measure):
    coefs = np.zeros((7, 3, 3))
    coefs[0], coefs[6, 1, 0] = 0.5 * np.eye(3), 0.4
    signals = reference.process(coefs, rng, 10_000)
    chosen = fc.granger(signals, [10], measure, order="bic", sfreq=SFREQ)
    assert (chosen.order, chosen.criterion) == (7, "BIC")
    assert chosen.equals(fc.granger(signals, [10], measure, order=7, sfreq=SFREQ))
    assert 7 <= fc.granger(signals, [10], measure, order="aic", sfreq=SFREQ).order <= 10


def test_deficient_rank(rng):
    signals = network(rng, 4, 4000)
    with pytest.raises(ValueError, match=r"4 nodes have rank 3.*Drop 1"):
        fc.granger(signals - signals.mean(axis=0), [10], "pdc", sfreq=SFREQ)
    signals[3] = -0.3 * signals[1]
    with pytest.warns(fc.DataWarning, match="rank.*NaN: 1 and 3"):
        con = fc.granger(signals, [10], sfreq=SFREQ)
    assert con.gc.isnull().sum() == 4 + 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 100}, "order=100 needs windows of more than 200"),
        ({"order": 90, "measures": "pdc"}, "Too few samples for the order"),
        ({"order": "hqc"}, "Unknown order"),
        ({"measures": "pdc", "order": 2, "groups": {"a": [0, 1], "b": [2]}}, "n_components=1"),
        ({"transform": "morlet"}, "evenly spaced"),
        ({"freqs": [51]}, "Nyquist"),
        ({"alpha": 0.001, "n_surrogates": 100}, "at least 999"),
    ],
)
def test_refusals(rng, options, message):
    with pytest.raises(ValueError, match=message):
        fc.granger(rng.standard_normal((4, 400)), sfreq=SFREQ, **options)


def test_warnings_of_length_and_rate(rng):
    with pytest.warns(fc.DataWarning, match="Too few samples for the order.*Lower order"):
        fc.granger(rng.standard_normal((8, 1000)), [10], "pdc", sfreq=SFREQ)
    filtered = mne.filter.filter_data(rng.standard_normal((2, 10_000)), 250, None, 40)
    with pytest.warns(fc.DataWarning, match="low-passed.*Resample to about 9"):
        fc.granger(filtered, [10], sfreq=250)
    fc.granger(mne.filter.resample(filtered, down=2.5), [10], sfreq=100)
    slow = reference.process([0.98 * np.eye(2)], rng, 10_000)
    with pytest.warns(fc.DataWarning, match="oversampled.*20 ms"):
        fc.granger(slow, [10], sfreq=1000)


def test_ordinary_eeg_raises_no_warning(eeg):
    assert fc.granger(eeg[::8], [10], ["trgc", "pdc"], sfreq=160).trgc.count() == 56
