"""Each script in examples/ runs, and draws something."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

SCRIPTS = sorted(Path(__file__).parents[2].glob("examples/*.py"))


@pytest.mark.filterwarnings("ignore::fastconn.DataWarning", "ignore:FigureCanvasAgg")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name])
    plt.switch_backend("agg")
    plt.close("all")
    try:
        runpy.run_path(str(script), run_name="__main__")
        canvas = plt.gcf().canvas
        canvas.draw()
        assert np.asarray(canvas.buffer_rgba())[..., :3].std() > 10
    finally:
        plt.close("all")
