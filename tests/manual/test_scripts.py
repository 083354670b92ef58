"""Each script in examples/ runs, and draws something."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

SCRIPTS = sorted(Path(__file__).parents[2].glob("examples/*.py"))


def the_planted_flow_and_no_other(found):
    driven, independent = (found[name].squeeze() for name in ("driven", "independent"))
    assert driven.trgc.to_series().idxmax() == ("right parietal", "left frontal")
    assert driven.trgc_significant.sel(seed="right parietal", target="left frontal")
    assert not independent.trgc_significant.any()
    assert independent.gc_significant.any()


CLAIMS = {"who_drives_whom": the_planted_flow_and_no_other}


@pytest.mark.filterwarnings("ignore::fastconn.DataWarning", "ignore:FigureCanvasAgg")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name])
    plt.switch_backend("agg")
    found = runpy.run_path(str(script), run_name="__main__")
    CLAIMS.get(script.stem, bool)(found)
    canvas = plt.gcf().canvas
    canvas.draw()
    assert np.asarray(canvas.buffer_rgba())[..., :3].std() > 10
