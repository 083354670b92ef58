"""Who is behind each subject, and whether the amount of data goes with the groups."""

import numpy as np
import pytest
import xarray as xr

import fastconn as fc
from fastconn._results import amounts_of, check_amounts, check_people, pair_people, people_of


def recordings(names, people=True):
    names = names.split()
    coords = {"participant": ("subject", [n.partition("_")[0] for n in names])} if people else {}
    return xr.DataArray(np.zeros(len(names)), {"subject": names} | coords, "subject")


def test_a_subject_without_a_participant_is_its_own_person():
    data = recordings("a_1 b_1 c_1").assign_coords(participant=("subject", ["a", "", "c"]))
    assert people_of(data) == ["a", "b_1", "c"]
    assert people_of(data.isel(subject=2)) == ["c"]
    assert np.isnan(amounts_of(data, data)).tolist() == [True] * 6


def test_pairs_are_people_and_those_who_lack_a_condition_are_named():
    with pytest.warns(fc.DataWarning, match=r"Left out.*: a, d"):
        first, second = pair_people(recordings("a_1 b_1 c_1"), recordings("d_2 c_2 b_2"))
    assert (first.tolist(), second.tolist()) == ([1, 2], [2, 1])
    with pytest.raises(ValueError, match=r"a gave several.*average_runs"):
        pair_people(recordings("a_1 a_2 b_1"), recordings("a_3 b_3 c_3"))
    with pytest.raises(ValueError, match="these are not: a, b, c, d"):
        pair_people(recordings("a_1 b_1"), recordings("c_2 d_2"))


def test_people_who_count_twice_are_named():
    check_people("A test", recordings("a b"), recordings("a b", people=False))
    with pytest.warns(fc.DataWarning, match=r"a gave several.*average_runs"):
        check_people("A test", recordings("a_1 a_2 b_1"))
    with pytest.raises(ValueError, match="b are in both"):
        check_people("A test", recordings("a_1 b_1"), recordings("b_2 c_2"), refuse=True)


def test_amounts_are_doubted_only_where_they_go_with_the_groups_and_move_the_measure():
    groups, scatter = np.repeat(["a", "b"], 6), np.tile([30.0, 50, 80, 120, 200, 300], 2)
    unequal = np.repeat([15.0, 60], 6)
    check_amounts(["wpli"], scatter, groups)
    check_amounts(["wpli"], np.repeat([60.0, 62], 6), groups)
    check_amounts(["wpli"], np.full(12, np.nan), groups)
    check_amounts(["oaec_log", "imcoh"], unequal, groups)
    with pytest.warns(fc.DataWarning, match=r"medians of 45, 60 s.*moves pli\. .*debiased"):
        check_amounts(["ppc", "wpli2_debiased", "pli"], np.repeat([45.0, 60], 6), groups)
    with pytest.warns(fc.DataWarning, match=r"medians of 15, 60 s.*moves ppc, pli.*equalize"):
        check_amounts(["ppc", "pli"], unequal, groups)
    with pytest.warns(fc.DataWarning, match="goes with age"):
        check_amounts(["coh"], scatter, np.log(scatter), "age")
    # Between people this is lost in their scatter.
    longer = scatter * np.repeat([1, 1.3], 6)
    check_amounts(["wpli"], longer, groups)
    with pytest.warns(fc.DataWarning, match="goes with the groups"):
        check_amounts(["wpli"], longer, groups, within=np.tile(np.arange(6), 2))
