"""Each script in examples/ runs, and draws something."""

import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

SCRIPTS = sorted(Path(__file__).parents[2].glob("examples/*.py"))
SHORTER = {"kuramoto_sweep.py": ["--runs", "6", "--steps", "5000"]}


@pytest.mark.filterwarnings("ignore::fastconn.DataWarning")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script(script, tmp_path, monkeypatch):
    picture = tmp_path / "picture.png"
    monkeypatch.setattr(sys, "argv", [script.name, str(picture), *SHORTER.get(script.name, [])])
    matplotlib.use("agg")
    runpy.run_path(str(script), run_name="__main__")
    plt.close("all")
    assert plt.imread(picture).std() > 0.05
