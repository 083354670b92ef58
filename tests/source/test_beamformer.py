import mne
import numpy as np
import pytest
import reference
import xarray as xr
from checks import assert_measures

import fastconn as fc
from fastconn.source import Beamformer, Linear

SMOOTH = ["coh", "wpli", "aec", "oaec"]
PLANTED = [20, 120]


def only(forward, kind):
    return mne.pick_types_forward(forward, meg=kind != "eeg" and kind, eeg=kind == "eeg")


@pytest.fixture(scope="module")
def simulated(head_forward):
    return fc.simulate.recording(head_forward, PLANTED, duration=40, random_state=0)


def miss(result, planted=PLANTED):
    """How far the worse end of the strongest edge is from its planted source, in metres."""
    places = np.column_stack([result.x, result.y, result.z])
    matrix = result.wpli.values[0]
    ends = places[sorted(np.unravel_index(np.nanargmax(matrix), matrix.shape))]
    return np.linalg.norm(ends - places[planted], axis=1).max()


@pytest.mark.parametrize("method", ["dics", "lcmv"])
@pytest.mark.parametrize("picks", ["meg", "eeg", None])
def test_planted_sources_are_found(head_forward, simulated, method, picks):
    result = fc.connectivity(
        simulated, [10, 20], source=Beamformer(head_forward, method=method), picks=picks
    )
    assert miss(result) < 0.02
    np.testing.assert_allclose(np.diagonal(result.mixing, axis1=1, axis2=2), 1, atol=1e-5)
    np.testing.assert_allclose(result.x, head_forward["source_rr"][:, 0])
    assert result.attrs["source_method"] == method


def test_unit_gain_recovers_a_source_at_its_own_frequency_and_size(head_forward):
    sine = np.sin(2 * np.pi * 10 * np.arange(10_000) / 250)
    raw = fc.simulate.recording(head_forward, [60], sine, amplitude=1e-7, random_state=1)
    # Heavy loading keeps the filter from cancelling the source against chance correlations.
    model = Beamformer(head_forward, reg=1)
    power = fc.connectivity(raw, [10, 20], source=model, picks="meg").power
    amplitude = np.sqrt(power[:, 60] * 2 * np.sqrt(np.pi) * power.freq / 5.83)
    assert amplitude[0] == pytest.approx(1e-7, rel=0.05)
    assert amplitude[1] < 0.05e-7


@pytest.mark.parametrize("method", ["dics", "lcmv"])
@pytest.mark.parametrize("kind", ["grad", "eeg", "whitened"])
def test_agrees_with_mne(data, head_forward, simulated, method, kind):
    noise = mne.read_cov(data / "meg/sample_audvis-cov.fif") if kind == "whitened" else None
    raw = simulated.copy().pick("meg" if noise else kind).crop(0, 20)
    if kind != "eeg":
        raw.pick(raw.ch_names[::4])
    if kind == "eeg":
        raw.set_eeg_reference(projection=True).apply_proj()
    if noise:
        noise["projs"], noise["bads"] = [], []
        noise = noise.pick_channels(raw.ch_names).as_diag()
    samples, coefs = reference.wavelet(raw.get_data(), 250, 10)
    options = {"pick_ori": "max-power", "weight_norm": None, "depth": None}
    options |= {"reduce_rank": kind != "eeg", "verbose": "error"}
    if method == "lcmv":
        cov = mne.Covariance(np.cov(raw.get_data()), raw.ch_names, [], raw.info["projs"], 9999)
        filters = mne.beamformer.make_lcmv(raw.info, head_forward, cov, noise_cov=noise, **options)
    else:

        def as_csd(matrix):
            vector = matrix[np.triu_indices(len(matrix))]
            return mne.time_frequency.CrossSpectralDensity(vector, raw.ch_names, 10.0, 1)

        csd = as_csd(coefs @ coefs.conj().T / len(samples))
        noise_csd = noise and as_csd(np.diag(noise.data))
        filters = mne.beamformer.make_dics(
            raw.info, head_forward, csd, noise_csd=noise_csd, **options
        )

    model = Beamformer(head_forward, method=method, noise_cov=noise)
    ours = fc.connectivity(raw, [10], SMOOTH, source=model)
    theirs = fc.connectivity(raw, [10], SMOOTH, source=Linear.from_mne(filters))
    assert_measures(ours, theirs)
    np.testing.assert_allclose(ours.power, theirs.power, rtol=1e-3)
    assert list(ours.node) == list(theirs.node)
    if method == "lcmv":
        courses = mne.beamformer.apply_lcmv_raw(raw, filters)
        assert_measures(theirs, fc.connectivity(courses, [10], SMOOTH))


def test_order_units_reference_and_threads_do_not_matter(head_forward, simulated, rng):
    model = Beamformer(head_forward)
    expected = fc.connectivity(simulated, [10], SMOOTH, source=model, n_threads=1)
    xr.testing.assert_identical(
        expected, fc.connectivity(simulated, [10], SMOOTH, source=model, n_threads=3)
    )
    shuffled = simulated.copy().reorder_channels(list(rng.permutation(simulated.ch_names)))
    assert_measures(fc.connectivity(shuffled, [10], SMOOTH, source=model), expected)
    array = simulated.get_data() * 1e9
    assert_measures(fc.connectivity(array, [10], SMOOTH, source=model, sfreq=250), expected)

    eeg = simulated.copy().pick("eeg")
    expected = fc.connectivity(eeg, [10], SMOOTH, source=model)
    assert_measures(fc.connectivity(eeg.set_eeg_reference(), [10], SMOOTH, source=model), expected)
    # A flat channel may be the reference or a dead electrode, so it is left out.
    expected = fc.connectivity(eeg, [10], SMOOTH, source=model, picks=np.arange(60) != 5)
    with pytest.warns(fc.DataWarning, match="Flat throughout"):
        result = fc.connectivity(
            eeg.set_eeg_reference([eeg.ch_names[5]]), [10], SMOOTH, source=model
        )
    assert_measures(result, expected)


def test_projectors_are_applied(head_forward, simulated, rng):
    raw = simulated.copy().pick("mag")
    artefact = rng.standard_normal(len(raw.ch_names))
    vector = {"col_names": raw.ch_names, "row_names": None, "nrow": 1, "ncol": len(artefact)}
    raw.add_proj(mne.Projection(data=vector | {"data": artefact[None]}))
    spoiled = raw.copy().apply_function(
        lambda x: x + 1e-12 * np.outer(artefact, x[0] / x[0].std()), channel_wise=False
    )
    model = Beamformer(head_forward)
    expected = fc.connectivity(raw.apply_proj(), [10], SMOOTH, source=model)
    assert_measures(fc.connectivity(spoiled, [10], SMOOTH, source=model), expected)


def test_the_rank_of_maxwell_filtered_data_is_found(head_forward, simulated, tmp_path):
    raw = simulated.copy().pick("meg").crop(0, 20)
    mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04)).save(tmp_path / "sss_raw.fif")
    filtered = mne.io.read_raw(tmp_path / "sss_raw.fif")
    rank = mne.compute_rank(filtered, rank="info")
    assert rank["meg"] < 81
    found, given = (
        fc.connectivity(filtered, [10], SMOOTH, source=Beamformer(head_forward, rank=r, reg=0))
        for r in (None, rank)
    )
    xr.testing.assert_identical(found, given)
    assert miss(fc.connectivity(filtered, [10], source=Beamformer(head_forward))) < 0.02


@pytest.mark.parametrize("name", ["sample_5s_raw.fif", "sample_audvis_trunc_raw_sss.fif"])
def test_real_meg_through_its_bem(data, name):
    raw = mne.io.read_raw(data / "meg" / name)
    bem, trans = data / "meg/sample-1280-bem-sol.fif", data / "meg/sample_audvis_trunc-trans.fif"
    forward = mne.make_forward_solution(
        raw.info, trans, fc.source.shell(60, bem=bem), bem, eeg=False
    )
    model = Beamformer(forward, noise_cov=data / "meg/sample_audvis-cov.fif")
    result = fc.connectivity(raw, [20, 30], ["wpli", "coh"], source=model)
    assert result.wpli.isnull().sum() == 2 * 60
    # Leakage: neighbours cohere more than distant sources do.
    places = model.positions
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    coh = result.coh.mean("freq")
    assert coh.where(distance < 0.03).mean() > coh.where(distance > 0.08).mean()
    assert 1e-10 < np.sqrt(result.power.median()) < 1e-7


@pytest.mark.parametrize("fixed", [False, True])
def test_a_parcel_whose_vertices_face_opposite_ways(cortex, rng, fixed):
    forward, _, labels = cortex
    upright = mne.convert_forward_solution(forward, force_fixed=True)
    a = 100
    near = np.linalg.norm(upright["source_rr"] - upright["source_rr"][a], axis=1) < 0.02
    b = int(np.argmin(np.where(near, upright["source_nn"] @ upright["source_nn"][a], 1)))
    assert upright["source_nn"][a] @ upright["source_nn"][b] < -0.7
    raw = fc.simulate.recording(upright, [a, 900], duration=30, amplitude=5e-8, random_state=rng)
    parcels = {"both walls": [a, b], "one wall": [a], "far": [900]}
    model = Beamformer(upright if fixed else forward, labels=parcels)
    result = fc.connectivity(raw, [10], ["coh", "wpli"], source=model).squeeze()
    assert result.coh.sel(seed="both walls", target="one wall") > 0.9
    assert result.wpli.sel(seed="both walls", target="far") > 0.95
    np.testing.assert_allclose(np.diag(result.mixing), 1, atol=1e-5)
    assert Beamformer(forward, labels=labels).names == [label.name for label in labels]


def test_seeds(head_forward, simulated):
    model = Beamformer(head_forward)
    whole = fc.connectivity(simulated, [10], SMOOTH, source=model).sel(seed=["vol.9", "vol.3"])
    some = fc.connectivity(simulated, [10], SMOOTH, source=model, seeds=["vol.9", "vol.3"])
    assert_measures(some, whole)
    np.testing.assert_allclose(some.mixing, whole.mixing, atol=1e-6)


@pytest.mark.filterwarnings("ignore:This filename")
def test_mismatches_are_named(data, head_forward, simulated):
    fewer = mne.pick_channels_forward(head_forward, exclude=["MEG 0113"], ordered=False)
    with pytest.raises(ValueError, match="MEG 0113 are missing from the forward model"):
        fc.connectivity(simulated, [10], source=Beamformer(fewer))
    with pytest.raises(ValueError, match=r"EEG 001.* missing from the forward model"):
        fc.connectivity(simulated, [10], source=Beamformer(only(head_forward, True)), picks="eeg")
    cov = mne.make_ad_hoc_cov(simulated.copy().pick("meg").info)
    with pytest.raises(ValueError, match=r"EEG 001.* missing from noise_cov"):
        fc.connectivity(simulated, [10], source=Beamformer(head_forward, noise_cov=cov))
    with pytest.raises(ValueError, match="5 rows, but the source model has 363"):
        fc.connectivity(np.ones((5, 999)), [10], source=Beamformer(head_forward), sfreq=100)
    with pytest.raises(TypeError, match="source must be a Beamformer"):
        fc.connectivity(simulated, [10], source=head_forward)
    with pytest.raises(ValueError, match="Cannot read"):
        Beamformer(head_forward, noise_cov=data / "README.md")
    for options in ({"method": "music"}, {"reg": -1}, {"rank": 0}, {"labels": {"a": [999]}}):
        with pytest.raises(ValueError, match=next(iter(options))):
            Beamformer(head_forward, **options)
