"""The quick cases of the calibration suite, which lies beside the package and is not installed."""

import importlib
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

SPEC = importlib.util.spec_from_file_location(
    "calibration", Path(__file__).parents[2] / "calibration/__init__.py"
)
SPEC.loader.exec_module(
    sys.modules.setdefault("calibration", importlib.util.module_from_spec(SPEC))
)
frame = importlib.import_module("calibration.frame")


@pytest.mark.parametrize("case", [c for c in frame.all_cases() if c.quick], ids=lambda c: c.name)
def test_levels_hold_on_real_recordings(data, case):
    rows = case.run(0.2)
    assert not [(row.test, row.rate) for row in rows if row.fails]
    assert not case.effect or np.nanmax([row.power for row in rows]) > 3 * case.level


def test_a_lax_test_is_caught():
    def trial(rng, planted):
        p = np.append(rng.random(50), np.nan) * (not planted)
        return {"fair": p, "lax": p / 2, "excused": p < 0.2}

    fair, lax, excused = frame.Case("", trial, "", "all", 0.05, 100, ("excused",), False).run()
    assert (fair.rate, lax.rate, fair.power) == pytest.approx((0.05, 0.1, 1), abs=0.01)
    assert (fair.fails, lax.fails, excused.fails, excused.holds) == (False, True, False, False)
