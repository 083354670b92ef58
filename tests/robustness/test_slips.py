"""Calls that look right and mean something else."""

import mne
import pytest

import fastconn as fc


@pytest.fixture
def raw(rng):
    info = mne.create_info(["Fcz.", "Cz..", "Pz..", "Oz.."], 100, "eeg")
    return mne.io.RawArray(rng.standard_normal((4, 1000)), info, verbose="error")


@pytest.mark.parametrize(
    ("analysis", "options"), [(fc.connectivity, {}), (fc.time_resolved, {"window": 4})]
)
def test_seeds_beside_a_bad_channel(raw, analysis, options):
    raw.info["bads"] = ["Cz.."]
    assert analysis(raw, [20], seeds=[0], **options).seed == "Fcz."
    with pytest.warns(fc.DataWarning, match=r"selects Oz\.\. and not Pz\.\."):
        assert analysis(raw, [20], seeds=[2], **options).seed == "Oz.."
    with pytest.raises(ValueError, match="left out as bad"):
        analysis(raw, [20], seeds="Cz..", **options)


def test_a_suggestion_prefers_the_same_word(raw, tmp_path):
    with pytest.raises(ValueError, match=r"Did you mean 'Cz\.\.'"):
        fc.connectivity(raw, picks=["Cz"])
    with pytest.raises(TypeError, match="Did you mean 'freqs'"):
        fc.cohort.run({"a": raw}, tmp_path, freq=[10])


def test_text_is_not_taken_for_true(raw, tmp_path):
    con = fc.connectivity(raw, [20], orthogonalize="symmetric")
    assert con.orthogonalize
    with pytest.raises(ValueError, match="oaec and oaec_log orthogonalize each pair"):
        fc.connectivity(raw, [20], orthogonalize="pairwise")
    (path := tmp_path / "kept.nc").write_text("kept")
    group = fc.simulate.cohort(4, 10, random_state=0).wpli
    for call in (
        lambda: fc.connectivity(raw, [20], orthogonalize="False"),
        lambda: fc.save(con, path, overwrite="no"),
        lambda: fc.cohort.run({"a": raw}, tmp_path / "out", overwrite="no"),
        lambda: fc.stats.compare_groups(group, group, paired="no"),
    ):
        with pytest.raises(TypeError, match="must be True or False"):
            call()
    assert path.read_text() == "kept"


def test_files_of_another_kind(raw, tmp_path):
    con = fc.connectivity(raw, [20], "wpli")
    with pytest.warns(fc.DataWarning, match="written as NetCDF"):
        fc.save(con, tmp_path / "con.csv")
    with pytest.warns(fc.DataWarning, match="written as HTML"):
        fc.report(con, tmp_path / "con.pdf")
    with pytest.raises(ValueError, match="stacked dimension 'pair'"):
        fc.save(con.wpli.stack(pair=["seed", "target"]), tmp_path / "pairs.nc")
    with pytest.raises(ValueError, match=r"cohort\.open"):
        fc.load(tmp_path)


def test_a_result_is_no_source_model(raw):
    with pytest.raises(TypeError, match="source must be"):
        fc.source.nearest_node(fc.connectivity(raw, [20]), [10, 20, 30])
