"""A model must have been made for the recording as it is now."""

import mne
import numpy as np
import pytest
from checks import assert_measures

import fastconn as fc
from fastconn.source import Beamformer, Linear, MinimumNorm, nearest_node, template_forward

SMOOTH = ["coh", "aec"]


def test_ctf_compensation_grades(data, cortex):
    raw = mne.io.read_raw(data / "formats/testdata_ctf_short_discontinuous.ds").crop(0, 0.9)
    raw.pick(["meg", "ref_meg"]).load_data().apply_gradient_compensation(3)
    labels = cortex[2][:2]
    src = mne.forward.restrict_forward_to_label(cortex[0], labels)["src"]
    sphere = mne.make_sphere_model((0, 0.01, 0.04), None)
    forward = mne.make_forward_solution(raw.info, "fsaverage", src, sphere)
    cov = mne.make_ad_hoc_cov(raw.info)
    inverse = mne.minimum_norm.make_inverse_operator(raw.info, forward, cov, depth=None, fixed=True)
    minimum_norm = MinimumNorm(forward, inverse, labels, weighting="sign")
    stc = mne.minimum_norm.apply_inverse_raw(raw, inverse, 1 / 9)
    courses = mne.extract_label_time_course(stc, labels, inverse["src"], "mean_flip")
    assert_measures(
        fc.connectivity(raw, [40], SMOOTH, source=minimum_norm),
        fc.connectivity(courses, [40], SMOOTH, sfreq=raw.info["sfreq"]),
    )
    fc.connectivity(fc.simulate.recording(forward, duration=2), [40], source=Beamformer(forward))

    raw.apply_gradient_compensation(0)
    for model in (minimum_norm, Beamformer(forward)):
        with pytest.raises(ValueError, match=r"apply_gradient_compensation\(3\)"):
            fc.connectivity(raw, [40], source=model)


@pytest.fixture
def simulated(head_forward):
    return fc.simulate.recording(head_forward, duration=4, n_background=30, random_state=0)


def test_another_head_position(head_forward, simulated):
    moved = simulated.info["dev_head_t"]["trans"].copy()
    moved[2, 3] += 0.02
    simulated.info["dev_head_t"] = mne.Transform("meg", "head", moved)
    with pytest.warns(fc.DataWarning, match="sensors lie 20 mm from"):
        fc.connectivity(simulated, [20], source=Beamformer(head_forward), picks="mag")
    fc.connectivity(simulated, [20], source=Beamformer(head_forward), picks="eeg")


def test_derivations_are_not_electrodes(head_forward, meg_raw):
    eeg = meg_raw.copy().pick("eeg", exclude="bads").del_proj()
    csd = mne.preprocessing.compute_current_source_density(eeg, sphere=(0, 0, 0.04, 0.09))
    names = eeg.ch_names
    bipolar = mne.set_bipolar_reference(eeg, names[:5], names[5:10])
    bipolar.rename_channels(lambda name: name.partition("-")[0])
    eeg.set_eeg_reference(projection=True)
    cov = mne.compute_raw_covariance(eeg)
    filters = mne.beamformer.make_lcmv(eeg.info, head_forward, cov, pick_ori="max-power")
    for raw in (csd, bipolar):
        with pytest.raises(ValueError, match=r"EEG 001.* bipolar or CSD"):
            fc.connectivity(raw, [20], source=Beamformer(head_forward))
    with pytest.raises(ValueError, match="bipolar or CSD"):
        fc.connectivity(csd, [20], source=Linear.from_mne(filters))
    with pytest.raises(ValueError, match="bipolar or CSD"):
        template_forward(bipolar.info, 20)


def test_a_projector_that_the_inverse_lacks(cortex):
    forward, _, labels = cortex
    raw = fc.simulate.recording(forward, duration=7, n_background=30, random_state=0)
    raw.add_proj(mne.compute_proj_raw(raw, n_grad=0, n_mag=1)).apply_proj()
    with pytest.warns(fc.DataWarning, match="without the recording's projectors axial"):
        fc.connectivity(raw, [20], source=MinimumNorm(*cortex))
    few = mne.forward.restrict_forward_to_label(forward, labels[:2])
    inverse = mne.minimum_norm.make_inverse_operator(raw.info, few, mne.make_ad_hoc_cov(raw.info))
    fc.connectivity(raw, [20], source=MinimumNorm(few, inverse, labels[:2]))


def test_a_rank_for_types_that_are_not_used(head_forward, simulated):
    results = [
        fc.connectivity(
            simulated, [20], SMOOTH, source=Beamformer(head_forward, rank=r), picks="meg"
        )
        for r in ({"meg": 70, "eeg": 59}, 70)
    ]
    assert_measures(*results)


def test_a_forward_model_in_the_mri_frame(head_forward):
    """MNE-C writes these."""
    in_mri = head_forward.copy()
    to_mri = mne.transforms.invert_transform(in_mri["mri_head_t"])
    in_mri["source_rr"] = mne.transforms.apply_trans(to_mri, in_mri["source_rr"])
    in_mri["coord_frame"] = mne.io.constants.FIFF.FIFFV_COORD_MRI
    np.testing.assert_allclose(Beamformer(in_mri).positions, head_forward["source_rr"], atol=1e-6)


def test_a_subjects_mri_is_not_taken_for_mni(cortex, tmp_path, monkeypatch):
    forward = cortex[0].copy()
    for space in forward["src"]:
        space["subject_his_id"] = "fsaverage_scaled"
    with pytest.raises(ValueError, match=r"fsaverage_scaled.*subjects_dir"):
        nearest_node(Beamformer(forward), (40, 0, 30), subjects_dir=tmp_path)
    shift = mne.Transform("mri", "mni_tal", mne.transforms.translation(y=0.02))
    monkeypatch.setattr(mne, "read_talxfm", lambda *_, **__: shift)
    assert nearest_node(forward, (40, 0, 30)) == nearest_node(cortex[0], (40, -20, 30))
